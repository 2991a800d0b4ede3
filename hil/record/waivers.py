"""The waivers of a run, and what became of them."""

from datetime import date
from typing import Literal

from pydantic import BaseModel


class WaiverUse(BaseModel, frozen=True):
    """What became of a waiver in one run."""

    status: Literal["applied", "passes", "expired", "missed", "unused"]
    detail: str

    @property
    def needs_attention(self) -> bool:
        return self.status in ("passes", "expired", "missed")


class Waiver(BaseModel, frozen=True):
    """A known deviation: a failure that is accepted for certain models and firmware versions."""

    line: int
    requirement: str | None = None
    case: str | None = None
    model: tuple[str, ...]
    firmware: tuple[str, ...]
    reason: str
    failure: str | None = None
    expires: date | None = None
    use: WaiverUse | None = None
    """What became of it in the run. Only the run's own list has it."""

    @property
    def subject(self) -> str:
        return " ".join(filter(None, (self.requirement, self.case)))

    @property
    def text(self) -> str:
        return self.reason + (f" (until {self.expires})" if self.expires else "")


class WaiverFile(BaseModel):
    """The waivers of a run, and the file that they came from."""

    file: str
    sha256: str
    waivers: list[Waiver]
