"""A simulated NVA65's signal path: steady-part removal, a filter, its peak and its RMS value."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from hil.devices.nva.protocol import Source
from hil.kit.accelerometer_simulator import AccelerometerBuild
from hil.kit.simulator import Conditions, Floats, World

RMS_BLOCK_SECONDS = 0.2
_NOISE_SHARE = 0.5
_NOISE_CREST = 5
# The corners lie this far outside the pass band, which leaves it flat to 2%.
_CORNER_MARGIN = 1.5
_NO_SAMPLES = np.zeros(0)


@dataclass(frozen=True)
class Steady:
    """What is left of a change of tilt, in X and Y."""

    x: float = 0.0
    y: float = 0.0
    since: float = 0.0
    time_constant: float = 1.0

    def at(self, times: Floats) -> Floats:
        return np.outer((self.x, self.y), np.exp((self.since - times) / self.time_constant)).T

    def amount(self, time: float) -> float:
        return math.hypot(self.x, self.y) * math.exp((self.since - time) / self.time_constant)


@dataclass(frozen=True)
class Signal:
    """A filter's momentary value in digits, as a function of time."""

    world: World
    conditions: Conditions
    steady: Steady
    source: int
    rate: float
    pass_band: tuple[float, float]
    digits_per_g: float
    build: AccelerometerBuild

    @property
    def gain(self) -> float:
        if (sine := self.conditions.sine) is None:
            return 0.0
        low, high = self.pass_band
        above, below = sine.hertz / (high * _CORNER_MARGIN), low / (sine.hertz * _CORNER_MARGIN)
        return 1 / math.sqrt((1 + above**8) * (1 + below**8))

    def bound(self, now: float) -> float:
        """No value from now on is higher."""
        sine, steady = self.conditions.sine, self.steady.amount(now)
        g = (
            _NOISE_CREST * _NOISE_SHARE * self.world.noise_g
            + steady
            + (sine.peak_g * max(self.build.gains) if sine else 0.0)
        )
        return (g + (self.source >= Source.RAW_X)) * self.digits_per_g

    def samples(self, numbers: Floats) -> Floats:
        if self.source == Source.NONE:
            return np.zeros(len(numbers))
        times = numbers / self.rate
        g = _NOISE_SHARE * self.world.noise(numbers.astype(np.int64))[:, :2]
        if self.conditions.sine is not None:
            felt = self.build.sensed(self.conditions.vibration(times), with_offsets=False)
            g += self.gain * felt[:, :2]
        if self.source >= Source.RAW_X:
            g += self.conditions.gravity[:2]
        elif self.steady.x or self.steady.y:
            g += self.steady.at(np.maximum(times, self.steady.since))
        if self.source == Source.X_AND_Y:
            return np.rint(np.hypot(g[:, 0], g[:, 1]) * self.digits_per_g)
        return np.rint(g[:, int(self.source in (Source.Y, Source.RAW_Y))] * self.digits_per_g)

    def __call__(self, times: Floats) -> Floats:
        return self.samples(np.floor(times * self.rate))


class Filter:
    def __init__(self, number: int, signal: Signal, now: float) -> None:
        self.number = number
        self.signal = signal
        self.peak = 0.0
        self.peak_at = now
        self.time = now
        """Up to here, it has taken in its samples."""
        self._blocks: deque[float] = deque(maxlen=100)
        self._open_block = (0, 0.0, 0)
        """Its number, its sum of squares and its count of samples."""

    def momentary(self, now: float) -> float:
        return float(self.signal(np.array([now]))[0])

    def recent_squares(self, seconds: float) -> list[float]:
        return list(self._blocks)[-round(seconds / RMS_BLOCK_SECONDS) :]

    def rms(self, seconds: float) -> float:
        recent = self.recent_squares(seconds)
        return math.sqrt(sum(recent) / len(recent)) if recent else 0.0

    def clear_peak(self, now: float) -> None:
        self.peak, self.peak_at = 0.0, now

    def advance(self, now: float, peak_seconds: float, peak_step: float) -> tuple[Floats, Floats]:
        """Returns the times and the amounts of the new samples."""
        rate = self.signal.rate
        taken, last, self.time = math.floor(self.time * rate), math.floor(now * rate), now
        if last <= taken:
            return _NO_SAMPLES, _NO_SAMPLES
        numbers = np.arange(taken + 1.0, last + 1.0)
        times, amounts = numbers / rate, np.abs(self.signal.samples(numbers))
        self._follow_peak(times, amounts, peak_seconds, peak_step)
        self._fill_blocks(times, amounts)
        return times, amounts

    def _follow_peak(self, times: Floats, amounts: Floats, seconds: float, step: float) -> None:
        start = 0
        while start < len(times):
            due = max(self.peak_at + seconds, times[start]) if seconds else math.inf
            end = int(times.searchsorted(due, side="right"))
            best = start + int(amounts[start:end].argmax())
            if amounts[best] > self.peak:
                self.peak, self.peak_at = float(amounts[best]), float(times[best])
            elif end < len(times) or times[-1] >= due:
                self.peak = max(self.peak - step, 0.0)
                # The next period runs from this one's end, though the fall waited for a sample.
                # The margin is for rounding, where it ends just on a sample.
                is_on_time = due - self.peak_at - seconds <= 1.001 / self.signal.rate
                self.peak_at = self.peak_at + seconds if is_on_time else float(due)
            start = end

    def _fill_blocks(self, times: Floats, amounts: Floats) -> None:
        first, (number, energy, count) = int(times[0] / RMS_BLOCK_SECONDS), self._open_block
        if number == first == int(times[-1] / RMS_BLOCK_SECONDS):
            self._open_block = number, energy + float(amounts @ amounts), count + len(times)
            return
        blocks = (times / RMS_BLOCK_SECONDS).astype(np.int64)
        energies = np.bincount(blocks - first, amounts**2).tolist()
        counts = np.bincount(blocks - first).tolist()
        if number == first:
            energies[0], counts[0] = energies[0] + energy, counts[0] + count
        elif count:
            self._blocks.append(energy / count)
        self._blocks.extend(e / c for e, c in zip(energies[-101:-1], counts[-101:-1], strict=True))
        self._open_block = int(blocks[-1]), energies[-1], counts[-1]
