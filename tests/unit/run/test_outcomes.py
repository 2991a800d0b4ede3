"""Whatever a case does, its outcome follows from what it found."""

import random
import textwrap
from xml.etree import ElementTree

import pytest

from hil.record.outcome import settle
from hil.record.record import Measurement, Outcome, Verdict
from hil.rig.loader import load_rig
from hil.run.runner import run_quietly
from hil.run.session import RunOptions
from tests.support import run_suite, unit, write_rig
from tests.unit.reporting.records import make_case

HEAD = """
import contextlib, math, threading, unittest
import pytest
from hil.errors import BadReply, NoReply, NotTested, Refused, RigError

def throw(error):
    raise error

def in_thread(action):
    thread = threading.Thread(target=action)
    thread.start()
    thread.join()
"""
WORST_FIRST = ["failed", "error", "not_tested", "waived", "passed"]
# Code; what it puts into the record whoever catches it; what its exception means, if it has one.
ACTIONS = [
    ("check.measure('good', 1, low=0, high=2)", None, None),
    ("check.record('note', 1)", None, None),
    ("check.measure('bad', 5, low=0, high=2)", "check", "recorded"),
    ("check.measure('bad', -50, low=0, high=math.inf)", "check", "recorded"),
    ("check.equal('bad', 'a', 'b')", "check", "recorded"),
    ("check.within('supply_current', 999)", "check", None),
    ("check.equal('known', 1, 2)", "waived check", None),
    ("check.measure('near', 1.4, high=1, uncertainty=0.45)", "not_tested", None),
    ("check.measure('nan', math.nan, high=1)", "not_tested", "error"),
    ("check.undecided('no idea')", "not_tested", None),
    ("assert False, 'bad'", None, "assert"),
    ("throw(NoReply('silence'))", None, "failed"),
    ("throw(BadReply('junk'))", None, "failed"),
    ("throw(Refused('no', 3))", None, "failed"),
    ("pytest.fail('bad')", None, "failed"),
    ("pytest.skip('later')", None, "not_tested"),
    ("pytest.xfail('later')", None, "not_tested"),
    ("throw(NotTested('needs a shaker'))", None, "not_tested"),
    ("throw(RigError('unplugged'))", None, "error"),
    ("throw(KeyError('mistake'))", None, "error"),
]
WRAPPERS = {
    "plain": "{}",
    "caught": "with contextlib.suppress(BaseException):\n    {}",
    "thread": "def act():\n    {}\nin_thread(act)",
    "assuming": "with check.assuming('strict_syntax'):\n    {}",
}
ENDINGS = [("pass", None), ("return", None), ("return False", "error"), ("return 1 == 1", "error")]


def effects(action, wrapper):
    """The outcomes that one step stands for, and whether it ends the case."""
    _, recorded, raised = action
    if wrapper == "assuming" and (recorded in ("check", "waived check") or raised == "assert"):
        return ["not_tested"], False
    names = {"check": "failed", "waived check": "waived", "assert": "failed", "recorded": None}
    found = [recorded] if wrapper == "caught" else [recorded, raised]
    return [names.get(each, each) for each in found], bool(raised) and wrapper in (
        "plain",
        "assuming",
    )


def drawn_case(draw, name):
    """The source of a case, and its right outcome."""
    lines, found, has_ended = [], ["passed"], False
    for _ in range(draw.randint(0, 3)):
        action, wrapper = draw.choice(ACTIONS), draw.choice(list(WRAPPERS))
        lines.append(WRAPPERS[wrapper].format(action[0]))
        if not has_ended:
            outcomes, has_ended = effects(action, wrapper)
            if "waived" in found and action[2] == "error" and "RigError" not in action[0]:
                outcomes = [each for each in outcomes if each != "error"]
            found += outcomes
    ending, outcome = draw.choices(ENDINGS, weights=[8, 2, 1, 1])[0]
    found += [] if has_ended else [outcome]
    mark = draw.choices(["", "@pytest.mark.xfail\n"], weights=[5, 1])[0]
    body = textwrap.indent("\n".join([*lines, ending]), "    ")
    return f"{mark}def {name}(vbr, check):\n{body}\n", min(
        filter(None, found), key=WORST_FIRST.index
    )


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run_source(source, *arguments, **options):
        path = tmp_path / f"test_{tmp_path.name}.py"
        path.write_text(HEAD + textwrap.dedent(source))
        rig = write_rig(tmp_path, f"{{a: {unit()}}}")
        return run_suite(monkeypatch, rig, str(path), *arguments, **options)[0]

    return run_source


def waivers(folder, *failures):
    rows = (
        f"{{case: '*', model: vbr1, firmware: any, reason: {f}!, failure: {f}}}" for f in failures
    )
    (folder / "waivers.yaml").write_text(f"waivers: [{', '.join(rows)}]")
    return folder / "waivers.yaml"


def outcomes(record):
    return {case.name.partition("[")[0]: case.outcome for case in record.cases}


def test_outcome_of_any_case_is_the_worst_thing_that_it_found(run, tmp_path):
    draw = random.Random(12)
    cases = {f"test_{number}": drawn_case(draw, f"test_{number}") for number in range(500)}
    junit = tmp_path / "junit.xml"

    record = run(
        "".join(source for source, _ in cases.values()),
        f"--junitxml={junit}",
        waivers=waivers(tmp_path, "known"),
    )

    found = outcomes(record)
    assert {cases[name][0]: found[name] for name in cases} == dict(cases.values())
    assert set(found.values()) == set(Outcome)
    shown = {
        case.get("name"): [child.tag for child in case]
        for case in ElementTree.parse(junit).iter("testcase")
    }
    for case in record.cases:
        is_marked = cases[case.name.partition("[")[0]][0].startswith("@")
        has_failed_value = any(
            m.result == "failed" and m.name != "known" for m in case.measurements
        )
        if has_failed_value or not is_marked:
            tags = {"failed": ["failure"], "error": ["failure"], "passed": []}
            assert shown[case.name] == tags.get(case.outcome, ["skipped"])


def test_failure_counts_wherever_it_is_found(run):
    record = run(
        """
        @pytest.fixture
        def before(check):
            check.within("supply_current", 999)
        @pytest.fixture
        def after(check):
            yield
            check.within("supply_current", 999)
        def test_set_up(vbr, before): pass
        def test_torn_down(vbr, after): pass
        def test_timer(vbr, check):
            threading.Timer(0.1, check.equal, ("late", 1, 2)).start()
        def test_subtest(vbr, subtests):
            with subtests.test():
                assert False
            with subtests.test():
                pass
        class TestOldStyle(unittest.TestCase):
            def test_wrong(self): self.assertEqual(1, 2)
            def test_broken(self): raise KeyError("mistake")
            def test_right(self): self.assertEqual(1, 1)
            @unittest.skip("later")
            def test_skipped(self): pass
        """
    )

    assert outcomes(record) == {
        **dict.fromkeys(["test_set_up", "test_torn_down", "test_timer", "test_subtest"], "failed"),
        "TestOldStyle::test_wrong": "failed",
        "TestOldStyle::test_broken": "error",
        "TestOldStyle::test_right": "passed",
        "TestOldStyle::test_skipped": "not_tested",
    }


def test_unittest_case_passes_only_if_it_ran_and_returned_nothing(run):
    record = run(
        """
        from unittest import mock
        class TestPlain(unittest.TestCase):
            def test_false(self): return False
            def test_generator(self): yield self.fail()
            async def test_never_awaited(self): self.fail()
            @unittest.expectedFailure
            def test_known(self): self.assertEqual(1, 2)
            @mock.patch("math.pi", 3)
            @mock.patch("math.sqrt")
            def test_patched(self, sqrt): self.assertIs(math.sqrt, sqrt)
        class TestAsync(unittest.IsolatedAsyncioTestCase):
            async def test_false(self): return False
            async def test_right(self): self.assertEqual(1, 1)
        """
    )

    assert outcomes(record) == {
        "TestPlain::test_false": "error",
        "TestPlain::test_generator": "error",
        "TestPlain::test_never_awaited": "not_tested",
        "TestPlain::test_known": "not_tested",
        "TestPlain::test_patched": "passed",
        "TestAsync::test_false": "error",
        "TestAsync::test_right": "passed",
    }


def test_thread_that_outlives_its_case_still_fails_it(run):
    record = run(
        """
        go, threads = threading.Event(), []
        def test_first(vbr, check):
            late = lambda: go.wait() and check.equal("late", 1, 2)
            threads.append(threading.Thread(target=late, daemon=True))
            threads[0].start()
        def test_second(vbr):
            go.set()
            threads[0].join()
        """
    )

    assert outcomes(record) == {"test_first": "failed", "test_second": "passed"}
    assert "outlived it, and found this: late: 1, expected 2" in record.errors[0]


def test_threads_that_are_meant_to_outlast_the_code_blame_no_unit(run):
    record = run(
        """
        @pytest.fixture
        def watchdog():
            timer = threading.Timer(600, throw, [NoReply("too slow")])
            yield timer
            timer.cancel()
        @pytest.fixture(scope="module")
        def monitor():
            trip = threading.Event()
            thread = threading.Thread(target=lambda: trip.wait() and throw(NoReply("brown-out")))
            thread.start()
            return lambda: (trip.set(), thread.join())
        def test_armed(vbr, watchdog, monitor): watchdog.start()
        def test_tripped(vbr, monitor): monitor()
        @pytest.mark.xfail(strict=True)
        def test_mended(vbr): pass
        """
    )

    assert list(outcomes(record).values()) == ["passed", "failed", "passed"]


def test_case_whose_thread_is_still_at_work_is_not_tested(run, monkeypatch):
    monkeypatch.setattr("hil.fixtures.threads._JOIN_SECONDS", 0)

    record = run(
        """
        done = threading.Event()
        def test_first(vbr):
            at_work = threading.Event()
            threading.Thread(target=lambda: (at_work.set(), done.wait())).start()
            at_work.wait()
        def test_second(vbr): done.set()
        """
    )

    assert list(outcomes(record).values()) == ["not_tested", "passed"]


def test_fixture_that_breaks_after_an_interrupt_costs_no_record(run):
    record = run(
        """
        @pytest.fixture
        def samples():
            yield
            assert False, "no samples"
        def test_first(vbr): assert False
        def test_second(vbr, samples): raise KeyboardInterrupt
        """
    )

    assert (record.verdict, record.units[0].restored) == (Verdict.FAIL, True)
    assert record.errors[-1].startswith("a fixture's teardown broke: no samples")


def test_case_whose_code_a_plugin_does_not_run_is_not_tested(run, tmp_path):
    (tmp_path / "conftest.py").write_text("def pytest_pyfunc_call(): return True")

    record = run("def test_never(vbr): assert False", "--import-mode=importlib")

    assert (record.verdict, record.cases[0].reason) == ("INCOMPLETE", "pytest did not run its code")


def test_each_failure_needs_a_waiver_of_its_own(run, tmp_path):
    record = run(
        """
        def test_both_named(vbr, check):
            check.equal("first", 1, 2)
            check.equal("second", 1, 2)
        def test_one_more(vbr, check):
            check.equal("first", 1, 2)
            check.equal("third", 1, 2)
        def test_then_silent(vbr, check):
            check.equal("first", 1, 2)
            raise NoReply("silence")
        def test_then_untested(vbr, check):
            check.equal("first", 1, 2)
            pytest.skip("needs a shaker")
        """,
        waivers=waivers(tmp_path, "first", "second"),
    )

    both, one_more, *_ = record.cases
    assert list(outcomes(record).values()) == ["waived", "failed", "failed", "not_tested"]
    assert both.full_reason.startswith("first!; second!\n")
    both.findings[1].waiver = both.waiver.model_copy(update={"line": 99})
    assert both.full_reason.startswith("first!\n")
    assert one_more.reason == "third: 1, expected 2\nwaived: first: 1, expected 2"
    assert [waiver.use.detail for waiver in record.waivers.waivers] == [
        "it waives 1 of 4 cases, and a failure in 3 that did not pass for another reason",
        "it waives 1 of 4 cases",
    ]


def test_check_that_lists_several_faults_is_waived_only_for_all_of_them(run, tmp_path):
    record = run(
        """
        def test_one(vbr, check): check.equal("taken", ["mode 6"], [])
        def test_one_more(vbr, check): check.equal("taken", ["mode 6", "rate 9"], [])
        def test_both_named(vbr, check): check.equal("taken", ["gain 1", "gain 2"], [])
        def test_digits(vbr, check): check.equal("taken", [2, 254], [])
        def test_key(vbr, check): check.equal("read", {"hold": 1, "x": 0}, {"hold": 2, "x": 0})
        def test_other(vbr, check): check.equal("read", {"hold": 2, "x": 1}, {"hold": 2, "x": 0})
        """,
        waivers=waivers(tmp_path, "mode 6", "gain 1*gain 2", "hold", "254"),
    )

    waived = {name for name, outcome in outcomes(record).items() if outcome == "waived"}
    assert (waived, len(record.cases)) == ({"test_one", "test_both_named", "test_key"}, 6)


def test_waiver_of_one_offset_does_not_ship_a_unit_with_swapped_axes(tmp_path):
    def test(defect):
        path = waivers(tmp_path, "offset_y")
        options = RunOptions(plan="eol", duts=["vbr1"], defects=[defect], waivers=path)
        record = run_quietly(load_rig(), options)
        return record.verdict, record.units[0].shipping.is_written

    assert test("vbr-swapped-x-and-y-axes") == (Verdict.FAIL, False)
    assert test("vbr-large-offset-on-y") == (Verdict.PASS, True)


@pytest.mark.parametrize(("result", "outcome"), [("failed", "failed"), ("undecided", "not_tested")])
def test_measurement_decides_even_if_nothing_reported_it(result, outcome):
    case = make_case(measurements=[Measurement(name="x", value=2, high=1, result=result)])

    settle(case)

    assert case.outcome == outcome
