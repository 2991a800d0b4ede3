"""Defects in the filters, the flags, the relays and the current outputs."""

import math
from dataclasses import replace

from hil.devices.canopen.eds import Address, Value
from hil.devices.nva import protocol
from hil.devices.nva.protocol import MeasuringType, Part, Source
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.devices.nva.sim.sensing import Filter, Signal
from hil.kit.simulator import Level, defect


@defect(breaks="NVA-steady-part")
class SteadyPartTakesMinutes(NvaFirmware):
    def settling_time_constant(self) -> float:
        return 60.0


@defect(breaks="NVA-source")
class Filter4SwapsTheAxes(NvaFirmware):
    def signal(self, number: int) -> Signal:
        signal = super().signal(number)
        is_swapped = number == 4 and signal.source in (Source.X, Source.Y)
        return replace(signal, source=3 - signal.source) if is_swapped else signal


@defect(breaks="NVA-source")
class VectorSumLacksY(NvaFirmware):
    def signal(self, number: int) -> Signal:
        signal = super().signal(number)
        sine = signal.conditions.sine
        if signal.source == Source.X_AND_Y and sine is not None and sine.axis == "y":
            return replace(signal, conditions=replace(signal.conditions, sine=None))
        return signal


@defect(breaks="NVA-resolution")
class Filter6IgnoresTheResolution(NvaFirmware):
    def signal(self, number: int) -> Signal:
        signal = super().signal(number)
        return replace(signal, digits_per_g=4096) if number == 6 else signal


@defect(breaks="NVA-pass-band")
class PassBandOfFilter2IsFixed(NvaFirmware):
    def signal(self, number: int) -> Signal:
        signal = super().signal(number)
        return replace(signal, pass_band=self.profile.pass_bands_hz[1]) if number == 2 else signal


@defect(breaks="NVA-measuring-type")
class Filter3SwapsPeakAndRms(NvaFirmware):
    def output(self, number: int) -> float:
        kind = self.setting(number, Part.MEASURING_TYPE)
        return self.value(self.filters[number], 5 - kind if number == 3 and kind > 1 else kind)


@defect(breaks="NVA-measuring-type")
class MomentaryValueIsAnAmount(NvaFirmware):
    def output(self, number: int) -> float:
        return abs(super().output(number))


@defect(breaks="NVA-rms")
class RmsIsTheMeanAmount(NvaFirmware):
    def value(self, unit: Filter, kind: int) -> float:
        return super().value(unit, kind) * (0.86 if kind == MeasuringType.RMS else 1)


@defect(breaks="NVA-peak")
class PeakIsPeakToPeak(NvaFirmware):
    def value(self, unit: Filter, kind: int) -> float:
        return super().value(unit, kind) * (2 if kind == MeasuringType.PEAK else 1)


@defect(breaks="NVA-rms-time")
class RmsTimeEndsAt10Seconds(NvaFirmware):
    def rms_seconds(self, number: int) -> float:
        return min(super().rms_seconds(number), 10)


@defect(breaks="NVA-rms-time")
class Filter5HasTheRmsTimeOfFilter1(NvaFirmware):
    def rms_seconds(self, number: int) -> float:
        return super().rms_seconds(1 if number == 5 else number)


@defect(breaks="NVA-peak-clears")
class WriteDoesNotClearThePeakOfFilter2(NvaFirmware):
    def clear_peak(self, unit: Filter) -> None:
        if unit.number != 2:
            super().clear_peak(unit)


@defect(breaks="NVA-peak-clears")
class WrittenValueBecomesThePeak(NvaFirmware):
    def put(self, address: Address, value: Value) -> None:
        super().put(address, value)
        number, part = protocol.filter_part(address) or (0, None)
        if part == Part.PEAK and isinstance(value, int):
            self.filters[number].peak = value


@defect(breaks="NVA-peak-decay")
class PeakFallsWhenItsTimeIsZero(NvaFirmware):
    def peak_seconds(self, number: int) -> float:
        return super().peak_seconds(number) or 2


@defect(breaks="NVA-peak-decay")
class PeakOfFilter4NeverFalls(NvaFirmware):
    def peak_seconds(self, number: int) -> float:
        return super().peak_seconds(number) * (number != 4)


@defect(breaks="NVA-peak-decay")
class PeakTimeIsInTenths(NvaFirmware):
    def peak_seconds(self, number: int) -> float:
        return super().peak_seconds(number) / 10


@defect(breaks="NVA-warning")
class WarningLimitIgnoresTheResolution(NvaFirmware):
    def limit(self, number: int, part: Part) -> float:
        scale = self.number(protocol.RESOLUTION) / 4096 if part == Part.WARNING_LIMIT else 1
        return super().limit(number, part) * scale


@defect(breaks="NVA-alarm")
class AlarmOfFilter5TripsEarly(NvaFirmware):
    def limit(self, number: int, part: Part) -> float:
        return super().limit(number, part) * (
            0.92 if (number, part) == (5, Part.ALARM_LIMIT) else 1
        )


@defect(breaks="NVA-alarm")
class AlarmLimitHas15Bits(NvaFirmware):
    def limit(self, number: int, part: Part) -> float:
        limit = super().limit(number, part)
        return limit % 0x8000 if part == Part.ALARM_LIMIT else limit


@defect(breaks="NVA-limit-type")
class LimitsFollowTheMeasuringType(NvaFirmware):
    def limit(self, number: int, part: Part) -> float:
        is_rms = self.setting(number, Part.MEASURING_TYPE) == MeasuringType.RMS
        return super().limit(number, part) * (1.41 if is_rms else 1)


@defect(breaks="NVA-warning-clears")
class WarningClearsEarly(NvaFirmware):
    warning_seconds = 8.7


@defect(breaks="NVA-warning-clears")
class WarningTimeRunsFromTheFirstExcess(NvaFirmware):
    def note_excess(self, number: int, time: float) -> None:
        if not self.has_warning(number):
            super().note_excess(number, time)


@defect(breaks="NVA-alarm-latches")
class ClearingThePeakEndsTheAlarm(NvaFirmware):
    def clear_peak(self, unit: Filter) -> None:
        super().clear_peak(unit)
        self.alarms.discard(unit.number)


@defect(breaks="NVA-relay")
class Relay2IgnoresTheAlarmOfFilter6(NvaFirmware):
    def is_relay_active(self, relay: int, flags: int) -> bool:
        return super().is_relay_active(relay, flags & 0x7FF if relay == 2 else flags)


@defect(breaks="NVA-relay")
class RelayNeedsAllItsFlags(NvaFirmware):
    def is_relay_active(self, relay: int, flags: int) -> bool:
        assigned = self.number(protocol.flags_of(relay))
        return bool(assigned) and flags & assigned == assigned


@defect(breaks="NVA-relay")
class Relay4FollowsRelay3(NvaFirmware):
    def is_relay_active(self, relay: int, flags: int) -> bool:
        return super().is_relay_active(min(relay, 3), flags)


@defect(breaks="NVA-output-zero")
class OutputThatIsOffRestsAt4(NvaFirmware):
    def zero_point(self, source: int, kind: int) -> float:
        return 4.0 if kind == MeasuringType.OFF else super().zero_point(source, kind)


@defect(breaks="NVA-output-zero")
class VectorSumRestsAt12(NvaFirmware):
    def zero_point(self, source: int, kind: int) -> float:
        return super().zero_point(min(source, Source.Y), kind)


@defect(breaks="NVA-output-signal")
class Output2FollowsFilter1(NvaFirmware):
    def current(self, output: int, unit: Filter) -> Level:
        return super().current(output, self.filters[1])


@defect(breaks="NVA-output-signal")
class OutputSwingsTooLittle(NvaFirmware):
    def gain(self, output: int) -> float:
        return super().gain(output) * 0.93


@defect(breaks="NVA-gain")
class GainLosesItsFraction(NvaFirmware):
    def gain(self, output: int) -> float:
        gain = super().gain(output)
        return gain // 1 or gain


@defect(breaks="NVA-filters-apart")
class Filter2HasThePeakTimeOfFilter3(NvaFirmware):
    def peak_seconds(self, number: int) -> float:
        return super().peak_seconds(3 if number == 2 else number)


@defect(breaks="NVA-filters-apart")
class NoSourceForFilter1AlsoStopsFilter2(NvaFirmware):
    def output(self, number: int) -> float:
        is_stopped = number == 2 and self.setting(1, Part.SOURCE) == Source.NONE
        return 0 if is_stopped else super().output(number)


@defect(breaks="NVA-peak-decay")
class PeakFallsOnlyOnce(NvaFirmware):
    def advance(self, unit: Filter) -> None:
        before = unit.peak
        super().advance(unit)
        if unit.peak < before:
            unit.peak_at = math.inf


@defect(breaks="NVA-peak")
class PeakMissesANegativeSwing(NvaFirmware):
    def advance(self, unit: Filter) -> None:
        before = unit.peak
        super().advance(unit)
        if min(unit.signal.steady.x, unit.signal.steady.y) < -0.5:
            unit.peak = before


@defect(breaks="NVA-warning")
class WarningTripsOnItsLimit(NvaFirmware):
    def limit(self, number: int, part: Part) -> float:
        limit = super().limit(number, part)
        return limit - (part == Part.WARNING_LIMIT and limit < protocol.HIGHEST_LIMIT)


@defect(breaks="NVA-gain")
class OutputEndsAt19(NvaFirmware):
    span_ma = (4.0, 19.0)


@defect(breaks="NVA-resolution")
class YIgnoresTheResolution(NvaFirmware):
    def signal(self, number: int) -> Signal:
        signal = super().signal(number)
        return replace(signal, digits_per_g=4096) if signal.source == Source.Y else signal


@defect(breaks="NVA-alarm")
class AlarmMissesANegativeSwing(NvaFirmware):
    def limit(self, number: int, part: Part) -> float:
        is_blind = part == Part.ALARM_LIMIT and self.steady.x < -0.5
        return protocol.HIGHEST_LIMIT if is_blind else super().limit(number, part)


@defect(breaks="NVA-peak-timer")
class NewPeakLeavesItsTimerRunning(NvaFirmware):
    def advance(self, unit: Filter) -> None:
        before, since = unit.peak, unit.peak_at
        super().advance(unit)
        if unit.peak > before:
            unit.peak_at = since


@defect(breaks="NVA-rms-steps")
class RmsIsRenewedTwiceASecond(NvaFirmware):
    def power_on(self) -> None:
        super().power_on()
        self._held: dict[int, tuple[float, float]] = {}

    def value(self, unit: Filter, kind: int) -> float:
        value, turn = super().value(unit, kind), self.clock.now() // 0.5
        if kind != MeasuringType.RMS:
            return value
        if unit.number not in self._held or self._held[unit.number][0] != turn:
            self._held[unit.number] = turn, value
        return self._held[unit.number][1]


@defect(breaks="NVA-rms-possible")
class RmsOfFilter4StartsAsJunk(NvaFirmware):
    def value(self, unit: Filter, kind: int) -> float:
        value = super().value(unit, kind)
        is_junk = (unit.number, kind) == (4, MeasuringType.RMS) and len(unit.recent_squares(1)) < 5
        return 0xA5A5 if is_junk else value


@defect(breaks="NVA-output-span")
class OutputOverrunsItsSpan(NvaFirmware):
    span_ma = (2.5, 23.0)
