"""The requirements that cases verify, and how many of them a run has covered."""

from collections.abc import Mapping
from typing import Literal

from pydantic import BaseModel


class Requirement(BaseModel, frozen=True):
    """One statement about a device, which cases verify."""

    id: str
    section: str
    statement: str
    basis: Literal["stated", "assumed", "untestable"] = "stated"
    reason: str = ""
    """Why it is untestable."""
    models: tuple[str, ...] = ()
    """If any are given, it applies to no other model of the family."""


def look_up(names: list[str], known: Mapping[str, Requirement]) -> list[Requirement]:
    """Return the requirements with these ids.

    An unknown id gets an empty statement, since a user's own case may name one that no table holds.
    """
    return [known.get(name) or Requirement(id=name, section="", statement="") for name in names]


class Tally(BaseModel):
    """How many requirements or protocol points a run has covered."""

    covered: int = 0
    testable: int = 0
    untestable: int = 0

    @property
    def text(self) -> str:
        # Rounded down, so that 100% means all.
        share = f" ({100 * self.covered // self.testable}%)" if self.testable else ""
        return f"{self.covered} of {self.testable}{share}"
