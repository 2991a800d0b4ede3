"""The timers of 16 bits, which share one wait of over a minute."""

import contextlib
from collections.abc import Iterator

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Routing

from .datasheet import ALARMS, WITH_LOGIC_OUTPUT
from .limits import check_register, find_limit, require_clear_register
from .steps import FOUR_TASKS, start_task, time_tolerance, times_of

LONGEST_MS = 0xFFFF
PERIODS_MS = {1: 1000, 2: 10_000, 3: 32_769, 4: LONGEST_MS}


def _time_the_tasks(a2c: A2c, bench: Bench, check: Checks) -> tuple[dict[int, float], float]:
    """Return the period of each task that showed one, in ms, and how long starting them took.

    For the slowest, a first message after a whole period spares the wait for a second.
    """
    started = {}
    for task, ms in PERIODS_MS.items():
        started[task] = bench.now()
        start_task(a2c, check, task, FOUR_TASKS[task][0], ms)
    starting = bench.now() - started[1]

    frames = a2c.listen(0, keep=True)
    found: dict[int, float] = {}
    deadline = started[4] + 2.25 * LONGEST_MS / 1000
    while len(found) < len(PERIODS_MS) and bench.now() < deadline:
        frames += a2c.listen(1.0, keep=True)
        for task, ms in PERIODS_MS.items():
            times = times_of(frames, FOUR_TASKS[task][1])
            first = (times[0] - started[task]) * 1000 if times else 0
            if len(times) > 1:
                found[task] = float(np.median(np.diff(times))) * 1000
            elif ms == LONGEST_MS and abs(first - ms) < time_tolerance(a2c, ms):
                found[task] = first
    for task in PERIODS_MS:
        a2c.set_task(task, None)
    return found, starting


@contextlib.contextmanager
def _longest_hold_time(a2c: A2c, bench: Bench, check: Checks) -> Iterator[None]:
    """Give a short alarm, watch the output through the block, and judge how long it is held."""
    require_clear_register(a2c, bench, check)
    a2c.invert_output(False)
    limit, tolerance = find_limit(a2c, bench, ALARMS[0]), time_tolerance(a2c, LONGEST_MS)
    a2c.configure(hold_time=(LONGEST_MS,), checks=(0x001,), routing=(Routing.LOGIC,))
    try:
        tripped = bench.now()
        limit.trip()
        check_register(a2c, bench, check, "past the limit, with the longest hold time", 0x001)
        limit.clear()
        # The hold time may count from the start of the alarm, or from its end.
        longest = LONGEST_MS + tolerance + (bench.now() - tripped) * 1000
        with bench.watch("logic_output") as output:
            yield
        check.equal("active in the longest hold time", output.was_active, True)

        if output.edges:
            ends, doubt = output.edges[0], output.resolution
        else:
            ends, doubt = _wait_for_release(bench, tripped + longest / 1000 + 1)
        check.measure(
            "longest hold time",
            (ends - tripped) * 1000,
            "ms",
            low=LONGEST_MS - tolerance,
            high=longest,
            uncertainty=doubt * 1000,
        )
    finally:
        if bench.has("power") and bench.is_active("logic_output"):
            bench.power_cycle()  # No command is known to end a hold time.


def _wait_for_release(bench: Bench, deadline: float) -> tuple[float, float]:
    """Return when the output was first seen released, or the deadline, and the uncertainty."""
    looked = bench.now()
    while bench.is_active("logic_output") and bench.now() < deadline:
        looked = bench.now()
        bench.wait(0.1)
    return bench.now(), bench.now() - looked


@pytest.mark.requirement("A2C-task-period", "A2C-hold-time")
def test_slow_periods_and_longest_hold_time(a2c: A2c, bench: Bench, check: Checks) -> None:
    """Without an input for the logic output, its own cases report that the rig lacks one."""
    can_watch = bench.unit.entry.model in WITH_LOGIC_OUTPUT and bench.has("input:logic_output")
    resolution = a2c.link.spec.time_resolution

    with _longest_hold_time(a2c, bench, check) if can_watch else contextlib.nullcontext():
        found, starting = _time_the_tasks(a2c, bench, check)

        for task, ms in PERIODS_MS.items():
            check.equal(f"task {task} repeats within twice its period", task in found, True)
            if task in found:
                check.near(
                    f"period of task {task}",
                    found[task],
                    "ms",
                    expected=ms,
                    tolerance=time_tolerance(a2c, ms),
                    uncertainty=1000 * (resolution + (starting if ms == LONGEST_MS else 0)),
                )
