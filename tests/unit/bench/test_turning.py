"""A person may have to turn the unit, so the cases ask for few turns."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.bench.turning import with_few_turns
from tests.support import SIM_RIG, run_suite

FACES = ["+x", "-x", "+y", "-y", "+z", "-z"]


def test_each_case_begins_where_the_one_before_ended():
    cases = [["+x", "-x"], [], ["+z", "-x"], ["+x"], ["+z"]]

    assert with_few_turns(cases, list) == [[], ["+x"], ["+x", "-x"], ["+z", "-x"], ["+z"]]


@given(st.lists(st.lists(st.sampled_from(FACES), unique=True), max_size=8))
def test_no_case_is_lost(cases):
    assert sorted(with_few_turns(cases, list)) == sorted(cases)


@pytest.mark.parametrize("dut", ["vbr1", "a2c"])
def test_order_of_the_bundled_cases_saves_turns(monkeypatch, dut):
    def turns():
        record, _ = run_suite(monkeypatch, SIM_RIG, "-m", "turns", duts=[dut])
        return sum(": turn " in line for case in record.cases for line in case.trace)

    ordered = turns()
    monkeypatch.setattr("hil.bench.bench.starting_with", lambda up, faces: list(faces))
    monkeypatch.setattr("hil.fixtures.selection.with_few_turns", lambda cases, _: cases)

    assert 6 <= ordered < turns()
