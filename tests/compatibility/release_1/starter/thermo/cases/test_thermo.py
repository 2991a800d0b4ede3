import pytest

from hil.bench import Bench, Checks

from ..driver import Thermo


@pytest.mark.plan("smoke", "eol")
def test_unit_names_its_model(thermo: Thermo, check: Checks) -> None:
    model, _ = thermo.identity()

    check.equal("model", model, "THERMO-1")


@pytest.mark.plan("smoke", "eol")
def test_temperature_is_in_range(thermo: Thermo, check: Checks) -> None:
    check.measure("temperature", thermo.temperature(), "°C", low=-40, high=85)


@pytest.mark.requirement("THERMO-offset")
@pytest.mark.parametrize("offset", [-5.0, 1.5, 5.0])
def test_offset_is_added_to_the_reading(thermo: Thermo, check: Checks, offset: float) -> None:
    thermo.set_offset(0.0)
    before = thermo.temperature()

    thermo.set_offset(offset)

    # Each reading is rounded, and the room may change by a step between them.
    check.near("shift", thermo.temperature() - before, "°C", expected=offset, tolerance=0.25)


@pytest.mark.requirement("THERMO-offset")
@pytest.mark.needs("power")
def test_offset_is_kept_without_power(thermo: Thermo, bench: Bench, check: Checks) -> None:
    offset = 2.5 if thermo.offset() != 2.5 else -2.5
    thermo.set_offset(offset)

    bench.power_cycle()

    check.equal("offset", thermo.offset(), offset)
