"""Defects in how much of a vibration comes through, and with which sign."""

import struct
from dataclasses import replace

import numpy as np

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.sim.firmware import Pdo
from hil.devices.nva.protocol import MeasuringType, Part, Source
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.devices.nva.sim.sensing import Filter, Signal
from hil.kit.accelerometer_simulator import AccelerometerBuild
from hil.kit.simulator import Level, defect

_WORDS = struct.Struct("<4h")


@defect(breaks="NVA-response")
class FeelsNoVibration(NvaFirmware):
    build = AccelerometerBuild(gains=(0, 0, 0))


@defect(breaks="NVA-response")
class FeelsNothingInX(NvaFirmware):
    build = AccelerometerBuild(gains=(0, 1, 1))


@defect(breaks="NVA-response")
class FeelsNothingInY(NvaFirmware):
    build = AccelerometerBuild(gains=(1, 0, 1))


@defect(breaks="NVA-response")
class Filter5FeelsNothing(NvaFirmware):
    def signal(self, number: int) -> Signal:
        signal = super().signal(number)
        return replace(signal, build=AccelerometerBuild(gains=(0, 0, 0))) if number == 5 else signal


@defect(breaks="NVA-response")
class ReadsAFifthOfTheLevel(NvaFirmware):
    build = AccelerometerBuild(gains=(0.2, 0.2, 1))


@defect(breaks="NVA-response")
class BothAxesReadLow(NvaFirmware):
    build = AccelerometerBuild(gains=(0.85, 0.85, 1))


@defect(breaks="NVA-response")
class NoisyAxesReadLow(NvaFirmware):
    build = AccelerometerBuild(gains=(0.85, 0.85, 1))

    def power_on(self) -> None:
        self.world.noise_g = 0.02
        super().power_on()


@defect(breaks="NVA-response")
class BothAxesReadHigh(NvaFirmware):
    build = AccelerometerBuild(gains=(1.15, 1.15, 1))


class _HasNoFlatBand(NvaFirmware):
    def signal(self, number: int) -> Signal:
        signal = super().signal(number)
        return replace(signal, pass_band=(signal.rate / 48, signal.rate / 48))


@defect(breaks="NVA-response")
class NarrowFiltersAndAWeakY(_HasNoFlatBand):
    build = AccelerometerBuild(gains=(1, 0.7, 1))


@defect(breaks="NVA-response")
class NarrowFiltersThatAmplify(_HasNoFlatBand):
    build = AccelerometerBuild(gains=(1.6, 1.6, 1))


@defect(breaks="NVA-measuring-range")
class ClipsAt800Mg(NvaFirmware):
    def signal(self, number: int) -> Signal:
        signal = super().signal(number)
        if (sine := signal.conditions.sine) is None or sine.peak_g <= 0.8:
            return signal
        return replace(
            signal, conditions=replace(signal.conditions, sine=replace(sine, peak_g=0.8))
        )


@defect(breaks="NVA-measuring-range")
class LosesTheFirst30Mg(NvaFirmware):
    def signal(self, number: int) -> Signal:
        signal = super().signal(number)
        if (sine := signal.conditions.sine) is None:
            return signal
        weaker = replace(sine, peak_g=sine.peak_g - 0.03)
        return replace(signal, conditions=replace(signal.conditions, sine=weaker))


@defect(breaks="NVA-pass-band")
class SamplingEndsAt680Hz(NvaFirmware):
    def setting(self, number: int, part: Part) -> int:
        value = super().setting(number, part)
        return min(value, 680) if part == Part.SAMPLE_RATE else value


@defect(breaks="NVA-pass-band")
class Filter3SamplesAtAMultipleOf120Hz(NvaFirmware):
    def setting(self, number: int, part: Part) -> int:
        value = super().setting(number, part)
        is_rounded = (number, part) == (3, Part.SAMPLE_RATE) and value < 800
        return value - value % 120 if is_rounded else value


@defect(breaks="NVA-pdo-data")
class PdosCarryTheAmount(NvaFirmware):
    def pdo_data(self, pdo: Pdo) -> bytes:
        return _WORDS.pack(*(min(abs(w), 0x7FFF) for w in _WORDS.unpack(super().pdo_data(pdo))))


@defect(breaks="NVA-pdo-data")
class Pdo2LosesTheTopBitOfFilter5(NvaFirmware):
    def pdo_data(self, pdo: Pdo) -> bytes:
        data = bytearray(super().pdo_data(pdo))
        if pdo.index == 0x1801:
            data[5] &= 0x7F
        return bytes(data)


@defect(breaks="NVA-pdo-data")
class Type252HoldsNoNegativeValue(NvaFirmware):
    def pdo_data(self, pdo: Pdo) -> bytes:
        data = super().pdo_data(pdo)
        if self.pdo_type(pdo) != canopen.SYNC_THEN_RTR:
            return data
        return _WORDS.pack(*(max(word, 0) for word in _WORDS.unpack(data)))


@defect(breaks="NVA-pdo-data")
class PdosTurnAMomentaryValueOver(NvaFirmware):
    def pdo_data(self, pdo: Pdo) -> bytes:
        words = [*_WORDS.unpack(super().pdo_data(pdo))]
        for position, number in enumerate(range(3, 7)):
            is_momentary = self.setting(number, Part.MEASURING_TYPE) == MeasuringType.MOMENTARY
            if is_momentary and self.setting(number, Part.SOURCE) != Source.X_AND_Y:
                words[position] = min(-words[position], 0x7FFF)
        return _WORDS.pack(*words)


@defect(breaks="NVA-pdo-data")
class PdosEndAt12Bits(NvaFirmware):
    def pdo_data(self, pdo: Pdo) -> bytes:
        return _WORDS.pack(*np.clip(_WORDS.unpack(super().pdo_data(pdo)), -4096, 4095))


@defect(breaks="NVA-output-signal")
class Output2IsUpsideDown(NvaFirmware):
    def current(self, output: int, unit: Filter) -> Level:
        level = super().current(output, unit)
        if output == 2 and callable(level) and unit.signal.source != Source.X_AND_Y:
            return lambda times: 24 - level(times)
        return level


@defect(breaks="NVA-output-signal")
class OutputOfTheVectorSumSwingsTooLittle(NvaFirmware):
    def gain(self, output: int) -> float:
        is_sum = self.setting(output, Part.SOURCE) == Source.X_AND_Y
        return super().gain(output) * (0.75 if is_sum else 1)


@defect(breaks="NVA-gain")
class RmsOutputIgnoresTheGain(NvaFirmware):
    def gain(self, output: int) -> float:
        is_rms = self.setting(output, Part.MEASURING_TYPE) == MeasuringType.RMS
        return 1 if is_rms else super().gain(output)


@defect(breaks="NVA-warning")
class WarningForYTripsLate(NvaFirmware):
    def limit(self, number: int, part: Part) -> float:
        is_late = part == Part.WARNING_LIMIT and self.setting(number, Part.SOURCE) == Source.Y
        return super().limit(number, part) * (1.2 if is_late else 1)


@defect(breaks="NVA-alarm")
class NoAlarmWithTheRmsType(NvaFirmware):
    def limit(self, number: int, part: Part) -> float:
        is_rms = self.setting(number, Part.MEASURING_TYPE) == MeasuringType.RMS
        return 0xFFFF if is_rms and part == Part.ALARM_LIMIT else super().limit(number, part)
