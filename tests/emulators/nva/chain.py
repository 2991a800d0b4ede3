"""The signal chain of a sensor at rest. Samples are computed only when somebody looks."""

import math
import random
from collections import deque
from typing import NamedTuple

NATIVE = 4096  # Digits per g.
NOISE_RATE, NOISE_SIZE = 1600, 32749
SMOOTHING = 0.5  # Per sample, so the corner follows the sampling rate.
NOISE_GAIN = math.sqrt(SMOOTHING / (2 - SMOOTHING))
AXES = {0: (), 1: (0,), 2: (1,), 3: (0, 1), 4: (0,), 5: (1,)}
SLOTS, SLOT_TIME, FIRST_SAMPLES = 100, 0.2, 100
LEAD = 1.5  # Seconds computed on each side of a skipped stretch.

_rng = random.Random(65)
NOISE = [_rng.gauss(0, 1) for _ in range(NOISE_SIZE)]


class Setup(NamedTuple):
    rate: int
    source: int
    peak_time: int
    kind: int
    rms_time: int
    resolution: int


class Element:
    """The MEMS element and its steady part, as functions of the time since the start."""

    def __init__(self, reading, rng):
        self.reading = reading
        self.offsets = (rng.randrange(NOISE_SIZE), rng.randrange(NOISE_SIZE))
        self.sigma = reading.noise / NOISE_GAIN

    def steady_left(self, axis, t):
        reading = self.reading
        if not reading.steady_from_zero:
            return 0.0
        return reading.tilt[axis] * NATIVE * math.exp(-t / reading.settling)

    def digits(self, axis, t, raw):
        noise = self.sigma * NOISE[(int(t * NOISE_RATE) + self.offsets[axis]) % NOISE_SIZE]
        if raw and self.reading.raw_has_tilt:
            return round(noise + self.reading.tilt[axis] * NATIVE)
        return round(noise + self.steady_left(axis, t))


class Filter:
    """One filter unit. Its times are in the sensor's own seconds since the start."""

    def __init__(self, element, setup):
        self.element, self.reading, self.setup = element, element.reading, setup
        self.t = 0.0
        self.restart()

    def restart(self):
        self.state, self.momentary = [0.0, 0.0], 0
        self.slots = deque(maxlen=SLOTS)
        self.squares, self.count, self.slot_start = 0.0, 0, self.t
        self.clear_peak()

    def clear_peak(self):
        self.peak, self.peak_at = 0, self.t

    def configure(self, setup, t):
        self.advance(t)
        old, self.setup = self.setup, setup
        if setup.source != old.source:
            self.state = [0.0, 0.0]
        if setup.peak_time != old.peak_time:
            self.peak_at = self.t
        moved = (setup.source, setup.rate) != (old.source, old.rate)
        if moved and self.reading.change_restarts_filter:
            self.restart()

    @property
    def rms(self):
        count = SLOTS if self.reading.rms_in_100_slots else round(self.setup.rms_time / SLOT_TIME)
        recent = list(self.slots)[-count:]
        return round(sum(recent) / len(recent)) if recent else 0

    @property
    def out(self):
        kind = self.setup.kind
        return self.rms if kind == 3 else (0, self.momentary, self.peak)[kind]

    def advance(self, t):
        if not self.setup.kind and not self.reading.inactive_filter_runs:
            self.t = self.peak_at = self.slot_start = t
            return
        resume = t - self.setup.rms_time - LEAD
        if resume > self.t + 2 * LEAD:
            self.skip(resume, level=self.run(self.t + LEAD))
        self.run(t)

    def skip(self, until, level):
        """Jump over a stretch that only the peak's decay would remember."""
        self.t += (until - self.t) * self.setup.rate // 1 / self.setup.rate
        self.squares, self.count, self.slot_start = 0.0, 0, self.t
        if self.slots:
            self.slots.extend([self.slots[-1]] * SLOTS)
        if self.reading.steady_from_zero:
            level = min(level, round(3 * self.reading.noise * self.setup.resolution / NATIVE))
        period = self.setup.peak_time
        while period and self.t - self.peak_at >= period:
            self.peak_at += period
            self.peak = max(self.decayed(), min(level, self.peak))

    def decayed(self):
        step = self.reading.peak_step
        return max(0, self.peak - (step if step >= 1 else math.ceil(self.peak * step)))

    def run(self, until):
        """Take every sample that is due, and return the largest amount among them."""
        setup, state, digits = self.setup, self.state, self.element.digits
        axes, raw = AXES[setup.source], setup.source > 3
        scale = 1 if raw else setup.resolution / NATIVE
        slot_time = setup.rms_time / SLOTS if self.reading.rms_in_100_slots else SLOT_TIME
        step, largest = 1 / setup.rate, 0
        while self.t + step <= until:
            self.t = t = self.t + step
            value = 0.0
            for axis in axes:
                state[axis] += SMOOTHING * (digits(axis, t, raw) * scale - state[axis])
                value = state[axis]
            self.momentary = round(math.hypot(*state) if len(axes) == 2 else value)
            amount = abs(self.momentary)
            largest = max(largest, amount)
            if setup.peak_time and t - self.peak_at >= setup.peak_time:
                self.peak, self.peak_at = self.decayed(), t
            if amount > self.peak:
                self.peak, self.peak_at = amount, t
            self.average(amount, slot_time)
        return largest

    def average(self, amount, slot_time):
        self.squares += amount * amount
        self.count += 1
        if not self.slots:
            if self.count < FIRST_SAMPLES:
                return
            self.slots.extend([math.sqrt(self.squares / self.count)] * SLOTS)
            self.slot_start = self.t
        elif self.t - self.slot_start >= slot_time:
            self.slots.append(math.sqrt(self.squares / self.count))
            self.slot_start += slot_time
        else:
            return
        self.squares, self.count = 0.0, 0
