"""Accelerations, their linearity, and their minimum and maximum."""

import math

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis
from hil.errors import NotTested
from hil.kit.cases import AXES, FACES, Face

from ..marks import each_shaken_axis
from .datasheet import RANGE_G, numbers
from .linearity import (
    Point,
    check_on_a_line,
    gain_of,
    highest_reading,
    noise_at_a_peak,
    points_of_sines,
)
from .marks import EACH_FACE, EACH_SHAKEN_FACE
from .motion import (
    Floats,
    Polls,
    after_turn,
    at_rest,
    axis_of,
    check_same_angles,
    faces_of,
    poll,
    settle,
    steady_axes,
    swing,
    turner,
)
from .steps import accept, task_messages

EACH_SHAKEN_AXIS = each_shaken_axis(Axis)
RESETS = {0x01: (0, 1, 2), 0x02: (0,), 0x03: (1,), 0x04: (2,)}


def _extremes(a2c: A2c) -> Floats:
    """For each axis, how far its minimum and its maximum reach outwards."""
    return np.array([(-low, high) for _, low, high in map(a2c.read_extremes, Axis)])


@pytest.mark.plan("smoke", "eol")
@pytest.mark.requirement("A2C-acceleration")
@pytest.mark.parametrize(("hertz", "averages"), [(25, 1), (50, 4), (250, 16), (340, 100)])
def test_gravity_reads_as_one_g(
    a2c: A2c, bench: Bench, check: Checks, hertz: int, averages: int
) -> None:
    a2c.set_bandwidth(hertz, averages)
    settle(a2c, bench, averages)

    rest, profile = poll(bench, a2c.read_acceleration), a2c.profile

    length = float(np.linalg.norm(rest.middle))
    offsets = profile.offset_tolerance_g * float(np.abs(rest.middle).sum()) / max(length, 0.5)
    tolerance = profile.sensitivity_tolerance + offsets
    check.near("gravity", length, "g", expected=1, tolerance=tolerance)
    check.measure("spread of the readings at rest", float(rest.spread.max()), "g", high=1)


@pytest.mark.plan("smoke")
@pytest.mark.requirement("A2C-extremes", "A2C-acceleration")
@pytest.mark.parametrize("axis", Axis, ids=AXES)
def test_single_axis_lies_between_its_extremes(
    a2c: A2c, bench: Bench, check: Checks, axis: Axis
) -> None:
    at_rest(a2c, bench, 1)
    a2c.reset_extremes()

    both = poll(bench, lambda: (a2c.read_acceleration()[axis], *a2c.read_extremes(axis)), 16)

    joint, current, lowest, highest = both.rows.T
    noise = float(max(np.ptp(joint), np.ptp(current)))
    tolerance = noise / 2 + 0.002
    check.near("value by itself", current.mean(), "g", expected=joint.mean(), tolerance=tolerance)
    # The value may be a sample newer than the extremes, so only earlier ones must lie within.
    check.measure(
        "minimum less the lowest value",
        lowest[-1] - current[:-1].min(),
        "g",
        high=0.0001,
        noisy=True,
    )
    check.measure(
        "maximum less the highest value",
        highest[-1] - current[:-1].max(),
        "g",
        low=-0.0001,
        noisy=True,
    )
    check.equal(
        "reading resets the extremes",
        (np.diff(lowest) > 0).any() or (np.diff(highest) < 0).any(),
        False,
    )
    check.measure("from minimum to maximum", highest[0] - lowest[0], "g", high=4 * noise + 0.1)


@pytest.mark.requirement("A2C-extremes-reset")
@pytest.mark.parametrize("value", RESETS, ids=["all", *AXES])
def test_reset_narrows_the_extremes_of_its_axes_alone(
    a2c: A2c, bench: Bench, check: Checks, value: int
) -> None:
    """With no shaker, noise makes the extremes. It reaches further in a longer time."""
    a2c.reset_extremes()
    polls = poll(bench, a2c.read_acceleration, 30).rows
    narrowed = np.zeros((3, 2), dtype=bool)
    for _ in range(8):
        bench.wait(0.3)
        before = _extremes(a2c)
        accept(a2c, check, f"0F {value:02X}")
        narrowed |= _extremes(a2c) < before
        if narrowed[list(RESETS[value])].all():
            break

    for axis, name in enumerate(AXES):
        if axis not in RESETS[value]:
            check.equal(f"extremes of {name} are narrowed", bool(narrowed[axis].any()), False)
            continue
        # Noise that has few values, or often reaches its ends, fills any window at once.
        reach = np.array([-polls[:, axis].min(), polls[:, axis].max()])
        would_show = len(np.unique(polls[:, axis])) >= 5 and (reach < before[axis]).all()
        # So does any noise, if a reply is so slow that the window is long again when it is read.
        would_show &= a2c.round_trip < 0.03
        if would_show or narrowed[axis].all():
            check.equal(
                f"minimum and maximum of {name} are narrowed", narrowed[axis].tolist(), [True] * 2
            )
        else:
            reason = "needs a shaker: at rest, this unit's extremes do not show their reset"
            check.undecided(reason, need="shaker")


@pytest.mark.requirement("A2C-extremes", "A2C-extremes-reset")
@EACH_SHAKEN_AXIS
def test_shock_is_held_until_its_axis_is_reset(
    a2c: A2c, bench: Bench, check: Checks, axis: Axis
) -> None:
    rest = poll(bench, a2c.read_acceleration)
    a2c.reset_extremes()
    level = bench.shock(AXES[axis], 0.7, 10.0)
    bench.wait(1.0)

    for other in set(Axis) - {axis}:
        a2c.reset_extremes(other)
    _, lowest, highest = a2c.read_extremes(axis)
    a2c.reset_extremes(axis)
    _, new_lowest, new_highest = a2c.read_extremes(axis)

    noise = float(rest.spread[axis])
    for name, reach in (
        ("minimum", rest.middle[axis] - lowest),
        ("maximum", highest - rest.middle[axis]),
    ):
        tolerance = 0.7 * a2c.profile.sensitivity_tolerance + noise
        check.near(
            f"reach of the {name}",
            reach,
            "g",
            expected=0.7,
            tolerance=tolerance,
            uncertainty=level.uncertainty,
        )
    check.measure(
        "from minimum to maximum after the reset",
        new_highest - new_lowest,
        "g",
        high=4 * noise + 0.1,
    )


@pytest.mark.plan("eol", "release")
@pytest.mark.requirement("A2C-acceleration", "A2C-sign")
@pytest.mark.needs("orientation")
@pytest.mark.turns(*FACES)
def test_each_axis_reads_gravity_up_and_down(a2c: A2c, bench: Bench, check: Checks) -> None:
    readings: dict[str, Floats] = {}
    for face, angle in turner(a2c, bench).each_face(FACES):
        tilt = math.radians(angle.uncertainty)
        readings[face] = after_turn(a2c, bench).middle

    profile, signs = a2c.profile, set()
    for axis, name in enumerate(AXES):
        up, down = readings[f"+{name}"][axis], readings[f"-{name}"][axis]
        check.near(
            f"sensitivity of {name}",
            abs(up - down) / 2,
            "g/g",
            expected=1,
            tolerance=profile.sensitivity_tolerance,
            uncertainty=1 - math.cos(tilt),
        )
        check.near(
            f"offset of {name}",
            (up + down) / 2,
            "g",
            expected=0,
            tolerance=profile.offset_tolerance_g,
        )
        for other in (each for each in AXES if each != name):
            check.near(
                f"sensitivity of {name} to {other}",
                (readings[f"+{other}"][axis] - readings[f"-{other}"][axis]) / 2,
                "g/g",
                expected=0,
                tolerance=profile.sensitivity_tolerance,
                uncertainty=math.sin(tilt),
            )
        signs.add(bool(down > up))
    check.equal("all axes have the same sign", len(signs) == 1, True)
    check.assumed("down_reads_positive", signs.pop())


@pytest.mark.requirement("A2C-extremes", "A2C-sync", "A2C-task-message")
@EACH_FACE
def test_every_command_shows_the_same_axes(
    a2c: A2c, bench: Bench, check: Checks, face: Face
) -> None:
    turner(a2c, bench).turn(face)
    rest, angles, upright = after_turn(a2c, bench), poll(bench, a2c.read_angles), axis_of(face)
    check.measure(f"size of {face[1]}", abs(rest.middle[upright]), "g", low=0.5)

    def check_same(name: str, found: Floats, expected: Floats) -> None:
        apart, high = float(np.abs(found - expected).max()), 2 * float(rest.spread.max()) + 0.02
        check.measure(f"difference of {name}", apart, "g", high=high, noisy=True)

    a2c.sync()
    check_same("the held values", np.array(a2c.read_acceleration(synced=True)), rest.middle)
    held_angles = Polls(np.array([a2c.read_angles(synced=True)]))
    single = np.array([a2c.read_extremes(axis) for axis in Axis])
    check_same("the single axes", single[:, 0], rest.middle)
    requests = ["0A 00", "0B 02", f"0C 0{upright}"]
    sent = [np.array(numbers(each[-1])) for each in task_messages(a2c, check, requests, 30, 0.15)]

    check_same("task 0A", sent[0] / 10_000, rest.middle)
    check_same("task 0C", sent[2] / 10_000, single[upright])
    steady = steady_axes(rest.middle, 0)
    check_same_angles(check, "when held", steady, held_angles, angles)
    check_same_angles(check, "in a task", steady, Polls(sent[1][None] / 100), angles)


@pytest.mark.requirement("A2C-linearity")
@pytest.mark.parametrize(
    "axis",
    [
        pytest.param(
            axis,
            marks=[pytest.mark.needs(f"shaker:{AXES[axis]}"), pytest.mark.turns(*faces_of(axis))],
            id=AXES[axis],
        )
        for axis in Axis
    ],
)
def test_axis_is_linear_up_to_2_g(a2c: A2c, bench: Bench, check: Checks, axis: Axis) -> None:
    """Gravity is known far better than a shaker's level, so it bears half the range if it can."""
    points: list[Point] = []
    if bench.has("orientation"):
        for _, angle in turner(a2c, bench).each_face(faces_of(axis)):
            # One more degree lies between the element and its housing.
            doubt = 1 - math.cos(math.radians(angle.uncertainty + 1))
            points += points_of_sines(a2c, bench, check, axis, gravity_doubt=doubt)
    else:
        points = points_of_sines(a2c, bench, check, axis)

    check_on_a_line(a2c, check, points)


def _polled_values(
    a2c: A2c, bench: Bench, axis: Axis, direction: int, enough_g: float
) -> dict[str, Floats]:
    """Poll each request that has the axis, until each has come that far in that direction."""
    rows: list[tuple[float, float, float]] = []
    for turn in range(80):
        # Steps of the golden ratio reach every part of the sine, whatever a reply takes.
        bench.wait(turn * 0.618 % 1 / 7.0)
        a2c.sync()
        held = a2c.read_acceleration(synced=True)[axis]
        rows.append((a2c.read_acceleration()[axis], a2c.read_extremes(axis).current, held))
        if (direction * np.array(rows)).max(axis=0).min() >= enough_g:
            break
    return dict(zip(("0A", "0C", "a sync"), np.array(rows).T, strict=True))


@pytest.mark.requirement("A2C-range")
@EACH_SHAKEN_FACE
def test_axis_saturates_no_sooner_than_2_g(
    a2c: A2c, bench: Bench, check: Checks, face: Face
) -> None:
    """Gravity and a sine go past the range together, or a larger sine does alone."""
    axis, direction = axis_of(face), 1 if face[0] == "+" else -1
    if bench.has("orientation"):
        turner(a2c, bench).turn(face)
    rest = float(at_rest(a2c, bench).middle[axis])
    if bench.has("orientation"):
        direction = 1 if rest > 0 else -1
    rest *= direction
    peak_g = min(RANGE_G + 0.4 - rest, bench.shaker_reach.max_g)
    if rest + peak_g < RANGE_G - 0.1:
        raise NotTested(f"needs a shaker that makes {RANGE_G + 0.4 - rest:.1f} g, or a positioner")
    a2c.set_bandwidth(340)
    gain = gain_of(a2c, bench, axis, noise_at_a_peak(a2c, bench, axis))
    least = highest_reading(a2c, gain.value)

    with bench.shake(AXES[axis], peak_g, 7.0) as level:
        settle(a2c, bench)
        extremes = np.array(swing(a2c, bench, axis, 0.45))
        values = _polled_values(a2c, bench, axis, direction, least)
        tasks = task_messages(a2c, check, ["0A 00", f"0C 0{axis}"], 13, 0.6)
    values["task 0A"] = np.array([numbers(data)[axis] for data in tasks[0]]) / 10_000
    values["task 0C"] = np.array([numbers(data)[0] for data in tasks[1]]) / 10_000

    lowest_gain = gain.value - gain.uncertainty
    for name, found in {"the extremes": extremes, **values}.items():
        # Only the extremes see every sample. The others may miss the top tenth of the sine.
        share = 1 if found is extremes else 0.9
        surely_applied = rest + share * lowest_gain * (peak_g - level.uncertainty)
        doubt = least - min(highest_reading(a2c, lowest_gain), surely_applied)
        furthest = float((direction * found).max())
        check.measure(
            f"furthest value of {name}", furthest, "g", low=least, uncertainty=doubt, noisy=True
        )
        # A value that wraps round shows at the other end.
        check.measure(
            f"furthest value of {name} the other way",
            float((-direction * found).max()),
            "g",
            high=max(1.2 * (peak_g + level.uncertainty) - rest + 0.3, 1),
            noisy=True,
        )


@pytest.mark.requirement("A2C-extremes-reset", "A2C-extremes")
@pytest.mark.needs("orientation")
@pytest.mark.turns("+x", "-y", "+z")
def test_reset_sets_the_extremes_to_the_present_value(
    a2c: A2c, bench: Bench, check: Checks
) -> None:
    for face, _ in turner(a2c, bench).each_face(("+x", "-y", "+z")):
        rest = after_turn(a2c, bench)

        for value in (2 + AXES.index(face[1]), 1):
            accept(a2c, check, f"0F {value:02X}")
            found = [np.subtract(a2c.read_extremes(Axis(n)), rest.middle[n]) for n in RESETS[value]]
            check.measure(
                f"extremes less the value after 0F {value:02X} with {face} up",
                float(np.abs(found).max()),
                "g",
                high=4 * float(rest.spread.max()) + 0.1,
            )


@pytest.mark.requirement("A2C-mode", "A2C-acceleration")
def test_readings_are_live_again_after_another_mode(a2c: A2c, bench: Bench, check: Checks) -> None:
    if bench.has("power"):
        # An earlier case may have been in those modes.
        bench.power_cycle()
        a2c.configure(mode=(1, 0), bandwidth=(18, 1))
        settle(a2c, bench)
    before = poll(bench, a2c.read_acceleration, 16)

    for mode in ("03 03", "04 00", "05 00"):
        accept(a2c, check, f"40 {mode}")
        bench.wait(0.2)
        accept(a2c, check, "40 01 00")

        settle(a2c, bench)
        after = poll(bench, a2c.read_acceleration, 16)
        apart, noise = np.abs(after.middle - before.middle).max(), before.spread.max()
        check.measure(f"change after mode {mode}", apart, "g", high=noise + 0.02)
        if before.is_noisy:
            check.equal(f"readings change after mode {mode}", bool(after.spread.any()), True)
