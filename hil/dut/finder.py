"""What `hil recover` needs from a family: to find a lost unit, and to move it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from hil.links.specs import CanLinkSpec

Address = int | dict[str, int]
"""A node number, or the parts of an address that change, by name."""

SERIAL_NUMBER = "serial number"
"""The fact of a keeper's `identify` that tells a unit from others of its kind."""


class Switch(Protocol):
    def cut_power(self) -> bool: ...

    def switch_on(self) -> None:
        """Returns before the unit has started."""


@dataclass(frozen=True)
class Site:
    """What the rig file says about a unit's place."""

    can_id: int | None
    """The ID that it is to send with, where that is a setting of its own."""
    insists_on_can_id: bool
    """Whether another would be wrong. If not, `can_id` is only the factory's."""
    neighbour_nodes: frozenset[int]
    """Of those that are switched off too."""
    has_strangers: Callable[[], bool]
    """Whether a unit of another family is powered on its link."""
    switch: Switch | None
    tell: Callable[[str], object]
    """Says what was done to the unit on the way."""


class Finder(ABC):
    """It shares the keeper's driver, so the keeper talks to the unit that it looks at."""

    home: Address
    """The rig file's."""

    @property
    def may_restart(self) -> bool:
        """Whether the rig file's consent covers a loss of the working settings."""
        return True

    def misplacement(self) -> str:
        """What is wrong with the address of a unit that answers at home, if anything."""
        return ""

    @abstractmethod
    def search(self, hints: Sequence[Address]) -> Iterator[list[Address]]:
        """Where units of its kind answer, a group for each attempt, the quickest attempt first.

        It passes over the neighbours that are powered, and keeps to their bit rate.
        """

    def blind_spots(self) -> list[str]:
        """Where the latest search could not look, and what would let it."""
        return []

    @abstractmethod
    def look_at(self, address: Address) -> None:
        """Talk to that address from now on, also after a restart. The unit is told nothing."""

    @abstractmethod
    def describe(self, address: Address) -> str: ...

    @abstractmethod
    def move_home(self) -> Iterator[str]:
        """Give the unit the rig file's address, save it, and say what was done.

        It is resumed, to try another way, only if the unit is not at home after a restart.
        """


def node_of(address: Address) -> int | None:
    return address if isinstance(address, int) else address.get("node")


def bitrate_of(address: Address) -> int | None:
    return None if isinstance(address, int) else address.get("bitrate")


def bitrates_to_search(
    spec: CanLinkSpec, hints: Sequence[Address], stated: Collection[int], *, has_neighbours: bool
) -> tuple[list[int], list[str]]:
    """The likeliest first, and the blind spots. `stated` are those that the unit can have."""
    if has_neighbours:
        return [spec.bitrate], ["other bit rates would disturb its neighbours: give each a relay"]
    rates = dict.fromkeys([spec.bitrate, *map(bitrate_of, hints), *stated, *spec.rates])
    missing = ", ".join(str(rate) for rate in sorted({*stated}) if not spec.can_make(rate))
    blind_spots = [f"the link cannot make {missing} bit/s: see its `bitrates`"] if missing else []
    return [rate for rate in rates if rate and spec.can_make(rate)], blind_spots
