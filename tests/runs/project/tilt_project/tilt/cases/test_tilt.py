import pytest
from hil.errors import Refused


@pytest.mark.plan("eol")
@pytest.mark.needs("supply")
def test_new_unit(tilt, bench, check):
    """Measure the unit at rest"""
    current = bench.supply_current()

    check.within("product", tilt.product())
    check.within("gravity", tilt.acceleration("z"))
    check.within("temperature", tilt.temperature())
    check.within("supply_current", current.value, uncertainty=current.uncertainty)


@pytest.mark.requirement("TILT-unknown")
def test_unknown_register_is_refused(tilt, check):
    code = None
    try:
        tilt.read(100)
    except Refused as refusal:
        code = refusal.code

    check.equal("exception", code, 2)


@pytest.mark.requirement("TILT-zero")
@pytest.mark.needs("allow:calibration", "orientation")
def test_zero_is_set(tilt, bench, check):
    bench.turn("+x")
    tilt.set_zero()
    zeroed = tilt.acceleration("x")
    bench.turn("+z")
    tilt.set_zero()

    check.near("X", zeroed, "g", expected=0, tolerance=0.02)


@pytest.mark.requirement("TILT-open")
@pytest.mark.needs("fault:open_element")
def test_open_element_is_reported(tilt, bench, check):
    with bench.fault("open_element"):
        check.equal("during the fault", tilt.is_disconnected(), True)

    check.equal("after it", tilt.is_disconnected(), False)


@pytest.mark.requirement("TILT-axes")
@pytest.mark.needs("orientation")
def test_x_follows_gravity(tilt, bench, check):
    bench.turn("-x")

    check.near("X", tilt.acceleration("x"), "g", expected=-1, tolerance=0.07)


@pytest.mark.requirement("TILT-axes")
@pytest.mark.needs("shaker:y")
def test_y_follows_vibration(tilt, bench, check):
    with bench.shake("y", peak_g=1, hertz=11) as level:
        readings = [tilt.acceleration("y") for _ in range(100)]

    peak = (max(readings) - min(readings)) / 2
    check.near("Y", peak, "g", expected=1, tolerance=0.07, uncertainty=level.uncertainty)


@pytest.mark.requirement("TILT-temperature")
@pytest.mark.needs("temperature")
def test_temperature_follows_the_chamber(tilt, bench, check):
    chamber = bench.hold_temperature(60)

    error = tilt.temperature() - chamber.value
    check.near("error", error, "°C", expected=0, tolerance=2, uncertainty=chamber.uncertainty)
