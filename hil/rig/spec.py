"""A rig as its file describes it: where things are, with nothing opened."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from hil.base.text import choices
from hil.config.schema import Integer, Keyword, Positive, Section, Text
from hil.dut.family import Family, Model, SupplyRating
from hil.dut.profile import Profile
from hil.dut.shipping import Shipment
from hil.errors import InputError
from hil.instruments import specs
from hil.instruments.emulator.power import ProcessPowerSpec
from hil.instruments.labgrid.addresses import Place, PlaceEntry
from hil.instruments.quantities import TEMPERATURE, QuantityRange
from hil.links.frame import HIGHEST_EXTENDED_ID
from hil.links.port import PROCESS_SCHEME, is_process, split_process
from hil.links.specs import CanLinkSpec, LinkSpec
from hil.record.record import LimitSet, Requirement
from hil.rig.serial_match import Pattern, SerialMatchEntry
from hil.rig.twin_program import TwinEntry, TwinProgram
from hil.rig.upgrade import UpgradeEntry

RIG_FORMAT = 1
_USUAL_VOLTS = 24.0

Role = type[specs.InstrumentSpec] | tuple[type[specs.InstrumentSpec], ...]


def _is_given(reason: object) -> object:
    if reason is None or (isinstance(reason, str) and not reason.strip()):
        raise ValueError("give the reason, which the reports and the certificate will show")
    return reason


Reason = Annotated[Text, BeforeValidator(_is_given, json_schema_input_type=Text)]


class Wiring(Section):
    """Connects a unit to an instrument."""

    instrument: Text


class ChannelWiring(Wiring):
    channel: Annotated[Integer, Field(ge=1)] = 1


class PowerWiring(ChannelWiring):
    off_seconds: Annotated[float, Field(gt=0, le=600)] = 1.0
    volts: Positive | None = None


class InputWiring(ChannelWiring):
    inverted: bool = False


class FlashEntry(Section):
    """How to flash a unit's firmware."""

    command: Annotated[tuple[Text, ...], Field(min_length=1)]
    timeout_ms: specs.Milliseconds = 600_000
    wait_seconds: Annotated[float, Field(ge=0, le=600)] = 1.0
    power_cycle: bool = False

    @field_validator("command")
    @classmethod
    def _check_command(cls, command: tuple[str, ...]) -> tuple[str, ...]:
        if not any("{firmware}" in part for part in command):
            raise ValueError("one of its arguments must have {firmware}, in quotes")
        return command


class UnitEntry(Section):
    """A unit's keys in the rig file."""

    model: Keyword = ""
    """The loader fills it in for a unit with a device file."""
    device: Text | None = None
    link: Text
    node: Integer | None = None
    can_id: Annotated[Integer, Field(ge=0, le=HIGHEST_EXTENDED_ID)] | None = None
    allow: tuple[Keyword, ...] = ()
    serial: Text | None = None
    firmware: Text | None = None
    serial_pattern: Pattern | None = None
    serial_match: SerialMatchEntry | None = None
    limits: Text | None = None
    shipping: Any = None
    twin: TwinEntry | None = None
    flash: FlashEntry | None = None
    upgrade: UpgradeEntry = UpgradeEntry()
    flash_budget: Annotated[Integer, Field(ge=0)] = 100
    power: PowerWiring | None = None
    meters: dict[str, ChannelWiring] = {}
    inputs: dict[str, InputWiring] = {}
    shaker: Wiring | None = None
    orientation: Wiring | None = None
    temperature: Wiring | None = None
    sources: dict[specs.QuantityName, Wiring] = {}
    references: dict[specs.QuantityName, Wiring] = {}
    operator: Wiring | None = None
    faults: Wiring | None = None
    profile: dict[str, Any] = {}
    out_of_scope: dict[Keyword, Reason] = {}

    @property
    def all_sources(self) -> dict[str, Wiring]:
        """Its sources by quantity. The key `temperature` is short for `sources.temperature`."""
        return self.sources | ({TEMPERATURE: self.temperature} if self.temperature else {})

    def wirings(self) -> Iterator[tuple[tuple[str, ...], Wiring, Role]]:
        """Each connection to an instrument: its keys, and the kind of instrument that it needs."""
        for key, wiring, role in (
            ("power", self.power, specs.PowerSpec),
            ("shaker", self.shaker, specs.ShakerSpec),
            ("orientation", self.orientation, specs.PositionerSpec),
            ("operator", self.operator, specs.OperatorSpec),
            ("faults", self.faults, specs.FaultInjectorSpec),
        ):
            if wiring is not None:
                yield (key,), wiring, role
        for signal, wiring in self.meters.items():
            yield ("meters", signal), wiring, specs.MeterSpec
        for signal, wiring in self.inputs.items():
            yield ("inputs", signal), wiring, specs.InputSpec
        if self.temperature:
            yield (TEMPERATURE,), self.temperature, specs.SOURCES
        for quantity, wiring in self.sources.items():
            yield ("sources", quantity), wiring, specs.SOURCES
        for quantity, wiring in self.references.items():
            yield ("references", quantity), wiring, specs.ReferenceSpec


class RigEntry(Section):
    """The top-level keys of a rig file."""

    format: Integer = RIG_FORMAT
    name: Text | None = None
    simulate: bool = False
    served: bool = False
    emulated: bool = False
    labgrid: PlaceEntry | None = None
    links: Annotated[dict[Text, dict[str, Any]], Field(min_length=1)]
    instruments: dict[Text, dict[str, Any]] = {}
    duts: Annotated[dict[Text, UnitEntry], Field(min_length=1)]
    companions: dict[Text, UnitEntry] = {}


@dataclass(frozen=True, eq=False)
class UnitSpec:
    """One unit of a rig, with its family, its profile and the files that it names."""

    name: str
    entry: UnitEntry
    family: Family
    node: int
    profile: Profile
    is_companion: bool
    description: Any = None
    """What its family's `description_file` was read into."""
    limits: LimitSet | None = None
    """The limits from its limits file, if it names one. `limits_of` adds the built-in ones."""
    shipping: Shipment | None = None
    twin: TwinProgram | None = None

    @property
    def model(self) -> Model:
        return self.family.models[self.entry.model]

    @property
    def can_id(self) -> int | None:
        """The ID that it sends with, where that is a setting of its own."""
        return self.family.factory_can_id if self.entry.can_id is None else self.entry.can_id

    @property
    def can_ids(self) -> frozenset[int]:
        """The CAN IDs that it sends with or listens to."""
        return self.family.can_ids(self.node).union([] if self.can_id is None else [self.can_id])

    @property
    def sent_ids(self) -> frozenset[int]:
        """The CAN IDs that its device file has it send unasked, which not even kin can share."""
        return self.family.origin.sent_ids(self.node) if self.family.origin else frozenset()

    @property
    def nodes(self) -> frozenset[int]:
        """Its node before and after it is shipped."""
        shipped = self.shipping.settings.node if self.shipping else None
        return frozenset({self.node, self.node if shipped is None else shipped})

    @property
    def all_can_ids(self) -> frozenset[int]:
        """Its CAN IDs before and after it is shipped."""
        shipped = self.shipping.settings.new_can_ids.values() if self.shipping else ()
        return self.can_ids.union(*map(self.family.can_ids, self.nodes), *shipped)

    @property
    def allowed(self) -> frozenset[str]:
        return frozenset({*self.family.granted, *self.entry.allow})

    @property
    def promises(self) -> dict[str, Requirement]:
        """The requirements that its profile adds to those of its family."""
        promised = [self.family.atomic_save] if self.profile.atomic_save else []
        return {each.id: each for each in promised}

    @property
    def supply(self) -> SupplyRating:
        """Its supply rating. With no rated range, it is kept at one voltage."""
        rating, volts = self.family.supply, self.entry.power and self.entry.power.volts
        if rating is not None and rating.lowest < rating.highest:
            return replace(rating, nominal=volts or rating.nominal)
        volts = volts or (rating.nominal if rating else _USUAL_VOLTS)
        return SupplyRating(volts, volts, volts)

    @property
    def title(self) -> str:
        return f"{self.name} ({self.model.title})"

    def without(self, *keys: str) -> "UnitSpec":
        """The unit as if the rig file had not given these keys."""
        defaults = {
            key: UnitEntry.model_fields[key].get_default(call_default_factory=True) for key in keys
        }
        # A promise is no assumption, so it stays.
        promises = {"atomic_save": True} if self.profile.atomic_save else {}
        return replace(
            self,
            entry=self.entry.model_copy(update=defaults),
            profile=self.model.profile.model_validate(promises)
            if "profile" in keys
            else self.profile,
            limits=None if "limits" in keys else self.limits,
        )

    def is_kin_of(self, other: "UnitSpec") -> bool:
        """Whether the two take their nodes from one address space."""
        mine, theirs = self.family.origin, other.family.origin
        if mine and theirs and mine.address_space:
            return mine.address_space == theirs.address_space
        return self.family.lineage[0] is other.family.lineage[0]

    def shares_power_with(self, other: "UnitSpec") -> bool:
        mine, theirs = self.entry.power, other.entry.power
        if mine is None or theirs is None:
            return False
        return (mine.instrument, mine.channel) == (theirs.instrument, theirs.channel)


def families_of(units: Iterable[UnitSpec]) -> dict[str, Family]:
    return {family.name: family for unit in units for family in unit.family.lineage}


def requirements_of(units: Iterable[UnitSpec]) -> dict[str, Requirement]:
    return {
        name: requirement
        for unit in units
        for family in unit.family.lineage
        for name, requirement in {**family.requirements, **unit.promises}.items()
        if unit.entry.model in (requirement.models or [unit.entry.model])
    }


@dataclass(frozen=True)
class RigSpec:
    """A validated rig file."""

    name: str
    path: Path
    sha256: str
    simulated: bool
    links: Mapping[str, LinkSpec]
    instruments: Mapping[str, specs.InstrumentSpec]
    units: Mapping[str, UnitSpec]
    served: bool = False
    """Its ports are real, and lead to `hil sim serve`."""
    emulated: bool = False
    """Its ports are real, and the file says that they lead to an emulator."""
    stands_for_hardware: bool = False
    """It is the twin of a real rig, whose flash commands would reach real units."""
    place: Place | None = None
    """The labgrid place that a run acquires."""
    prefers_models: bool = False
    """A simulation uses the Python models, since it examines the cases and not the firmware."""

    @property
    def is_marked_simulated(self) -> bool:
        has_process = any(map(self.process_of, self.units.values()))
        return self.simulated or self.served or self.emulated or has_process

    def process_of(self, unit: UnitSpec) -> ProcessPowerSpec | None:
        """Return the instrument that starts the unit as a process, if it has one."""
        power = unit.entry.power and self.instruments[unit.entry.power.instrument]
        return power if isinstance(power, ProcessPowerSpec) and not self.simulated else None

    @property
    def duts(self) -> list[UnitSpec]:
        return [unit for unit in self.units.values() if not unit.is_companion]

    def with_models(self) -> "RigSpec":
        return replace(self, prefers_models=True)

    def runs_program(self, unit: UnitSpec) -> bool:
        """Whether the unit's `twin` stands for it, and not its family's Python model."""
        uses_model = self.prefers_models and unit.family.has_simulator
        return self.simulated and unit.twin is not None and not uses_model

    def choose(self, names: Sequence[str]) -> list[UnitSpec]:
        """The units under test with these names, or all of them. Raises InputError."""
        known = [unit.name for unit in self.duts]
        for name in names:
            if name not in known:
                advice = choices(name, known)
                raise InputError(f"{self.path} has no unit '{name}' under duts; {advice}")
        return [unit for unit in self.duts if not names or unit.name in names]

    def on_link(self, link: str) -> list[UnitSpec]:
        return [unit for unit in self.units.values() if unit.entry.link == link]

    def neighbours(self, unit: UnitSpec) -> list[UnitSpec]:
        return [other for other in self.on_link(unit.entry.link) if other is not unit]

    def powered_with(self, unit: UnitSpec) -> list[UnitSpec]:
        """The units on its power channel, itself included."""
        return [other for other in self.units.values() if other.shares_power_with(unit)]

    def partner(self, unit: UnitSpec) -> UnitSpec | None:
        """Choose the neighbour for cases with two units, preferring a known good companion."""
        others = (other for other in self.neighbours(unit) if other.family is unit.family)
        return max(others, key=lambda other: other.is_companion, default=None)

    def span_of(self, wiring: Wiring) -> QuantityRange:
        """Return the span of the source or reference that a unit is wired to."""
        spec = self.instruments[wiring.instrument]
        assert isinstance(spec, specs.SpanSpec)
        return spec.span

    def units_acted_on(self, instrument: str) -> list[str]:
        """Name the units that an instrument turns, applies a quantity to, or measures one at."""
        return [
            name
            for name, entry in ((name, unit.entry) for name, unit in self.units.items())
            if Wiring(instrument=instrument)
            in (
                entry.orientation or entry.operator,
                *entry.all_sources.values(),
                *entry.references.values(),
            )
        ]

    def baudrate(self, link: str) -> int | None:
        """Return a serial link's rate: that in the file, or else that of its units."""
        rates = (unit.model.baudrate for unit in self.on_link(link))
        return getattr(self.links[link], "baudrate", None) or next(rates, None)

    def describe_link(self, link: str) -> str:
        spec = self.links[link]
        if is_process(spec.port):
            return PROCESS_SCHEME + split_process(spec.port)[0]
        if isinstance(spec, CanLinkSpec):
            return f"{spec.interface} {spec.channel} at {spec.bitrate} bit/s"
        is_tcp = any(unit.model.is_tcp_server for unit in self.on_link(link))
        rate = None if is_tcp else self.baudrate(link)
        return spec.port + (f" at {rate} baud" if rate else "")
