"""How one simulated unit's hardware differs from its nominal values."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

# Standard deviations among good units.
_CURRENT, _OUTPUT = 0.03, 0.002
_WIDEST = 3


def scatter(random: np.random.Generator, deviation: float) -> float:
    """Draw a good unit's error: normal, and never beyond three standard deviations."""
    return deviation * min(max(random.standard_normal(), -_WIDEST), _WIDEST)


@dataclass(frozen=True, kw_only=True)
class Build:
    """The hardware errors of one unit. A subclass adds those of its kind of sensor."""

    current: float = 1.0
    """As a share of the usual supply current."""
    output_error: float = 0.0
    """As a share of an analogue output's span."""

    def drawn(self, random: np.random.Generator) -> Self:
        """Draw a good unit from the line."""
        current = 1 + scatter(random, _CURRENT)
        return replace(self, current=current, output_error=scatter(random, _OUTPUT))
