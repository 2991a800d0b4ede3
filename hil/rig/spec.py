"""A rig as its file describes it: where things are, with nothing opened."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from hil.devices.family import Family, Model, Profile
from hil.instruments import specs
from hil.links.frame import HIGHEST_EXTENDED_ID
from hil.links.specs import CanLinkSpec, LinkSpec
from hil.schema import Integer, Keyword, Section, Text

RIG_FORMAT = 1


class Wiring(Section):
    instrument: Text


class ChannelWiring(Wiring):
    channel: Annotated[Integer, Field(ge=1)] = 1


class PowerWiring(ChannelWiring):
    off_seconds: Annotated[float, Field(gt=0, le=600)] = 1.0


class UnitEntry(Section):
    model: Keyword
    link: Text
    node: Integer | None = None
    can_id: Annotated[Integer, Field(ge=0, le=HIGHEST_EXTENDED_ID)] | None = None
    allow: tuple[Keyword, ...] = ()
    serial: Text | None = None
    firmware: Text | None = None
    flash_budget: Annotated[Integer, Field(ge=0)] = 100
    power: PowerWiring | None = None
    meters: dict[str, ChannelWiring] = {}
    inputs: dict[str, ChannelWiring] = {}
    shaker: Wiring | None = None
    orientation: Wiring | None = None
    temperature: Wiring | None = None
    operator: Wiring | None = None
    profile: dict[str, Any] = {}

    def wirings(self) -> Iterator[tuple[tuple[str, ...], Wiring, type[specs.InstrumentSpec]]]:
        """Each connection to an instrument: its keys, and the kind of instrument that it needs."""
        for key, wiring, role in (
            ("power", self.power, specs.PowerSpec),
            ("shaker", self.shaker, specs.ShakerSpec),
            ("orientation", self.orientation, specs.PositionerSpec),
            ("temperature", self.temperature, specs.ChamberSpec),
            ("operator", self.operator, specs.OperatorSpec),
        ):
            if wiring is not None:
                yield (key,), wiring, role
        for signal, wiring in self.meters.items():
            yield ("meters", signal), wiring, specs.MeterSpec
        for signal, wiring in self.inputs.items():
            yield ("inputs", signal), wiring, specs.InputSpec


class RigEntry(Section):
    format: Integer = RIG_FORMAT
    name: Text | None = None
    simulate: bool = False
    links: Annotated[dict[Text, dict[str, Any]], Field(min_length=1)]
    instruments: dict[Text, dict[str, Any]] = {}
    duts: Annotated[dict[Text, UnitEntry], Field(min_length=1)]
    companions: dict[Text, UnitEntry] = {}


@dataclass(frozen=True, eq=False)
class UnitSpec:
    name: str
    entry: UnitEntry
    family: Family
    node: int
    profile: Profile
    is_companion: bool

    @property
    def model(self) -> Model:
        return self.family.models[self.entry.model]

    @property
    def can_id(self) -> int | None:
        """The ID that it sends with, where that is a setting of its own."""
        return self.family.factory_can_id if self.entry.can_id is None else self.entry.can_id

    @property
    def title(self) -> str:
        return f"{self.name} ({self.model.title})"

    def shares_power_with(self, other: "UnitSpec") -> bool:
        mine, theirs = self.entry.power, other.entry.power
        if mine is None or theirs is None:
            return False
        return (mine.instrument, mine.channel) == (theirs.instrument, theirs.channel)


@dataclass(frozen=True)
class RigSpec:
    name: str
    path: Path
    sha256: str
    simulated: bool
    links: Mapping[str, LinkSpec]
    instruments: Mapping[str, specs.InstrumentSpec]
    units: Mapping[str, UnitSpec]

    @property
    def duts(self) -> list[UnitSpec]:
        return [unit for unit in self.units.values() if not unit.is_companion]

    def on_link(self, link: str) -> list[UnitSpec]:
        return [unit for unit in self.units.values() if unit.entry.link == link]

    def neighbours(self, unit: UnitSpec) -> list[UnitSpec]:
        return [other for other in self.on_link(unit.entry.link) if other is not unit]

    def powered_with(self, unit: UnitSpec) -> list[UnitSpec]:
        """The units on its power channel, itself included."""
        return [other for other in self.units.values() if other.shares_power_with(unit)]

    def partner(self, unit: UnitSpec) -> UnitSpec | None:
        """The neighbour for cases with two units. A companion is known to be good, so it wins."""
        others = (other for other in self.neighbours(unit) if other.family is unit.family)
        return max(others, key=lambda other: other.is_companion, default=None)

    def baudrate(self, link: str) -> int | None:
        """Of a serial link: the rate in the file, or else that of its units."""
        rates = (unit.model.baudrate for unit in self.on_link(link))
        return getattr(self.links[link], "baudrate", None) or next(rates, None)

    def describe_link(self, link: str) -> str:
        spec = self.links[link]
        if isinstance(spec, CanLinkSpec):
            return f"{spec.interface} {spec.channel} at {spec.bitrate} bit/s"
        rate = self.baudrate(link)
        return spec.port + (f" at {rate} baud" if rate else "")
