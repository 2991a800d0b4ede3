"""The names of a labgrid place and its resources, which stay the same when TCP ports change."""

import re
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import AfterValidator

from hil.config.schema import Section, Text

SCHEME = "labgrid://"
_USUAL_PORT = 20408


def is_resource(port: object) -> bool:
    return isinstance(port, str) and port.lower().startswith(SCHEME)


def read_coordinator(text: str) -> str:
    """Return the address as HOST:PORT. Raises ValueError."""
    match = re.fullmatch(r"(\w[\w.-]*|\[[0-9a-f:.]+\])(?::(\d{1,5}))?", text.strip().lower(), re.A)
    if not match or not 0 < (port := int(match[2] or _USUAL_PORT)) < 65536:
        raise ValueError("expected HOST or HOST:PORT")
    return f"{match[1]}:{port}"


def _check_name(name: str) -> str:
    if "/" in name:
        raise ValueError("a place's name cannot have a slash here")
    return name


class PlaceEntry(Section):
    """The `labgrid` section of a rig file."""

    place: Annotated[Text, AfterValidator(_check_name)]
    coordinator: Annotated[Text, AfterValidator(read_coordinator)] | None = None


@dataclass(frozen=True)
class Place:
    """labgrid's name for a set of resources that one user acquires together."""

    coordinator: str
    name: str

    @property
    def address(self) -> str:
        return f"{SCHEME}{self.coordinator}/{self.name}"

    @property
    def title(self) -> str:
        return f"labgrid place '{self.name}'"


@dataclass(frozen=True)
class Resource:
    place: Place
    name: str

    @classmethod
    def at(cls, address: str) -> Self:
        coordinator, place, name = address.removeprefix(SCHEME).split("/", 2)
        return cls(Place(coordinator, place), name)

    @property
    def address(self) -> str:
        return f"{self.place.address}/{self.name}"

    @property
    def title(self) -> str:
        return f"resource '{self.name}' of {self.place.title}"
