"""What the sub-modes of the angles must do, whichever formula the sensor has."""

import math

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Mode
from hil.kit.cases import AXES, FACES, Face

from .datasheet import DEACTIVATED, REFERENCES
from .motion import Floats, Polls, axis_of, poll, settle, turner

UPS: tuple[Face, ...] = ("+x", "+y", "+z")
EACH_PLANE = pytest.mark.parametrize("submode", DEACTIVATED, ids=["xy", "yz", "xz"])
# Accelerations that stray this far move an angle by 0.3°, which is 30 of its hundredths.
PLAIN_NOISE_G = 0.005


def _slopes(a2c: A2c, bench: Bench, count: int = 5) -> Polls:
    """Poll how far each angle is from 0° or 180°, which leaves out its sign and its side."""
    settle(a2c, bench)
    return Polls(np.abs((poll(bench, a2c.read_angles, count).rows + 90) % 180 - 90))


def _slack(a2c: A2c) -> float:
    """How far the offsets and the alignment of a good sensor move two angles apart, in degrees."""
    offset = a2c.profile.offset_tolerance_g
    upright = 1 - a2c.profile.sensitivity_tolerance - offset
    return 2 * (math.degrees(math.atan2(math.sqrt(2) * offset, upright)) + 1)


def _others(axis: int) -> list[int]:
    return [other for other in range(3) if other != axis]


def _judge_references(slopes: dict[tuple[int, int], Floats]) -> tuple[list[float], list[float]]:
    """From the slopes by sub-mode and vertical axis, give two figures for each sub-mode.

    The first is how far the two level axes are from what sub-mode 0 has for them, while the
    reference is vertical. The second is how far they move when they are turned upright.
    """
    unlike, moved = [], []
    usual = np.sort(slopes[0, REFERENCES[0]][_others(REFERENCES[0])])
    for submode, reference in REFERENCES.items():
        level = _others(reference)
        start = slopes[submode, reference][level]
        unlike.append(float(np.abs(np.sort(start) - usual).max()))
        changes = np.abs([slopes[submode, upright][level] - start for upright in level])
        # An angle may be that of its axis, or that about its axis.
        moved.append(float(max(changes.diagonal().min(), changes[::-1].diagonal().min())))
    return unlike, moved


@pytest.mark.requirement("A2C-angle-reference")
@pytest.mark.needs("orientation")
@pytest.mark.turns(*FACES)
def test_each_sub_mode_measures_from_its_reference(a2c: A2c, bench: Bench, check: Checks) -> None:
    """Sub-modes 1 and 2 must do with X and Y vertical what sub-mode 0 does with Z."""
    sides: dict[str, dict[tuple[int, int], Floats]] = {"+": {}, "-": {}}
    for face, angle in turner(a2c, bench).each_face(FACES):
        doubt = 2 * angle.uncertainty
        for submode in REFERENCES:
            a2c.set_mode(Mode.ACCELERATION, submode)
            sides[face[0]][submode, axis_of(face)] = _slopes(a2c, bench).middle

    # A formula may end at ±90°, and so work with only one end of the reference up.
    figures = map(_judge_references, sides.values())
    unlike, moved = min(figures, key=lambda each: max(*each[0], 90 - min(each[1])))
    for submode, reference in REFERENCES.items():
        where = f"in sub-mode {submode}"
        if submode:
            check.measure(
                f"level angles {where} with {AXES[reference]} vertical, less those of sub-mode 0",
                unlike[submode],
                "°",
                high=_slack(a2c),
                uncertainty=doubt,
            )
        check.measure(
            f"least change of an angle {where} by a quarter turn",
            moved[submode],
            "°",
            low=90 - _slack(a2c),
            uncertainty=doubt,
        )


@pytest.mark.requirement("A2C-angle-plane")
@pytest.mark.needs("orientation")
@pytest.mark.turns(*UPS)
@EACH_PLANE
def test_only_the_angles_of_the_plane_follow_a_turn(
    a2c: A2c, bench: Bench, check: Checks, submode: int
) -> None:
    off, plane = DEACTIVATED[submode], _others(DEACTIVATED[submode])
    turning, slopes = turner(a2c, bench), {}
    a2c.set_bandwidth(25)

    for face in bench.each_face(UPS):
        # The deactivated angle may keep its last value, so the sub-mode lasts through the turn.
        a2c.set_mode(Mode.ACCELERATION, submode)
        before = _slopes(a2c, bench).middle
        doubt = 2 * bench.turn(face).uncertainty
        slopes[int(axis_of(face))] = after = _slopes(a2c, bench).middle
        a2c.set_mode(Mode.ACCELERATION)
        turning.turn(face)
        change = abs(after[off] - before[off])
        check.measure(f"change of angle {AXES[off]} by turning {face} up", change, "°", high=1)

    check.measure(
        "widest change of an angle by a quarter turn in the plane",
        float(np.abs(slopes[plane[0]] - slopes[plane[1]])[plane].max()),
        "°",
        low=90 - _slack(a2c),
        uncertainty=doubt,
    )


@pytest.mark.requirement("A2C-angle-plane")
@EACH_PLANE
def test_only_the_angles_of_the_plane_follow_the_noise(
    a2c: A2c, bench: Bench, check: Checks, submode: int
) -> None:
    off, plane = DEACTIVATED[submode], _others(DEACTIVATED[submode])
    noise_g = poll(bench, a2c.read_acceleration, 30).spread[plane].min()
    a2c.set_mode(Mode.ACCELERATION, submode)

    spread = _slopes(a2c, bench, 30).spread

    # The last digit may differ between 0° and 180°.
    check.measure(f"spread of angle {AXES[off]}", float(spread[off]), "°", high=0.01)
    if noise_g > PLAIN_NOISE_G or spread[plane].any():
        check.equal("angles of the plane change", bool(spread[plane].any()), True)
    else:
        check.undecided("needs noise to follow: at rest, the angles never change")
