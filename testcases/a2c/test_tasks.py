"""The four periodic tasks."""

import numpy as np
import pytest

from hil.bench import Bench, Checks, Reading
from hil.devices.a2c import A2c, Axis, Mode, Task
from hil.errors import NotTested
from hil.kit.cases import AXES

from .datasheet import numbers
from .limits import armed, check_register
from .motion import at_rest, faces_of, poll, steady_axes, turner
from .steps import (
    FOUR_TASKS,
    accept,
    answer,
    check_period,
    check_still_coming,
    plot_intervals,
    send,
    shown,
    start_task,
    time_tolerance,
    times_of,
)

FORMS = {0x0D: ("0D 01", 8), 0x0E: ("0E 02", 6), 0xEE: ("EE 00", 4)}


@pytest.mark.requirement("A2C-task-message")
@pytest.mark.parametrize(
    ("task", "request_"),
    [
        (1 + n % 4, request)
        for n, request in enumerate(
            ["0A 00", "0B 00", "0B 01", "0B 02", "0C 00", "0C 01", "0C 02", "C0 00"]
        )
    ],
)
def test_task_sends_what_its_command_returns(
    a2c: A2c, bench: Bench, check: Checks, task: int, request_: str
) -> None:
    a2c.set_mode(Mode.ACCELERATION, 1)
    at_rest(a2c, bench, 1)
    [reply] = answer(a2c, request_) or [b""]
    asked = poll(bench, lambda: numbers(a2c.ask(bytes.fromhex(request_), reply[:1]).data))

    start_task(a2c, check, task, request_, 20)

    sent = [frame.data for frame in a2c.listen(0.3)]
    check.measure("messages in 0.3 s", len(sent), low=2)
    start = 3 if request_.startswith("C0") else 2
    forms = {(data[:start].hex(" ").upper(), len(data)) for data in sent}
    check.equal("start and DLC", forms, {(reply[:start].hex(" ").upper(), len(reply))})
    if not request_.startswith("C0"):
        values = np.array([numbers(data) for data in sent])
        # Of 0C, only the first value is at rest. The other two grow.
        for column in range(1 if request_.startswith("0C") else 3):
            noise = max(asked.spread[column], np.ptp(values[:, column]))
            found, expected = np.median(values[:, column]), asked.middle[column]
            check.near(
                f"value {column + 1}", found, "counts", expected=expected, tolerance=2 * noise + 2
            )
        if request_.startswith("0C"):
            check.equal(
                "minimum is at most the maximum", (values[:, 1] <= values[:, 2]).all(), True
            )
        if asked.is_noisy:
            check.measure("different messages", len(set(sent)), low=2, noisy=True)


@pytest.mark.requirement("A2C-task-message")
def test_any_task_sends_any_message(a2c: A2c, check: Checks) -> None:
    requests = [request for request, _ in FOUR_TASKS.values()]
    rounds = [requests[turn:] + requests[:turn] for turn in (1, 2, 3)]

    for chosen in (*rounds, ["0C 00", "0C 01", "0B 00", "0B 02"]):
        for number, request in enumerate(chosen, start=1):
            start_task(a2c, check, number, request, 40 + number)
        a2c.listen(0.06)
        sent = {shown([frame.data[:2]]) for frame in a2c.listen(0.2)}
        # The heartbeat has the mode where the others repeat their sub-command.
        expected = sorted(request.replace("C0 00", "C0 01") for request in chosen)
        check.equal("messages", sorted(sent), expected)


@pytest.mark.requirement("A2C-task-message", "A2C-sync")
def test_tasks_send_held_values(a2c: A2c, check: Checks) -> None:
    requests = ("0A 03", "0B 03", "0B 04", "0B 05")
    a2c.sync()
    held = {reply for request in requests for reply in answer(a2c, request)}

    for number, request in enumerate(requests, start=1):
        start_task(a2c, check, number, request, 40 + number)

    sent = {frame.data for frame in a2c.listen(0.3)}
    check.equal("messages", shown(sorted(sent)), shown(sorted(held)))


@pytest.mark.requirement("A2C-task-message", "A2C-extremes")
def test_task_sends_the_extremes_and_keeps_them(a2c: A2c, bench: Bench, check: Checks) -> None:
    bench.wait(0.3)
    before = [numbers(reply) for reply in answer(a2c, "0C 01")]

    start_task(a2c, check, 3, "0C 01", 20)

    rows = np.array([*before, *(numbers(frame.data) for frame in a2c.listen(0.3))])
    check.measure("messages in 0.3 s", len(rows) - 1, low=2)
    lowest, highest = np.diff(rows[:, 1:], axis=0).T
    check.equal("the extremes narrow", bool((lowest > 0).any() or (highest < 0).any()), False)


@pytest.mark.requirement("A2C-task-period")
def test_task_goes_on_while_commands_come(a2c: A2c, bench: Bench, check: Checks) -> None:
    start_task(a2c, check, 1, "C0 00", 200)
    a2c.listen(0)
    started = bench.now()

    while bench.now() < started + 1.5:
        a2c.read_acceleration()
        a2c.set_task(2, Task(0x0B, 0, 60_000))
        bench.wait(0.04)

    due = (bench.now() - started) / 0.2
    sent = len(times_of(a2c.listen(0, keep=True), "C0"))
    check.measure("heartbeats", sent, low=0.5 * due - 1)


@pytest.mark.requirement("A2C-task-period")
@pytest.mark.parametrize(
    ("task", "ms"),
    [
        *((number, 2) for number in FOUR_TASKS),
        (2, 3),
        pytest.param(3, 10, marks=pytest.mark.plan("smoke")),
        (4, 7),
        (1, 25),
        (2, 37),
    ],
)
def test_task_keeps_its_period(a2c: A2c, check: Checks, task: int, ms: int) -> None:
    if a2c.link.bitrate * ms < 200_000:
        raise NotTested(f"needs a higher bit rate: a frame every {ms} ms would fill the bus")
    start_task(a2c, check, task, "C0 00", ms)

    times = times_of(a2c.listen(max(0.9, ms * 0.012)), "C0")

    plot_intervals(check, f"Task {task} at {ms} ms", times, ms)
    check_period(a2c, check, "period", times, ms)
    check_still_coming(a2c, check, times, ms)


@pytest.mark.requirement("A2C-task-period")
def test_tasks_keep_periods_either_side_of_8_bits(a2c: A2c, check: Checks) -> None:
    periods = {1: 255, 2: 256, 3: 300, 4: 100}
    for task, ms in periods.items():
        start_task(a2c, check, task, FOUR_TASKS[task][0], ms)

    frames = a2c.listen(0.012 * max(periods.values()))

    for task, ms in periods.items():
        start = FOUR_TASKS[task][1]
        times = times_of(frames, start)
        plot_intervals(check, f"Task {task} at {ms} ms", times, ms)
        check_period(a2c, check, f"period of task {task}", times, ms)
        check_still_coming(a2c, check, times, ms, start, f"messages of task {task}")


def _jitter(a2c: A2c, check: Checks, ms: int) -> Reading:
    """Judge that no message of a task is left out, and give their jitter in ms."""
    link, seconds = a2c.link, 32.5 * ms / 1000
    start_task(a2c, check, 1, "0A 00", ms)
    link.longest_stall, garbled_before = 0.0, link.garbled_frames

    times = times_of(a2c.listen(seconds), "0A 00")

    plot_intervals(check, f"Task 1 at {ms} ms", times, ms)
    check.measure(f"messages in {seconds:g} s", len(times), low=20)
    intervals = np.diff(times) * 1000
    deviations = np.sort(np.abs(intervals - np.median(intervals)))
    check.record("worst jitter", deviations[-1], "ms", noisy=True)
    unsure = "so a message that the sensor left out would not show"
    if link.longest_stall >= 0.1:
        reason = f"needs a less busy host: it stalled for {link.longest_stall:.1f} s, {unsure}"
        check.undecided(reason, transient=True)
    elif link.garbled_frames > garbled_before:
        check.undecided(f"needs a quieter bus: it garbled a frame, {unsure}", transient=True)
    else:
        due = round((times[-1] - times[0]) * 1000 / float(np.median(intervals)))
        # The median is blurred by the adapter, so a gap must show as well.
        is_missing = due > len(intervals) and intervals.max() > 1.75 * np.median(intervals)
        check.equal("a message is left out", is_missing, False)
    stall = 0 if link.spec.adapter.stamps_frames else link.longest_stall
    # One frame that the adapter held back spoils two intervals.
    return Reading(float(deviations[-3]), 1000 * (link.spec.time_resolution + stall))


@pytest.mark.requirement("A2C-task-period")
def test_messages_come_evenly(a2c: A2c, check: Checks) -> None:
    ms = 200
    jitter = _jitter(a2c, check, ms)

    if a2c.link.spec.time_resolution > 0.01:
        # Such an adapter can fail a sensor at this period, and pass one only at a longer one.
        highest = time_tolerance(a2c, ms) + jitter.uncertainty
        check.measure(f"jitter at {ms} ms, with the adapter's", jitter.value, "ms", high=highest)
        ms = 400
        jitter = _jitter(a2c, check, ms)
    highest = time_tolerance(a2c, ms)
    check.measure("jitter", jitter.value, "ms", high=highest, uncertainty=jitter.uncertainty)


@pytest.mark.plan("smoke")
@pytest.mark.requirement("A2C-task-period")
def test_four_tasks_run_at_once(a2c: A2c, check: Checks) -> None:
    periods = {1: 20, 2: 30, 3: 50, 4: 70}
    for number, ms in periods.items():
        start_task(a2c, check, number, FOUR_TASKS[number][0], ms)

    frames = a2c.listen(1.5)

    for number, ms in periods.items():
        check_period(
            a2c, check, f"period of task {number}", times_of(frames, FOUR_TASKS[number][1]), ms
        )


@pytest.mark.requirement("A2C-task-off")
@pytest.mark.parametrize("task", FOUR_TASKS)
def test_one_task_is_stopped_whatever_its_other_bytes(a2c: A2c, check: Checks, task: int) -> None:
    for each, (request, _) in FOUR_TASKS.items():
        start_task(a2c, check, each, request, 30 + each)

    accept(a2c, check, f"52 0{task} 00 {('0C 02 000A', 'FF FF 0000')[task % 2]}")
    a2c.listen(0.05)

    frames = a2c.listen(0.25)
    running = [each for each, (_, start) in FOUR_TASKS.items() if times_of(frames, start)]
    check.equal("tasks that run", running, [each for each in FOUR_TASKS if each != task])
    start_task(a2c, check, task, FOUR_TASKS[task][0], 30)
    check.measure(
        "messages when on again", len(times_of(a2c.listen(0.2), FOUR_TASKS[task][1])), low=2
    )


@pytest.mark.requirement("A2C-task-message", "A2C-task-period", "A2C-longer-dlc")
def test_running_task_is_replaced(a2c: A2c, check: Checks) -> None:
    start_task(a2c, check, 2, "0C 00", 15)

    accept(a2c, check, "52 02 01 0C 01 0028 A5")
    a2c.listen(0.05)

    frames = a2c.listen(0.7)
    check.equal("messages", {frame.data[:2].hex(" ").upper() for frame in frames}, {"0C 01"})
    check_period(a2c, check, "period", times_of(frames, "0C 01"), 40)


@pytest.mark.requirement("A2C-task-others")
@pytest.mark.parametrize(
    ("key", "task"),
    [
        ("sends_axis_angle_task", Task(0x0D, 1, 20)),
        ("sends_motion_task", Task(0x0E, 2, 20)),
        ("sends_alarm_register_task", Task(0xEE, 1, 20)),
    ],
    ids=["0D", "0E", "EE"],
)
def test_whether_the_doubtful_commands_can_be_periodic(
    a2c: A2c, check: Checks, key: str, task: Task
) -> None:
    send(a2c, f"52 01 01 {task.command:02X} {task.sub_command:02X} {task.period_ms:04X}")
    if task.command == 0x0E:
        # Until the mode changes, the task may well be answered with NAKs.
        a2c.expect_naks()
        a2c.set_mode(Mode.VELOCITY)
        a2c.listen(0.1)

    # An adapter with coarse times needs more frames to show the period.
    seconds = max(0.5, 100 * a2c.link.spec.time_resolution)
    frames = [frame for frame in a2c.listen(seconds) if frame.data[0] == task.command]

    check.assumed(key, bool(frames))
    if frames:
        forms = {(frame.data[:2].hex(" ").upper(), len(frame.data)) for frame in frames}
        check.equal("start and DLC", forms, {FORMS[task.command]})
        check_period(a2c, check, "period", [frame.time for frame in frames], task.period_ms)


def _latest_message(a2c: A2c, task: Task) -> bytes:
    """Of a task that the sensor may refuse, or take and not send."""
    send(a2c, f"52 01 01 {task.command:02X} {task.sub_command:02X} {task.period_ms:04X}")
    sent = [frame.data for frame in a2c.listen(0.2) if frame.data[0] == task.command]
    return sent[-1] if sent else b""


@pytest.mark.requirement("A2C-task-others", "A2C-task-message")
@pytest.mark.parametrize(
    "axis",
    [
        pytest.param(axis, marks=pytest.mark.turns(faces_of(axis)[0]), id=AXES[axis])
        for axis in Axis
    ],
)
def test_angle_task_sends_the_angle_of_its_axis(
    a2c: A2c, bench: Bench, check: Checks, axis: Axis
) -> None:
    """Its scale is not given, so any of the three will do."""
    if bench.has("orientation"):
        # On a level bench, X and Y have much the same angle.
        turner(a2c, bench).turn(faces_of(axis)[0])
    steady = steady_axes(at_rest(a2c, bench, 1).middle, 0)
    angles = poll(bench, a2c.read_angles)
    angle, noise = angles.middle[axis], angles.spread[axis]

    values = numbers(_latest_message(a2c, Task(0x0D, axis, 20)))

    check.assumed("sends_axis_angle_task", bool(values))
    if values and noise < 5 and axis in steady:
        # At ±180° it jumps.
        scaled = [each for n in range(3) if abs(each := values[0] / 10**n) <= 180] or values[:1]
        apart = min(abs((each - angle + 180) % 360 - 180) for each in scaled)
        check.measure("difference from the angle", apart, "°", high=2 * noise + 1, noisy=True)
    elif values:
        reason = f"needs the sensor tilted: the angle of {AXES[axis]} follows the noise"
        check.undecided(reason, need="orientation")


@pytest.mark.requirement("A2C-task-others", "A2C-task-message")
@pytest.mark.parametrize(("quantity", "sub_command"), [("velocity", 1), ("distance", 4)])
def test_motion_task_sends_the_velocity(
    a2c: A2c, check: Checks, quantity: str, sub_command: int
) -> None:
    """A distance shows its velocity by how it grows from one message to the next."""
    speeds = (300, -500, 800)
    # Until the mode changes, the tasks may well be answered with NAKs.
    a2c.expect_naks()
    for axis in Axis:
        send(a2c, f"52 0{1 + axis} 01 0E 0{sub_command + axis} {50:04X}")
    a2c.set_mode(Mode.VELOCITY)
    for axis in Axis:
        a2c.set_velocity(axis, speeds[axis])
    a2c.listen(0.1)

    frames = [frame.data for frame in a2c.listen(0.4)]

    sent = [
        [data for data in frames if data[:2] == bytes([0x0E, sub_command + axis])] for axis in Axis
    ]
    check.assumed("sends_motion_task", any(sent))
    if not any(sent):
        return
    for name, speed, messages in zip(AXES, speeds, sent, strict=True):
        check.measure(f"messages for {name}", len(messages), low=3, noisy=True)
        values = np.array([int.from_bytes(data[2:6], signed=True) for data in messages]) / 10_000
        found = float(np.median(values if quantity == "velocity" else np.diff(values) / 0.05))
        check.near(f"velocity of {name}", found, "m/s", expected=speed, tolerance=abs(speed) / 4)


@pytest.mark.requirement("A2C-task-others", "A2C-task-message")
def test_register_task_sends_the_alarms(a2c: A2c, bench: Bench, check: Checks) -> None:
    with armed(a2c, bench) as limit:
        limit.trip()
        check_register(a2c, bench, check, "past the limit", 0x001, 0x001)
        # The bit of a check that an earlier case switched off may still be set.
        register = int(a2c.read_alarms()).to_bytes(2, "little")

        data = _latest_message(a2c, Task(0xEE, 1, 20))

        a2c.set_task(1, None)
    check.assumed("sends_alarm_register_task", bool(data))
    if data:
        check.equal("message", shown([data]), shown([b"\xee\0" + register]))
