"""An output of a simulated unit, as a meter or an input sees it."""

from collections.abc import Callable

import numpy as np

from hil.sim.clock import VirtualClock
from hil.sim.world import Floats

Level = float | Callable[[Floats], Floats]
"""A constant, or a function of time that later changes do not affect."""


class Pin:
    def __init__(self, clock: VirtualClock) -> None:
        self._clock = clock
        self.level: Level = 0.0
        self._recordings: list[list[tuple[float, Level]]] = []

    def drive(self, level: Level) -> None:
        if level != self.level:
            self.level = level
            for recording in self._recordings:
                recording.append((self._clock.now(), level))

    def toggle(self) -> None:
        self.drive(float(not self.level))

    def read(self) -> float:
        level = self.level
        return float(level(np.array([self._clock.now()]))[0] if callable(level) else level)

    def start_recording(self) -> list[tuple[float, Level]]:
        """Return a list to which each change adds its time and level."""
        self._recordings.append([(self._clock.now(), self.level)])
        return self._recordings[-1]

    def stop_recording(self, recording: list[tuple[float, Level]]) -> None:
        self._recordings = [other for other in self._recordings if other is not recording]


def sample(recording: list[tuple[float, Level]], times: Floats) -> Floats:
    values = np.zeros(len(times))
    starts = np.searchsorted(times, [time for time, _ in recording]).tolist()
    for (_, level), start, stop in zip(recording, starts, [*starts[1:], len(times)], strict=True):
        values[start:stop] = level(times[start:stop]) if callable(level) else level
    return values
