"""Velocity and distance. At rest, gravity is the acceleration that is integrated."""

import math

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis, Mode
from hil.kit.cases import AXES, Face

from ..marks import each_shaken_axis
from .datasheet import METRES_PER_SECOND_SQUARED
from .marks import EACH_FACE
from .motion import Floats, Polls, at_rest, axis_of, settle, turner
from .steps import accept, answer, send, shown
from .velocity import LAG_SECONDS, check_growth, rates_of, timed_velocities

# The noise that is left in the reading at rest, in m/s².
NOISE = 0.5
# Fast enough to make what gravity adds a small part.
SPEEDS = np.array([300.0, -500.0, 700.0])


def _enter(a2c: A2c, bench: Bench, submode: int = 0, hertz: int = 25) -> Polls:
    """Go into velocity mode. Returns the accelerations before it."""
    rest = at_rest(a2c, bench)
    a2c.set_bandwidth(hertz, 16)
    a2c.set_mode(Mode.VELOCITY, submode)
    settle(a2c, bench, 16)
    return rest


def _set_speeds(a2c: A2c, speeds: Floats = SPEEDS) -> None:
    for axis in Axis:
        a2c.set_velocity(axis, speeds[axis])


@pytest.mark.requirement("A2C-reply-format", "A2C-longer-dlc")
def test_motion_replies_have_their_listed_form(a2c: A2c, check: Checks) -> None:
    a2c.set_mode(Mode.VELOCITY)

    for request in (*(f"0E 0{kind}" for kind in range(1, 7)), "0E 01 A5 5A FF 01 02 03"):
        replies = answer(a2c, request)
        check.equal(
            f"start of the reply to {request}", shown([r[:2] for r in replies]), request[:5]
        )
        check.equal("DLC of the reply", len(replies[0]), 6)


@pytest.mark.requirement("A2C-velocity")
@pytest.mark.parametrize("submode", [pytest.param(0, marks=pytest.mark.plan("smoke")), 1, 2, 3])
def test_velocity_grows_with_the_acceleration(
    a2c: A2c, bench: Bench, check: Checks, submode: int
) -> None:
    rest = _enter(a2c, bench, submode, (25, 50, 250, 340)[submode])

    check_growth(a2c, bench, check, rest, submode)


@pytest.mark.requirement("A2C-velocity")
@EACH_FACE
def test_velocity_grows_on_the_vertical_axis(
    a2c: A2c, bench: Bench, check: Checks, face: Face
) -> None:
    turner(a2c, bench).turn(face)
    rest = _enter(a2c, bench)
    check.measure(f"size of {face[1]}", abs(rest.middle[axis_of(face)]), "g", low=0.5)

    check_growth(a2c, bench, check, rest, 0, may_be_brief=True)

    # With 1 g less, that is the end of the range.
    if rest.middle[axis_of(face)] < 0:
        submode = 1 + axis_of(face)
        a2c.set_mode(Mode.VELOCITY, submode)
        settle(a2c, bench, 16)
        check_growth(a2c, bench, check, rest, submode, may_be_brief=True)


@pytest.mark.requirement("A2C-velocity")
@each_shaken_axis(Axis)
def test_velocity_swings_on_the_shaken_axis(
    a2c: A2c, bench: Bench, check: Checks, axis: Axis
) -> None:
    rates = rates_of(_enter(a2c, bench, hertz=340), 0)
    peak_g, hertz = 0.7, max(2.0, bench.shaker_reach.min_hz)
    omega = math.tau * hertz
    expected = peak_g * METRES_PER_SECOND_SQUARED / omega

    with bench.shake(AXES[axis], peak_g, hertz):
        settle(a2c, bench, 16)
        polls = []
        for turn in range(30):
            bench.wait(turn * 0.618 % 1 * 0.1)
            polls.append(timed_velocities(a2c, bench))

    for each, (asked, velocities, answered) in enumerate(np.transpose(polls, (1, 2, 0))):
        # Gravity adds a straight line to the sine.
        times = (asked + answered) / 2 - asked[0]
        terms = [np.sin(omega * times), np.cos(omega * times), times, np.ones_like(times)]
        sine, cosine, *_ = np.linalg.lstsq(np.column_stack(terms), velocities, rcond=None)[0]
        jitter = float(np.mean(answered - asked) - np.min(answered - asked))
        # How much 16 averages take off the sine depends on the sampling rate, which is not given.
        low, high = (0.4, 1.3) if each == axis else (None, 0.25)
        check.measure(
            f"swing of the velocity of {AXES[each]}, as a share of the shaker's",
            math.hypot(sine, cosine) / expected,
            low=low,
            high=high,
            uncertainty=(abs(rates[each]) / expected + omega) * jitter + bench.shaker_accuracy,
            timed=True,
            noisy=each != axis,
        )


@pytest.mark.requirement("A2C-velocity")
def test_velocity_grows_while_a_fast_task_runs(a2c: A2c, bench: Bench, check: Checks) -> None:
    """The sensor may refuse this task, or not send it. Either way it must lose no samples."""
    rest = at_rest(a2c, bench)
    a2c.set_bandwidth(25, 16)
    # Until the mode changes, the task may well be answered with NAKs.
    a2c.expect_naks()
    send(a2c, f"52 01 01 0E 04 {max(2, 1_000_000 // a2c.link.bitrate):04X}")
    a2c.set_mode(Mode.VELOCITY)
    settle(a2c, bench, 16)
    a2c.listen(0.1)

    check_growth(a2c, bench, check, rest, 0)


@pytest.mark.requirement("A2C-distance")
@pytest.mark.parametrize(
    ("submode", "share"), [(0, 1), (2, -1.07), (1, 0.01)], ids=["fast", "reversed", "slow"]
)
def test_distance_grows_with_the_velocity(
    a2c: A2c, bench: Bench, check: Checks, submode: int, share: float
) -> None:
    rates, speeds = rates_of(_enter(a2c, bench, submode), submode), share * SPEEDS
    before = bench.now()
    _set_speeds(a2c, speeds)
    a2c.reset_motion(velocity=False)
    started = bench.now()

    bench.wait(2.0)

    for axis, name in zip(Axis, AXES, strict=True):
        asked, found, answered = bench.now(), a2c.read_distance(axis), bench.now()
        seconds = (asked + answered - before - started) / 2
        fastest = abs(speeds[axis]) + abs(rates[axis]) * seconds
        doubt = (answered - asked + started - before) / 2 + LAG_SECONDS
        check.near(
            f"distance of {name}",
            found,
            "m",
            expected=speeds[axis] * seconds + rates[axis] * seconds**2 / 2,
            tolerance=fastest * seconds * a2c.profile.time_tolerance + NOISE * seconds**2 / 2,
            uncertainty=fastest * doubt,
            timed=True,
        )


@pytest.mark.requirement("A2C-motion-set")
@pytest.mark.parametrize(
    ("frame", "axis", "speed"),
    [
        ("0F 0A 00 12 D6 87", Axis.X, 123.4567),
        ("0F 0B C4 65 36 00 A5 5A", Axis.Y, -100_000.0),
        ("0F 0C FF FD B6 10", Axis.Z, -15.0),
        # Near both ends of the 32 bits, with room for what gravity adds.
        *(
            (f"0F {0x0A + axis:02X} {counts % 2**32:08X}", axis, counts / 10_000)
            for axis in Axis
            for counts in (2_140_123_456, -2_140_654_321)
        ),
    ],
    ids=[*AXES, *(f"{name}-{end}" for name in AXES for end in ("highest", "lowest"))],
)
def test_one_velocity_is_set(
    a2c: A2c, bench: Bench, check: Checks, frame: str, axis: Axis, speed: float
) -> None:
    rates = rates_of(_enter(a2c, bench), 0)
    started = bench.now()
    _set_speeds(a2c)
    # What it gains meanwhile must not be added to the new value.
    bench.wait(0.5)
    sent = bench.now()

    accept(a2c, check, frame)

    for each in (axis, *(other for other in Axis if other != axis)):
        found = a2c.read_velocity(each)
        expected, since = (speed, sent) if each == axis else (SPEEDS[each], started)
        drift = (abs(rates[each]) * 1.2 + NOISE) * (bench.now() - since + LAG_SECONDS)
        # A sensor may keep the value as a float of seven digits.
        tolerance = drift + abs(expected) * 1e-5
        check.near(
            f"velocity of {AXES[each]}", found, "m/s", expected=expected, tolerance=tolerance
        )


@pytest.mark.requirement("A2C-motion-set")
@pytest.mark.parametrize(
    ("value", "zeroed"),
    [(5, {"velocity"}), (6, {"distance"}), (7, {"velocity", "distance"})],
    ids=["velocity", "distance", "both"],
)
def test_reset_zeroes_what_it_names(
    a2c: A2c, bench: Bench, check: Checks, value: int, zeroed: set[str]
) -> None:
    rates = rates_of(_enter(a2c, bench), 0)
    a2c.reset_motion()
    _set_speeds(a2c)
    bench.wait(1.5)
    sent = bench.now()

    accept(a2c, check, f"0F {value:02X}")

    # As shares of what 1.5 s at those speeds gave.
    shares = {
        "distance": [a2c.read_distance(axis) / (1.5 * SPEEDS[axis]) for axis in Axis],
        "velocity": [a2c.read_velocity(axis) / SPEEDS[axis] for axis in Axis],
    }
    if bench.now() - sent > 0.6:
        check.undecided(
            "needs a less busy host: it stalled while the distance grew", transient=True
        )
        return
    for quantity, found in shares.items():
        is_zeroed = [bool(abs(share) < 0.5) for share in found]
        check.equal(f"{quantity} of x, y and z is zeroed", is_zeroed, [quantity in zeroed] * 3)
    if "velocity" in zeroed:
        drifts = (abs(rates) * 1.2 + NOISE) * (bench.now() - sent + LAG_SECONDS)
        for name, speed, drift in zip(AXES, shares["velocity"] * SPEEDS, drifts, strict=True):
            check.near(f"velocity of {name}", speed, "m/s", expected=0, tolerance=drift)


@pytest.mark.requirement("A2C-motion-set", "A2C-nak-changes-nothing")
def test_only_a_reset_zeroes_the_motion(a2c: A2c, bench: Bench, check: Checks) -> None:
    _enter(a2c, bench)
    a2c.reset_motion()
    _set_speeds(a2c)
    bench.wait(1.0)

    for frame in ("0F 08", "0F 0D 00000000", "0F 00"):
        answer(a2c, frame)
    slowest = min(a2c.read_velocity(axis) / SPEEDS[axis] for axis in Axis)
    _set_speeds(a2c, 0 * SPEEDS)

    check.measure("share of the velocity after refused frames", slowest, low=0.5)
    shortest = min(a2c.read_distance(axis) / SPEEDS[axis] for axis in Axis)
    check.measure("share of the distance after setting the velocity", shortest, low=0.5)
