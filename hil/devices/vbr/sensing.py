"""The measuring half of the simulated VBR: samples, peaks, the average and the comparator.

Nothing ticks. Samples are worked out in blocks when something needs them.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hil.devices.vbr.profile import VbrProfile
from hil.devices.vbr.protocol import AVERAGE_SAMPLES, Settings
from hil.rig.spec import UnitSpec
from hil.sim.clock import Timers, VirtualClock
from hil.sim.firmware import SerialFirmware
from hil.sim.serial_wire import SerialWire
from hil.sim.world import NOISE_G, NOISE_PERIOD, Conditions, Floats, World

Ints = NDArray[np.int64]

_LOOK_AHEAD = 512
_BLOCK = 65_536


class VbrSensing(SerialFirmware):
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
        world.after_change.append(self.arm_comparator)

    @abstractmethod
    def alarm(self) -> None: ...

    def start(self) -> None:
        self._taken = self._sample_number()
        self._window = self.counts(np.array([self._taken]))
        self.peaks = {1: self._window[0], -1: self._window[0]}
        """The highest counts under 1, and the lowest under -1."""
        self._runs_start, self._runs = 0, np.zeros(0, np.int64)
        self.arm_comparator()

    def stop(self) -> None:
        super().stop()
        self._alarm_timers.cancel()

    # Samples

    def _sample_number(self) -> int:
        return int(self.clock.now() * self.sample_rate + 1e-6)

    def acceleration(self, samples: Ints, conditions: Conditions, *, gravity: bool) -> Floats:
        rows = conditions.vibration(samples / self.sample_rate) + self.world.noise(samples)
        return rows + conditions.gravity if gravity else rows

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
        return self.counts(np.array([self._sample_number()]))[0]  # type: ignore[no-any-return]

    # Peaks and average

    def catch_up(self) -> None:
        """Take in the samples so far. Call before anything that they depend on changes."""
        if not self.running:
            return
        first, self._taken = self._taken + 1, self._sample_number()
        if self.world.conditions.sine is None:
            first = max(first, self._taken - NOISE_PERIOD)  # Older samples only repeat.
        for start in range(first, self._taken + 1, _BLOCK):
            block = self.counts(np.arange(start, min(start + _BLOCK, self._taken + 1)))
            self.peaks[1] = np.maximum(self.peaks[1], block.max(axis=0))
            self.peaks[-1] = np.minimum(self.peaks[-1], block.min(axis=0))
            self._window = np.vstack([self._window, block])[-self.average_samples :]

    def take_peaks(self, sign: int) -> Ints:
        self.catch_up()
        held = self.peaks[sign]
        self.reset_peaks(sign)
        return held  # type: ignore[no-any-return]

    def reset_peaks(self, sign: int) -> None:
        self.peaks[sign] = self._window[-1]

    def average(self) -> Ints:
        self.catch_up()
        return np.rint(self._window.mean(axis=0)).astype(np.int64)  # type: ignore[no-any-return]

    # Comparator

    def threshold_g(self) -> float:
        return self.ram.threshold * self.ram.full_scale.threshold_step_g

    def samples_to_alarm(self) -> int:
        seconds = self.ram.duration * self.profile.duration_step_ms / 1000
        return round(seconds * self.profile.sample_rate_hz) + 1

    def levels(self, rows: Floats) -> Floats:
        return np.abs(rows).max(axis=1)  # type: ignore[no-any-return]

    def arm_comparator(self) -> None:
        """Schedule the alarms of the next samples, in place of those scheduled so far."""
        self._alarm_timers.cancel()
        if not self.running:
            return
        last, conditions = self._sample_number(), self.world.conditions
        position = last - self._runs_start
        carried = int(self._runs[position]) if 0 <= position < len(self._runs) else 0
        self._runs_start, self._runs = last, np.array([carried])
        gravity = not self.profile.comparator_ignores_gravity
        if conditions.sine is None and self.threshold_g() > gravity + 10 * NOISE_G:
            return
        steps = np.arange(1, _LOOK_AHEAD + 1)
        rows = self.acceleration(last + steps, conditions, gravity=gravity)
        above = self.levels(rows) > self.threshold_g()
        # For each sample, how many in a row have been above the threshold.
        runs = steps - np.maximum.accumulate(np.where(above, -carried, steps))
        self._runs = np.concatenate([self._runs, runs])
        for step in steps[above & (runs % self.samples_to_alarm() == 0)].tolist():
            self._alarm_timers.at((last + step) / self.sample_rate, self.alarm)
        self._alarm_timers.at((last + _LOOK_AHEAD) / self.sample_rate, self.arm_comparator)
