"""Time on the bench. Everything that waits does so through a `Clock`."""

import sys
import time
import uuid
from functools import cache
from pathlib import Path
from typing import NamedTuple, Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since the clock was made."""

    def sleep(self, seconds: float) -> None: ...


class WallClock:
    def __init__(self) -> None:
        self._origin = time.perf_counter()

    def now(self) -> float:
        return time.perf_counter() - self._origin

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class Uptime(NamedTuple):
    boot: str
    """Two readings compare only if this is the same."""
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
