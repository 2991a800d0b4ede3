"""Defects in readings, peaks, the average and the streams."""

import math

import numpy as np

from hil.devices.vbr.protocol import ACK, Command, FullScale
from hil.devices.vbr.sim.firmware import VbrFirmware, words
from hil.devices.vbr.sim.sensing import Ints, Side
from hil.kit.simulator import Conditions, Floats, defect


@defect(breaks="VBR-counts-per-g")
class WeakYAxis(VbrFirmware):
    """With 7% fewer counts to a g, all three axes would be within their tolerance."""

    gain = 0.85

    def acceleration(self, samples: Ints, conditions: Conditions, *, gravity: bool) -> Floats:
        return super().acceleration(samples, conditions, gravity=gravity) * [1, self.gain, 1]


@defect(breaks="VBR-sensitivity")
class YAxisIsWeakAtAnyScale(WeakYAxis):
    gain = 0.79


@defect(breaks="VBR-sensitivity")
class InvertedXAxis(VbrFirmware):
    def acceleration(self, samples: Ints, conditions: Conditions, *, gravity: bool) -> Floats:
        return super().acceleration(samples, conditions, gravity=gravity) * [-1, 1, 1]


@defect(breaks="VBR-sensitivity")
class OffsetOnXAxis(VbrFirmware):
    def acceleration(self, samples: Ints, conditions: Conditions, *, gravity: bool) -> Floats:
        offset: Floats = np.array([0.15 * gravity, 0, 0])
        return super().acceleration(samples, conditions, gravity=gravity) + offset


@defect(breaks="VBR-sensitivity")
class ClipsAt10G(VbrFirmware):
    def digitise(self, rows: Floats) -> Ints:
        return super().digitise(rows.clip(-10, 10))


@defect(breaks="VBR-counts-per-g")
class WidestScaleCountsLike8G(VbrFirmware):
    def counts_per_g(self) -> float:
        return self.profile.counts_per_g[min(self.ram.full_scale, FullScale.G8)]


@defect(breaks="VBR-encoding")
class LowByteFirst(VbrFirmware):
    def read(self, command: int) -> bytes | None:
        if command == Command.GET_XYZ:
            return self.latest().astype("<i2").tobytes()
        return super().read(command)


@defect(breaks="VBR-encoding")
class SignAndMagnitude(VbrFirmware):
    def latest(self) -> Ints:
        counts = super().latest()
        return np.where(counts < 0, -32768 - counts, counts)


@defect(breaks="VBR-readings")
class GetXReturnsY(VbrFirmware):
    def read(self, command: int) -> bytes | None:
        return super().read(Command.GET_Y if command == Command.GET_X else command)


@defect(breaks="VBR-peaks")
class PeaksAreSwapped(VbrFirmware):
    def take_peaks(self, side: Side) -> Ints:
        return super().take_peaks("negative" if side == "positive" else "positive")


@defect(breaks="VBR-peaks")
class NegativePeaksHaveNoSign(VbrFirmware):
    def take_peaks(self, side: Side) -> Ints:
        peaks = super().take_peaks(side)
        return np.abs(peaks) if side == "negative" else peaks


@defect(breaks="VBR-peaks")
class PeaksAreTheLatestSample(VbrFirmware):
    def take_peaks(self, side: Side) -> Ints:
        return self.latest()


@defect(breaks="VBR-peak-reset")
class PositivePeakOfYNeverResets(VbrFirmware):
    def reset_peaks(self, side: Side) -> None:
        held = self.peaks[side]
        super().reset_peaks(side)
        if side == "positive":
            self.peaks[side] = np.where([False, True, False], held, self.peaks[side])


@defect(breaks="VBR-peak-reset")
class NegativePeaksNeverReset(VbrFirmware):
    def reset_peaks(self, side: Side) -> None:
        if side == "positive":
            super().reset_peaks(side)


@defect(breaks="VBR-peak-reset")
class ReadingResetsBothPeaks(VbrFirmware):
    def reset_peaks(self, side: Side) -> None:
        super().reset_peaks("positive")
        super().reset_peaks("negative")


@defect(breaks="VBR-average")
class AverageIsTheLatestSample(VbrFirmware):
    def average(self) -> Ints:
        return self.latest()


@defect(breaks="VBR-average")
class AverageWindowIsShort(VbrFirmware):
    average_samples = 820


@defect(breaks="VBR-average")
class AverageHasNoSign(VbrFirmware):
    def read(self, command: int) -> bytes | None:
        is_average = command == Command.GET_AVERAGE
        return words(np.abs(self.average())) if is_average else super().read(command)


@defect(breaks="VBR-temperature")
class TemperatureLacksItsOffset(VbrFirmware):
    def read(self, command: int) -> bytes | None:
        if command == Command.GET_TEMPERATURE:
            return round(self.world.conditions.celsius).to_bytes(signed=True)
        return super().read(command)


@defect(breaks="VBR-temperature")
class TemperatureStopsAtFreezing(VbrFirmware):
    def read(self, command: int) -> bytes | None:
        if command == Command.GET_TEMPERATURE and self.world.conditions.celsius < 0:
            return (-25).to_bytes(signed=True)
        return super().read(command)


@defect(breaks="VBR-burst")
class BurstIsOneSampleShort(VbrFirmware):
    burst_samples = 999


@defect(breaks="VBR-burst")
class BurstRepeatsOneSample(VbrFirmware):
    def stream_counts(self, samples: Ints) -> Ints:
        is_burst = math.isfinite(self.samples_to_stream)
        return super().stream_counts(samples * 0 if is_burst else samples)


@defect(breaks="VBR-burst")
class StreamsHaveAxesReversed(VbrFirmware):
    def stream_counts(self, samples: Ints) -> Ints:
        return np.ascontiguousarray(super().stream_counts(samples)[:, ::-1])


@defect(breaks="VBR-burst-rate")
class BurstIsSlow(VbrFirmware):
    def start_stream(self, samples: float, hertz: float) -> None:
        super().start_stream(samples, hertz * (0.8 if math.isfinite(samples) else 1))


@defect(breaks="VBR-stream-layout")
class StreamsHaveTheOtherLayout(VbrFirmware):
    def start(self) -> None:
        usual = self.unit.profile.model_dump()["stream_layout"]
        other = "single_header" if usual == "header_per_sample" else "header_per_sample"
        self.profile = self.profile.model_copy(update={"stream_layout": other})
        super().start()


@defect(breaks="VBR-continuous")
class ContinuousIsSlow(VbrFirmware):
    def start_stream(self, samples: float, hertz: float) -> None:
        super().start_stream(samples, hertz * (1 if math.isfinite(samples) else 0.8))


@defect(breaks="VBR-continuous")
class CommandEndsContinuous(VbrFirmware):
    def is_listening(self) -> bool:
        if math.isinf(self.samples_to_stream):
            self.samples_to_stream = 1
        return super().is_listening()


@defect(breaks="VBR-continuous")
class ContinuousStillAnswers(VbrFirmware):
    def is_listening(self) -> bool:
        return math.isinf(self.samples_to_stream) or super().is_listening()


@defect(breaks="VBR-stream-samples")
class StreamsSendEachSampleTwice(VbrFirmware):
    def stream_counts(self, samples: Ints) -> Ints:
        return super().stream_counts(samples // 2 * 2)


@defect(breaks="VBR-burst")
class StreamsFreezeY(VbrFirmware):
    def stream_counts(self, samples: Ints) -> Ints:
        return np.where([False, True, False], self.counts(samples * 0), self.counts(samples))


@defect(breaks="VBR-readings")
class GetZReturnsTheAverage(VbrFirmware):
    def read(self, command: int) -> bytes | None:
        return words(self.average()[2:]) if command == Command.GET_Z else super().read(command)


@defect(breaks="VBR-readings")
class GetXFollowsTheOutputsAxis(VbrFirmware):
    def read(self, command: int) -> bytes | None:
        return super().read(command + self.ram.axis * (command == Command.GET_X))


@defect(breaks="VBR-readings")
class PolledReadingsAreFrozen(VbrFirmware):
    def read(self, command: int) -> bytes | None:
        if not Command.GET_XYZ <= command <= Command.GET_Z:
            return super().read(command)
        frozen = self.counts(np.zeros(1, np.int64))[0]
        return words(frozen if command == Command.GET_XYZ else frozen[[command - Command.GET_X]])


@defect(breaks="VBR-peak-reset")
class ReadingTheAverageResetsPeaks(VbrFirmware):
    def average(self) -> Ints:
        for side in self.peaks:
            self.take_peaks(side)
        return super().average()


@defect(breaks="VBR-average")
class AverageIsHalvedAt16G(VbrFirmware):
    def average(self) -> Ints:
        return super().average() // (2 if self.ram.full_scale is FullScale.G16 else 1)


@defect(breaks="VBR-readings")
class GetXIsOffsetAmidOtherGets(VbrFirmware):
    """It is right by itself, and wrong just after command 51."""

    previous = 0

    def read(self, command: int) -> bytes | None:
        previous, self.previous = self.previous, command
        if (previous, command) == (Command.GET_XYZ, Command.GET_X):
            return words(self.latest()[:1] + round(0.04 * self.counts_per_g()))
        return super().read(command)


@defect(breaks="VBR-peaks")
class PeaksFade(VbrFirmware):
    """By a twentieth in each second since the shaker last moved."""

    moved_at = 0.0

    def feel_change(self) -> None:
        self.moved_at = self.clock.now()
        super().feel_change()

    def take_peaks(self, side: Side) -> Ints:
        rest, seconds = self.latest(), min(self.clock.now() - self.moved_at, 5)
        return np.array(rest + (super().take_peaks(side) - rest) * 0.95**seconds, np.int64)


@defect(breaks="VBR-average")
class AverageOfYIsShort(VbrFirmware):
    def average(self) -> Ints:
        means = super().average()
        means[1] = self.window[-800:, 1].mean()
        return means


@defect(breaks="VBR-burst")
class BurstSwapsYAndZOfAVibration(VbrFirmware):
    def stream_counts(self, samples: Ints) -> Ints:
        block = super().stream_counts(samples)
        rest = np.rint(self.world.conditions.gravity * self.counts_per_g()).astype(np.int64)
        return np.array((block - rest)[:, [0, 2, 1]] + rest).clip(-32768, 32767)


@defect(breaks="VBR-burst")
class BurstIsWeakOnX(VbrFirmware):
    def stream_counts(self, samples: Ints) -> Ints:
        return np.array(super().stream_counts(samples) * [0.65, 1, 1], np.int64)


@defect(breaks="VBR-burst")
class BurstHasGlitches(VbrFirmware):
    def stream_counts(self, samples: Ints) -> Ints:
        block = super().stream_counts(samples)
        block[samples % 250 == 0, 0] += round(0.2 * self.counts_per_g())
        return block


@defect(breaks="VBR-burst")
class BurstLacksZ(VbrFirmware):
    def send_samples(self, block: Ints, *, first: bool) -> None:
        self.transmit(b"".join(bytes([ACK]) + words(row[:2]) for row in block))


@defect(breaks="VBR-continuous")
class ContinuousSwapsXAndY(VbrFirmware):
    def stream_counts(self, samples: Ints) -> Ints:
        order = [1, 0, 2] if math.isinf(self.samples_to_stream) else [0, 1, 2]
        return np.ascontiguousarray(super().stream_counts(samples)[:, order])


@defect(breaks="VBR-continuous")
class ContinuousSendsEachSampleSixTimes(VbrFirmware):
    def stream_counts(self, samples: Ints) -> Ints:
        is_burst = math.isfinite(self.samples_to_stream)
        return super().stream_counts(samples if is_burst else samples // 6 * 6)
