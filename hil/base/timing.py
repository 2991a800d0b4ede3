"""Estimates from arrival times, which a busy host delays by varying amounts."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

_LEAST_PATIENCE = 0.1


class ReplyDelays:
    """Keeps a unit's recent reply times, to tell how long to wait for a reply that may not come."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._recent: deque[float] = deque(maxlen=50)

    def note(self, seconds: float) -> None:
        self._recent.append(seconds)

    @property
    def patience(self) -> float:
        """How long a silence must last to count as one, judged by the unit's recent replies."""
        if not self._recent:
            return self._timeout
        return min(max(_LEAST_PATIENCE, 3 * max(self._recent)), self._timeout)


def steady_period(times: NDArray[np.float64], counts: NDArray[np.float64]) -> tuple[float, float]:
    """Estimate the seconds per count, and its uncertainty, from arrival times.

    With too few times, it returns 0 and infinity. A delivery can be late but never early, so the
    line goes through the promptest delivery of the first quarter and that of the last. The usual
    delay sets the uncertainty.
    """
    if len(times) < 8 or times[-1] <= times[0]:
        return 0.0, math.inf
    quarter = len(times) // 4
    period = (times[-1] - times[0]) / (counts[-1] - counts[0])
    for _ in range(3):
        delays = times - counts * period
        first = int(np.argmin(delays[:quarter]))
        last = len(times) - quarter + int(np.argmin(delays[-quarter:]))
        if times[last] <= times[first]:
            return 0.0, math.inf
        period = (times[last] - times[first]) / (counts[last] - counts[first])
    delays = times - counts * period
    usual_delay = max(float(np.median(delays) - delays.min()), 0.001)
    return float(period), float(usual_delay / (counts[last] - counts[first]))
