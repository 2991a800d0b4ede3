"""The settings that a unit leaves the line with."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from hil.config.schema import Integer, Section
from hil.dut.profile import Profile

SHIPPING_FORMAT = 1

Objection = tuple[tuple[str | int, ...], str]
"""The keys of a setting, and what is wrong with it."""


class Shipping(Section):
    """In engineering units. A setting that is not given stays as the unit has it saved."""

    format: Integer = SHIPPING_FORMAT
    node: Integer | None = None

    @property
    def new_bitrate(self) -> int | None:
        return None

    @property
    def new_can_ids(self) -> Mapping[str, frozenset[int]]:
        """By key: those that it will send with or obey, beside the ones that come with its node."""
        return {}

    def objections(self, profile: Profile) -> Iterator[Objection]:
        """What no single key shows."""
        return iter(())

    @abstractmethod
    def read(self, driver: Any) -> Mapping[Any, object]:
        """Every setting that the unit can tell."""

    @abstractmethod
    def write(self, driver: Any, found: Mapping[Any, Any]) -> Mapping[Any, object]:
        """Write and save the settings. Returns what `read` must give after a restart."""


class Shipment(NamedTuple):
    settings: Shipping
    file: str
    """The rig file, if the settings stand there."""
    sha256: str
