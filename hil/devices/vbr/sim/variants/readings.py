"""Other scales, rates and errors of the readings, and other peaks, averages and streams."""

import math
from typing import ClassVar

import numpy as np

from hil.devices.vbr.protocol import ACK, AVERAGE_SAMPLES, Command, Request, Settings
from hil.devices.vbr.sim.firmware import VbrFirmware, words
from hil.devices.vbr.sim.sensing import Ints, Side, low_pass
from hil.kit.simulator import Conditions, Floats, variant


@variant("scale", profile={"counts_per_g": (1000,) * 4})
class CountsMilliG(VbrFirmware):
    pass


@variant("scale", profile={"counts_per_g": (1024, 512, 256, 128)})
class HasTwelveBits(VbrFirmware):
    pass


@variant("scale", profile={"counts_per_g": (64, 32, 16, 8)})
class CountsInThresholdSteps(VbrFirmware):
    pass


@variant("scale", profile={"counts_per_g": (16000, 8000, 4000, 1333)})
class HasAnUnevenScale(VbrFirmware):
    pass


@variant("scale")
class HasTwelveBitsAtTheTop(VbrFirmware):
    def digitise(self, rows: Floats) -> Ints:
        return super().digitise(rows) & ~0xF


@variant("scale")
class HasEightBitsAtTheTop(VbrFirmware):
    """The "Resolution" row, taken to hold for readings too."""

    def digitise(self, rows: Floats) -> Ints:
        return np.minimum(super().digitise(rows) + 0x80, 32767) & ~0xFF


@variant("gravity in readings", profile={"readings_include_gravity": False})
class FiltersGravityOut(VbrFirmware):
    pass


@variant("mounting")
class HangsUpsideDown(VbrFirmware):
    face = "-z"
    is_mounted = False

    def boot(self) -> None:
        super().boot()
        if not self.is_mounted:
            self.is_mounted = True
            self.world.change(up=self.face)


@variant("mounting")
class StandsOnItsSide(HangsUpsideDown):
    face = "+x"


class _Noise(VbrFirmware):
    noise_g: ClassVar[float]

    def boot(self) -> None:
        self.world.noise_g = self.noise_g
        super().boot()


@variant("noise")
class IsNoiseless(_Noise):
    noise_g = 0.0


@variant("noise")
class IsNearlyNoiseless(_Noise):
    noise_g = 0.0001


@variant("noise")
class IsNoisy(_Noise):
    noise_g = 0.025


@variant("sensitivity")
class ReadsHigh(VbrFirmware):
    gains = (1.09, 1.09, 1.09)

    def acceleration(self, samples: Ints, conditions: Conditions, *, gravity: bool) -> Floats:
        return super().acceleration(samples, conditions, gravity=gravity) * self.gains


@variant("sensitivity")
class ReadsLow(ReadsHigh):
    gains = (0.91, 0.91, 0.91)


@variant("sensitivity")
class HasUnequalAxes(ReadsHigh):
    gains = (1.09, 1.0, 0.91)


@variant("offset")
class HasOffsets(VbrFirmware):
    offsets_g = (0.09, -0.09, 0.09)

    def acceleration(self, samples: Ints, conditions: Conditions, *, gravity: bool) -> Floats:
        rows = super().acceleration(samples, conditions, gravity=gravity)
        return rows + self.offsets_g if gravity else rows


@variant("offset")
class HasOppositeOffsets(HasOffsets):
    offsets_g = (-0.09, 0.03, -0.09)


@variant("offset")
class HasOffsetsThatDrift(VbrFirmware):
    """With the temperature and with the full scale."""

    def acceleration(self, samples: Ints, conditions: Conditions, *, gravity: bool) -> Floats:
        offset = 0.001 * (conditions.celsius - 25) + (-0.04, 0.04, -0.04, 0.04)[self.ram.full_scale]
        return super().acceleration(samples, conditions, gravity=gravity) + offset * gravity


@variant("clock")
class RunsFast(VbrFirmware):
    clock_error = 1.08

    def boot(self) -> None:
        self.timers.pace = 1 / self.clock_error
        super().boot()


@variant("clock")
class RunsSlow(RunsFast):
    clock_error = 0.92


_AT_400_HZ = {"sample_rate_hz": 400, "burst_rate_hz": 400, "duration_step_ms": 2.5}


@variant("rates", profile=_AT_400_HZ, models=["vbr2"])
class SamplesAt400Hz(VbrFirmware):
    pass


@variant("rates", profile={"duration_step_ms": 2.5}, models=["vbr2"])
class KeepsTheLongDurationStep(VbrFirmware):
    pass


@variant("rates", models=["vbr2"])
class StreamsAt400Hz(VbrFirmware):
    def start_stream(self, samples: float, hertz: float) -> None:
        super().start_stream(samples, 400)


@variant("filter")
class FiltersAtItsFrequencyRange(VbrFirmware):
    def response(self, hertz: float) -> float:
        return low_pass(hertz, 1250 if self.unit.entry.model == "vbr2" else 400)


@variant("filter", profile={"range_is_bandwidth": False})
class FiltersAtHalfItsSampleRate(VbrFirmware):
    def response(self, hertz: float) -> float:
        return low_pass(hertz, self.sample_rate / 2)


@variant("temperature")
class WarmsItself(VbrFirmware):
    error_c = 15

    def celsius(self) -> float:
        return super().celsius() + self.error_c


@variant("temperature")
class ReadsCold(WarmsItself):
    error_c = -19


@variant("peak reset")
class PeaksStartAtZero(VbrFirmware):
    def reset_peaks(self, side: Side) -> None:
        self.peaks[side] = np.zeros(3, np.int64)


@variant("change of full scale")
class NewScaleRestartsStatistics(VbrFirmware):
    def apply(self, settings: Settings) -> None:
        old = self.ram.full_scale
        super().apply(settings)
        if settings.full_scale != old:
            self.restart_statistics()


@variant("change of full scale")
class NewScaleConvertsStatistics(VbrFirmware):
    def apply(self, settings: Settings) -> None:
        old = self.counts_per_g()
        super().apply(settings)
        if old != self.counts_per_g():
            self.window = self.digitise(self.window / old)
            self.peaks = {side: self.digitise(held / old) for side, held in self.peaks.items()}


@variant("change of full scale")
class AnySettingRestartsStatistics(VbrFirmware):
    """Vibration is not monitored while the sensor is being configured."""

    def apply(self, settings: Settings) -> None:
        super().apply(settings)
        self.restart_statistics()


@variant("average")
class AveragesBlockByBlock(VbrFirmware):
    average_samples = 2 * AVERAGE_SAMPLES

    def average(self) -> Ints:
        self.catch_up()
        whole = self.window[: max(len(self.window) - self.taken % AVERAGE_SAMPLES, 1)]
        return np.array(whole[-AVERAGE_SAMPLES:].mean(axis=0), np.int64)


@variant("average")
class AverageStartsFromZeros(VbrFirmware):
    def average(self) -> Ints:
        self.catch_up()
        return np.array(self.window.sum(axis=0) // AVERAGE_SAMPLES)


@variant("average")
class AveragesWhenAsked(VbrFirmware):
    def answer(self, request: Request) -> None:
        if request.command == Command.GET_AVERAGE and request.value is None:
            due = self.clock.now() + AVERAGE_SAMPLES / self.sample_rate
            self.timers.at(due, lambda: self.transmit(bytes([ACK]) + words(self.average())))
        else:
            super().answer(request)


@variant("stream layout", profile={"stream_layout": "single_header"})
class StreamsHaveOneHeader(VbrFirmware):
    pass


@variant("stream start")
class AcknowledgesBeforeAStream(VbrFirmware):
    """With 40 and the command, as for any other that succeeds."""

    def send_samples(self, block: Ints, *, first: bool) -> None:
        if first:
            is_burst = math.isfinite(self.samples_to_stream)
            self.transmit(bytes([ACK, Command.GET_BURST if is_burst else Command.GET_CONTINUOUS]))
        super().send_samples(block, first=False)


@variant("stream samples")
class StreamsRepeatSamples(VbrFirmware):
    def stream_counts(self, samples: Ints) -> Ints:
        return super().stream_counts(samples // 2 * 2)


@variant("burst", profile={"burst_rate_hz": 700})
class BurstHasItsOwnRate(VbrFirmware):
    pass


@variant("burst", profile={"burst_rate_hz": 100})
class BurstIsLeisurely(VbrFirmware):
    pass


@variant("burst")
class BurstComesFromABuffer(VbrFirmware):
    """It takes all the samples first, and then sends them as fast as the line allows."""

    def start_stream(self, samples: float, hertz: float) -> None:
        if math.isinf(samples):
            super().start_stream(samples, hertz)
            return
        self.samples_to_stream = samples
        numbers = self.sample_number() + np.arange(int(samples))

        def send() -> None:
            for index, block in enumerate(np.array_split(self.stream_counts(numbers), 100)):
                self.send_samples(block, first=index == 0)
            self.samples_to_stream = 0

        self.timers.at(self.clock.now() + samples / self.sample_rate, send)
