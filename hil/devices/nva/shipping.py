"""The settings that an NVA65 leaves the line with."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from hil.devices.canopen.eds import Address
from hil.devices.canopen.protocol import HEARTBEAT_TIME
from hil.devices.nva import protocol
from hil.devices.nva.keeper import as_values
from hil.devices.nva.protocol import BITRATES, Flag, MeasuringType, Part, Source, of_filter
from hil.kit.config import ANY_CASE, Integer, Keyword, Objection, Section, Shipping
from hil.kit.device import Profile, Values
from hil.kit.protocol import choices

Word = Annotated[Integer, Field(ge=0, le=0xFFFF)]
Level = Annotated[float, Field(ge=0, le=0xFFFF)]
Gain = Annotated[float, Field(ge=0.0001, le=0xFFFF)]

_FLAGS = {str(flag.name).lower(): flag.value for flag in Flag}
_USUAL_RESOLUTION = 4096
_LIMITS = {"warning_g": Part.WARNING_LIMIT, "alarm_g": Part.ALARM_LIMIT}


class FilterEntry(Section):
    source: Annotated[Literal["none", "x", "y", "x_and_y"], ANY_CASE] | None = None
    measuring_type: Annotated[Literal["off", "momentary", "peak", "rms"], ANY_CASE] | None = None
    sample_rate_hz: Annotated[Integer, Field(ge=120, le=800)] | None = None
    peak_seconds: Word | None = None
    rms_seconds: Annotated[Integer, Field(ge=1, le=20)] | None = None
    warning_g: Level | None = None
    alarm_g: Level | None = None

    def numbers(self, resolution: int) -> dict[Part, int]:
        numbers = {
            Part.SAMPLE_RATE: self.sample_rate_hz,
            Part.PEAK_TIME: self.peak_seconds,
            Part.RMS_TIME: self.rms_seconds,
        }
        if self.source:
            numbers[Part.SOURCE] = Source[self.source.upper()]
        if self.measuring_type:
            numbers[Part.MEASURING_TYPE] = MeasuringType[self.measuring_type.upper()]
        for key, part in _LIMITS.items():
            if (g := getattr(self, key)) is not None:
                numbers[part] = round(g * resolution)
        return {part: int(number) for part, number in numbers.items() if number is not None}


class NvaShipping(Shipping):
    bitrate: Integer | None = None
    heartbeat_ms: Word | None = None
    cyclic_timer_ms: Word | None = None
    digits_per_g: Annotated[Integer, Field(ge=1, le=20_480)] | None = None
    filters: dict[Annotated[Integer, Field(ge=1, le=6)], FilterEntry] = {}
    gains: dict[Annotated[Integer, Field(ge=1, le=2)], Gain] = {}
    relays: dict[Annotated[Integer, Field(ge=1, le=4)], tuple[Keyword, ...]] = {}

    def objections(self, profile: Profile) -> Iterator[Objection]:
        if self.bitrate not in (None, *BITRATES):
            yield ("bitrate",), f"expected one of {sorted(set(BITRATES))}"
        resolution = self.digits_per_g or _USUAL_RESOLUTION
        for number, entry in self.filters.items():
            for key, part in _LIMITS.items():
                if entry.numbers(resolution).get(part, 0) > protocol.HIGHEST_LIMIT:
                    highest = protocol.HIGHEST_LIMIT / resolution
                    cause = f"at {resolution} digits per g, the highest is {highest:.6g} g"
                    yield ("filters", str(number), key), cause
        for relay, names in self.relays.items():
            for name in (name for name in names if name not in _FLAGS):
                yield ("relays", str(relay)), f"unknown flag '{name}'; {choices(name, _FLAGS)}"

    def values(self, found: Values, profile: Profile) -> Values:
        numbers = self._numbers()
        # An object that the unit lacks must fail to read back, and not be left out.
        return as_values(numbers, dict.fromkeys(map(str, numbers), "0000") | found)

    def _numbers(self) -> dict[Address, int]:
        resolution = self.digits_per_g or _USUAL_RESOLUTION
        numbers = {
            HEARTBEAT_TIME: self.heartbeat_ms,
            protocol.CYCLIC_TIMER: self.cyclic_timer_ms,
            protocol.RESOLUTION: self.digits_per_g,
        }
        for number, entry in self.filters.items():
            numbers |= {of_filter(number, part): n for part, n in entry.numbers(resolution).items()}
        # A limit is kept in digits, so it means nothing without its resolution.
        if not numbers.keys().isdisjoint(protocol.LIMITS):
            numbers[protocol.RESOLUTION] = resolution
        for output, gain in self.gains.items():
            numbers[protocol.gain_of(output)] = round(gain * protocol.UNIT_GAIN)
        for relay, names in self.relays.items():
            numbers[protocol.flags_of(relay)] = sum(_FLAGS[name] for name in set(names))
        return {address: number for address, number in numbers.items() if number is not None}
