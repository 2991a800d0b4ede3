"""How one simulated unit's hardware differs from the drawing."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hil.sim.world import Floats

# Standard deviations. No unit is further out than `_WIDEST` of them.
_GAIN, _OFFSET_G, _CURRENT, _OUTPUT = 0.01, 0.008, 0.03, 0.002
_WIDEST = 3


@dataclass(frozen=True)
class Build:
    gains: tuple[float, ...] = (1.0, 1.0, 1.0)
    offsets_g: tuple[float, ...] = (0.0, 0.0, 0.0)
    axes: tuple[int, ...] = (0, 1, 2)
    """The axis that X, Y and Z each really feel."""
    current: float = 1.0
    """As a share of the usual supply current."""
    output_error: float = 0.0
    """As a share of an analogue output's span."""

    @classmethod
    def drawn(cls, random: np.random.Generator) -> Self:
        """A good unit from the line."""
        errors = random.standard_normal(8).clip(-_WIDEST, _WIDEST).tolist()
        return cls(
            gains=tuple(1 + _GAIN * error for error in errors[:3]),
            offsets_g=tuple(_OFFSET_G * error for error in errors[3:6]),
            current=1 + _CURRENT * errors[6],
            output_error=_OUTPUT * errors[7],
        )

    def sensed(self, rows: Floats, *, with_offsets: bool = True) -> Floats:
        if self is NOMINAL:
            return rows
        rows = rows[:, self.axes] * self.gains
        return rows + self.offsets_g if with_offsets else rows


NOMINAL = Build()
