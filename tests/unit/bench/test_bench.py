"""The capabilities, on the simulated rig."""

import numpy as np
import pytest

from hil.bench.readings import Capture
from hil.devices.vbr.protocol import FullScale
from hil.errors import Disturbed, NotTested
from tests.support import MINIMAL_RIG, SIM_RIG, SimulatedBench


@pytest.fixture
def rig():
    return SimulatedBench(SIM_RIG)


@pytest.mark.parametrize(
    ("use", "advice"),
    [
        (lambda b: b.set_supply(24), "programmable supply"),
        (lambda b: b.read("voltage_output"), "meters.voltage_output"),
        (lambda b: b.capture("current_output", 1).__enter__(), "capture_interval_ms"),
        (lambda b: b.watch("red_led").__enter__(), "operator"),
        (lambda b: b.shock("x", 1, 10), "shaker"),
        (lambda b: b.turn("+x"), "orientation"),
        (lambda b: b.hold_temperature(0), "chamber"),
        (lambda b: b.neighbour(), "companions"),
    ],
)
def test_missing_capability_says_what_to_add(use, advice):
    with pytest.raises(NotTested, match=advice):
        use(SimulatedBench(MINIMAL_RIG).bench("shock"))


@pytest.mark.parametrize("need", ["powr", "meter", "meter:volts", "shaker:w", "power:x"])
def test_misspelt_need_is_an_error_and_no_excuse(rig, need):
    with pytest.raises(ValueError, match="unknown need"):
        rig.bench("vbr1").require(need)


def test_supply_never_leaves_the_rating_and_goes_back(rig):
    bench, world = rig.bench("vbr1"), rig.twin.units["vbr1"].world

    bench.set_supply(28.8)
    assert 28.7 < world.conditions.volts <= 28.8
    bench.set_supply(19.2)
    assert 19.2 <= world.conditions.volts < 19.3
    with pytest.raises(ValueError, match="outside"):
        bench.set_supply(28.9)
    rig.undo.close()
    assert world.conditions.volts == pytest.approx(24, abs=0.05)


def test_shaker_stops_when_the_case_fails(rig):
    with pytest.raises(ZeroDivisionError), rig.bench("vbr1").shake("x", 2, 10):
        _ = 1 / 0

    assert rig.twin.units["vbr1"].world.conditions.sine is None


@pytest.mark.parametrize(("peak_g", "hertz"), [(21, 10), (1, 0.5), (1, 2001)])
def test_shaker_is_not_driven_beyond_its_reach(rig, peak_g, hertz):
    with pytest.raises(NotTested, match="needs a shaker that makes"):
        rig.bench("vbr1").shock("x", peak_g, hertz)


def test_capture_shows_the_sine_that_is_played(rig):
    bench = rig.bench("vbr1")

    with bench.shake("x", 2, 10), bench.capture("voltage_output", 0.2) as capture:
        pass

    # 2 g of ±4 g is a quarter of 0..10 V, around 5 V.
    assert (capture.values.min(), capture.values.max()) == pytest.approx((2.5, 7.5), abs=0.06)
    assert capture.pulses(6.0)[0] == pytest.approx(0.0369, abs=0.003)


@pytest.mark.parametrize(("face", "g"), [("+x", [1, 0, 0]), ("-y", [0, -1, 0]), ("-z", [0, 0, -1])])
def test_gravity_follows_orientation(rig, face, g):
    bench = rig.bench("vbr1")

    bench.turn(face)

    found = [bench.driver.to_g(counts, FullScale.G4) for counts in bench.driver.read_acceleration()]
    assert found == pytest.approx(g, abs=0.02)


def test_only_whole_pulses_are_measured():
    capture = Capture(0.001, 0, np.array([9, 0, 9, 9, 0, 0, 9, 9, 9, 0, 9.0]))

    assert capture.pulses(5) == pytest.approx([0.002, 0.003])


def test_outline_keeps_a_single_high_reading():
    values = np.zeros(100_000)
    values[54_321] = 10

    times, kept = Capture(0.001, 0, values).outline()

    assert len(kept) < 500
    assert times[kept.argmax()] == pytest.approx(54.321)


def test_shock_that_a_stall_put_after_its_capture_blames_no_unit():
    bench = SimulatedBench(SIM_RIG).bench("vbr1")

    def capture_a_shock(stall):
        with bench.capture("voltage_output", 0.3):
            bench.wait(stall)
            bench.shock("x", 2, 12)

    capture_a_shock(0.02)
    with pytest.raises(Disturbed, match="the host stalled"):
        capture_a_shock(0.25)
    bench.shock("x", 2, 12)
