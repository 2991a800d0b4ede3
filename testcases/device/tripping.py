"""Trips and clears an alarm, by moving its limit past the reading or the reading past its limit.

All distances are an *excess*: how far the reading is beyond the limit, on the alarm's side.
"""

import math
import statistics
from abc import ABC, abstractmethod
from typing import Any

from hil.bench import Bench, Checks
from hil.devicefile import Device
from hil.devicefile.description import Alarm, Figure
from hil.devicefile.requirements import is_adjustable
from hil.devicefile.values import Value
from hil.errors import Disturbed, NotTested
from hil.kit.device import Values

from .steps import model_of

_READINGS, _PAUSE = 20, 0.02
_SECONDS_TO_HOLD, _SECONDS_TO_CHANGE = 0.6, 2.5
_ROUNDING = 1e-9


def legal_near(setting: Value, wanted: float, side: int = 0) -> Any:
    """Return the legal value nearest to `wanted`, or None if there is none on that `side` of it."""
    low, high = setting.extremes
    if setting.choices is not None:
        candidates = [each for each in setting.choices if each not in setting.avoid]
    else:
        steps = (min(max(wanted, low), high) - low) / setting.step
        numbers = (low + setting.step * (math.floor(steps) + more) for more in (-1, 0, 1, 2))
        tidy = (setting.decode(setting.nearest_code(float(f"{each:.12g}"))) for each in numbers)
        candidates = [each for each in tidy if low <= each <= high]
    fitting = (each for each in candidates if side * (each - wanted) >= -_ROUNDING)
    return min(fitting, key=lambda each: abs(each - wanted), default=None)


class AlarmBench(ABC):
    """One alarm in a case. Its checks allow for the noise and the drift of the reading."""

    def __init__(self, device: Device, bench: Bench, check: Checks, alarm: Alarm) -> None:
        self.device, self.bench, self.check, self.alarm = device, bench, check, alarm
        alarms = device.file.alarms.values()
        figures = [f for each in alarms for f in (each.limit, each.hysteresis, each.delay)]
        own = [f for f in figures if isinstance(f, Value)]
        own += [device.file.values[name] for name in alarm.given]
        self._model = model_of(device, bench, check, own)
        self._others = [each for each in alarms if each is not alarm]
        self._are_others_parked = False
        self.written_between = (0.0, 0.0)
        """When the latest write was sent, and when it was acknowledged."""
        self.write(dict(alarm.given))
        self.noise = 0.0
        self.reading = self._watch_reading(_READINGS)

    # Settings

    def figure(self, figure: Figure | None) -> float:
        if not isinstance(figure, Value):
            return figure or 0
        ram = self._model.ram
        found = ram[figure.name] if figure.name in ram else self.device.read(figure.name)
        if isinstance(found, str):
            raise NotTested(f"needs {figure.name} to be one of its choices, and it is {found}")
        return float(found)

    @property
    def delay(self) -> float:
        """The present delay, in seconds."""
        return self.figure(self.alarm.delay) * self.alarm.delay_unit_seconds

    def write(self, values: Values) -> None:
        """Write settings, after any others that a rule puts in their way."""
        model, alarm = self._model, self.alarm
        changed = {name: value for name, value in values.items() if model.ram[name] != value}
        steps = [changed] if changed else []
        if changed and model.table.rules:
            own = [f.name for f in (alarm.limit, alarm.hysteresis) if isinstance(f, Value)]
            state = model.combinations.fit(model.ram | changed, [*changed, *own])
            if state is None:
                raise NotTested(f"needs {', '.join(changed)} at values that the `rules` forbid")
            steps = [dict([step]) for step in model.combinations.path(model.ram, state)]
        for step in steps:
            sent = self.bench.now()
            self.device.write_many(step)
            model.ram |= step
            if step.keys() & changed.keys():
                self.written_between = (sent, self.device.command_time)

    def arm(self, *, band_share: float = 0.0, delay: float = 0.0) -> None:
        """Set the delay in seconds and a share of the widest hysteresis, and clear the alarm."""
        alarm, values = self.alarm, dict[str, Any]()
        self._park_others()
        if isinstance(alarm.delay, Value) and is_adjustable(alarm.delay):
            values[alarm.delay.name] = legal_near(alarm.delay, delay / alarm.delay_unit_seconds)
        band = alarm.hysteresis
        if isinstance(band, Value) and is_adjustable(band):
            widest = min(band.extremes[1], -self.reach[0] - 3 * self.margin)
            values[band.name] = legal_near(band, band_share * widest, -1) or max(
                band.extremes[0], 0
            )
        waited = self.delay
        self.settle_in(values)
        self.expect_change("far from its limit", False, longer=waited)

    def _park_others(self) -> None:
        """Clear the other alarms that show in the same way, and keep them off."""
        alarm, values = self.alarm, {}
        for other in self._others:
            is_alike = other.shows is alarm.shows or (other.output and other.output == alarm.output)
            for figure, is_high in ((other.limit, other.sign > 0), (other.hysteresis, False)):
                if is_alike and isinstance(figure, Value) and is_adjustable(figure):
                    values[figure.name] = figure.extremes[is_high]
        if values and not self._are_others_parked:
            delays = [self.figure(each.delay) * each.delay_unit_seconds for each in self._others]
            self.write(values)
            # They may share a hysteresis that is about to be widened.
            self.bench.wait(max(delays) + _SECONDS_TO_HOLD)
        self._are_others_parked = True

    def factory_reset(self) -> None:
        self._model.factory_reset()
        self._are_others_parked = False
        self.write(dict(self.alarm.given))
        self.reading = self._watch_reading(_READINGS)
        self._park_others()

    def send_refused_limit(self) -> None:
        """Send a limit that would trip the alarm, and that the unit must refuse."""
        limit, table = self.alarm.limit, self._model.table
        if not (isinstance(limit, Value) and is_adjustable(limit) and limit.choices is None):
            return
        setting = table.writable[limit.name]
        tripping = [v for v in setting.refuses or () if self.alarm.sign * (self.reading - v) > 0]
        # An unsigned limit has none below zero. Any other shows if it keeps the alarm off.
        for value in (tripping or setting.refuses or [])[: table.refusal_of(setting) is not None]:
            self._model.check_refusal(setting, value)

    @property
    def band(self) -> float:
        return self.figure(self.alarm.hysteresis)

    # Moving

    @property
    def margin(self) -> float:
        """The least excess that the unit must see on the same side as the host does."""
        step = max(self.alarm.when.step, getattr(self.alarm.limit, "step", 0))
        return step if not self.noise else 1.5 * self.noise + 2 * step

    @property
    @abstractmethod
    def reach(self) -> tuple[float, float]:
        """The lowest and the highest excess that can be brought about."""

    @abstractmethod
    def settle_in(self, values: Values) -> None:
        """Write these settings, and go to an excess at which the alarm must clear."""

    @abstractmethod
    def move(self, excess: float, side: int) -> None:
        """Bring about this excess, or the nearest on that `side` of it. Raises NotTested."""

    def _require_room(self, band: float) -> None:
        low, high = self.reach
        if low > -band - self.margin or high < self.margin:
            when = self.alarm.when
            self.check_at_rest("at rest")
            raise NotTested(
                f"needs {when.name} further within the range of the alarm's limit, "
                f"and it is {when.show(float(f'{self.reading:.6g}'))}"
            )

    def _watch_reading(self, count: int) -> float:
        readings = []
        for _ in range(count):
            readings.append(float(self.device.read(self.alarm.when.name)))
            self.bench.wait(_PAUSE)
        if not all(map(math.isfinite, readings)):
            raise NotTested(f"needs {self.alarm.when.name} to be a number")
        self.noise = max(self.noise, max(readings) - min(readings))
        return statistics.median(readings)

    # Checks

    def look(self) -> tuple[bool, float]:
        """Read whether the alarm is on, and the excess."""
        when, shows = self.alarm.when, self.alarm.shows
        codes = self.device.fetch([when, shows])
        excess = self.alarm.sign * (when.decode(codes[when.name]) - self.figure(self.alarm.limit))
        return bool(codes[shows.name]), excess

    @property
    def patience(self) -> float:
        """The seconds after which an alarm that has not changed never will."""
        if self.alarm.delay is None:
            return self.device.profile.longest_delay_ms / 1000
        return 1.5 * self.delay + _SECONDS_TO_CHANGE + 2 * (self.device.file.sample_seconds or 0)

    def check_at_rest(self, where: str) -> bool:
        """Check the state that the present limit calls for. Returns whether it calls for one."""
        alarm = self.alarm
        excess = alarm.sign * (self.reading - self.figure(alarm.limit))
        is_alone = all(other.shows is not alarm.shows for other in self._others)
        # With no hysteresis stated, only a large distance is sure to clear it.
        band = self.band if alarm.hysteresis is not None else abs(self.figure(alarm.limit)) / 4
        if excess >= self.margin or (is_alone and excess <= -band - self.margin):
            self.expect_change(where, excess > 0)
            return True
        return False

    def expect_change(self, where: str, is_on: bool, *, longer: float = 0.0) -> float:
        """Check that the alarm comes on, or clears. Returns the seconds that this took."""
        started, deadline = self.bench.now(), self.bench.now() + self.patience + longer
        self._follow(where, is_on, 0 if is_on else -self.band, deadline, until=is_on)
        return self.bench.now() - started

    def expect_no_change(self, where: str, is_on: bool, *, like: float = 0.0) -> None:
        """Check that the alarm stays as it is, for longer than a change took that was `like` it."""
        sample = self.device.file.sample_seconds or 0
        seconds = max(1.2 * self.delay + _SECONDS_TO_HOLD + 2 * sample, 2 * like)
        deadline = self.bench.now() + seconds
        self._follow(where, is_on, -self.band if is_on else 0, deadline, until=not is_on)

    def _follow(self, where: str, is_on: bool, edge: float, deadline: float, until: bool) -> None:
        """Poll up to the state `until`. `is_on` is right if the excess keeps clear of `edge`."""
        excesses, is_last, found = [], False, not until
        while found != until and not is_last:
            is_last = self.bench.now() >= deadline
            found, excess = self.look()
            excesses.append(excess)
            self.bench.wait(_PAUSE)
        if found != is_on:
            excesses += [self.look()[1] for _ in range(3)]
            clearance = min((excess - edge) * (1 if is_on else -1) for excess in excesses)
            if not clearance > self.noise / 4 + _ROUNDING:
                raise Disturbed(f"needs a steadier {self.alarm.when.name}: it came near the limit")
        self.check.equal(f"alarm {self.alarm.name} {where}", _word(found), _word(is_on))


def _word(is_on: bool) -> str:
    return "on" if is_on else "off"


class AtRest(AlarmBench):
    """Moves nothing, for an alarm with a fixed limit."""

    @property
    def reach(self) -> tuple[float, float]:
        return 0, 0

    def settle_in(self, values: Values) -> None:
        self._require_room(self.band)

    def move(self, excess: float, side: int) -> None:
        self._require_room(self.band)


class ByLimit(AlarmBench):
    """Moves the limit, with the unit at rest."""

    def __init__(self, device: Device, bench: Bench, check: Checks, alarm: Alarm) -> None:
        assert isinstance(alarm.limit, Value)
        self._limit = alarm.limit
        super().__init__(device, bench, check, alarm)
        low, high = self.reach
        is_near_an_end = min(-low, high) < max((high - low) / 20, 4 * self.margin)
        if is_near_an_end and bench.has(f"source:{alarm.when.quantity or 'none'}"):
            bench.apply(alarm.when.quantity, _middle(bench, alarm), alarm.when.unit)
            bench.wait(_SECONDS_TO_CHANGE)
            self.reading = self._watch_reading(_READINGS)

    @property
    def reach(self) -> tuple[float, float]:
        low, high = sorted(self.alarm.sign * (self.reading - end) for end in self._limit.extremes)
        return low, high

    def _limit_for(self, excess: float, side: int) -> Any:
        wanted = self.reading - self.alarm.sign * excess
        return legal_near(self._limit, wanted, -self.alarm.sign * side)

    def settle_in(self, values: Values) -> None:
        band = self.alarm.hysteresis
        self._require_room(values.get(getattr(band, "name", ""), self.band))
        self.write(values | {self._limit.name: self._limit_for(self.reach[0], 0)})

    def move(self, excess: float, side: int) -> None:
        if self.noise:
            self.reading = self._watch_reading(5)
        if (limit := self._limit_for(excess, side)) is None:
            raise Disturbed(f"needs a steadier {self.alarm.when.name}: it left the limit's range")
        self.write({self._limit.name: limit})

    def jump(self, *, is_beyond: bool) -> None:
        """Move the limit far to one side at once. Not to its end, which may switch an alarm off."""
        low, high = self.reach
        excess = (high + self.margin) / 2 if is_beyond else low
        self.write({self._limit.name: self._limit_for(excess, 0)})


class BySource(AlarmBench):
    """Moves the reading, with the limit in the middle of the source's range if it is a setting."""

    def __init__(self, device: Device, bench: Bench, check: Checks, alarm: Alarm) -> None:
        self._source = bench.source_reach(alarm.when.quantity)
        self._bias = 0.0
        super().__init__(device, bench, check, alarm)
        if isinstance(alarm.limit, Value) and is_adjustable(alarm.limit):
            self.write({alarm.limit.name: legal_near(alarm.limit, _middle(bench, alarm))})
        if self._source.covers(limit := self.figure(alarm.limit)):
            self._apply(limit)
            # The alarm follows the unit's own reading, whatever its error.
            self._bias = self.reading - limit

    @property
    def margin(self) -> float:
        return super().margin + 2 * self._source.worst_uncertainty

    @property
    def reach(self) -> tuple[float, float]:
        lowest, highest = self.alarm.when.extremes
        ends = (
            max(self._source.low + self._bias, lowest),
            min(self._source.high + self._bias, highest),
        )
        low, high = sorted(self.alarm.sign * (end - self.figure(self.alarm.limit)) for end in ends)
        return low, high

    def settle_in(self, values: Values) -> None:
        self.write(values)
        self._require_room(self.band)
        self.move((self.reach[0] - self.band - self.margin) / 2, -1)

    def move(self, excess: float, side: int) -> None:
        self._apply(self.figure(self.alarm.limit) + self.alarm.sign * excess - self._bias)

    def _apply(self, value: float) -> None:
        value = min(max(value, self._source.low), self._source.high)
        self.bench.apply(self.alarm.when.quantity, value, self.alarm.when.unit)
        self.bench.wait(_SECONDS_TO_HOLD)
        self.reading = float(self.device.read(self.alarm.when.name))


def _middle(bench: Bench, alarm: Alarm) -> float:
    """Return a value that the source, the reading and the limit all reach."""
    source = bench.source_reach(alarm.when.quantity)
    assert isinstance(alarm.limit, Value)
    ranges = [(source.low, source.high), alarm.when.extremes, alarm.limit.extremes]
    low, high = max(each[0] for each in ranges), min(each[1] for each in ranges)
    if low >= high:
        raise NotTested(f"needs a {alarm.when.quantity} source that reaches the alarm's limit")
    return (low + high) / 2


def way_to_trip(alarm: Alarm) -> type[AlarmBench]:
    return ByLimit if is_adjustable(alarm.limit) else BySource
