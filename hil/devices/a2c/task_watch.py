"""Works out a sensor's periodic tasks from the bus, since no command reads them."""

from collections import defaultdict

import numpy as np

from hil.devices.a2c.driver import A2c
from hil.devices.a2c.protocol import TASK_NUMBERS, Command, Mode, Routing, Task
from hil.links.frame import Frame
from hil.timing import steady_period

Kind = tuple[int, int]
"""A task's command and sub-command."""

_LONGEST_PERIOD = 65.535 * 1.1
_CLOCK_ERROR = 0.01


def watch_tasks(a2c: A2c, watch: float) -> list[Task]:
    """Changes nothing. A task that stays silent for `watch` seconds is missed."""
    alarms_are_sent = Routing.CAN in a2c.get_routing()
    frames = a2c.listen(watch)
    deadline = a2c.link.clock.now() + _LONGEST_PERIOD
    while any(len(times) < 2 for times in _by_kind(frames, alarms_are_sent).values()):
        if a2c.link.clock.now() > deadline:
            break
        frames += a2c.listen(0.5, keep=True)
    return [
        Task(*kind, _period_ms(times, a2c.link.spec.time_resolution))
        for kind, times in _by_kind(frames, alarms_are_sent).items()
        if len(times) > 1
    ]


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


def _period_ms(times: list[float], resolution: float) -> int:
    """The roundest number that fits, since people choose round ones."""
    period, uncertainty = steady_period(np.array(times), np.arange(len(times), dtype=np.float64))
    if not period:
        period, uncertainty = (
            (times[-1] - times[0]) / (len(times) - 1),
            resolution / (len(times) - 1),
        )
    period, slack = period * 1000, (uncertainty + _CLOCK_ERROR * period) * 1000
    candidates = (round(period / step) * step for step in (1000, 100, 50, 10, 5))
    roundest = next((ms for ms in candidates if abs(ms - period) <= slack), round(period))
    return min(max(roundest, 2), 65535)
