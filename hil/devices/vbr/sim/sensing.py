"""The measuring half of the simulated VBR: samples, peaks, the average and the comparator.

Nothing ticks. Samples are worked out in blocks when something needs them.
"""

import math
from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from hil.devices.vbr.profile import VbrProfile
from hil.devices.vbr.protocol import AVERAGE_SAMPLES, Settings
from hil.kit.accelerometer_simulator import NOISE_PERIOD, AccelerometerBuild
from hil.kit.device import UnitSpec
from hil.kit.simulator import (
    Conditions,
    Floats,
    SerialFirmware,
    SerialWire,
    Timers,
    VirtualClock,
    World,
)

Ints = NDArray[np.int64]
Side = Literal["positive", "negative"]


_LOOK_AHEAD = 512


def low_pass(hertz: float, corner_hz: float) -> float:
    """The response of a first-order filter."""
    return 1 / math.hypot(1, hertz / corner_hz)


class VbrSensing(SerialFirmware):
    build: AccelerometerBuild = AccelerometerBuild()
    average_samples: ClassVar[int] = AVERAGE_SAMPLES
    clock_error: ClassVar[float] = 1.0

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, wire: SerialWire) -> None:
        super().__init__(unit, clock, world, wire)
        assert isinstance(unit.profile, VbrProfile)
        self.profile = unit.profile
        self.ram = self.flash = Settings(node=unit.node)
        self.sample_rate = self.profile.sample_rate_hz * self.clock_error
        self._alarm_timers = Timers(clock)
        world.before_change.append(self.catch_up)
        world.after_change.append(self.feel_change)

    @abstractmethod
    def alarm(self) -> None: ...

    def start(self) -> None:
        self.restart_statistics()
        self._runs: dict[int, int] = {}
        """By sample number: how many in a row will have been above the threshold."""
        self.feel_change()

    def stop(self) -> None:
        super().stop()
        self._alarm_timers.cancel()

    # Samples

    def sample_number(self) -> int:
        return int(self.clock.now() * self.sample_rate + 1e-6)

    def acceleration(self, samples: Ints, conditions: Conditions, *, gravity: bool) -> Floats:
        rows = conditions.vibration(samples / self.sample_rate)
        if conditions.sine:
            rows *= self.response(conditions.sine.hertz)
        rows += self.world.noise(samples)
        rows = rows + conditions.gravity if gravity else rows
        return self.build.sensed(rows, with_offsets=gravity)

    def response(self, hertz: float) -> float | Floats:
        """The share of a sine that passes the filters: one for all axes, or one for each."""
        return 1.0

    def counts_per_g(self) -> float:
        return self.profile.counts_per_g[self.ram.full_scale]

    def digitise(self, rows: Floats) -> Ints:
        limit = self.ram.full_scale.g
        counts = np.rint(rows.clip(-limit, limit) * self.counts_per_g())
        return counts.clip(-32768, 32767).astype(np.int64)  # type: ignore[no-any-return]

    def counts(self, samples: Ints) -> Ints:
        gravity = self.profile.readings_include_gravity
        return self.digitise(self.acceleration(samples, self.world.conditions, gravity=gravity))

    def latest(self) -> Ints:
        return self.counts(np.array([self.sample_number()])).ravel()

    # Peaks and average

    def restart_statistics(self) -> None:
        self.taken, latest = self.sample_number(), self.latest()
        self.window = np.array([latest])
        self.peaks: dict[Side, Ints] = {"positive": latest, "negative": latest}

    def catch_up(self) -> None:
        """Take in the samples so far. Call before anything that they depend on changes."""
        if self.running:
            first, self.taken = self.taken, self.sample_number()
            # Only a sensor at rest falls further behind, and its older samples repeat.
            self.take_in(self.counts(np.arange(max(first, self.taken - NOISE_PERIOD), self.taken)))

    def take_in(self, block: Ints) -> None:
        if len(block):
            self.peaks["positive"] = np.maximum(self.peaks["positive"], block.max(axis=0))
            self.peaks["negative"] = np.minimum(self.peaks["negative"], block.min(axis=0))
            self.window = np.concatenate([self.window, block])[-self.average_samples :]

    def take_peaks(self, side: Side) -> Ints:
        self.catch_up()
        held = self.peaks[side]
        self.reset_peaks(side)
        return held

    def reset_peaks(self, side: Side) -> None:
        self.peaks[side] = self.latest()

    def average(self) -> Ints:
        self.catch_up()
        return np.rint(self.window.mean(axis=0)).astype(np.int64)  # type: ignore[no-any-return]

    # Comparator

    def threshold_g(self) -> float:
        return self.ram.threshold * self.ram.full_scale.threshold_step_g

    def samples_to_alarm(self) -> int:
        seconds = self.ram.duration * self.profile.duration_step_ms / 1000
        samples = round(seconds * self.profile.sample_rate_hz)
        return max(samples + self.profile.samples_beyond_duration, 1)

    def levels(self, rows: Floats) -> Floats:
        return np.abs(rows).max(axis=1)  # type: ignore[no-any-return]

    def is_due(self, runs: Ints) -> NDArray[np.bool_]:
        """Which samples raise an alarm, by the length of the run that each ends."""
        return runs % self.samples_to_alarm() == 0  # type: ignore[no-any-return]

    def _levels_of(self, samples: Ints) -> Floats:
        gravity = not self.profile.comparator_ignores_gravity
        return self.levels(self.acceleration(samples, self.world.conditions, gravity=gravity))

    def feel_change(self) -> None:
        self._highest_level = math.inf
        if self.world.conditions.sine is None:
            self._highest_level = self._levels_of(np.arange(NOISE_PERIOD)).max()
        self.arm_comparator()

    def arm_comparator(self) -> None:
        """Schedule the alarms of the next samples, in place of those scheduled so far."""
        self._alarm_timers.cancel()
        if not self.running:
            return
        last = self.sample_number()
        carried = self._runs.get(last, 0)
        self._runs = {last: carried}
        if self._highest_level > self.threshold_g():
            self.catch_up()
            self._look_ahead(last + 1 + np.arange(_LOOK_AHEAD), last - carried)

    def _look_ahead(self, samples: Ints, last_below: int) -> None:
        above = self._levels_of(samples) > self.threshold_g()
        runs = samples - np.maximum.accumulate(np.where(above, last_below, samples))
        self._runs.update(zip(samples.tolist(), runs.tolist(), strict=False))
        for sample in samples[above & self.is_due(runs)].tolist():
            self._alarm_timers.at(sample / self.sample_rate, self.alarm)
        self._alarm_timers.at(samples.max() / self.sample_rate, self.arm_comparator)
