"""The order of cases under `-x`."""

import random
from importlib.resources import files

import pytest

from hil.rig.loader import load_rig
from hil.run.durations import function_of, usual_seconds
from hil.run.quick_first import Candidate, quick_first
from hil.run.runner import run_quietly
from hil.run.session import RunOptions
from tests.support import unit, write_rig

COMMANDS = files("hil.testcases") / "vbr" / "test_commands.py"
OWN_CASES = """\
import pytest

@pytest.mark.needs("power")
def test_first(vbr):
    pass

def test_second(vbr):
    pass
"""


def test_every_case_runs_once():
    draw = random.Random(0)
    for _ in range(50):
        cases = [
            Candidate(draw.randrange(5), draw.sample("abcd", draw.randrange(3)), draw.randrange(4))
            for _ in range(draw.randrange(30))
        ]

        assert sorted(quick_first(cases)) == list(range(len(cases)))


def test_quick_case_comes_before_a_slow_one():
    assert quick_first([Candidate("f", ["a"], 9.0), Candidate("g", ["b"], 1.0)]) == [1, 0]


def test_new_requirement_comes_before_more_of_the_same():
    cases = [*[Candidate("f", ["a"], 1.0)] * 20, Candidate("g", ["b"], 1.5)]

    assert quick_first(cases)[:2] == [0, 20]


def test_first_cases_of_a_function_lie_far_apart():
    assert {at // 30 for at in quick_first([Candidate("f", [], 1.0)] * 90)[:4]} == {0, 1, 2}


@pytest.mark.parametrize("start", ["", "testcases/", "hil/testcases/"])
def test_function_is_named_alike_from_any_root(start):
    assert function_of(f"{start}vbr/test_a.py::test_b[u-1/2::3]") == "vbr/test_a.py::test_b"


def test_unknown_case_is_guessed_from_its_needs():
    times = [usual_seconds("a/test_a.py::test_a", n) for n in ([], ["power"], ["temperature"])]

    assert 0 < times[0] < times[1] < times[2]


def test_own_family_gets_the_times_of_generated_cases():
    assert usual_seconds("own/test_it.py::test_random_sequence[u-1]", []) > 10


def cases_of(rig, *arguments, **options):
    asked = RunOptions(pytest_arguments=arguments, **options)
    return run_quietly(load_rig(rig, simulate=True), asked).cases


@pytest.fixture
def rig(tmp_path):
    return write_rig(tmp_path, f"{{u: {unit()}}}")


def test_only_a_run_that_stops_early_is_reordered(rig):
    usual, quick, switched_off = (
        [case.id for case in cases_of(rig, str(COMMANDS), *arguments)]
        for arguments in ([], ["-x"], ["-x", "-p", "no:hil-quick-first"])
    )

    assert quick != usual
    assert sorted(quick) == sorted(usual)
    assert switched_off == usual


def test_own_cases_keep_their_order_in_a_file(rig, tmp_path):
    (tmp_path / "test_own_order.py").write_text(OWN_CASES)

    cases = cases_of(rig, str(tmp_path / "test_own_order.py"), "-x")

    assert [case.name for case in cases] == ["test_first[u]", "test_second[u]"]


def test_end_of_the_line_keeps_its_order(rig):
    usual, quick = ([case.id for case in cases_of(rig, *more, plan="eol")] for more in ([], ["-x"]))

    assert quick == usual


@pytest.mark.slow
def test_operator_turns_the_unit_no_more_often(tmp_path):
    rig = write_rig(tmp_path, f"{{u: {unit(more='operator: {instrument: person}')}}}")
    rig.write_text(
        rig.read_text().replace("instruments: {", "instruments: {person: {type: operator}, ")
    )

    usual, quick = (
        sum(
            ": turn " in line for case in cases_of(rig, "-m", "turns", *more) for line in case.trace
        )
        for more in ([], ["-x"])
    )

    assert 0 < quick <= usual
