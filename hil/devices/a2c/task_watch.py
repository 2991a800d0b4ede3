"""Works out a sensor's periodic tasks from the bus, since no command reads them."""

from collections import defaultdict

import numpy as np

from hil.devices.a2c.driver import A2c
from hil.devices.a2c.protocol import TASK_NUMBERS, Command, Mode, Routing, Task
from hil.kit.protocol import Frame, steady_period

Kind = tuple[int, int]
"""A task's command and sub-command."""

_STEPS = (1000, 100, 50, 10, 5)
_LONGEST_PERIOD = 65.535 * 1.1
_CLOCK_ERROR = 0.001


def watch_tasks(a2c: A2c, seconds: float) -> list[Task]:
    """Changes nothing. A task that stays silent for that long is missed."""
    periods = _measure(a2c, seconds)
    return [Task(*kind, _legal(round(period))) for kind, (period, _) in periods.items()]


def are_alike(some: list[Task], others: list[Task]) -> bool:
    return len(some) == len(others) and all(
        one[:2] == other[:2] and abs(one.period_ms - other.period_ms) <= 0.01 * one.period_ms
        for one, other in zip(sorted(some), sorted(others), strict=True)
    )


def correct_periods(a2c: A2c, tasks: dict[int, Task]) -> dict[int, Task]:
    """The sensor's clock is not the host's. Running each task at its measured period shows the gap.

    Of the periods that then fit, the roundest wins, since people choose round ones.
    """
    if not tasks or a2c.get("mode")[0] > Mode.ANGLE:
        return tasks
    for number, task in tasks.items():
        a2c.set_task(number, task)
    longest = max(task.period_ms for task in tasks.values()) / 1000
    measured, corrected = _measure(a2c, max(3.0, 1.2 * longest)), {}
    for number, task in tasks.items():
        period, uncertainty = measured.get(task[:2], (task.period_ms, 0))
        exact = task.period_ms**2 / period
        # The period was measured twice.
        slack = 2 * uncertainty + _CLOCK_ERROR * exact + 0.5
        fitting = (
            ms for step in _STEPS if abs((ms := round(exact / step) * step) - exact) <= slack
        )
        corrected[number] = task._replace(period_ms=_legal(next(fitting, round(exact))))
        a2c.set_task(number, corrected[number])
    return corrected


def number_tasks(a2c: A2c, tasks: list[Task]) -> dict[int, Task]:
    """Switches the tasks off one by one, to see which number each has."""
    numbered: dict[int, Task] = {}
    left = list(tasks)
    if a2c.get("mode")[0] <= Mode.ANGLE:
        for number in TASK_NUMBERS:
            if not left:
                break
            a2c.set_task(number, None)
            seen = _by_kind(a2c.listen(0.2 + 1.2 * max(t.period_ms for t in left) / 1000), False)
            for task in [task for task in left if task[:2] not in seen][:1]:
                numbered[number] = task
                left.remove(task)
    free = (number for number in TASK_NUMBERS if number not in numbered)
    return numbered | dict(zip(free, left, strict=False))


def _by_kind(frames: list[Frame], alarms_are_sent: bool) -> dict[Kind, list[float]]:
    times: dict[Kind, list[float]] = defaultdict(list)
    for frame in frames:
        command, sub_command = frame.data.ljust(2, b"\0")[:2]
        if command == Command.ALARM_REGISTER and alarms_are_sent and any(frame.data[2:]):
            continue
        # These two replies do not repeat what they were asked with.
        asked = {Command.MODE.value: 0, Command.ALARM_REGISTER.value: 1}
        times[command, asked.get(command, sub_command)].append(frame.time)
    return times


def _measure(a2c: A2c, seconds: float) -> dict[Kind, tuple[float, float]]:
    """The period of each message, and its uncertainty, in ms."""
    alarms_are_sent = Routing.CAN in a2c.get_routing()
    link = a2c.link
    link.longest_stall = 0.0
    frames = a2c.listen(seconds)
    deadline = link.clock.now() + _LONGEST_PERIOD
    while any(len(times) < 2 for times in _by_kind(frames, alarms_are_sent).values()):
        if link.clock.now() > deadline:
            break
        frames += a2c.listen(0.5, keep=True)
    # Without the adapter's own time stamps, a stall of the host moves a frame.
    blur = link.spec.time_resolution + (
        0 if link.spec.adapter.stamps_frames else link.longest_stall
    )
    periods = {}
    for kind, times in _by_kind(frames, alarms_are_sent).items():
        if (intervals := len(times) - 1) and times[-1] > times[0]:
            period, _ = steady_period(np.array(times), np.arange(intervals + 1.0))
            period = period or (times[-1] - times[0]) / intervals
            periods[kind] = period * 1000, blur / intervals * 1000
    return periods


def _legal(period_ms: int) -> int:
    return min(max(period_ms, 2), 65535)
