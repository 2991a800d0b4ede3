"""Defects in readings, angles, sync, motion, the FFT and the supply."""

import numpy as np

from hil.devices.a2c.protocol import Fields
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.devices.a2c.sim.sending import words
from hil.devices.a2c.sim.sensing import Ints
from hil.kit.protocol import CanId, Frame
from hil.kit.simulator import Floats, defect


@defect(breaks="A2C-acceleration")
class WeakXAxis(A2cFirmware):
    gains = (0.85, 1, 1)


@defect(breaks="A2C-acceleration")
class InvertedYAxis(A2cFirmware):
    gains = (1, -1, 1)


@defect(breaks="A2C-sign")
class AllAxesAreInverted(A2cFirmware):
    gains = (-1, -1, -1)


@defect(breaks="A2C-linearity")
class ClipsBelowMinus1G4(A2cFirmware):
    def acceleration(self, samples: Ints) -> Floats:
        return super().acceleration(samples).clip(-1.4)


@defect(breaks="A2C-extremes")
class MinimumAndMaximumAreSwapped(A2cFirmware):
    def extremes(self, axis: int) -> Floats:
        return super().extremes(axis)[[0, 2, 1]]


@defect(breaks="A2C-extremes")
class ReadingResetsTheExtremes(A2cFirmware):
    def extremes(self, axis: int) -> Floats:
        values = super().extremes(axis)
        self.reset_extremes([axis])
        return values


@defect(breaks="A2C-extremes-reset")
class ResetOfYResetsZToo(A2cFirmware):
    def reset_extremes(self, axes: list[int]) -> None:
        super().reset_extremes([1, 2] if axes == [1] else axes)


@defect(breaks="A2C-extremes-reset")
class ResetOfAllSkipsZ(A2cFirmware):
    def reset_extremes(self, axes: list[int]) -> None:
        super().reset_extremes(axes[:2])


@defect(breaks="A2C-bandwidth")
class Bandwidth250Is340(A2cFirmware):
    def bandwidth_hz(self) -> float:
        return 340 if super().bandwidth_hz() == 250 else super().bandwidth_hz()


@defect(breaks="A2C-averaging")
class AveragesHaveOneByte(A2cFirmware):
    def averages(self) -> int:
        return super().averages() % 256 or 1


@defect(breaks="A2C-averaging-noise")
class NoiseIsAddedAfterAveraging(A2cFirmware):
    def noise_share(self) -> float:
        return 0.5


@defect(breaks="A2C-angle-scale")
class WholeDegreesAreCutOff(A2cFirmware):
    def angle_words(self, angles: Floats, scale: int) -> bytes:
        return words(np.trunc(angles) if scale == 1 else angles, scale)


@defect(breaks="A2C-angle-scale")
class HundredthsAreTenths(A2cFirmware):
    def angle_words(self, angles: Floats, scale: int) -> bytes:
        return words(angles, min(scale, 10))


@defect(breaks="A2C-angle-reference")
class AnglesIgnoreTheSubmode(A2cFirmware):
    def submode(self) -> int:
        return 0


@defect(breaks="A2C-sync")
class AngleSyncTakesAccelerationsToo(A2cFirmware):
    def sync(self, *, accelerations: bool, angles: bool) -> None:
        super().sync(accelerations=True, angles=angles)


@defect(breaks="A2C-sync")
class SyncedAccelerationsAreLive(A2cFirmware):
    def read(self, command: int, sub: int) -> bytes | None:
        self.synced_acceleration = self.latest()
        return super().read(command, sub)


@defect(breaks="A2C-sync-network")
class SyncOnTheFourthFilterIsLate(A2cFirmware):
    def receive(self, frame: Frame) -> None:
        if (
            self.running
            and frame.data[:1] == b"\x10"
            and frame.id == CanId(self.ram["filters_3_4"][1])
        ):
            self.timers.after(0.03, lambda: self.answer(frame.data))
        else:
            super().receive(frame)


@defect(breaks="A2C-velocity")
class VelocityIsInGSeconds(A2cFirmware):
    def integrate(self, rows: Floats, step: float) -> None:
        super().integrate(rows / 9.81, step)


@defect(breaks="A2C-velocity")
class OffsetOfYGoesToX(A2cFirmware):
    def motion_offset(self) -> Floats:
        x, y, z = super().motion_offset()
        return np.array([x + y, 0, z])


@defect(breaks="A2C-distance")
class DistanceIsShort(A2cFirmware):
    def integrate(self, rows: Floats, step: float) -> None:
        before = self.distance
        super().integrate(rows, step)
        self.distance = before + 0.8 * (self.distance - before)


@defect(breaks="A2C-motion-set")
class VelocityIsSetWithoutSign(A2cFirmware):
    def set_velocity(self, axis: int, metres_per_second: float) -> None:
        super().set_velocity(axis, abs(metres_per_second))


@defect(breaks="A2C-motion-set")
class DistanceResetStopsVelocity(A2cFirmware):
    def reset_motion(self, *, velocity: bool, distance: bool) -> None:
        super().reset_motion(velocity=True, distance=distance)


@defect(breaks="A2C-fft-frames")
class FftSkipsFrame128(A2cFirmware):
    def fft_frames(self, axis: int) -> list[bytes]:
        return [frame for frame in super().fft_frames(axis) if frame[1] != 128]


@defect(breaks="A2C-fft-crc")
class CrcOfZIsWrong(A2cFirmware):
    def fft_frames(self, axis: int) -> list[bytes]:
        *frames, last = super().fft_frames(axis)
        return [*frames, last[:7] + bytes([last[7] ^ (axis == 2)])]


@defect(breaks="A2C-fft-peak")
class FftOfYIsThatOfX(A2cFirmware):
    def spectrum(self, axis: int) -> Floats:
        return super().spectrum(0 if axis == 1 else axis)


@defect(breaks="A2C-fft-wait")
class FftWaitIsShort(A2cFirmware):
    def fft_wait_seconds(self) -> float:
        return 0.8 * super().fft_wait_seconds()


@defect(breaks="A2C-fft-timeout")
class FftTimeoutStaysAt32(A2cFirmware):
    def fft_timeout_seconds(self) -> float:
        return 0.032


@defect(breaks="A2C-fft-timeout")
class FftTimeoutIsCountedInBits(A2cFirmware):
    def fft_timeout_seconds(self) -> float:
        return super().fft_timeout_seconds() * 500_000 / self.bitrate()


@defect(breaks="A2C-temperature")
class TemperatureIsFrozen(A2cFirmware):
    def temperature(self) -> int:
        return 26 + round(self.calibration.temperature_offset)


@defect(breaks="A2C-supply")
class BrownsOutAt8V(A2cFirmware):
    lowest_volts = 8.0


@defect(breaks="A2C-current")
class Draws35Ma(A2cFirmware):
    watts = 0.84


@defect(breaks="A2C-turn-on")
class StartsSlowly(A2cFirmware):
    boot_seconds = 1.3


@defect(breaks="A2C-operating-temperature")
class DriftsInTheHeat(A2cFirmware):
    def element(self, samples: Ints) -> Floats:
        return super().element(samples) + 0.004 * (self.world.conditions.celsius - 26)


@defect(breaks="A2C-range")
class OverloadOfYWrapsRound(A2cFirmware):
    def element(self, samples: Ints) -> Floats:
        rows = super().element(samples)
        rows[:, 1] = (rows[:, 1] + 2) % 4 - 2
        return rows


@defect(breaks="A2C-range")
class ZSaturatesAt1G65(A2cFirmware):
    def acceleration(self, samples: Ints) -> Floats:
        return np.minimum(super().acceleration(samples), [2, 2, 1.65])


@defect(breaks="A2C-bandwidth")
class ZIgnoresTheBandwidth(A2cFirmware):
    def bandwidth_hz(self) -> float:
        sine = self.world.conditions.sine
        return 340 if sine and sine.axis == "z" else super().bandwidth_hz()


@defect(breaks="A2C-extremes-reset")
class ResetOfXSetsZero(A2cFirmware):
    def reset_extremes(self, axes: list[int]) -> None:
        super().reset_extremes(axes)
        if axes == [0]:
            self.lowest[0] = self.highest[0] = 0


@defect(breaks="A2C-sync")
class SyncedTenthsAreLive(A2cFirmware):
    def read(self, command: int, sub: int) -> bytes | None:
        if (command, sub) == (0x0B, 4):
            return b"\x0b\x04" + self.angle_words(self.latest_angles(), 10)
        return super().read(command, sub)


@defect(breaks="A2C-mode")
class AngleSubmodeSubtractsGravity(A2cFirmware):
    def latest(self) -> Floats:
        return super().latest() - self.motion_offset() * (self.mode == 2)


@defect(breaks="A2C-mode")
class ReadingsStayFrozenAfterTheFft(A2cFirmware):
    frozen: Floats | None = None

    def start(self) -> None:
        self.frozen = None
        super().start()

    def latest(self) -> Floats:
        return super().latest() if self.frozen is None else self.frozen

    def set(self, name: str, fields: Fields) -> None:
        super().set(name, fields)
        if self.mode == 4:
            self.frozen = self.latest()


@defect(breaks="A2C-velocity")
class VelocityDependsOnTheBandwidth(A2cFirmware):
    def integrate(self, rows: Floats, step: float) -> None:
        super().integrate(rows, step * (2 if self.bandwidth_hz() > 100 else 1))


@defect(breaks="A2C-motion-set")
class SettingAVelocityZeroesItsDistance(A2cFirmware):
    def set_velocity(self, axis: int, metres_per_second: float) -> None:
        super().set_velocity(axis, metres_per_second)
        self.distance[axis] = 0


@defect(breaks="A2C-fft-peak")
class UpperHalfOfTheFftIsEmpty(A2cFirmware):
    def spectrum(self, axis: int) -> Floats:
        return super().spectrum(axis) * (np.arange(512) < 256)


@defect(breaks="A2C-noise")
class NoiseIsAddedAfterTheLowPass(A2cFirmware):
    def noise_share(self) -> float:
        return float(0.5 / np.sqrt(self.averages()))


@defect(breaks="A2C-averaging-noise")
class AveragingDoesNothing(A2cFirmware):
    def averages(self) -> int:
        return 1


@defect(breaks="A2C-averaging-noise")
class AveragingIsOffAt50Hz(A2cFirmware):
    def averages(self) -> int:
        return 1 if self.ram["bandwidth"][0] == 16 else super().averages()


@defect(breaks="A2C-averaging-noise")
class AnglesAreNotAveraged(A2cFirmware):
    def latest_angles(self) -> Floats:
        single = self.noise_share() * (np.sqrt(self.averages()) - 1)
        noise = single * self.world.noise(np.array([self.sample_number()]))
        row: Floats = self.angles(self.latest() + noise)[0]
        return row


@defect(breaks="A2C-averaging")
class AveragesStopAt512(A2cFirmware):
    def averages(self) -> int:
        return min(super().averages(), 512)


@defect(breaks="A2C-averaging")
class AveragesAreAPowerOfTwo(A2cFirmware):
    def averages(self) -> int:
        return 1 << (super().averages().bit_length() - 1)


@defect(breaks="A2C-averaging")
class FewAveragesAreIgnored(A2cFirmware):
    def averages(self) -> int:
        return super().averages() if super().averages() >= 8 else 1


@defect(breaks="A2C-averaging")
class YAveragesHalfAsMany(A2cFirmware):
    def averages(self) -> int:
        sine = self.world.conditions.sine
        return max(super().averages() // 2, 1) if sine and sine.axis == "y" else super().averages()


@defect(breaks="A2C-bandwidth")
class Bandwidth50OfYIs65(A2cFirmware):
    def bandwidth_hz(self) -> float:
        sine, hertz = self.world.conditions.sine, super().bandwidth_hz()
        return 65 if sine and sine.axis == "y" and hertz == 50 else hertz


@defect(breaks="A2C-operating-temperature")
class DriftsAbove78C5(A2cFirmware):
    def element(self, samples: Ints) -> Floats:
        return super().element(samples) + 0.3 * (self.world.conditions.celsius > 78.5)
