"""What the framework asks of a family to find a unit and put it back, and what it gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from hil.base.retry import Retrier
from hil.dut.finder import Address, Finder, Site
from hil.dut.profile import Profile
from hil.errors import AmbiguousReply, NotTested, UnitError
from hil.links.can import CanLink
from hil.links.serial import SerialLink


class Guard(Protocol):
    """Told before each step that outlives a crash of the host."""

    def before_address_change(self, address: Address) -> None: ...

    def before_flash_write(self) -> None:
        """Raises NotTested when the budget is spent."""

    def keep_journal(self) -> None:
        """Before any other step that the keeper's `as_found` or `notes` must be on disk for."""


@dataclass(frozen=True)
class Connection:
    """All that a keeper gets from the rig."""

    link: SerialLink | CanLink
    node: int
    other_nodes: Callable[[], frozenset[int]]
    """The addresses of the neighbours that may be powered."""
    other_can_ids: Callable[[], frozenset[int]]
    """The IDs that those neighbours use."""
    profile: Profile
    retrier: Retrier
    guard: Guard
    restart: Callable[[], None] | None
    """Switches the unit off and on, and waits for it. None without power control."""
    allowed: frozenset[str] = frozenset()
    description: Any = None


def missing_consent(permission: str) -> str:
    return f"needs your consent: add `allow: [{permission}]` to the unit"


NO_VALID_REPLY = "no valid reply"
"""What `identify` gives for a fact that could not be read."""

UNIT_ERRORS = (UnitError, AmbiguousReply)
"""What a unit that misbehaves makes a driver raise."""


class Keeper(ABC):
    """Finds a unit, and puts it back as it was. A method raises UnitError if the unit is lost."""

    driver: Any
    problems: list[str]
    """Each setting that could not be read or put back."""

    def caveats(self) -> list[str]:
        """What even a good unit may have lost in the run, because no command reads it."""
        return []

    @property
    def only_reads(self) -> bool:
        """Whether the rig file lets nothing change the unit, so that it needs no journal."""
        return False

    def notes(self) -> dict[str, Any]:
        """What was done to the unit that no command reads, as JSON data for the journal."""
        return {}

    def recall(self, as_found: Mapping[str, Any], notes: Mapping[str, Any]) -> None:
        """Remember what a crashed run's keeper did. Sends nothing. Raises ValueError for damage."""
        raise NotTested("needs a keeper that can `recall` a journal")

    def resume(self, addresses: Sequence[Address]) -> None:
        """After `recall`, with the unit found: make ready to `restore` it from any state."""
        return

    def finder(self, site: Site) -> Finder | None:
        """None if a unit of this family cannot be searched for."""
        return None

    def read_serial_fact(self) -> dict[str, str]:
        """Return what `identify` does, or only its serial number where that is much quicker."""
        return self.identify()

    def wake(self) -> bool:
        """Bring a silent unit out of a state in which it rightly says nothing, if it is in one."""
        return False

    @abstractmethod
    def answers(self) -> bool:
        """Look once, briefly, for any sign of life."""

    @abstractmethod
    def wait_for_boot(self) -> None: ...

    @abstractmethod
    def identify(self) -> dict[str, str]:
        """Whatever the unit says about itself. Changes nothing."""

    @abstractmethod
    def read_working_settings(self) -> None:
        """Remember what power-off would lose. Changes nothing."""

    @abstractmethod
    def read_saved_settings(self) -> None:
        """Remember what is in flash. May disturb the working settings."""

    @abstractmethod
    def as_found(self) -> dict[str, Any]:
        """What was remembered, as JSON data."""

    @abstractmethod
    def check_quiet(self) -> None:
        """Raise BadReply if the unit sent something that nobody read."""

    @abstractmethod
    def reset(self, *, suspect: bool) -> None:
        """Undo a case, and go to the settings that every case starts from.

        `suspect` means that the unit may have done more than it was told.
        """

    @abstractmethod
    def restore(self) -> None:
        """Go back to the remembered settings, and verify them."""
