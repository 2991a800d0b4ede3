"""What the framework needs to know about a family of devices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Protocol

from pydantic import AfterValidator, Field

from hil.errors import AmbiguousReply, UnitError
from hil.instruments.capabilities import Quantity
from hil.links.can import CanLink
from hil.links.serial import SerialLink
from hil.results.record import Requirement
from hil.retry import Retrier
from hil.schema import Fraction, Positive, Section


def _in_order(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] >= limits[1]:
        raise ValueError("expected [lowest, highest]")
    return limits


Milliseconds = Annotated[float, Field(gt=0, le=600_000)]
Range = Annotated[tuple[float, float], AfterValidator(_in_order)]


class Profile(Section):
    """What a datasheet leaves open. A value that the rig file gives is pinned."""

    stated: ClassVar[frozenset[str]] = frozenset()
    """Keys that are open for the family, but that the datasheet states for this model."""

    time_tolerance: Fraction = 0.10
    output_tolerance: Fraction = 0.02
    sensitivity_tolerance: Fraction = 0.10
    offset_tolerance_g: Positive = 0.1

    def is_pinned(self, key: str) -> bool:
        if key not in type(self).model_fields:
            raise KeyError(f"the profile has no key '{key}'")
        return key in self.model_fields_set or key in self.stated


def requirement_table(
    stated: Mapping[str, Mapping[str, str]],
    assumed: Mapping[str, Mapping[str, str]],
    untestable: Mapping[str, Mapping[str, tuple[str, str]]],
) -> dict[str, Requirement]:
    """Each argument holds statements by section and id. An untestable one comes with its reason."""
    rows = [
        {"id": name, "section": section, "basis": basis, "statement": statement}
        for basis, sections in (("stated", stated), ("assumed", assumed))
        for section, statements in sections.items()
        for name, statement in statements.items()
    ]
    rows += [
        {"id": name, "section": section, "basis": "untestable", "statement": text, "reason": reason}
        for section, entries in untestable.items()
        for name, (text, reason) in entries.items()
    ]
    return {row["id"]: Requirement.model_validate(row) for row in rows}


@dataclass(frozen=True)
class Model:
    title: str
    profile: type[Profile]
    baudrate: int = 0
    """Of a serial model."""
    lacks: frozenset[str] = frozenset()
    """The family's outputs that this model does not have."""


@dataclass(frozen=True)
class SupplyRating:
    lowest: float
    nominal: float
    highest: float


Address = int | dict[str, int]
"""A node number, or the parts of an address that change, by name."""


class Guard(Protocol):
    """Told before each step that outlives a crash of the host."""

    def before_address_change(self, address: Address) -> None: ...

    def before_flash_write(self) -> None:
        """Raises NotTested when the budget is spent."""


@dataclass(frozen=True)
class Connection:
    """All that a keeper gets from the rig."""

    link: SerialLink | CanLink
    node: int
    other_nodes: Callable[[], frozenset[int]]
    """The addresses of the neighbours that may be powered."""
    other_can_ids: Callable[[], frozenset[int]]
    """The IDs that those neighbours send with."""
    profile: Profile
    retrier: Retrier
    guard: Guard
    restart: Callable[[], None] | None
    """Switches the unit off and on, and waits for it. None without power control."""


TROUBLE = (UnitError, AmbiguousReply)
"""What a unit that misbehaves makes a driver raise."""


class Keeper(ABC):
    """Finds a unit, and puts it back as it was. A method raises UnitError if the unit is lost."""

    driver: Any
    problems: list[str]
    """Each setting that could not be read or put back."""

    def caveats(self) -> list[str]:
        """What even a good unit may have lost in the run, because no command reads it."""
        return []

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


@dataclass(frozen=True)
class Family:
    name: str
    """Also the name of its pytest fixture."""
    models: Mapping[str, Model]
    link_type: str
    nodes: range
    factory_node: int
    supply: SupplyRating
    requirements: Mapping[str, Requirement]
    keeper: Callable[[Connection], Keeper]
    suite: str
    """The package that holds its cases."""
    simulator: str
    """`module:class`. Named and not imported, so that no case can reach it."""
    defects: str
    """The module or package that holds its seeded defects."""
    analogue_outputs: Mapping[str, Quantity] = field(default_factory=dict)
    digital_outputs: frozenset[str] = frozenset()
    factory_can_id: int | None = None
    permissions: frozenset[str] = frozenset()
    """What the rig file may `allow`."""
