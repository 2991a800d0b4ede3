"""The 12 alarms: trip, hysteresis, check mask, and their CAN messages."""

from functools import partial
from typing import Literal

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis, Mode, Routing, Task
from hil.errors import NotTested
from hil.kit.cases import AXES, FACES, Face

from ..marks import each_shaken_axis
from .datasheet import ALARMS, REFERENCES, AlarmBit, numbers
from .limits import (
    Limit,
    armed,
    check_register,
    find_limit,
    movable_alarms,
    move_limits,
    require_clear_register,
    wait_for_register,
)
from .marks import EACH_FACE, EACH_SHAKEN_FACE
from .motion import (
    after_turn,
    at_rest,
    axis_of,
    faces_of,
    level_axis,
    poll,
    settle,
    steady_axes,
    swing,
    turner,
)
from .steps import (
    check_period,
    check_reply,
    check_still_coming,
    plot_intervals,
    task_messages,
    time_tolerance,
    times_of,
)

SIDES: tuple[tuple[int, Literal["max", "min"]], ...] = ((1, "max"), (-1, "min"))
EACH_ALARM = pytest.mark.parametrize(
    "alarm",
    [
        pytest.param(a, marks=pytest.mark.plan("smoke") if a.bit in (0, 10) else (), id=str(a))
        for a in ALARMS
    ],
)


@pytest.fixture(autouse=True)
def _clear_register(a2c: A2c, bench: Bench, check: Checks) -> None:
    require_clear_register(a2c, bench, check)


def _alarm(quantity: str, side: str, axis: int) -> AlarmBit:
    [alarm] = [a for a in ALARMS if (a.quantity, a.side, a.axis) == (quantity, side, axis)]
    return alarm


def _message(mask: int) -> str:
    return f"EE 00 {mask % 256:02X} {mask // 256:02X}"


@pytest.mark.requirement("A2C-alarm-trip")
@EACH_ALARM
def test_alarm_trips_past_its_limit(a2c: A2c, bench: Bench, check: Checks, alarm: AlarmBit) -> None:
    with armed(a2c, bench, alarm) as limit:
        limit.place(trip=1, release=1)
        check_register(a2c, bench, check, "just short of the limit", 0)

        limit.trip()
        check_register(a2c, bench, check, "just past the limit", alarm.mask)
        check_register(a2c, bench, check, "when read again", alarm.mask)

        a2c.set_routing(Routing.CAN)
        sent = {frame.data.hex(" ").upper() for frame in a2c.listen(0.15)}
        check.equal("alarm messages", sent, {_message(alarm.mask)})
        a2c.set_routing(Routing.OFF)


@pytest.mark.requirement("A2C-alarm-trip")
@pytest.mark.parametrize("alarm", ALARMS[6:], ids=str)
def test_angle_alarm_at_a_limit_far_from_the_angle(
    a2c: A2c, bench: Bench, check: Checks, alarm: AlarmBit
) -> None:
    """An angle of ±90° or more has limits on one side only, and this much can always be tested."""
    steady = steady_axes(at_rest(a2c, bench, 1).middle, 0)
    angles = poll(bench, a2c.read_angles)
    angle, noise = angles.middle[alarm.axis], angles.spread[alarm.axis]
    if noise > 5 or abs(angle) > 95 or alarm.axis not in steady:
        angle = find_limit(a2c, bench, alarm).value / 10
    level = round(10 * (angle - 25 if angle > 0 else angle + 25))

    Limit(a2c, alarm, level, 0).trip()
    a2c.set("checks", alarm.mask)

    is_past = alarm.sign * (10 * angle - level) > 0
    check_register(
        a2c, bench, check, f"at {angle:.0f}° with a limit of {level / 10}°", alarm.mask * is_past
    )
    a2c.set("checks", 0)
    if wait_for_register(a2c, bench, 0) and bench.has("power"):
        bench.power_cycle()


@pytest.mark.requirement("A2C-hysteresis")
@EACH_ALARM
def test_alarm_lasts_until_its_release_level(
    a2c: A2c, bench: Bench, check: Checks, alarm: AlarmBit
) -> None:
    with armed(a2c, bench, alarm) as limit:
        limit.loosen()
        check_register(a2c, bench, check, "between the levels, untripped", 0)
        limit.trip()
        check_register(a2c, bench, check, "past the limit", alarm.mask)

        limit.loosen()
        check_register(a2c, bench, check, "between the levels, after tripping", alarm.mask)

        limit.clear()
        check_register(a2c, bench, check, "past the release level", 0)
        limit.trip()
        check_register(a2c, bench, check, "past the limit again", alarm.mask)


@pytest.mark.requirement("A2C-alarm-trip", "A2C-hysteresis")
@pytest.mark.parametrize("pair", [(0, 4), (5, 1)], ids=["max-x-min-y", "min-z-max-y"])
def test_alarms_come_and_go_apart(
    a2c: A2c, bench: Bench, check: Checks, pair: tuple[int, int]
) -> None:
    with armed(a2c, bench, ALARMS[pair[0]]) as one, armed(a2c, bench, ALARMS[pair[1]]) as other:
        other.loosen()
        a2c.set_routing(Routing.CAN)
        for when, step, tripped in (
            ("with one alarm, and the second untripped between its levels", one.trip, [one]),
            ("with both", other.trip, [one, other]),
            ("with the second between its levels", other.loosen, [one, other]),
            ("after the first has ended", one.clear, [other]),
        ):
            step()
            mask = sum(limit.alarm.mask for limit in tripped)
            settle(a2c, bench)
            # While alarms are sent, a reply cannot be told from a message.
            wait_for_register(a2c, bench, mask)
            sent = {frame.data.hex(" ").upper() for frame in a2c.listen(0.1)}
            check.equal(f"alarm messages {when}", sent, {_message(mask)})
        a2c.set_routing(Routing.OFF)


@pytest.mark.requirement("A2C-checks")
@pytest.mark.parametrize("order", ["rising", "falling"])
@pytest.mark.parametrize("side", ["max", "min"])
def test_only_enabled_checks_trip(
    a2c: A2c, bench: Bench, check: Checks, side: str, order: str
) -> None:
    """Every limit of one side is passed, and the checks come on one by one."""
    alarms = movable_alarms(a2c, bench, side)[:: 1 if order == "rising" else -1]
    a2c.set_routing(Routing.CAN)
    move_limits(a2c, side, passed=True)
    check.no_frames("alarm messages with no check on", a2c.listen(0.15))
    a2c.set_routing(Routing.OFF)
    mask = 0
    check_register(a2c, bench, check, "with no check on", 0)
    for alarm in alarms:
        mask |= alarm.mask
        a2c.set("checks", mask)
        check_register(a2c, bench, check, f"with checks {mask:#05x}", mask)
    move_limits(a2c, side, passed=False)
    check_register(a2c, bench, check, "with the limits back", 0)


@pytest.mark.requirement("A2C-mode")
def test_alarms_and_tasks_work_in_mode_2(a2c: A2c, bench: Bench, check: Checks) -> None:
    with armed(a2c, bench) as limit:
        a2c.set_mode(Mode.ANGLE)
        limit.trip()
        check_register(a2c, bench, check, "past the limit in mode 2", 0x001)

        a2c.set_task(1, Task(0x0A, 0, 20))
        check.measure("messages of a task in mode 2", len(times_of(a2c.listen(0.2), "0A")), low=2)


@pytest.mark.requirement("A2C-mode", "A2C-alarm-register")
@pytest.mark.parametrize("mode", [Mode.VELOCITY, Mode.FFT, Mode.AC_DISTANCE], ids=lambda m: m.name)
def test_alarms_work_again_after_another_mode(
    a2c: A2c, bench: Bench, check: Checks, mode: Mode
) -> None:
    with armed(a2c, bench) as limit:
        a2c.set_mode(mode)
        check_reply(a2c, check, "EE 01 00 00", "EE 00")
        bench.wait(0.2)

        a2c.set_mode(Mode.ACCELERATION)

        limit.trip()
        check_register(a2c, bench, check, "past the limit", 0x001)


@pytest.mark.requirement("A2C-checks")
def test_whether_disabling_a_check_clears_its_alarm(a2c: A2c, bench: Bench, check: Checks) -> None:
    with armed(a2c, bench) as limit:
        limit.trip()
        check_register(a2c, bench, check, "past the limit", 0x001)

        a2c.set("checks", 0x03E)

        check.assumed("disabling_clears_alarm", wait_for_register(a2c, bench, 0) == 0)
        a2c.set("checks", 0x03F)


@pytest.mark.plan("smoke")
@pytest.mark.requirement("A2C-routing", "A2C-alarm-register")
@pytest.mark.parametrize("routing", [0, 1, 2, 3], ids=["off", "can", "logic", "both"])
def test_messages_are_sent_only_if_routed_to_can(
    a2c: A2c, bench: Bench, check: Checks, routing: int
) -> None:
    on_can = routing in (1, 3)
    with armed(a2c, bench) as limit:
        a2c.set("routing", 0 if on_can else 3)
        a2c.set("routing", routing)
        check.equal(
            "alarm messages before the trip", len(times_of(a2c.listen(0.15), "EE 00 01")), 0
        )

        limit.trip()
        check_register(a2c, bench, check, "past the limit", 0x001)
        a2c.listen(0.05)
        check.equal(
            "alarm messages repeat", len(times_of(a2c.listen(0.2), _message(1))) > 1, on_can
        )

        limit.clear()
        check_register(a2c, bench, check, "after the alarm", 0)
        a2c.listen(0.05)
        check.no_frames("messages after the alarm", a2c.listen(0.2))


@pytest.mark.requirement("A2C-alarm-delay")
@pytest.mark.parametrize("ms", [4, pytest.param(10, marks=pytest.mark.plan("smoke")), 21, 50, 255])
def test_messages_repeat_with_the_delay(a2c: A2c, bench: Bench, check: Checks, ms: int) -> None:
    with armed(a2c, bench) as limit:
        a2c.configure(alarm_delay=(ms,), routing=(1,))
        limit.trip()
        settle(a2c, bench)

        times = times_of(a2c.listen(max(0.9, ms * 0.012)), _message(1))

        plot_intervals(check, "Alarm messages", times, ms)
        check_period(a2c, check, "delay", times, ms, is_pause=True)
        check_still_coming(a2c, check, times, ms)
        a2c.set_routing(Routing.OFF)


@pytest.mark.requirement("A2C-alarm-delay")
@pytest.mark.needs("power", "alone")
def test_delay_of_0_adds_no_pause(a2c: A2c, bench: Bench, check: Checks) -> None:
    """The messages may fill the bus and shut the host out, so only the power can stop them."""
    limit = find_limit(a2c, bench, ALARMS[0])
    limit.trip()
    a2c.set("checks", 0x001)
    check_register(a2c, bench, check, "past the limit", 0x001)
    a2c.set("alarm_delay", 0)

    try:
        a2c.send_without_waiting(b"\x53\x01")
        count = len(a2c.listen(0.1 + a2c.patience))
    finally:
        bench.power_cycle()

    check.measure("alarm messages", count, low=3)


@pytest.mark.requirement("A2C-hold-time", "A2C-routing")
def test_messages_end_with_the_hold_time_at_the_latest(
    a2c: A2c, bench: Bench, check: Checks
) -> None:
    """In one place the hold time keeps the messages coming, and in another it does not."""
    with armed(a2c, bench) as limit:
        a2c.configure(hold_time=(400,), routing=(1,))
        limit.trip()
        check.measure("messages while tripped", len(a2c.listen(0.2)), low=1)

        limit.clear()
        a2c.listen(0.4 + time_tolerance(a2c, 400) / 1000 + a2c.profile.settle_ms / 1000)

        check.no_frames("messages after the hold time", a2c.listen(0.3))


@pytest.mark.plan("eol", "release")
@pytest.mark.requirement("A2C-alarm-trip")
@pytest.mark.needs("orientation")
@pytest.mark.turns(*FACES)
def test_turning_the_sensor_trips_its_alarms(a2c: A2c, bench: Bench, check: Checks) -> None:
    a2c.set_bandwidth(25)
    for sign, side in SIDES:
        a2c.set_limits("acceleration", side, [sign * 0.6] * 3, [sign * 0.5] * 3)
        a2c.set_limits("angle", side, [sign * 45] * 3, [sign * 43] * 3)
    a2c.set("checks", 0xFFF)

    for face, _ in turner(a2c, bench).each_face(FACES):
        values = {"acceleration": after_turn(a2c, bench), "angle": poll(bench, a2c.read_angles)}
        expected = sure = 0
        for alarm in ALARMS:
            polls, level = values[alarm.quantity], 45 if alarm.quantity == "angle" else 0.6
            beyond = alarm.sign * polls.middle[alarm.axis] - level
            expected |= alarm.mask * bool(beyond > 0)
            sure |= alarm.mask * bool(abs(beyond) > level / 4 + 4 * polls.spread[alarm.axis])
        check_register(a2c, bench, check, f"with {face} up", expected & sure, sure)


@pytest.mark.requirement("A2C-alarm-trip", "A2C-hysteresis")
@EACH_FACE
def test_levels_are_exact_at_1_g(a2c: A2c, bench: Bench, check: Checks, face: Face) -> None:
    """Near 0 g any scale of the levels fits."""
    turner(a2c, bench).turn(face)

    for _, side in SIDES:
        alarm = _alarm("acceleration", side, axis_of(face))
        with armed(a2c, bench, alarm) as limit:
            for when, step, expected in (
                ("just short of its limit", partial(limit.place, trip=1, release=1), 0),
                ("just past its limit", limit.trip, alarm.mask),
                ("just short of its release level", limit.loosen, alarm.mask),
                ("just past its release level", limit.clear, 0),
            ):
                step()
                check_register(a2c, bench, check, f"with {alarm} {when}", expected)
        move_limits(a2c, side, passed=False)


def _set_levels(a2c: A2c, alarm: AlarmBit, trip: float, release: float) -> None:
    """Set those of one axis, in the limit's counts, and the widest for the other two."""
    name, top = f"{alarm.quantity}_{alarm.side}", alarm.sign * alarm.highest_limit
    trips, releases = [top] * 3, [top] * 3
    trips[alarm.axis], releases[alarm.axis] = round(trip), round(release)
    a2c.configure(**{name: trips, f"{name}_release": releases})


def _check_trips_at_the_peak(
    a2c: A2c, bench: Bench, check: Checks, alarm: AlarmBit, peak: float, margin: float
) -> None:
    """Put the limit either side of a sine's peak. Both figures are in the limit's counts."""
    for where, steps, expected in (("beyond", 1, 0), ("short of", -1, alarm.mask)):
        # With the release level at the far end, one trip shows for good.
        trip, release = peak + alarm.sign * steps * margin, -alarm.sign * alarm.highest_limit
        _set_levels(a2c, alarm, trip, release)
        a2c.set("checks", alarm.mask)
        if expected:
            wait_for_register(a2c, bench, expected, seconds=1.0)
        else:
            bench.wait(1.0)
        when = f"with the {alarm.side} limit {where} the peak"
        check_register(a2c, bench, check, when, expected)


def _check_releases_at_the_trough(
    a2c: A2c, bench: Bench, check: Checks, alarm: AlarmBit, trough: float, margin: float
) -> None:
    """Put the release level of a tripped alarm either side of the sine's other peak."""
    for where, steps, expected in (("beyond", -1, alarm.mask), ("short of", 1, 0)):
        # With the limit at its widest, one release shows for good.
        trip, release = alarm.sign * alarm.highest_limit, trough + alarm.sign * steps * margin
        _set_levels(a2c, alarm, trip, release)
        if expected:
            bench.wait(0.7)
        else:
            wait_for_register(a2c, bench, 0, seconds=0.7)
        when = f"with the {alarm.side} release level {where} the other peak"
        check_register(a2c, bench, check, when, expected)


@pytest.mark.requirement("A2C-alarm-trip", "A2C-limits")
@pytest.mark.needs("orientation")
@EACH_SHAKEN_FACE
def test_alarm_trips_near_the_end_of_the_range(
    a2c: A2c, bench: Bench, check: Checks, face: Face
) -> None:
    turner(a2c, bench).turn(face)
    rest, axis = after_turn(a2c, bench, 20), axis_of(face)
    size = abs(float(rest.middle[axis]))
    check.measure(f"size of {face[1]}", size, "g", low=0.5, high=1.5)
    alarm = _alarm("acceleration", "max" if rest.middle[axis] > 0 else "min", axis)

    with armed(a2c, bench, alarm):
        a2c.set("checks", 0)
        with bench.shake(AXES[axis], (1.85 - size) / size, 3.0) as level:
            settle(a2c, bench)
            peak = swing(a2c, bench, axis, 0.7)[alarm.sign > 0]
            margin = 0.02 + 2 * float(rest.spread[axis]) + level.uncertainty
            check.record("peak", peak, "g", noisy=True)
            if abs(peak) + margin > alarm.highest_limit / 1000:
                raise NotTested("needs a finer shaker: this one may pass the widest limit")

            _check_trips_at_the_peak(a2c, bench, check, alarm, 1000 * peak, 1000 * margin)


@pytest.mark.requirement("A2C-alarm-trip")
@pytest.mark.needs("shaker")
def test_shock_trips_both_alarms_of_its_axis(a2c: A2c, bench: Bench, check: Checks) -> None:
    rest = poll(bench, a2c.read_acceleration)
    axis = level_axis(bench, rest)
    for sign, side in SIDES:
        trip, release = rest.middle + sign * 0.5, rest.middle + sign * 0.4
        a2c.set_limits("acceleration", side, trip.tolist(), release.tolist())
    a2c.configure(checks=(0x03F,), routing=(1,))
    slack = (
        0.5 * (a2c.profile.sensitivity_tolerance + 2 * bench.shaker_accuracy) + rest.spread[axis]
    )

    for peak_g, expected in ((0.5 - slack, set()), (0.5 + slack, {1 << axis, 8 << axis})):
        a2c.listen(0.05)
        bench.shock(AXES[axis], peak_g, 3.0)
        tripped = {
            int.from_bytes(frame.data[2:4], "little") for frame in a2c.listen(0.2, keep=True)
        }
        check.equal(f"alarms for {peak_g:.2f} g with limits of ±0.5 g", tripped - {0}, expected)


def _stand_on_a_reference(a2c: A2c, bench: Bench, axis: Axis) -> int:
    """Give a sub-mode in which that axis's angle swings about 0°, turning the sensor if need be."""

    def fitting() -> list[int]:
        g = at_rest(a2c, bench, 3).middle
        return [each for each, other in REFERENCES.items() if other != axis and g[other] > 0.7]

    if bench.has("orientation"):
        turning = turner(a2c, bench)
        for face in faces_of(Axis.X if axis == Axis.Z else Axis.Z)[::-1]:
            if not fitting():
                turning.turn(face)
    # Some formulas do not mind which end of the reference is up.
    return next(iter(fitting()), 1 if axis == Axis.Z else 0)


@pytest.mark.requirement("A2C-alarm-trip", "A2C-limits", "A2C-hysteresis")
@each_shaken_axis(Axis)
def test_angle_alarm_trips_at_a_large_angle(
    a2c: A2c, bench: Bench, check: Checks, axis: Axis
) -> None:
    """Near 0° any scale of the limits fits. A slow sine swings the angle, whatever its formula."""
    submode = _stand_on_a_reference(a2c, bench, axis)
    rest = at_rest(a2c, bench, 20)
    if abs(rest.middle[axis]) > 0.7:
        raise NotTested(
            f"needs the sensor mounted so that {AXES[axis]} is level", need="orientation"
        )
    a2c.set_mode(Mode.ACCELERATION, submode)
    # The task shows only some of the samples that the alarm sees.
    margin = 1 + 2 * float(np.degrees(rest.spread.max())) + 30 * bench.shaker_accuracy

    with bench.shake(AXES[axis], 0.9, 3.0):
        settle(a2c, bench)
        [sent] = task_messages(a2c, check, ["0B 02"], 13, 1.4)
        angles = [numbers(data)[axis] / 100 for data in sent]
        ends = min(angles), max(angles)
        if max(map(abs, angles)) + margin > 89:
            reason = "needs the sensor tilted: the angle swings past its widest limit"
            raise NotTested(reason, need="orientation")
        if min(map(abs, ends)) < 8:
            # An angle with no sign turns back there in a point, which the task may miss.
            raise NotTested("needs an angle that swings to both sides of 0°, or stays clear of it")
        check.record("distance of the limits from the peaks", margin, "°", noisy=True)

        for sign, side in SIDES:
            alarm, (trough, peak) = _alarm("angle", side, axis), ends[::sign]
            check.record(f"{side} of the angle", peak, "°", noisy=True)
            _check_trips_at_the_peak(a2c, bench, check, alarm, 10 * peak, 10 * margin)
            _check_releases_at_the_trough(a2c, bench, check, alarm, 10 * trough, 10 * margin)
