"""Ranges, memory and preset bit rates, from the datasheet's table of settings."""

import pytest

from hil.kit.cases import generate_cases

from .table import TABLE

generate_cases("a2c", TABLE, globals())
for _name in ("test_when_a_new_rate_applies", "test_unsaved_rate_is_lost"):
    pytest.mark.plan("smoke")(globals()[_name])
