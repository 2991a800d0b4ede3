"""Angles in each sub-mode and scale, and sample sync."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Mode
from hil.errors import NotTested
from hil.kit.cases import AXES, FACES
from hil.kit.protocol import CanId

from .datasheet import DEACTIVATED
from .motion import (
    Polls,
    after_turn,
    at_rest,
    check_same_angles,
    level_axis,
    partner,
    poll,
    settle,
    steady_axes,
    turner,
)
from .steps import accept

SUBMODES = range(6)
SHARED_FILTER = 0x100


def _from_reference(g: Sequence[float], submode: int, axis: int) -> float | None:
    if axis not in steady_axes(g, submode):
        return None
    if (other := partner(submode, axis)) is not None:
        return math.degrees(math.atan2(g[axis], g[other]))
    return math.degrees(math.acos(g[axis] / math.hypot(*g))) if submode < 3 else 0.0


def _from_horizon(g: Sequence[float], submode: int, axis: int) -> float | None:
    if axis == DEACTIVATED.get(submode):
        return 0.0
    length = math.hypot(*(g[each] for each in range(3) if each != DEACTIVATED.get(submode)))
    return math.degrees(math.asin(g[axis] / length)) if length > 0.3 else None


FORMULAS = {"from_reference": _from_reference, "from_horizon": _from_horizon}


def _fitting_formulas(a2c: A2c, bench: Bench, check: Checks, where: str = "") -> set[str]:
    """Compare the angles of every sub-mode with the accelerations of the same moment."""
    errors = dict.fromkeys(FORMULAS, 0.0)
    for submode in SUBMODES:
        a2c.set_mode(Mode.ACCELERATION, submode)
        settle(a2c, bench)
        a2c.sync()
        g, angles = a2c.read_acceleration(synced=True), a2c.read_angles(synced=True)
        # A deactivated axis may read 0 g.
        if submode not in DEACTIVATED:
            check.measure("synced gravity", math.hypot(*g), "g", low=0.5)
        shown = ", ".join(f"{angle:g}°" for angle in angles)
        check.record(f"angles in sub-mode {submode}{where}", shown)
        for name, formula in FORMULAS.items():
            for axis, angle in enumerate(angles):
                if (expected := formula(g, submode, axis)) is not None:
                    errors[name] = max(errors[name], abs((angle - expected + 180) % 360 - 180))
    a2c.set_mode(Mode.ACCELERATION)
    return {name for name in FORMULAS if errors[name] < 2}


def _check_formula(a2c: A2c, check: Checks, fitting: set[str]) -> None:
    """Another formula may agree with a known one in some positions, so `other` fits any."""
    assumed = a2c.profile.angle_formula
    fits = assumed == "other" or assumed in fitting
    check.assumed("angle_formula", assumed if fits else min(fitting, default="other"))


@pytest.mark.requirement("A2C-angle-formula")
def test_angles_at_rest_follow_from_gravity(a2c: A2c, bench: Bench, check: Checks) -> None:
    a2c.set_bandwidth(25)

    _check_formula(a2c, check, _fitting_formulas(a2c, bench, check))


@pytest.mark.requirement("A2C-angle-formula")
@pytest.mark.needs("orientation")
@pytest.mark.turns(*FACES)
def test_angles_follow_the_sensor_when_it_is_turned(a2c: A2c, bench: Bench, check: Checks) -> None:
    fitting, seen = set(FORMULAS), []

    for face, _ in turner(a2c, bench).each_face(FACES):
        seen.append(a2c.read_angles())
        fitting &= _fitting_formulas(a2c, bench, check, f" with {face} up")

    check.measure("widest change of an angle", float(np.ptp(seen, axis=0).max()), "°", low=45)
    _check_formula(a2c, check, fitting)


@pytest.mark.plan("smoke")
@pytest.mark.requirement("A2C-angle-scale")
@pytest.mark.parametrize("submode", SUBMODES)
def test_three_scales_show_one_angle(a2c: A2c, bench: Bench, check: Checks, submode: int) -> None:
    a2c.configure(mode=(1, submode), bandwidth=(15, 8))
    settle(a2c, bench, 8)
    steady = steady_axes(a2c.read_acceleration(), submode)
    a2c.sync()

    held = [a2c.read_angles(decimals, synced=True) for decimals in (0, 1, 2)]
    live = poll(bench, lambda: [x for decimals in (0, 1, 2) for x in a2c.read_angles(decimals)], 7)

    for axis, name in enumerate(AXES):
        # Only whole degrees are said to be rounded. Tenths may be cut off.
        for decimals, step in ((0, 0.511), (1, 0.111)):
            label = f"{name} with {decimals} decimals"
            check.near(
                f"synced {label}",
                held[decimals][axis],
                "°",
                expected=held[2][axis],
                tolerance=step,
                noisy=True,
            )
            # A wrong scale is wrong in every poll, so the closest pair counts.
            apart = np.abs(live.rows[:, 3 * decimals + axis] - live.rows[:, 6 + axis]).min()
            if axis in steady and (noise := live.spread[6 + axis]) < 5:
                check.measure(f"{label} less with 2", apart, "°", high=step + noise)
    check_same_angles(
        check, "when held", steady, Polls(np.array(held[2:])), Polls(live.rows[:, 6:])
    )


@pytest.mark.requirement("A2C-mode")
@pytest.mark.parametrize("submode", SUBMODES)
def test_modes_1_and_2_measure_alike(a2c: A2c, bench: Bench, check: Checks, submode: int) -> None:
    """A sub-mode is for the angles. It leaves the acceleration of every active axis alone."""
    usual, angles = at_rest(a2c, bench), []

    for mode in (1, 2):
        a2c.set("mode", mode, submode)
        rest = at_rest(a2c, bench)
        angles.append(poll(bench, a2c.read_angles))
        for axis in {0, 1, 2} - {DEACTIVATED.get(submode, -1)}:
            check.near(
                f"{AXES[axis]} in mode {mode}",
                rest.middle[axis],
                "g",
                expected=usual.middle[axis],
                tolerance=rest.spread[axis] + usual.spread[axis] + 0.02,
            )

    check_same_angles(check, "from mode 1 to mode 2", steady_axes(usual.middle, submode), *angles)


@pytest.mark.plan("smoke")
@pytest.mark.requirement("A2C-sync")
@pytest.mark.parametrize(
    ("value", "synced"),
    [(1, {"accelerations"}), (2, {"angles"}), (3, {"accelerations", "angles"})],
    ids=["accelerations", "angles", "both"],
)
def test_sync_holds_what_it_names_and_nothing_else(
    a2c: A2c, bench: Bench, check: Checks, value: int, synced: set[str]
) -> None:
    reads: dict[str, Callable[..., Sequence[float]]] = {
        "accelerations": a2c.read_acceleration,
        "angles": a2c.read_angles,
    }
    a2c.sync()

    def sync_and_read() -> list[float]:
        accept(a2c, check, f"10 {value:02X}")
        return [x for read in reads.values() for x in read(synced=True)]

    after_each_sync = poll(bench, sync_and_read, 8).rows
    for first, (name, read) in zip((0, 3), reads.items(), strict=True):
        held = poll(bench, partial(read, synced=True), 5)
        live = poll(bench, read, 12)
        check.equal(f"held {name} change without a sync", bool(held.spread.any()), False)
        changes = np.ptp(after_each_sync[:, first : first + 3], axis=0) > 0
        renewed = bool(changes.any())
        if name in synced:
            restless = [len(np.unique(column)) >= 9 for column in live.rows.T]
            stale = [AXES[axis] for axis in range(3) if restless[axis] and not changes[axis]]
            check.equal(f"axes whose held {name} never change", stale, [])
        if name not in synced or live.is_noisy:
            check.equal(f"held {name} change with sync {value}", renewed, name in synced)
        elif not renewed:
            check.undecided(
                "needs a shaker: at rest, this unit's readings never change", need="shaker"
            )
        if name == "accelerations":
            apart = float(np.abs(held.middle - live.middle).max())
            check.measure(
                "held less live", apart, "g", high=2 * float(live.spread.max()) + 0.01, noisy=True
            )


@pytest.mark.requirement("A2C-sync")
@pytest.mark.needs("orientation")
@pytest.mark.turns("+x", "+y", "+z")
def test_held_values_stay_while_the_sensor_turns(a2c: A2c, bench: Bench, check: Checks) -> None:
    def read_held() -> list[Sequence[float]]:
        angles = [a2c.read_angles(decimals, synced=True) for decimals in (0, 1, 2)]
        return [a2c.read_acceleration(synced=True), *angles]

    a2c.sync()
    held = read_held()
    for face, _ in turner(a2c, bench).each_face(("+x", "+y", "+z")):
        now, angles = after_turn(a2c, bench), poll(bench, a2c.read_angles)
        check.equal(f"held values with {face} up", read_held(), held)
        check.measure(f"{face[1]} now", abs(now.middle[AXES.index(face[1])]), "g", low=0.7)

        a2c.sync()

        held = read_held()
        apart = float(np.abs(held[0] - now.middle).max())
        check.measure(
            "held less live", apart, "g", high=2 * float(now.spread.max()) + 0.01, noisy=True
        )
        check_same_angles(
            check, "when held", steady_axes(now.middle, 0), Polls(np.array(held[3:])), angles
        )


def _sync_both(a2c: A2c, other: A2c, bench: Bench) -> list[float]:
    """Returns what each holds."""
    a2c.send_without_waiting(b"\x10\x01", CanId(SHARED_FILTER))
    bench.wait(0.037)
    first = a2c.read_acceleration(synced=True)
    bench.wait(0.05)
    return [*first, *other.read_acceleration(synced=True)]


def _share_a_filter(a2c: A2c, bench: Bench) -> A2c:
    other: A2c = bench.neighbour()
    for sensor in (a2c, other):
        pair = sensor.get("filters_3_4")
        home = sensor.request_id.value
        sensor.set("filters_3_4", home if home in pair else pair[0], SHARED_FILTER)
    return other


@pytest.mark.requirement("A2C-sync-network")
@pytest.mark.needs("neighbour")
def test_one_frame_syncs_both_sensors(a2c: A2c, bench: Bench, check: Checks) -> None:
    if not poll(bench, a2c.read_acceleration, 12).is_noisy:
        raise NotTested("needs a shaker: at rest, this unit's readings never change", need="shaker")
    other = _share_a_filter(a2c, bench)

    held = poll(bench, lambda: _sync_both(a2c, other, bench), 6)

    check.equal("held values change with each shared sync", bool(held.spread[:3].any()), True)


@pytest.mark.requirement("A2C-sync-network")
@pytest.mark.needs("neighbour:shaken")
def test_both_sensors_hold_the_same_moment(a2c: A2c, bench: Bench, check: Checks) -> None:
    other = _share_a_filter(a2c, bench)
    axis = level_axis(bench, at_rest(a2c, bench))
    a2c.set_bandwidth(340)

    with bench.shake(AXES[axis], 0.8, 3.0):
        settle(a2c, bench)
        held = poll(bench, lambda: _sync_both(a2c, other, bench), 12).rows

    mine, theirs = held[:, axis], held[:, 3 + axis]
    series = {"this sensor": mine, "its neighbour": theirs}
    check.plot(
        "Held under a 3 Hz sine",
        range(len(held)),
        series,
        x_label="sync",
        y_label="g",
        style="points",
    )
    check.measure("range of the held values", float(np.ptp(mine)), "g", low=0.4)
    # Two sensitivities at their limits; offsets drop out.
    limit = 2 * 0.8 * a2c.profile.sensitivity_tolerance + 0.05
    # No time is stated. Each sensor may be as late with the sync as it is with a reply.
    lateness = max(sensor.round_trip for sensor in (a2c, other))
    check.measure(
        "widest difference",
        float(np.ptp(mine - theirs)) / 2,
        "g",
        high=limit,
        uncertainty=0.8 * math.tau * 3.0 * lateness,
        timed=True,
    )
