"""The readings that the bench gives a case, each with its uncertainty."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Reading(NamedTuple):
    """A measured or applied value, with its uncertainty."""

    value: float
    uncertainty: float


@dataclass
class Capture:
    """Evenly timed readings of a meter. They are there when the `with` block has ended."""

    interval: float
    uncertainty: float
    values: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))

    @property
    def times(self) -> NDArray[np.float64]:
        """The time of each reading, in seconds from the first."""
        return self.interval * np.arange(len(self.values), dtype=np.float64)

    def outline(self, slices: int = 150) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Times and values for a plot. Each slice keeps its extremes, so no pulse is lost."""
        parts = np.array_split(np.arange(len(self.values)), min(slices, len(self.values)))
        ends = [part[pick(self.values[part])] for part in parts for pick in (np.argmin, np.argmax)]
        jumps = np.flatnonzero(np.abs(np.diff(self.values)) > np.ptp(self.values) / 2)[:slices]
        kept = np.unique([*ends, *jumps, *(jumps + 1)])
        return self.times[kept], self.values[kept]

    def pulses(self, level: float) -> list[float]:
        """The length in seconds of each whole stretch above `level`, to within one interval."""
        steps = np.diff((self.values > level).astype(int))
        rises, falls = np.flatnonzero(steps > 0), np.flatnonzero(steps < 0)
        falls = falls[falls > rises[0]] if len(rises) else falls
        return [
            float(end - start) * self.interval for start, end in zip(rises, falls, strict=False)
        ]


@dataclass
class Watch:
    """What a digital signal did. It is there when the `with` block has ended."""

    changed: bool = False
    was_active: bool | None = None
    """The level at the start, if an input watched."""
    edges: list[float] | None = None
    """The time of each change, or None if an operator watched."""
    resolution: float = 0.0
    """In seconds. A shorter pulse may be missed."""
