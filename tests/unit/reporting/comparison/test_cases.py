import pytest

from hil.errors import InputError
from hil.record.record import CaseRecord, CoverageCount, FirmwareRecord, Outcome
from hil.reporting.comparison.comparison import Comparison
from tests.unit.reporting.records import make_case, make_run, make_unit

from .runs import STEADY, case, changes, compare, run

# A row is the baseline's state and a column the candidate's. `!` marks a regression.
TABLE = """
-          passed   failed        waived       error      not_tested spoiled  absent
passed     SAME     NEW_FAILURE!  NEWLY_WAIVED LOST!      LOST!      SPOILED  LOST!
failed     FIXED    STILL_FAILING NEWLY_WAIVED LOST!      LOST!      SPOILED  LOST!
waived     FIXED    NEW_FAILURE!  STILL_WAIVED LOST!      LOST!      SPOILED  LOST!
error      REGAINED NEW_FAILURE!  NEWLY_WAIVED UNTESTED   UNTESTED   UNTESTED UNTESTED
not_tested REGAINED NEW_FAILURE!  NEWLY_WAIVED NEW_ERROR! UNTESTED   UNTESTED UNTESTED
spoiled    REGAINED NEW_FAILURE!  NEWLY_WAIVED NEW_ERROR! UNTESTED   UNTESTED UNTESTED
absent     NEW      NEW_FAILURE!  NEWLY_WAIVED NEW_ERROR! NEW        NEW      SAME
"""
HEAD, *ROWS = map(str.split, TABLE.strip().splitlines())


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_every_change_of_outcome(row):
    for state, expected in zip(HEAD[1:], row[1:], strict=True):
        comparison = compare(*([] if s == "absent" else [case(s)] for s in (row[0], state)))
        found = changes(comparison).get("test_it[vbr1]", "SAME")
        assert found + "!" * bool(comparison.regressions) == expected, state


def test_a_reason_that_speaks_of_a_stall_excuses_nothing():
    stalled = case("not_tested", reason="needs a less busy host: it stalled")
    assert compare([case("passed")], [stalled]).regressions == ["1 case no longer tested"]


@pytest.mark.parametrize(("total", "excused"), [(2, 1), (20, 3), (100, 10)])
def test_a_busy_host_excuses_only_a_few_cases_of_each_unit(total, excused):
    def with_spoiled(count):
        states = ["spoiled"] * count + ["passed"] * (total - count)
        own = [case(state, f"test_{n}[vbr2]", dut="vbr2") for n, state in enumerate(states)]
        return own + [case("passed", f"test_{n}[vbr1]") for n in range(200)]

    assert compare(with_spoiled(0), with_spoiled(excused)).regressions == []
    too_many = compare(with_spoiled(0), with_spoiled(excused + 1))
    assert too_many.regressions == ["too many cases spoiled"]
    assert f"{excused + 1} of {total} cases of vbr2" in too_many.problems[0]


def test_coarser_timing_of_another_simulated_rig_is_lost_coverage():
    candidate = run(case("spoiled"), simulated=True, seed=0)
    candidate.rig.sha256 = "cd" * 32
    assert changes(Comparison(run(case("passed")), candidate)) == {"test_it[vbr1]": "LOST"}


def test_a_case_that_ran_twice_counts_with_its_worst_outcome():
    twice = [case("passed"), case("failed"), case("passed")]
    assert compare([case("passed")], twice).regressions == ["1 new failure"]


def test_a_unit_that_is_restored_again_is_fixed():
    left = CaseRecord(id="vbr1::left-as-found", dut="vbr1", outcome=Outcome.FAILED)
    assert changes(compare([left], [])) == {"left-as-found": "FIXED"}


def test_a_candidate_that_broke_is_a_regression():
    interrupted = Comparison(run(), run(errors=["the run was interrupted"]))
    assert interrupted.regressions == ["the run broke"]
    empty = Comparison(run(), make_run([], errors=["cannot open the port"]))
    assert empty.regressions == ["1 case no longer tested", "the run broke"]


def units_run(*units):
    """Each unit is a name, a serial number and the outcome of its one case."""
    cases = [case(state, f"test_it[{name}-5]", dut=name) for name, _, state in units]
    listed = [make_unit(name, identity={"serial": serial}) for name, serial, _ in units]
    return make_run(cases, units=listed)


def test_renamed_units_are_known_by_their_identity():
    before = units_run(("a", "1", "passed"), ("b", "2", "failed"))
    comparison = Comparison(before, units_run(("y", "2", "failed"), ("x", "1", "passed")))
    assert changes(comparison) == {"test_it[y-5]": "STILL_FAILING"}
    assert "a of the baseline is taken to be x" in comparison.notices


def test_the_only_unit_of_a_model_may_change_name_and_serial():
    comparison = Comparison(units_run(("a", "1", "passed")), units_run(("b", "2", "failed")))
    assert [entry.transition for entry in comparison.cases] == ["passed -> failed"]


def test_a_missing_unit_has_lost_its_cases():
    both = units_run(("a", "1", "passed"), ("b", "2", "passed"))
    comparison = Comparison(both, units_run(("a", "1", "passed")))
    assert changes(comparison) == {"test_it[b-5]": "LOST"}
    assert comparison.notices == ["only the baseline tests b"]


def test_ids_match_however_pytest_was_started():
    def suites(prefix):
        return [make_case(id=f"{prefix}{suite}/test_memory.py::test_it[vbr1]") for suite in "ab"]

    assert changes(compare(suites(""), suites("testcases/"))) == {}


def test_runs_with_nothing_in_common_are_refused():
    other = make_run([make_case("test_tilt[t]", dut="t")], units=[make_unit("t", model="A2C")])
    with pytest.raises(InputError, match=r"no case in common.*vbr1 \(VBR1\).*t \(A2C\)"):
        Comparison(run(), other)
    with pytest.raises(InputError, match="the baseline has no case"):
        Comparison(make_run([]), run())


def test_unlike_runs_are_compared_with_a_note():
    comparison = Comparison(run(), run(simulated=True, plan="smoke"))
    assert comparison.regressions == []
    assert comparison.notices == [
        "the candidate is simulated and the baseline is not",
        "the plans differ: release, then smoke",
    ]


def test_swapped_runs_get_a_note_if_their_times_can_be_compared():
    assert Comparison(run(started="2030-01-01T00:00Z"), run()).notices == [
        "the baseline is the later run"
    ]
    assert Comparison(run(), run(started="0001-01-01T00:00")).notices == []


def heard(*cases, **counts):
    words = [
        CoverageCount(kind="command", name=name, count=count, untestable="why" * (name == "odd"))
        for name, count in counts.items()
    ]
    return run(*cases, units=[make_unit(protocol=words)])


def test_a_word_that_no_longer_crosses_the_wire_is_a_regression():
    before = heard(save=2, echo=9, gone=1, odd=1, never=0)
    comparison = Comparison(before, heard(save=0, echo=1, odd=0, never=0))
    assert [loss.name for loss in comparison.coverage] == ["save", "gone"]
    assert comparison.regressions == ["2 requirements or protocol entries lost"]


@pytest.mark.parametrize("state", ["spoiled", "waived"])
def test_what_an_excused_case_did_not_reach_is_a_warning(state):
    before = heard(case("passed", requirements=["R"]), save=1)
    comparison = Comparison(before, heard(case(state, requirements=["R"]), save=0))
    assert "save" in [loss.name for loss in comparison.coverage]
    assert comparison.regressions == []


def test_a_requirement_that_lost_its_cases_is_a_regression():
    comparison = compare([case("passed", requirements=["R"])], [case("passed")])
    assert [(loss.kind, loss.name) for loss in comparison.coverage] == [("requirement", "R")]
    assert comparison.regressions


def test_identity_defaults_and_settings_are_compared():
    def release(version, threshold, **more):
        found = {"saved": {"node": 0, "threshold": threshold}}
        unit = make_unit(firmware=version, identity={}, as_found=found)
        firmware = FirmwareRecord(file="fw.bin", sha256=version * 2, size=1, flashed=["vbr1"])
        reset = case("passed", defaults={"threshold": str(threshold), "axis": "0"} | more)
        return make_run([STEADY, reset], units=[unit], firmware=firmware)

    comparison = Comparison(release("1", 20), release("2", 32, read_once="1"))

    (unit,) = comparison.units
    differing = [fact.text for fact in unit.identity if fact.differs]
    assert differing == ["firmware version 1 -> 2", "its SHA-256 11 -> 22"]
    assert [(kind, fact.text) for kind, fact in unit.changed_settings] == [
        ("factory default", "threshold 20 -> 32"),
        ("as found", "saved threshold 20 -> 32"),
    ]
    assert (comparison.regressions, comparison.warnings) == ([], ["1 default changed"])
