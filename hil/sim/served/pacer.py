"""Keeps a virtual clock in step with the wall clock, on an asyncio loop."""

import asyncio
import math
from collections.abc import Callable
from typing import TypeVar

from hil.base.clock import WallClock
from hil.sim.clock import VirtualClock

T = TypeVar("T")

# A stream of 1250 samples a second need not wake the process for each.
_SHORTEST_SLEEP = 0.001


class Pacer:
    def __init__(self, clock: VirtualClock) -> None:
        self.clock = clock
        self.after_each_step: list[Callable[[], None]] = []
        self._wall = WallClock()
        self._timer: asyncio.TimerHandle | None = None
        self._wakes_at = math.inf

    def act(self, action: Callable[[], T]) -> T:
        """Advance the simulation to the present moment, and then run `action`."""
        self.clock.sleep(self._wall.now() - self.clock.now())
        try:
            return action()
        finally:
            for flush in self.after_each_step:
                flush()
            self._wake_for_the_next_event()

    def stop(self) -> None:
        if self._timer is not None:
            self._timer.cancel()

    def _wake_for_the_next_event(self) -> None:
        due = self.clock.next_event
        if due < self._wakes_at:
            self.stop()
            delay, self._wakes_at = max(due - self._wall.now(), _SHORTEST_SLEEP), due
            self._timer = asyncio.get_running_loop().call_later(delay, self._wake)

    def _wake(self) -> None:
        self._wakes_at = math.inf
        self.act(bool)


class NoWaitClock(VirtualClock):
    """The clock of a served instrument's twin. It skips waits, since the real back end waits."""

    def __init__(self, clock: VirtualClock) -> None:
        self._followed = clock

    def now(self) -> float:
        return self._followed.now()

    def sleep(self, seconds: float, until: Callable[[], object] = bool) -> None:
        pass
