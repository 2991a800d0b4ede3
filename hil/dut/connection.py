"""What a keeper gets from the rig."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from hil.base.retry import Retrier
from hil.dut.guard import Guard
from hil.dut.profile import Profile
from hil.errors import Lack
from hil.links.address import BusAddress
from hil.links.can import CanLink
from hil.links.serial import SerialLink

MISSING_POWER = Lack.of("power", "needs power control: give the unit a `power` relay")


class PowerSwitch(Protocol):
    """A unit's relay or supply channel."""

    def power_cycle(self) -> None:
        """Switch the unit off and on, and wait until it answers."""

    def cut_power(self) -> bool:
        """Switch the unit off. Returns whether its address has gone silent."""

    def switch_on(self) -> None:
        """Switch the unit on, and return before it has started."""


@dataclass(frozen=True)
class Neighbours:
    """The other units that the rig file has on the link."""

    powered_nodes: Callable[[], frozenset[int]] = frozenset
    """The nodes of those that may be powered."""
    powered_can_ids: Callable[[], frozenset[int]] = frozenset
    """The CAN IDs that those use."""
    kin_nodes: frozenset[int] = frozenset()
    """The nodes of those of the unit's own kind, on or off."""
    has_strangers: Callable[[], bool] = bool
    """Whether one of another kind may be powered."""


@dataclass(frozen=True, kw_only=True)
class Connection:
    """A unit's link, its address, and all else that its driver and keeper may use."""

    link: SerialLink | CanLink
    home: BusAddress
    """The rig file's address for it."""
    profile: Profile
    retrier: Retrier
    guard: Guard
    power: PowerSwitch | None = None
    neighbours: Neighbours = Neighbours()
    nodes: range = range(1)
    """Those that its family can have."""
    bitrates: Sequence[int] = ()
    """Those that its model can be set to."""
    can_id: int | None = None
    """The ID that it is to send with, where that is a setting of its own."""
    insists_on_can_id: bool = False
    """Whether another would be wrong. If not, `can_id` is only the factory's."""
    allowed: frozenset[str] = frozenset()
    description: Any = None

    @property
    def node(self) -> int:
        return self.home.node


def missing_consent(permission: str) -> str:
    """Return the reason why a step that takes this permission was not done."""
    text = f"needs your consent: add `allow: [{permission}]` to the unit"
    return Lack.of(f"allow:{permission}", text)
