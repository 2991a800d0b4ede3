import pytest


@pytest.mark.plan("smoke", "eol")
@pytest.mark.requirement("PM-accuracy")
@pytest.mark.needs("source:pressure", "reference:pressure")
@pytest.mark.parametrize("kpa", [0, 900])
def test_pressure(manometer, bench, check, kpa):
    bench.apply("pressure", kpa, "kPa")

    true, uncertainty = bench.read_reference("pressure", "kPa")

    seen = manometer.read("P")
    check.near("pressure", seen, "kPa", expected=true, tolerance=3, uncertainty=uncertainty)


@pytest.mark.plan("smoke", "eol")
def test_ambient(manometer, check):
    check.measure("ambient", manometer.read("P"), "kPa", low=90, high=110)


@pytest.mark.needs("source:temperature", "reference:temperature")
def test_temperature(manometer, bench, check):
    bench.hold_temperature(60)

    true, uncertainty = bench.read_reference("temperature", "°C")

    seen = manometer.read("T")
    check.near("temperature", seen, "°C", expected=true, tolerance=1, uncertainty=uncertainty)
