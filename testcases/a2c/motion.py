"""What the sensor reads at rest, however it is mounted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.bench import Bench
from hil.devices.a2c import A2c, Axis
from hil.instruments.capabilities import AXES

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Polls:
    rows: Floats
    """X, Y and Z for each poll."""

    @property
    def middle(self) -> Floats:
        return np.median(self.rows, axis=0)

    @property
    def spread(self) -> Floats:
        return self.rows.max(axis=0) - self.rows.min(axis=0)  # type: ignore[no-any-return]

    @property
    def is_noisy(self) -> bool:
        """Whether nearly every poll gave another reading."""
        return len(np.unique(self.rows, axis=0)) >= 0.75 * len(self.rows)


def poll(bench: Bench, read: Callable[[], Sequence[float]], count: int = 9) -> Polls:
    rows = []
    for turn in range(count):
        # Uneven pauses, so that no two polls get one sample and no hum keeps step with them.
        bench.wait(0.003 + turn * 0.0037 % 0.007)
        rows.append(read())
    return Polls(np.array(rows, dtype=np.float64))


def settle(a2c: A2c, bench: Bench, averages: int = 1) -> None:
    # The sampling rate is not given, so unless it is pinned, allow for a tenth of it.
    rate = a2c.profile.sample_rate_hz / (1 if a2c.profile.is_pinned("sample_rate_hz") else 10)
    bench.wait(a2c.profile.settle_ms / 1000 + min(2 * averages / rate, 6.0))


def at_rest(a2c: A2c, bench: Bench, count: int = 9) -> Polls:
    """Accelerations in g, at the narrowest bandwidth."""
    a2c.set_bandwidth(25)
    settle(a2c, bench)
    return poll(bench, a2c.read_acceleration, count)


def level_axis(bench: Bench, rest: Polls) -> Axis:
    """The axis of the shaker that gravity pulls on least."""
    axes = [Axis(AXES.index(name)) for name in bench.shaker_axes]
    return min(axes, key=lambda axis: abs(rest.middle[axis]))


def swing(a2c: A2c, bench: Bench, axis: Axis, seconds: float) -> tuple[float, float]:
    """The lowest and highest acceleration of the next `seconds`."""
    a2c.reset_extremes()
    bench.wait(seconds)
    return a2c.read_extremes(axis)[1:]
