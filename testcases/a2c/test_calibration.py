"""Calibration. No command reads it, so these cases leave the factory's in place of the user's."""

import math

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c
from hil.instruments.capabilities import AXES, FACES, Face

from .motion import Floats, poll, settle
from .steps import (
    UNUSUAL,
    accept,
    answer,
    check_settings,
    require_thermometer,
    reset_to_factory,
    send,
    unusual_settings,
)

pytestmark = pytest.mark.needs("allow:calibration", "power")

POINTS = {"+x": 1, "+y": 2, "+z": 3, "-x": 4, "-y": 5, "-z": 6}
# Twice the typical nonlinearity.
CALIBRATED_G = 0.01
# Far from any room, so that the reported temperature shows which calibration is in use.
MARK_CELSIUS = 90


def _read(a2c: A2c, bench: Bench) -> Floats:
    a2c.set_bandwidth(25, 64)
    settle(a2c, bench, 64)
    return poll(bench, a2c.read_acceleration).middle


def _is_marked(a2c: A2c) -> bool:
    # The sensor may add what its housing is warmer than the air.
    return MARK_CELSIUS - 3 <= a2c.read_temperature() <= MARK_CELSIUS + 15


def _mark(a2c: A2c, check: Checks) -> None:
    require_thermometer(a2c)
    accept(a2c, check, f"20 10 {MARK_CELSIUS:08X}")
    if not _is_marked(a2c):
        with check.assuming("temperature_tolerance_c"):
            check.equal("temperature after calibrating it", a2c.read_temperature(), MARK_CELSIUS)
        check.conclude()


@pytest.mark.requirement("A2C-calibration", "A2C-factory-calibration", "A2C-calibration-storage")
@pytest.mark.needs("orientation")
@pytest.mark.turns(*FACES)
def test_six_sides_then_the_factory_values(a2c: A2c, bench: Bench, check: Checks) -> None:
    def side_of(face: Face) -> tuple[int, float]:
        """Turns to it. Which way up reads +1 g is left to the sensor."""
        bench.turn(face)
        axis = AXES.index(face[1])
        return axis, math.copysign(1, _read(a2c, bench)[axis])

    accept(a2c, check, "22 FF")
    for face in bench.each_face(FACES):
        axis, sign = side_of(face)
        bench.wait(3.0)
        accept(a2c, check, f"20 {POINTS['+-'[sign < 0] + AXES[axis]]:02X} A5 5A FF 01")

    tilt = math.radians(bench.turn(face).uncertainty)
    for face in bench.each_face(FACES):
        axis, sign = side_of(face)
        check.near(
            f"{AXES[axis]} with {face} up",
            (calibrated := _read(a2c, bench))[axis],
            "g",
            expected=sign,
            tolerance=CALIBRATED_G,
            uncertainty=1 - math.cos(tilt),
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
        reset_to_factory(a2c, check)
        check_reads("by a factory reset", calibrated)


@pytest.mark.requirement("A2C-factory-calibration")
def test_factory_calibration_undoes_a_wrong_one(a2c: A2c, bench: Bench, check: Checks) -> None:
    accept(a2c, check, "22 FF")
    factory = _read(a2c, bench)
    bench.wait(3.0)
    # The level axis is told that it feels 1 g. That is never saved, and it may be refused.
    send(a2c, f"20 0{1 + np.abs(factory).argmin()} 00000000")
    spoilt = float(np.abs(_read(a2c, bench) - factory).max())

    accept(a2c, check, "22 FF")

    check.record("change by the wrong calibration", spoilt, "g")
    left = float(np.abs(_read(a2c, bench) - factory).max())
    check.measure("change that is left", left, "g", high=CALIBRATED_G + spoilt / 10)


@pytest.mark.requirement("A2C-temperature-calibration")
def test_temperature_is_set_by_its_calibration(a2c: A2c, check: Checks) -> None:
    require_thermometer(a2c)
    before, found = unusual_settings(a2c), []

    for celsius in (26, 60):
        accept(a2c, check, f"20 10 {celsius:08X}")
        found.append(a2c.read_temperature())

    check_settings(a2c, check, "after calibrating", before)
    accept(a2c, check, "22 FF")
    check_settings(a2c, check, "after loading the factory's calibration", before)
    with check.assuming("temperature_tolerance_c"):
        tolerance = a2c.profile.temperature_tolerance_c
        check.near("rise", found[1] - found[0], "°C", expected=34, tolerance=tolerance)


@pytest.mark.requirement("A2C-nak-changes-nothing")
def test_refused_frames_leave_the_calibration(a2c: A2c, bench: Bench, check: Checks) -> None:
    _mark(a2c, check)

    for frame in ("22 00", "20 11 0000001A", "21 00"):
        answer(a2c, frame)

    check.equal("calibration is in use after refused frames", _is_marked(a2c), True)
    bench.power_cycle()
    check.equal("calibration is kept by a refused save", _is_marked(a2c), False)


@pytest.mark.requirement("A2C-calibration-storage")
def test_calibration_and_parameters_are_stored_apart(a2c: A2c, bench: Bench, check: Checks) -> None:
    a2c.configure(**UNUSUAL)
    _mark(a2c, check)
    a2c.save()
    bench.power_cycle()
    check.equal("calibration is kept by saving the parameters", _is_marked(a2c), False)

    _mark(a2c, check)
    a2c.configure(fft_wait=(9,), hold_time=(9,))
    accept(a2c, check, "21 FF A5 5A")
    bench.power_cycle()
    check.equal("calibration is kept by saving it", _is_marked(a2c), True)
    check_settings(a2c, check, "after saving the calibration", UNUSUAL)


@pytest.mark.requirement("A2C-calibration-storage", "A2C-factory-reset")
@pytest.mark.needs("alone")
def test_factory_reset_leaves_the_calibration(a2c: A2c, check: Checks) -> None:
    _mark(a2c, check)
    a2c.save_calibration()

    reset_to_factory(a2c, check)

    check.equal("calibration is kept by a factory reset", _is_marked(a2c), True)


@pytest.mark.requirement("A2C-factory-calibration")
def test_factory_calibration_applies_at_once_and_lasts_if_saved(
    a2c: A2c, bench: Bench, check: Checks
) -> None:
    _mark(a2c, check)
    a2c.save_calibration()

    for is_saved in (False, True):
        accept(a2c, check, "22 FF")
        check.equal("own calibration after command 22", _is_marked(a2c), False)
        if is_saved:
            a2c.save_calibration()
        bench.power_cycle()
        check.equal(
            f"own calibration after a restart, saved: {is_saved}", _is_marked(a2c), not is_saved
        )
