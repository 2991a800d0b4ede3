"""The estimate of the bench time that is left."""

from dataclasses import replace

import pytest

from hil.record.record import CaseRecord, Outcome
from hil.rig.lanes import split_into_lanes
from hil.rig.loader import load_rig
from hil.run.collection import Planned
from hil.run.time_left import TimeLeft, earlier_times, keep_times
from tests.platforms import needs_posix
from tests.support import unit, write_rig

GUESS = 0.5


@pytest.fixture
def spec(tmp_path):
    return load_rig(write_rig(tmp_path, f"{{u: {unit()}}}"))


def planned(function, count, needs=(), on="u"):
    ids = (f"own/test_a.py::test_{function}[{on}-{n}]" for n in range(count))
    return [Planned(name, on, [], needs=needs) for name in ids]


def finish(left, cases, seconds, outcome=Outcome.PASSED):
    for case in cases:
        left.finished(CaseRecord(id=case.id, dut=case.unit, outcome=outcome, bench_seconds=seconds))


def test_cases_that_the_rig_cannot_run_take_no_time(spec):
    cases = [*planned("a", 10), *planned("b", 10, ["shaker"]), *planned("c", 1, ["nonsense"])]

    assert TimeLeft(spec, cases, earlier={}).seconds() == 10 * GUESS


def test_slow_unit_raises_the_time_of_cases_that_have_not_begun(spec):
    first, second = planned("a", 600), planned("b", 100)
    left = TimeLeft(spec, [*first, *second], earlier={})

    finish(left, first, 3 * GUESS)

    assert left.seconds() == pytest.approx(100 * 3 * GUESS, rel=0.1)


def test_cases_that_end_early_do_not_lower_it(spec):
    cases = planned("a", 20)
    left = TimeLeft(spec, cases, earlier={})

    finish(left, cases[:10], 0.0, Outcome.FAILED)

    assert left.seconds() == 10 * GUESS


def test_rounds_count(spec):
    cases = planned("a", 2)
    left = TimeLeft(spec, cases, earlier={}, rounds=10)

    finish(left, cases * 3, GUESS)

    assert left.seconds() == pytest.approx(14 * GUESS)


def test_longest_lane_decides_with_workers():
    spec = load_rig(None)
    cases = [*planned("a", 10, on="vbr1"), *planned("a", 4, on="nva")]
    lanes = split_into_lanes(spec, spec.duts)

    assert TimeLeft(spec, cases, earlier={}, lanes=lanes, jobs=2).seconds() == 10 * GUESS


def test_next_run_on_a_real_bench_starts_from_this_one(spec):
    real, cases = replace(spec, simulated=False), planned("a", 4)
    left = TimeLeft(real, cases, earlier=earlier_times(real))
    finish(left, cases, 60.0)

    keep_times(real, left.measured())

    assert TimeLeft(real, cases, earlier=earlier_times(real)).seconds() == 240
    assert earlier_times(spec) == {}


@needs_posix("XDG_CACHE_HOME")
@pytest.mark.parametrize("damage", ["", "[1]", '{"a": -1}', '{"a": NaN}', '{"a": 1'])
def test_damaged_cache_is_ignored_and_replaced(spec, tmp_path, monkeypatch, damage):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    real = replace(spec, simulated=False)
    keep_times(real, {"a": 1.0})
    [cache] = (tmp_path / "cache").rglob("*.json")
    cache.write_text(damage)

    assert earlier_times(real) == {}
    keep_times(real, {"b": 2.0})
    assert earlier_times(real) == {"b": 2.0}
