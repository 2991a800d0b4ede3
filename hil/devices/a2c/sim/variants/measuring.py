"""Other elements, filters, formulas, spectra and clocks, all within the datasheet."""

import math
from typing import ClassVar

import numpy as np

from hil.devices.a2c.protocol import Fields
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.devices.a2c.sim.sensing import Ints
from hil.devices.a2c.spectrum import DEFAULT_CRC, compute_crc
from hil.kit.simulator import Floats, variant


class _HasAnotherClock(A2cFirmware):
    clock_error: ClassVar[float]

    def seconds(self, milliseconds: int) -> float:
        return super().seconds(milliseconds) / self.clock_error

    def integrate(self, rows: Floats, step: float) -> None:
        super().integrate(rows, step * self.clock_error)


@variant("clock")
class ClockIs6PercentFast(_HasAnotherClock):
    clock_error = 1.06


@variant("clock")
class ClockIs6PercentSlow(_HasAnotherClock):
    clock_error = 0.94


@variant("gain")
class GainsAreFarApart(A2cFirmware):
    gains = (1.08, 0.92, 1.07)


@variant("gain")
class GainsAreLow(A2cFirmware):
    gains = (0.92, 0.93, 0.92)


@variant("offset")
class OffsetsAreLarge(A2cFirmware):
    offsets_g = (-0.085, 0.08, -0.085)


@variant("offset")
class HasNoOffset(A2cFirmware):
    offsets_g = (0.0, 0.0, 0.0)


@variant("drift")
class OffsetsDriftWithTemperature(A2cFirmware):
    def element(self, samples: Ints) -> Floats:
        return super().element(samples) + 0.001 * (self.world.conditions.celsius - 26)


def _rotation(about_x: float, about_y: float) -> Floats:
    """In degrees."""
    (sx, sy), (cx, cy) = (turn(np.radians([about_x, about_y])) for turn in (np.sin, np.cos))
    return np.array([[cy, sx * sy, cx * sy], [0, cx, -sx], [-sy, sx * cy, cx * cy]])


@variant("mounting")
class ElementIsAskewBy1Degree(A2cFirmware):
    def element(self, samples: Ints) -> Floats:
        return super().element(samples) @ _rotation(1, -1)


@variant("mounting")
class LiesOnASlope(A2cFirmware):
    """Only where no positioner holds it."""

    def gravity(self) -> Floats:
        entry, level = self.unit.entry, super().gravity()
        return level if entry.orientation or entry.operator else level @ _rotation(38, -27)


@variant("noise")
class IsNoisy(A2cFirmware):
    def noise_share(self) -> float:
        return 5 * super().noise_share()


@variant("noise")
class HasNoNoise(A2cFirmware):
    def noise_share(self) -> float:
        return 0.0


@variant("noise", profile={"bandwidth_raises_noise": False})
class StandsOnAShakyBench(A2cFirmware):
    """The bench hums at 19 Hz, which every bandwidth lets through, and sways slowly."""

    def element(self, samples: Ints) -> Floats:
        turns = math.tau * samples[:, None] / self.profile.sample_rate_hz
        hum_g = 0.004 * abs(self.averaging(19.0))
        rows: Floats = hum_g * np.sin(19.0 * turns) + 0.002 * np.sin(0.2 * turns)
        return super().element(samples) + rows


@variant("linearity")
class IsThreeTimesAsCurvedAsTypical(A2cFirmware):
    """It strays 0.015 g from the best line over ±2 g."""

    def element(self, samples: Ints) -> Floats:
        rows = super().element(samples)
        return rows + 0.0075 * (1 - rows**2)


@variant("resolution")
class Resolves4Mg(A2cFirmware):
    def acceleration(self, samples: Ints) -> Floats:
        return np.round(super().acceleration(samples) * 256) / 256


@variant("range")
class SaturatesLate(A2cFirmware):
    range_g = 2.6


@variant("range")
class ElementSaturatesAt2G(A2cFirmware):
    """Its gain and offset then move the ends of the readings."""

    def element(self, samples: Ints) -> Floats:
        reach, offsets = 2 * np.abs(self.gains), np.array(self.offsets_g)
        return super().element(samples).clip(offsets - reach, offsets + reach)


@variant("sign", profile={"down_reads_positive": False})
class UpReadsPositive(A2cFirmware):
    pass


@variant("sampling", profile={"sample_rate_hz": 800})
class SamplesAt800Hz(A2cFirmware):
    pass


@variant("sampling", profile={"sample_rate_hz": 3200})
class SamplesAt3200Hz(A2cFirmware):
    pass


@variant("filter")
class FilterIsOfSecondOrder(A2cFirmware):
    def low_pass(self, hertz: float) -> complex:
        share = hertz / self.bandwidth_hz()
        return 1 / complex(1 - share**2, math.sqrt(2) * share)


@variant("corner")
class CornersAre7PercentHigh(A2cFirmware):
    def bandwidth_hz(self) -> float:
        return 1.07 * super().bandwidth_hz()


@variant("corner")
class CornersAre7PercentLow(A2cFirmware):
    def bandwidth_hz(self) -> float:
        return 0.93 * super().bandwidth_hz()


@variant("averaging")
class AveragesBlockByBlock(A2cFirmware):
    def element(self, samples: Ints) -> Floats:
        return super().element(samples - samples % self.averages())


@variant("averaging")
class AveragesExponentially(A2cFirmware):
    def averaging(self, hertz: float) -> complex:
        weight, step = 1 / self.averages(), 2 * math.pi * hertz / self.profile.sample_rate_hz
        return weight / (1 - (1 - weight) * complex(math.cos(step), -math.sin(step)))


@variant("angles", profile={"angle_formula": "from_horizon"})
class AnglesAreFromTheHorizon(A2cFirmware):
    pass


@variant("angles")
class ReferenceAngleIsZero(A2cFirmware):
    def angles(self, rows: Floats) -> Floats:
        angles = super().angles(rows)
        if self.submode() < 3:
            angles[:, (self.submode() + 2) % 3] = 0
        return angles


@variant("angles")
class AnglesAreFromTheVertical(A2cFirmware):
    def radians(self, rows: Floats) -> Floats:
        lengths = np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-9)
        angles: Floats = np.arccos(rows / lengths)
        return angles


@variant("angles")
class AnglesAreRollAndPitch(A2cFirmware):
    """One angle goes full circle about the reference, and the next is an elevation."""

    def radians(self, rows: Floats) -> Floats:
        angles = super().radians(rows)
        if (axis := self.submode()) < 3:
            across = np.hypot(rows[:, axis - 1], rows[:, axis - 2])
            angles[:, axis] = np.arctan2(-rows[:, axis], across)
        return angles


@variant("deactivated axis")
class DeactivatedAngleKeepsItsLastValue(A2cFirmware):
    _last = np.zeros(3)

    def set(self, name: str, fields: Fields) -> None:
        if name == "mode":
            self._last = self.latest_angles()
        super().set(name, fields)

    def angles(self, rows: Floats) -> Floats:
        angles = super().angles(rows)
        if (submode := self.submode()) >= 3:
            angles[:, (submode - 1) % 3] = self._last[(submode - 1) % 3]
        return angles


@variant("decimals")
class DecimalsAreCutOff(A2cFirmware):
    def angle_words(self, angles: Floats, scale: int) -> bytes:
        return super().angle_words(np.trunc(angles * scale) / scale if scale > 1 else angles, scale)


@variant("change of mode")
class NewModeStartsAfresh(A2cFirmware):
    def set(self, name: str, fields: Fields) -> None:
        super().set(name, fields)
        if name == "mode":
            self.reset_motion(velocity=True, distance=True)
            self.reset_extremes([0, 1, 2])


@variant("fft rate", profile={"fft_rate_hz": 750})
class FftIsAt750Hz(A2cFirmware):
    pass


@variant("fft rate", profile={"fft_rate_hz": 3200})
class FftIsAt3200Hz(A2cFirmware):
    pass


@variant("fft scale")
class FftHasNoSteadyPart(A2cFirmware):
    def spectrum(self, axis: int) -> Floats:
        bins = super().spectrum(axis)
        bins[0] = 0
        return bins


@variant("fft scale")
class FftIsWindowedAndCoarse(A2cFirmware):
    def spectrum(self, axis: int) -> Floats:
        return np.convolve(super().spectrum(axis), [0.025, 0.05, 0.025], "same")


@variant("fft crc", profile={"fft_crc": "crc-16/modbus"})
class CrcIsThatOfModbus(A2cFirmware):
    pass


@variant("fft crc", profile={"fft_crc": "crc-16/xmodem"})
class CrcIsThatOfXmodem(A2cFirmware):
    pass


@variant("fft crc")
class CrcCoversTheFrameNumbers(A2cFirmware):
    def fft_frames(self, axis: int) -> list[bytes]:
        *frames, last = super().fft_frames(axis)
        crc = compute_crc(DEFAULT_CRC, b"".join(frames) + last[:6])
        return [*frames, last[:6] + crc.to_bytes(2)]


@variant("firmware")
class IsOlderThanItsThermometer(A2cFirmware):
    firmware_number: ClassVar[int] = 260


@variant("firmware", profile={"temperature_since_firmware": 0x0241})
class OldVersionIsInTwoBytes(A2cFirmware):
    firmware_number: ClassVar[int] = 0x023C


@variant("firmware", profile={"temperature_since_firmware": 27})
class VersionIsInTenths(A2cFirmware):
    firmware_number: ClassVar[int] = 28


@variant("temperature")
class TemperatureIsInTenths(A2cFirmware):
    def information(self, kind: int) -> int | None:
        number = super().information(kind)
        return 10 * number if number and kind == 0x30 else number


@variant("temperature")
class TemperatureIsInKelvin(A2cFirmware):
    def information(self, kind: int) -> int | None:
        number = super().information(kind)
        return number + 273 if number and kind == 0x30 else number


@variant("current")
class Draws29Ma(A2cFirmware):
    watts = 0.696
