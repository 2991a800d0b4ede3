"""Time on the bench. Everything that waits does so through a `Clock`."""

import math
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple, Protocol

_LONGEST_STEP = 0.05


def in_steps(timeout: float) -> Iterator[float]:
    """Split a time-out into short waits, so that a stall of the host uses up only one of them."""
    count = max(math.ceil(timeout / _LONGEST_STEP), 2)
    for _ in range(count):
        yield timeout / count


class Clock(Protocol):
    """The source of time for a rig, real or virtual."""

    def now(self) -> float:
        """Seconds since the clock was made."""

    def sleep(self, seconds: float) -> None: ...


class WallClock:
    """A clock that runs in real time."""

    def __init__(self) -> None:
        self._origin = time.perf_counter()

    def now(self) -> float:
        return time.perf_counter() - self._origin

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class Uptime(NamedTuple):
    """A reading of the computer's monotonic clock."""

    boot: str
    """Identifies the clock. Two readings can be compared only if this is the same."""
    seconds: float


def uptime() -> Uptime:
    """Read a clock that nobody can set. On Linux, all processes share it until the next boot."""
    if sys.platform == "linux":
        return Uptime(_boot(), time.clock_gettime(time.CLOCK_BOOTTIME))
    return Uptime(_boot(), time.perf_counter())


@cache
def _boot() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    except OSError:
        return uuid.uuid4().hex


class StallWatch:
    """Notes the longest time for which this process did not run, from now until `stop`."""

    def __init__(self) -> None:
        self._state = time.perf_counter(), 0.0
        """The time of the latest look, and the longest stall before it."""
        self._stopped = threading.Event()
        threading.Thread(target=self._watch, name="hil-stalls", daemon=True).start()

    def longest(self) -> float:
        """Return the longest stall in seconds, including one that has only just ended."""
        last_look, longest = self._state
        if self._stopped.is_set():
            return longest
        return max(longest, time.perf_counter() - last_look - _LONGEST_STEP)

    def stop(self) -> None:
        self._stopped.set()

    def _watch(self) -> None:
        while not self._stopped.wait(_LONGEST_STEP):
            (last_look, longest), now = self._state, time.perf_counter()
            self._state = now, max(longest, now - last_look - _LONGEST_STEP)
