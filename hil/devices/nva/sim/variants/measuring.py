"""Other readings of the filters, the flags and the current outputs, and other tolerances."""

import math
import statistics
from dataclasses import replace

from hil.devices.canopen.eds import Address, Value
from hil.devices.nva import protocol
from hil.devices.nva.protocol import MeasuringType, Part, Source
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.devices.nva.sim.sensing import Filter, Signal, Steady
from hil.kit.accelerometer_simulator import AccelerometerBuild
from hil.kit.simulator import Level, variant


@variant("pass bands", profile={"pass_bands_hz": (0.1, 1.0)})
class FiltersForATowersSway(NvaFirmware):
    pass


@variant(
    "pass bands",
    profile={"pass_bands_hz": ((0.1, 5), (0.1, 5), (0.1, 1.5), (5, 25), (20, 60), (0.05, 60))},
)
class HasSixDifferentFilters(NvaFirmware):
    pass


@variant(
    "pass bands",
    profile={"pass_bands_hz": ((0.05, 0.2), (2, 2.2), (0.3, 0.4), (70, 100), (11, 12), (1, 110))},
)
class HasNarrowAndFarOutFilters(NvaFirmware):
    pass


@variant("pass bands")
class FiltersAreOfTheFirstOrder(NvaFirmware):
    """They have no flat top, and pass 0.83 of a sine at best."""

    def signal(self, number: int) -> Signal:
        signal = super().signal(number)
        if (sine := signal.conditions.sine) is None:
            return signal
        hertz = sine.hertz * 240 / signal.rate
        passed = replace(
            sine, peak_g=sine.peak_g / math.hypot(1, 2 / hertz) / math.hypot(1, hertz / 10)
        )
        conditions = replace(signal.conditions, sine=passed)
        return replace(signal, conditions=conditions, pass_band=(1e-6, 1e6))


@variant("settling", profile={"settle_ms": 30_000})
class SettlesSlowly(NvaFirmware):
    pass


@variant("mounting")
class ShowsItsTiltAfterPowerOn(NvaFirmware):
    def power_on(self) -> None:
        super().power_on()
        self.steady = Steady(0.12, -0.09, self.clock.now(), self.settling_time_constant())


class _HasOtherNoise(NvaFirmware):
    noise_g: float

    def power_on(self) -> None:
        self.world.noise_g = self.noise_g
        super().power_on()


@variant("noise")
class IsNoisy(_HasOtherNoise):
    noise_g = 0.02


@variant("noise")
class IsQuiet(_HasOtherNoise):
    noise_g = 0.0002


@variant("noise")
class HasNoNoise(_HasOtherNoise):
    noise_g = 0.0


class _HasOtherSensitivity(NvaFirmware):
    sensitivity: float

    def signal(self, number: int) -> Signal:
        signal = super().signal(number)
        return replace(signal, digits_per_g=signal.digits_per_g * self.sensitivity)


@variant("offset")
class KeepsASmallOffset(NvaFirmware):
    def value(self, unit: Filter, kind: int) -> float:
        is_live = kind == MeasuringType.MOMENTARY and unit.signal.source != Source.NONE
        return super().value(unit, kind) + 0.005 * unit.signal.digits_per_g * is_live


@variant("sensitivity")
class ReadsHigh(_HasOtherSensitivity):
    sensitivity = 1.07


@variant("sensitivity")
class AxesDiffer(NvaFirmware):
    build = AccelerometerBuild(gains=(1.07, 0.93, 1))


@variant("sensitivity")
class ReadsLow(_HasOtherSensitivity):
    sensitivity = 0.93


class _Drifts(NvaFirmware):
    second: float

    def peak_seconds(self, number: int) -> float:
        return super().peak_seconds(number) * self.second

    def rms_seconds(self, number: int) -> float:
        return super().rms_seconds(number) * self.second

    def emcy_inhibit_seconds(self) -> float:
        return super().emcy_inhibit_seconds() * self.second


@variant("length of its times")
class TimesAreShort(_Drifts):
    second = 0.94
    warning_seconds = 10 * second


@variant("length of its times")
class TimesAreLong(_Drifts):
    second = 1.06
    warning_seconds = 10 * second


@variant("peak step", profile={"peak_step": "other"})
class PeakFallsByAnEighth(NvaFirmware):
    pass


@variant("peak time")
class PeakTimeRunsFreely(NvaFirmware):
    def advance(self, unit: Filter) -> None:
        if seconds := self.peak_seconds(unit.number):
            unit.peak_at = math.ceil(unit.peak_at / seconds - 1e-6) * seconds
        super().advance(unit)


@variant("new setting")
class NewSettingClearsThePeak(NvaFirmware):
    def put(self, address: Address, value: Value) -> None:
        super().put(address, value)
        number, part = protocol.filter_part(address) or (0, None)
        if address == protocol.RESOLUTION:
            for unit in self.filters.values():
                self.clear_peak(unit)
        elif part in (Part.SAMPLE_RATE, Part.SOURCE, Part.MEASURING_TYPE):
            self.clear_peak(self.filters[number])


@variant("new setting")
class NewSettingRestartsTheFilter(NvaFirmware):
    def put(self, address: Address, value: Value) -> None:
        super().put(address, value)
        number, part = protocol.filter_part(address) or (0, None)
        if address == protocol.RESOLUTION or part in (Part.SAMPLE_RATE, Part.SOURCE, Part.RMS_TIME):
            for each in [number] if number else protocol.FILTERS:
                self.filters[each] = Filter(each, self.signal(each), self.clock.now())
            self.follow_settings()


@variant("RMS value")
class RmsIsAMeanOfRoots(NvaFirmware):
    def value(self, unit: Filter, kind: int) -> float:
        value = super().value(unit, kind)
        if kind != MeasuringType.RMS or not value:
            return value
        return statistics.fmean(map(math.sqrt, unit.recent_squares(self.rms_seconds(unit.number))))


@variant("filter that is off")
class FilterThatIsOffMeasuresNothing(NvaFirmware):
    def signal(self, number: int) -> Signal:
        is_off = self.setting(number, Part.MEASURING_TYPE) == MeasuringType.OFF
        return replace(super().signal(number), digits_per_g=0) if is_off else super().signal(number)


@variant("limits and type", profile={"limits_follow_measuring_type": True})
class LimitsFollowTheType(NvaFirmware):
    pass


@variant("alarm and reset")
class ResetEndsAnAlarm(NvaFirmware):
    def reset(self, *, is_whole: bool) -> None:
        super().reset(is_whole=is_whole)
        if is_whole:
            self.alarms.clear()


@variant("gain", profile={"gain_follows_formula": False})
class GainFollowsTheHint(NvaFirmware):
    pass


@variant("unsigned output", profile={"unsigned_ma_per_g": 8})
class UnsignedOutputHasTheSignedSlope(NvaFirmware):
    pass


@variant("output and resolution")
class CurrentIgnoresTheResolution(NvaFirmware):
    def gain(self, output: int) -> float:
        return super().gain(output) * 4096 / self.number(protocol.RESOLUTION)


@variant("output error")
class CurrentIsALittleHigh(NvaFirmware):
    def current(self, output: int, unit: Filter) -> Level:
        level, error = super().current(output, unit), 0.2
        return (lambda times: level(times) + error) if callable(level) else level + error


@variant("output error")
class CurrentOverrunsItsSpan(NvaFirmware):
    span_ma = (3.5, 21.5)
