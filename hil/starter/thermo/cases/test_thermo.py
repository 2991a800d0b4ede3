import pytest

from hil.bench import Checks
from hil.kit.cases import generate_cases

from ..driver import Thermo
from ..settings import TABLE

# Ranges, refusals, saving, the node, and random sequences of those.
generate_cases("thermo", TABLE, globals())


@pytest.mark.requirement("THERMO-offset")
@pytest.mark.parametrize("offset", [-5.0, 1.5, 5.0])
def test_offset_is_added_to_the_reading(thermo: Thermo, check: Checks, offset: float) -> None:
    thermo.write("offset", 0)
    before = thermo.temperature()

    thermo.write("offset", offset)

    # Each reading is rounded, and the room may change by a step between them.
    check.near("shift", thermo.temperature() - before, "°C", expected=offset, tolerance=0.25)


@pytest.mark.plan("eol")
def test_new_unit(thermo: Thermo, check: Checks) -> None:
    """Identify the unit, and read the temperature"""
    check.within("model", thermo.identity()["model"])
    check.within("temperature", thermo.temperature())
