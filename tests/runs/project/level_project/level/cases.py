import pytest

from hil.kit.cases import generate_cases

from .device import TABLE

generate_cases("level", TABLE, globals())


@pytest.mark.plan("eol")
def test_level(level, check):
    check.within("level", level.read("level") / 10)
