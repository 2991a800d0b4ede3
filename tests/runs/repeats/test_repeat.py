"""`hil run --repeat` and `--until-failure`."""

from pathlib import Path

import pytest

from tests.support import unit, write_rig

pytestmark = pytest.mark.slow

CASES = """
import gc, itertools, pytest
from pathlib import Path
from hil.errors import NotTested
from hil.record.record import CaseRecord

ROUNDS = itertools.count(1)

@pytest.fixture(scope="session")
def number():
    with Path("log").open("a") as log:
        print("up", file=log)
        yield next(ROUNDS)
        print("down", file=log)

def test_flaky(vbr, check, number):
    vbr.set_threshold(number)
    check.record("number", number, "V")
    assert number % 3, "a third"

class TestSteady:
    def test_noise(self, vbr, check, number):
        assert not vars(self)
        self.used = True
        check.record("x", vbr.read_acceleration()[0])

def test_saves(vbr):
    vbr.save()

def test_interrupted(vbr, number):
    if number == 4:
        raise KeyboardInterrupt

@pytest.mark.needs("shaker")
def test_shaken(vbr): ...

def test_lacking(vbr):
    raise NotTested("needs more")

def test_memory(vbr, check, number):
    if number in (10, 60):
        gc.collect()
        kinds = (CaseRecord, pytest.TestReport)
        check.record("records", sum(type(each) in kinds for each in gc.get_objects()))

@pytest.mark.plan("eol")
def test_ships_unmarked(bench):
    bench.ship()
"""


@pytest.fixture
def repeat(run):
    Path("test_own.py").write_text(CASES)

    def repeat(names, *more):
        done = run(*(f"test_own.py::{name}" for name in names.split()), *more)
        done.repeats = done.record and done.record["repeats"]
        return done

    return repeat


def test_rate_spread_and_the_trace_of_each_failure(repeat):
    done = repeat("test_flaky TestSteady", "--repeat", "7")

    flaky, steady = done.repeats["cases"]
    assert (done.code, list(done.outcomes.values())) == (1, ["failed", "passed"])
    assert (flaky["outcomes"], flaky["failure_rate"]) == ({"failed": 2, "passed": 5}, 2 / 7)
    [number], [noise] = flaky["measurements"], steady["measurements"]
    assert [number[key] for key in ("count", "minimum", "mean", "maximum")] == [7, 1, 4, 7]
    assert noise["standard_deviation"] > 0
    assert [failure["round"] for failure in flaky["failures"]] == [3, 6]
    for failure in flaky["failures"]:
        assert f"threshold {failure['round']}" in Path("out", failure["trace_file"]).read_text()
    for text in (done.text, *(Path("out", n).read_text() for n in ("report.html", "junit.xml"))):
        assert "failed 2 of 7 (28.6%)" in text
        assert "1 to 7 V, mean 4, standard deviation 2.2" in text
    assert Path("log").read_text() == "up\ndown\n" * 7
    assert repeat("test_flaky TestSteady", "--repeat", "7").repeats == done.repeats


@pytest.mark.parametrize(("limit", "code", "rounds"), [([], 1, 3), (["--repeat", "2"], 0, 2)])
def test_until_failure(repeat, limit, code, rounds):
    done = repeat("test_flaky TestSteady", "--until-failure", *limit)

    assert (done.code, done.repeats["rounds"]) == (code, rounds)
    assert Path("log").read_text() == "up\ndown\n" * rounds


def test_rounds_stop_within_the_flash_budget_and_that_is_no_pass(repeat):
    write_rig(Path.cwd(), f"{{a: {unit(more='flash_budget: 9')}}}")

    done = repeat("test_saves", "--repeat", "50")

    [found] = done.record["units"]
    assert (done.code, done.repeats["cases"][0]["outcomes"]) == (4, {"passed": 3})
    assert (found["flash_writes"], found["restored"]) == (6, True)
    assert "`flash_budget` of 9" in done.text
    assert "all rounds need a budget of 102" in done.text


def test_ctrl_c_keeps_the_figures(repeat):
    done = repeat("test_interrupted", "--until-failure")

    assert (done.code, done.repeats["cases"][0]["outcomes"]) == (3, {"passed": 3})
    assert done.record["units"][0]["restored"]


def test_until_failure_ends_if_nothing_can_be_tested(repeat):
    done = repeat("test_lacking", "--until-failure")

    assert (done.code, done.repeats["rounds"]) == (4, 10)


def test_no_record_is_kept_for_each_round(repeat):
    [records] = repeat("test_memory", "--repeat", "60").repeats["cases"][0]["measurements"]

    assert (records["count"], records["minimum"]) == (2, records["maximum"])


def test_repeats_ship_no_unit(run, repeat):
    write_rig(Path.cwd(), f"{{a: {unit(more='shipping: {axis: z}')}}}")

    bundled = run("--plan", "eol", "--repeat", "2", "--", "-k", "identity or shipping")
    own = repeat("test_flaky test_ships_unmarked", "--plan", "eol", "--repeat", "2")

    for done in (bundled, own):
        assert not done.record["units"][0]["shipping"]["is_written"]
        assert "no unit is shipped by repeated cases" in done.text


def test_workers_are_refused(repeat):
    done = repeat("test_flaky", "--repeat", "2", "--jobs", "2")

    assert (done.code, "leave out --jobs" in done.text) == (2, True)


def test_late_failure_has_as_long_a_trace_as_an_early_one(repeat, monkeypatch):
    monkeypatch.setattr("hil.links.trace.RESERVE_ENTRIES", 200)
    monkeypatch.setattr("hil.links.trace.ENTRIES_ADDED", 0)

    failures = repeat("test_flaky", "--repeat", "30").repeats["cases"][0]["failures"]

    lengths = {len(Path("out", each["trace_file"]).read_text().splitlines()) for each in failures}
    assert (len(failures), len(lengths)) == (10, 1)


def test_case_that_is_out_of_scope_has_no_rate_and_keeps_the_pass(repeat):
    write_rig(Path.cwd(), f"{{a: {unit(more='out_of_scope: {shaker: none here}')}}}")

    done = repeat("TestSteady test_shaken", "--repeat", "2")

    assert (done.code, done.text.count("failed 0 of")) == (0, 1)


def test_no_pin_is_suggested_for_what_only_some_rounds_saw(run, command):
    Path("test_own.py").write_text(
        "answers = [True, False, True]\n"
        "def test_it(vbr, check): check.assumed('strict_syntax', answers.pop())\n"
    )
    run("test_own.py", "--repeat", "3")

    text = command("hil", "profile", "out/report.html").text

    assert "No pin for strict_syntax: the cases disagree" in text
    assert "those may disagree: test_own.py" in text
