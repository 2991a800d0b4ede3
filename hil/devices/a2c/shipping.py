"""The settings that an A2C-TRI leaves the line with. Only what it can read back is among them."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from hil.devices.a2c import protocol
from hil.devices.a2c.protocol import LIMIT_COUNTS, Alarm, Values
from hil.kit.config import ANY_CASE, Integer, Keyword, Objection, Section, Shipping
from hil.kit.device import Profile
from hil.kit.protocol import HIGHEST_EXTENDED_ID, HIGHEST_STANDARD_ID, choices

Figure = Annotated[float, Field(ge=-1000, le=1000)]
Triple = Annotated[tuple[Figure, ...], Field(min_length=3, max_length=3)]
Filter = Annotated[Integer, Field(ge=0, le=HIGHEST_STANDARD_ID)]

_ROUTINGS = ("off", "can", "logic", "both")
_ALARMS = {str(alarm.name).lower(): alarm.value for alarm in Alarm}
_BITRATES = {rate: code for code, rate in protocol.BITRATES.items()}
_BANDWIDTHS = {hertz: code for code, hertz in protocol.BANDWIDTHS_HZ.items()}
# Of each quantity: the ending of its keys, the counts to one of its units, and its highest limit.
_QUANTITIES = {
    "acceleration": (
        "g",
        LIMIT_COUNTS["acceleration"],
        protocol.HIGHEST_ACCELERATION_LIMIT,
    ),
    "angle": ("degrees", LIMIT_COUNTS["angle"], protocol.HIGHEST_ANGLE_LIMIT),
}


class Levels(Section):
    """X, Y and Z."""

    trip: Triple
    release: Triple


class A2cShipping(Shipping):
    other_filters: Annotated[tuple[Filter, ...], Field(min_length=3, max_length=3)] | None = None
    can_id: Annotated[Integer, Field(ge=0, le=HIGHEST_EXTENDED_ID)] | None = None
    bitrate: Integer | None = None
    bandwidth_hz: Integer | None = None
    averages: Annotated[Integer, Field(ge=1, le=1024)] | None = None
    acceleration_max_g: Levels | None = None
    acceleration_min_g: Levels | None = None
    angle_max_degrees: Levels | None = None
    angle_min_degrees: Levels | None = None
    alarms: tuple[Keyword, ...] | None = None
    routing: Annotated[Literal["off", "can", "logic", "both"], ANY_CASE] | None = None
    hold_time_ms: Annotated[Integer, Field(ge=0, le=0xFFFF)] | None = None
    alarm_delay_ms: Annotated[Integer, Field(ge=0, le=0xFF)] | None = None

    @property
    def new_can_ids(self) -> Mapping[str, frozenset[int]]:
        own = frozenset([] if self.can_id is None else [self.can_id])
        return {"can_id": own, "other_filters": frozenset(self.other_filters or ())}

    def objections(self, profile: Profile) -> Iterator[Objection]:
        for key, known in (("bitrate", _BITRATES), ("bandwidth_hz", _BANDWIDTHS)):
            if getattr(self, key) not in (None, *known):
                yield (key,), f"expected one of {sorted(known)}"
        for position, name in enumerate(self.alarms or ()):
            if name not in _ALARMS:
                yield ("alarms", position), f"unknown alarm '{name}'; {choices(name, _ALARMS)}"
        limits = self._limits()
        for quantity, (unit, counts, highest) in _QUANTITIES.items():
            for side, sign, word in (("max", 1, "above"), ("min", -1, "below")):
                name, key = f"{quantity}_{side}", f"{quantity}_{side}_{unit}"
                pairs = [*zip(limits.get(name, ()), limits.get(f"{name}_release", ()), strict=True)]
                if any(abs(level) > highest for pair in pairs for level in pair):
                    yield (key,), f"a level lies within ±{highest / counts:g} {unit}"
                if any(sign * release > sign * trip for trip, release in pairs):
                    yield (key, "release"), f"a release level must not be {word} its trip point"
            sides = (limits.get(f"{quantity}_{side}", ()) for side in ("min", "max"))
            if any(low > high for low, high in zip(*sides, strict=False)):
                yield (f"{quantity}_min_{unit}",), "a minimum must not be above its maximum"

    def values(self, found: Mapping[str, Any], profile: Profile) -> Values:
        return self._limits() | self._alarms() | self._completed(found)

    def _limits(self) -> Values:
        return {
            f"{quantity}_{side}{ending}": tuple(round(level * counts) for level in xyz)
            for quantity, (unit, counts, _) in _QUANTITIES.items()
            for side in ("max", "min")
            if (levels := getattr(self, f"{quantity}_{side}_{unit}"))
            for ending, xyz in (("", levels.trip), ("_release", levels.release))
        }

    def _alarms(self) -> Values:
        numbers = {"hold_time": self.hold_time_ms, "alarm_delay": self.alarm_delay_ms}
        if self.alarms is not None:
            numbers["checks"] = sum(_ALARMS[name] for name in set(self.alarms))
        if self.routing is not None:
            numbers["routing"] = _ROUTINGS.index(self.routing)
        return {name: (number,) for name, number in numbers.items() if number is not None}

    def _completed(self, found: Mapping[str, Any]) -> Values:
        """The settings that share their frame with another, which may not be given."""
        first, second = found["filters_1_2"]
        second, *others = self.other_filters or (second, *found["filters_3_4"])
        values: Values = {
            "filters_1_2": (first if self.node is None else self.node, second),
            "filters_3_4": tuple(others),
        }
        if self.can_id is not None:
            values["can_id"] = 1 + (self.can_id > HIGHEST_STANDARD_ID), self.can_id
        if self.bitrate is not None:
            values["bitrate"] = _BITRATES[self.bitrate], found["bitrate"][1]
        if self.bandwidth_hz or self.averages:
            code, averages = found["bandwidth"]
            code = _BANDWIDTHS[self.bandwidth_hz] if self.bandwidth_hz else code
            values["bandwidth"] = code, self.averages or averages
        return values
