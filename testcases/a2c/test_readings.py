"""Accelerations, their linearity, and their minimum and maximum."""

import math

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis
from hil.instruments.capabilities import AXES, FACES, Face

from ..marks import each_shaken_axis
from .motion import Floats, at_rest, poll, settle, swing
from .steps import accept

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
        would_show &= a2c.exchange.round_trip < 0.03
        if would_show or narrowed[axis].all():
            check.equal(
                f"minimum and maximum of {name} are narrowed", narrowed[axis].tolist(), [True] * 2
            )
        else:
            check.undecided("needs a shaker: at rest, this unit's extremes do not show their reset")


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
    for face in bench.each_face(FACES):
        tilt = math.radians(bench.turn(face).uncertainty)
        readings[face] = at_rest(a2c, bench).middle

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
        signs.add(bool(down > up))
    check.equal("all axes have the same sign", len(signs) == 1, True)
    check.assumed("down_reads_positive", signs.pop())


@pytest.mark.requirement("A2C-linearity")
@EACH_SHAKEN_AXIS
def test_axis_is_linear_up_to_2_g(a2c: A2c, bench: Bench, check: Checks, axis: Axis) -> None:
    # Gravity would take up half of the range.
    if bench.has("orientation") and abs(a2c.read_acceleration()[axis]) > 0.5:
        bench.turn("+x" if axis == Axis.Z else "+z")
    rest = poll(bench, a2c.read_acceleration)
    # Leaves room for gravity, and for a sensitivity at its limit.
    levels = np.linspace(0.25, 1, 4) * (1.75 - abs(rest.middle[axis]))
    found = []
    for peak_g in levels:
        with bench.shake(AXES[axis], peak_g, 7.0):
            settle(a2c, bench)
            found.append(np.subtract(swing(a2c, bench, axis, 0.45), rest.middle[axis]))

    lows, highs = np.array(found).T
    series = {"maximum": highs, "minimum": lows}
    check.plot("Extremes of a sine", levels, series, x_label="peak applied, g", y_label="g")
    for peak_g, low, high in zip(levels, lows, highs, strict=True):
        for name, value in (("minimum", -low), ("maximum", high)):
            check.near(
                f"{name} of {peak_g:.2f} g",
                value,
                "g",
                expected=peak_g,
                tolerance=peak_g * a2c.profile.sensitivity_tolerance + rest.spread[axis],
                uncertainty=peak_g * bench.shaker_accuracy,
            )


@pytest.mark.requirement("A2C-range")
@pytest.mark.needs("orientation")
@pytest.mark.parametrize(
    "face",
    [
        pytest.param(face, marks=[pytest.mark.needs(f"shaker:{face[1]}"), pytest.mark.turns(face)])
        for face in FACES
    ],
)
def test_axis_saturates_no_sooner_than_2_g(
    a2c: A2c, bench: Bench, check: Checks, face: Face
) -> None:
    """Gravity and a sine of 1.4 g go past the range together."""
    bench.turn(face)
    axis = Axis(AXES.index(face[1]))
    rest = at_rest(a2c, bench).middle[axis]
    a2c.set_bandwidth(340)

    with bench.shake(AXES[axis], 1.4, 7.0):
        settle(a2c, bench)
        inner, outer = sorted(np.multiply(swing(a2c, bench, axis, 0.45), np.sign(rest)))

    least = 2 * (1 - a2c.profile.sensitivity_tolerance) - a2c.profile.offset_tolerance_g
    check.measure("furthest reading", outer, "g", low=least)
    # A value that wraps round shows at the other end.
    check.measure("furthest reading against gravity", -inner, "g", high=1)


@pytest.mark.requirement("A2C-extremes-reset", "A2C-extremes")
@pytest.mark.needs("orientation")
@pytest.mark.turns("+x", "-y", "+z")
def test_reset_sets_the_extremes_to_the_present_value(
    a2c: A2c, bench: Bench, check: Checks
) -> None:
    for face in bench.each_face(("+x", "-y", "+z")):
        bench.turn(face)
        rest = at_rest(a2c, bench)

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
