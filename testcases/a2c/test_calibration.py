"""Calibration. No command reads it, so these cases leave the factory's in place of the user's."""

import math
from collections.abc import Callable

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c
from hil.errors import NotTested
from hil.kit.cases import FACES, Face

from .motion import Floats, axis_of, poll, settle, turner
from .steps import (
    UNUSUAL,
    accept,
    answer,
    check_settings,
    require_thermometer,
    reset_to_factory,
    send,
    shown,
    unusual_settings,
)

pytestmark = pytest.mark.needs("allow:calibration", "power")

POINTS = {"+x": 1, "+y": 2, "+z": 3, "-x": 4, "-y": 5, "-z": 6}
# Twice the typical nonlinearity.
CALIBRATED_G = 0.01
# Between the element and its housing, and between its axes.
ALIGNMENT_DEGREES = 2.0
# Far from any room, so that the reported temperature shows which calibration is in use.
MARK_CELSIUS = 90
CLEAR_CHANGE = 10
# Before and after the calibration of a side.
STABLE_SECONDS = 3.0


def _average_heavily(a2c: A2c, bench: Bench) -> None:
    a2c.set_bandwidth(25, 64)
    settle(a2c, bench, 64)


def _read(a2c: A2c, bench: Bench) -> Floats:
    _average_heavily(a2c, bench)
    return poll(bench, a2c.read_acceleration).middle


def _calibrate_temperature(a2c: A2c, check: Checks, celsius: int) -> int:
    """Return the new reading. Unless it plainly has that value, it gets the 3 s of a side."""
    before, frame = a2c.read_temperature(), bytes.fromhex(f"20 10 {celsius:08X}")
    a2c.send_without_waiting(frame)
    for seconds in (0.3, STABLE_SECONDS - 0.3):
        a2c.listen(seconds)
        # It may be deaf meanwhile.
        heard = a2c.find(STABLE_SECONDS + a2c.profile.save_timeout_ms / 1000)
        check.equal(f"answer to {shown([frame])}", shown(heard), "nothing")
        found = a2c.read_temperature()
        if abs(found - before) >= CLEAR_CHANGE and abs(found - celsius) <= 1:
            break
    return found


def _mark(a2c: A2c, check: Checks) -> Callable[[], bool]:
    """Calibrate the temperature wrongly. Returns what tells whether that is still in use."""
    require_thermometer(a2c)
    before = a2c.read_temperature()
    marked = _calibrate_temperature(a2c, check, MARK_CELSIUS)
    # In whole degrees, the coarsest scale, the mark is at least 30 from any room.
    if abs(marked - before) < CLEAR_CHANGE:
        raise NotTested("needs a temperature that follows its calibration, to show which is in use")

    def is_marked() -> bool:
        now = a2c.read_temperature()
        return abs(now - marked) < abs(now - before)

    return is_marked


def _require_upright(a2c: A2c, check: Checks, g: Floats, face: Face, tilt_degrees: float) -> None:
    """A side is calibrated only if the sensor's own reading shows that it is up."""
    profile, axis = a2c.profile, axis_of(face)
    least = 1 - profile.sensitivity_tolerance - profile.offset_tolerance_g
    tilt = math.radians(tilt_degrees + ALIGNMENT_DEGREES)
    size, doubt = abs(g[axis]), 1 - math.cos(tilt)
    check.measure(f"size of {face[1]} with {face} up", size, "g", low=least, uncertainty=doubt)
    across = float(np.abs(np.delete(g, axis)).max())
    if size < least or across > profile.offset_tolerance_g + math.sin(tilt):
        raise NotTested(
            f"needs the sensor level to calibrate it: with {face} up it reads "
            f"{size:.2f} g on {face[1]}, and {across:.2f} g across"
        )


@pytest.mark.requirement("A2C-calibration", "A2C-factory-calibration", "A2C-calibration-storage")
@pytest.mark.needs("orientation")
@pytest.mark.turns(*FACES)
def test_six_sides_then_the_factory_values(a2c: A2c, bench: Bench, check: Checks) -> None:
    turning, signs = turner(a2c, bench), {}
    accept(a2c, check, "22 FF")
    # Before any point is set, or a wrong calibration would pass for a side that is not level.
    for face, angle in turning.each_face(FACES):
        g = _read(a2c, bench)
        _require_upright(a2c, check, g, face, angle.uncertainty)
        # Which way up reads +1 g is left to the sensor.
        signs[face] = math.copysign(1, g[axis_of(face)])

    for face, _ in turning.each_face(FACES):
        stable = bench.now() + STABLE_SECONDS
        _average_heavily(a2c, bench)
        bench.wait(stable - bench.now())
        accept(a2c, check, f"20 {POINTS['+-'[signs[face] < 0] + face[1]]:02X} A5 5A FF 01")

    for face, angle in turning.each_face(FACES):
        check.near(
            f"{face[1]} with {face} up",
            (calibrated := _read(a2c, bench))[axis_of(face)],
            "g",
            expected=signs[face],
            tolerance=CALIBRATED_G,
            uncertainty=1 - math.cos(math.radians(angle.uncertainty)),
        )

    def check_reads(when: str, expected: Floats) -> None:
        a2c.set("mode", 1, 0)
        apart = float(np.abs(_read(a2c, bench) - expected).max())
        check.measure(f"change {when}", apart, "g", high=CALIBRATED_G)

    accept(a2c, check, "21 FF")
    accept(a2c, check, "22 FF")
    check.record(
        "factory less calibrated", float(np.abs(_read(a2c, bench) - calibrated).max()), "g"
    )
    bench.power_cycle()
    check_reads("by saving and a power cycle", calibrated)
    if bench.has("alone"):
        bench.isolate()
        reset_to_factory(a2c)
        check_reads("by a factory reset", calibrated)


@pytest.mark.requirement("A2C-factory-calibration")
def test_factory_calibration_undoes_a_wrong_one(a2c: A2c, bench: Bench, check: Checks) -> None:
    accept(a2c, check, "22 FF")
    factory = _read(a2c, bench)
    bench.wait(STABLE_SECONDS)
    # The level axis is told that it feels 1 g. That is never saved, and it may be refused.
    send(a2c, f"20 0{1 + np.abs(factory).argmin()} 00000000")
    spoilt = float(np.abs(_read(a2c, bench) - factory).max())

    accept(a2c, check, "22 FF")

    check.record("change by the wrong calibration", spoilt, "g")
    left = float(np.abs(_read(a2c, bench) - factory).max())
    check.measure("change that is left", left, "g", high=CALIBRATED_G + spoilt / 10)
    if spoilt < 3 * CALIBRATED_G:
        check.undecided("needs a sensor that takes a wrong calibration, to show it undone")


@pytest.mark.requirement("A2C-temperature-calibration")
def test_temperature_is_set_by_its_calibration(a2c: A2c, check: Checks) -> None:
    require_thermometer(a2c)
    before = unusual_settings(a2c)

    found = [_calibrate_temperature(a2c, check, celsius) for celsius in (26, 60)]

    check_settings(a2c, check, "after calibrating", before)
    accept(a2c, check, "22 FF")
    check_settings(a2c, check, "after loading the factory's calibration", before)
    check.measure("rise of the reading", found[1] - found[0], low=1)
    with check.assuming("temperature_tolerance_c"):
        tolerance = a2c.profile.temperature_tolerance_c
        check.near("rise", found[1] - found[0], "°C", expected=34, tolerance=tolerance)


@pytest.mark.requirement("A2C-nak-changes-nothing")
def test_refused_frames_leave_the_calibration(a2c: A2c, bench: Bench, check: Checks) -> None:
    is_marked = _mark(a2c, check)

    for frame in ("22 00", "20 11 0000001A", "21 00"):
        answer(a2c, frame)

    check.equal("calibration is in use after refused frames", is_marked(), True)
    bench.power_cycle()
    check.equal("calibration is kept by a refused save", is_marked(), False)


@pytest.mark.requirement("A2C-calibration-storage")
def test_calibration_and_parameters_are_stored_apart(a2c: A2c, bench: Bench, check: Checks) -> None:
    a2c.configure(**UNUSUAL)
    is_marked = _mark(a2c, check)
    a2c.save()
    bench.power_cycle()
    check.equal("calibration is kept by saving the parameters", is_marked(), False)

    is_marked = _mark(a2c, check)
    a2c.configure(fft_wait=(9,), hold_time=(9,))
    accept(a2c, check, "21 FF A5 5A")
    bench.power_cycle()
    check.equal("calibration is kept by saving it", is_marked(), True)
    check_settings(a2c, check, "after saving the calibration", UNUSUAL)


@pytest.mark.requirement("A2C-calibration-storage", "A2C-factory-reset")
@pytest.mark.needs("alone")
def test_factory_reset_leaves_the_calibration(a2c: A2c, check: Checks) -> None:
    is_marked = _mark(a2c, check)
    a2c.save_calibration()

    reset_to_factory(a2c)

    check.equal("calibration is kept by a factory reset", is_marked(), True)


@pytest.mark.requirement("A2C-factory-calibration")
def test_factory_calibration_applies_at_once_and_lasts_if_saved(
    a2c: A2c, bench: Bench, check: Checks
) -> None:
    is_marked = _mark(a2c, check)
    a2c.save_calibration()

    for is_saved in (False, True):
        accept(a2c, check, "22 FF")
        check.equal("own calibration after command 22", is_marked(), False)
        if is_saved:
            a2c.save_calibration()
        bench.power_cycle()
        check.equal(
            f"own calibration after a restart, saved: {is_saved}", is_marked(), not is_saved
        )
