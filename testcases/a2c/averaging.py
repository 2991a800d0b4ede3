"""Measures how much of a sine a number of averages keeps."""

import numpy as np

from hil.bench import Bench
from hil.devices.a2c import A2c, Axis
from hil.kit.cases import AXES

from .motion import noise_reach, peak_of_a_sine, settle

# It leaves room for gravity.
PEAK_G = 0.7
# A sensor that averages block by block shows the peaks only if the blocks are many.
_CYCLES_FOR_BLOCKS = 7
# One that gives a new average with each sample shows both in one cycle, and these polls cover it.
_POLLS, _POLLS_PER_CYCLE = 16, 13
_SLOW_HZ = 5.0


class Averaging:
    """One axis at the widest bandwidth."""

    def __init__(self, a2c: A2c, bench: Bench, axis: Axis) -> None:
        self._a2c, self._bench, self._axis = a2c, bench, axis
        a2c.set_bandwidth(340)
        settle(a2c, bench)
        self._noise = noise_reach(a2c, bench, axis) / 2
        self._unaveraged: dict[float, float] = {}

    def gain(self, averages: int, hertz: float) -> float:
        """Give the share of a sine that the averages keep. Their window is about one cycle long."""
        a2c, bench = self._a2c, self._bench
        whole = self._unaveraged_peak(hertz)
        a2c.set_bandwidth(340, averages)
        with bench.shake(AXES[self._axis], PEAK_G, hertz):
            steady = bench.now() + a2c.profile.settle_ms / 1000 + 2 / hertz
            settle(a2c, bench, averages)
            bench.wait(steady - bench.now())
            a2c.reset_extremes()
            enough = bench.now() + max(_CYCLES_FOR_BLOCKS / hertz, 0.3)
            if hertz > _SLOW_HZ or not self._moves_smoothly(hertz):
                bench.wait(enough - bench.now())
            _, lowest, highest = a2c.read_extremes(self._axis)
        return (highest - lowest) / 2 / max(whole, 0.001)

    def _unaveraged_peak(self, hertz: float) -> float:
        # Up to 10 Hz the low-pass takes nothing, and a faster sine is sooner measured.
        hertz = max(hertz, min(10.13, self._bench.shaker_reach.max_hz))
        if hertz not in self._unaveraged:
            self._a2c.set_bandwidth(340)
            peak = peak_of_a_sine(self._a2c, self._bench, self._axis, PEAK_G, hertz)
            self._unaveraged[hertz] = peak - self._noise
        return self._unaveraged[hertz]

    def _moves_smoothly(self, hertz: float) -> bool:
        """Poll for a little over one cycle. Blocks would leave most readings like the last."""
        bench, pace = self._bench, 1 / (hertz * _POLLS_PER_CYCLE)
        started, values = bench.now(), []
        for turn in range(_POLLS):
            bench.wait(started + turn * pace - bench.now())
            values.append(self._a2c.read_acceleration()[self._axis])
        kept_pace = bench.now() - started < (_POLLS + 2) * pace
        moves = np.abs(np.diff(values)) > 0.05 * np.ptp(values)
        return kept_pace and bool(moves.mean() > 2 / 3)
