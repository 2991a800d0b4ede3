"""What the benchmarks share: timed processes, and a figure beside its target. Linux only."""

import contextlib
import os
import re
import statistics
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hil.base.clock import WallClock

HIL = [sys.executable, "-m", "hil"]
CLOCK = WallClock()
# Installed libraries come compiled. A checkout must not be compiled anew for each run.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float


def cost_of(command: Sequence[str], folder: Path, *, may_exit_with: int = 0) -> Cost:
    """Of a whole process, on one core."""
    core = {max(os.sched_getaffinity(0))}
    start = CLOCK.now()
    process = subprocess.Popen(
        command,
        cwd=folder,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, core),
    )
    _, status, usage = os.wait4(process.pid, 0)
    seconds = CLOCK.now() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, may_exit_with):
        sys.exit(f"{' '.join(command)} exited with {process.returncode}; its speed means nothing")
    return Cost(seconds, usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime)


@contextlib.contextmanager
def started(folder: Path, *arguments: str) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen([*HIL, *arguments], cwd=folder, stdout=subprocess.PIPE, text=True) as hil:
        try:
            yield hil
        finally:
            hil.terminate()
            hil.communicate()


def wait_for_line(process: "subprocess.Popen[str]", pattern: str) -> str:
    for line in process.stdout or ():
        if found := re.search(pattern, line):
            return found[0]
    sys.exit(f"{process.args!r} ended early")


def resident_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def show(name: str, text: str) -> None:
    print(f"{name:<36}{text}", flush=True)


def show_median(name: str, values: Sequence[float], unit: str) -> float:
    middle, spread = statistics.median(values), f"{min(values):.3g} to {max(values):.3g}"
    show(name, f"{middle:.3g} {unit} (median of {len(values)}, {spread})")
    return middle


def show_ratio(name: str, ratio: float, target: str) -> None:
    show(f"  {name}", f"{ratio:.3g}x (target: {target})")
