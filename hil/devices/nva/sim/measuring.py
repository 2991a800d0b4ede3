"""A simulated NVA65's six filters, and the flags, relays and current outputs that follow them."""

import math

import numpy as np

from hil.devices.canopen.eds import Address, Value
from hil.devices.canopen.sim.firmware import CanopenFirmware
from hil.devices.nva import protocol
from hil.devices.nva.profile import NvaProfile
from hil.devices.nva.protocol import MeasuringType, Part, Source, of_filter
from hil.devices.nva.sim.sensing import Filter, Signal, Steady
from hil.kit.accelerometer_simulator import AccelerometerBuild
from hil.kit.device import UnitSpec
from hil.kit.simulator import CanBus, Floats, Level, Timers, VirtualClock, World

_TICK_SECONDS = 0.05
_LONGEST_BLOCK_SECONDS = 150.0
_NOMINAL_RATE = 240
_BASIC_RESOLUTION = 4096
_SPAN_MA = 16
_TIME_CONSTANTS_TO_SETTLE = 10


class Measuring(CanopenFirmware):
    build: AccelerometerBuild = AccelerometerBuild()
    profile: NvaProfile
    warning_seconds = 10.0
    span_ma = (4.0, 20.0)

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, bus: CanBus) -> None:
        super().__init__(unit, clock, world, bus)
        self.filters: dict[int, Filter] = {}
        self.steady = Steady()
        self.alarms: set[int] = set()
        self.last_excess: dict[int, float] = {}
        self._gravity = world.conditions.gravity
        self._watched: list[Filter] = []
        self._ticks = Timers(clock)
        self._is_ticking = False
        world.before_change.append(self.catch_up)
        world.after_change.append(self._follow_world)

    def setting(self, number: int, part: Part) -> int:
        return self.number(of_filter(number, part))

    def power_on(self) -> None:
        self.alarms, self.last_excess, self.steady = set(), {}, Steady()
        self._gravity, now = self.world.conditions.gravity, self.clock.now()
        self.filters = {n: Filter(n, self.signal(n), now) for n in protocol.FILTERS}

    def stop(self) -> None:
        super().stop()
        self.filters, self._is_ticking = {}, False
        self._ticks.cancel()

    # Objects

    def get(self, address: Address) -> Value:
        number, part = protocol.filter_part(address) or (0, None)
        if part not in (Part.OUT, Part.PEAK, Part.RMS):
            return super().get(address)
        kind = {Part.PEAK: MeasuringType.PEAK, Part.RMS: MeasuringType.RMS}.get(part)
        value = self.output(number) if kind is None else self.value(self.filters[number], kind)
        return round(min(max(value, -0x8000), 0xFFFF)) & 0xFFFF

    def output(self, number: int) -> float:
        return self.value(self.filters[number], self.setting(number, Part.MEASURING_TYPE))

    def value(self, unit: Filter, kind: int) -> float:
        if kind == MeasuringType.MOMENTARY:
            return unit.momentary(self.clock.now())
        if kind == MeasuringType.OFF:
            return 0.0
        self.advance(unit)
        return unit.peak if kind == MeasuringType.PEAK else unit.rms(self.rms_seconds(unit.number))

    def put(self, address: Address, value: Value) -> None:
        number, part = protocol.filter_part(address) or (0, None)
        if address.index < protocol.RESOLUTION.index:
            super().put(address, value)
            return
        units = [self.filters[number]] if number else None
        if number or address == protocol.RESOLUTION:
            self.catch_up(units)
        elif self._watched:
            # No sample depends on this object, but a relay may show their flags.
            self.catch_up(self._watched)
        if part == Part.PEAK:
            self.clear_peak(self.filters[number])
        else:
            super().put(address, value)
        self.follow_settings(units)

    def clear_peak(self, unit: Filter) -> None:
        unit.clear_peak(self.clock.now())

    def load(self) -> None:
        self.catch_up()
        super().load()

    def reset(self, *, is_whole: bool) -> None:
        self.catch_up()
        super().reset(is_whole=is_whole)

    def restart_services(self) -> None:
        super().restart_services()
        self.follow_settings()

    # The signal path

    def signal(self, number: int) -> Signal:
        rate = max(self.setting(number, Part.SAMPLE_RATE), 1)
        low, high = (
            hertz * rate / _NOMINAL_RATE for hertz in self.profile.pass_bands_hz[number - 1]
        )
        source, resolution = self.setting(number, Part.SOURCE), self.number(protocol.RESOLUTION)
        world, band = self.world, (low, high)
        return Signal(
            world, world.conditions, self.steady, source, rate, band, resolution, self.build
        )

    def rms_seconds(self, number: int) -> float:
        return self.setting(number, Part.RMS_TIME)

    def peak_seconds(self, number: int) -> float:
        return self.setting(number, Part.PEAK_TIME)

    def limit(self, number: int, part: Part) -> float:
        return self.setting(number, part)

    def catch_up(self, units: list[Filter] | None = None) -> None:
        """Before anything changes that the samples so far depend on."""
        for unit in units or self.filters.values():
            self.advance(unit)

    def advance(self, unit: Filter) -> None:
        """Take in the samples so far, in blocks, so that a long rest needs no more memory."""
        now = self.clock.now()
        while (until := unit.time + _LONGEST_BLOCK_SECONDS) < now:
            self._take_in(unit, until)
        self._take_in(unit, now)

    def _take_in(self, unit: Filter, until: float) -> None:
        number, step = unit.number, 1 if self.profile.peak_step == "one_digit" else unit.peak / 8
        times, amounts = unit.advance(until, self.peak_seconds(number), step)
        if not len(times):
            return
        is_rms = self.setting(number, Part.MEASURING_TYPE) == MeasuringType.RMS
        if is_rms and self.profile.limits_follow_measuring_type:
            amounts = np.full(len(times), unit.rms(self.rms_seconds(number)))
        highest = min(amounts.max(), protocol.HIGHEST_LIMIT)
        if highest > self.limit(number, Part.ALARM_LIMIT):
            self.alarms.add(number)
        if highest > (warning := self.limit(number, Part.WARNING_LIMIT)):
            self.note_excess(number, float(times[amounts > warning][-1]))

    def note_excess(self, number: int, time: float) -> None:
        self.last_excess[number] = time

    def _follow_world(self) -> None:
        if not self.filters:
            return
        now, gravity = self.clock.now(), self.world.conditions.gravity
        x, y = self.steady.at(np.array([now]))[0] + (gravity - self._gravity)[:2]
        self._gravity = gravity
        is_gone = max(abs(x), abs(y)) < 1e-6
        self.steady = Steady() if is_gone else Steady(x, y, now, self.settling_time_constant())
        self.follow_settings()

    def settling_time_constant(self) -> float:
        return self.profile.settle_ms / 1000 / _TIME_CONSTANTS_TO_SETTLE

    def follow_settings(self, units: list[Filter] | None = None) -> None:
        now = self.clock.now()
        for unit in units or self.filters.values():
            unit.signal = self.signal(unit.number)
        self._watched = [unit for unit in self.filters.values() if self._needs_watching(unit, now)]
        if self._is_ticking:
            self._drive_pins()
        else:
            self._tick()

    def _needs_watching(self, unit: Filter, now: float) -> bool:
        """Time is only stepped through for a filter that may move a pin by itself."""
        number = unit.number
        lowest = min(self.limit(number, Part.WARNING_LIMIT), self.limit(number, Part.ALARM_LIMIT))
        if lowest < protocol.HIGHEST_LIMIT and unit.signal.bound(now) > lowest:
            return True
        has_output = number in protocol.OUTPUTS
        return has_output and self.setting(number, Part.MEASURING_TYPE) > MeasuringType.MOMENTARY

    def _tick(self) -> None:
        self._is_ticking = bool(self._watched) or any(map(self.has_warning, self.last_excess))
        for unit in self._watched:
            self.advance(unit)
        self._drive_pins()
        if self._is_ticking:
            self._ticks.after(_TICK_SECONDS, self._tick)

    # Pins

    def has_warning(self, number: int) -> bool:
        return self.clock.now() - self.last_excess.get(number, -math.inf) < self.warning_seconds

    def flags(self) -> int:
        return sum(
            (self.has_warning(number) | (number in self.alarms) << 1) << 2 * (number - 1)
            for number in self.alarms | self.last_excess.keys()
        )

    def is_relay_active(self, relay: int, flags: int) -> bool:
        return bool(flags & self.number(protocol.flags_of(relay)))

    def _drive_pins(self) -> None:
        flags = self.flags()
        for relay in protocol.RELAYS:
            self.pins[f"relay_{relay}"].drive(float(self.is_relay_active(relay, flags)))
        for output in protocol.OUTPUTS:
            self.pins[f"output_{output}"].drive(self.current(output, self.filters[output]))

    def gain(self, output: int) -> float:
        gain = max(self.number(protocol.gain_of(output)), 1) / protocol.UNIT_GAIN
        return gain if self.profile.gain_follows_formula else 1 / gain

    def zero_point(self, source: int, kind: int) -> float:
        if source == Source.NONE or kind == MeasuringType.OFF:
            return 2.0
        return 12.0 if kind == MeasuringType.MOMENTARY and source != Source.X_AND_Y else 4.0

    def current(self, output: int, unit: Filter) -> Level:
        """In mA."""
        signal, kind = unit.signal, self.setting(unit.number, Part.MEASURING_TYPE)
        zero = self.zero_point(signal.source, kind)
        is_off, per_g = zero < 4, 8 if zero > 4 else self.profile.unsigned_ma_per_g
        zero += self.build.output_error * _SPAN_MA
        if is_off:
            return zero
        slope = per_g * self.gain(output) / _BASIC_RESOLUTION
        if kind != MeasuringType.MOMENTARY:
            return min(zero + slope * self.value(unit, kind), self.span_ma[1])

        def level(times: Floats) -> Floats:
            return np.clip(zero + slope * signal(times), *self.span_ma)

        return level
