"""For an accelerometer's simulator: the errors of its axes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hil.sim.build import Build, scatter
from hil.sim.world import NOISE_PERIOD, Floats

__all__ = ["NOISE_PERIOD", "AccelerometerBuild"]

# Standard deviations among good units.
_GAIN, _OFFSET_G = 0.01, 0.008


@dataclass(frozen=True, kw_only=True)
class AccelerometerBuild(Build):
    """Adds the errors of X, Y and Z."""

    gains: tuple[float, ...] = (1.0, 1.0, 1.0)
    offsets_g: tuple[float, ...] = (0.0, 0.0, 0.0)
    axes: tuple[int, ...] = (0, 1, 2)
    """The axis that X, Y and Z each really feel."""

    def drawn(self, random: np.random.Generator) -> Self:
        gains = tuple(1 + scatter(random, _GAIN) for _ in range(3))
        offsets_g = tuple(scatter(random, _OFFSET_G) for _ in range(3))
        return replace(super().drawn(random), gains=gains, offsets_g=offsets_g)

    def sensed(self, acceleration: ArrayLike, *, with_offsets: bool = True) -> Floats:
        """Give what the unit reads for X, Y and Z in g, or for rows of them."""
        rows = np.asarray(acceleration, dtype=np.float64)
        rows = (rows if self.axes == (0, 1, 2) else rows[..., self.axes]) * self.gains
        return rows + self.offsets_g if with_offsets else rows
