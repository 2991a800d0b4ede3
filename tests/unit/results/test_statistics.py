import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.record.record import Finding, Measurement, Outcome, Waiver
from hil.reporting.production.describe import index
from hil.results.statistics import Distribution, capability, percent
from hil.results.store import Selection, Yields

from .units import at, measured, record, step, store_unit


def distribution(values, low=None, high=None):
    values = np.array(values, dtype=float)
    figures = capability(values, low, high)
    return Distribution(
        "vbr1", "supply", "current", "", low, high, values, values, 0, 0, 0, figures
    )


def test_the_worked_example_of_the_nist_handbook():
    """NIST/SEMATECH e-Handbook of Statistical Methods, 6.1.6: limits 8 and 20, mean 16, s = 2."""
    values = [14, 16, 18]
    both = capability(values, 8, 20)
    assert (both.mean, both.deviation, both.cp, round(both.cpk, 4)) == (16, 2, 1.0, 0.6667)
    upper, lower = capability(values, None, 20), capability(values, 8, math.inf)
    assert (round(upper.cpk, 4), round(lower.cpk, 4)) == (0.6667, 1.3333)
    assert upper.cp is lower.cp is None


@pytest.mark.parametrize(
    ("values", "limits", "note"),
    [
        ([], (0, 1), "fewer than 2 values"),
        ([0.5, math.nan, math.inf, -1e200], (0, 1), "fewer than 2 values"),
        ([0.1] * 7, (0, 1), "no spread"),
        ([0, 0], (0, 0), "no spread"),
        ([1, 2], (None, None), "no limits"),
        ([1, 2], (-math.inf, math.nan), "no limits"),
    ],
)
def test_no_cpk_is_made_up(values, limits, note):
    figures = capability(values, *limits)
    assert (figures.cp, figures.cpk, figures.note) == (None, None, note)


def test_a_mean_beyond_a_limit_is_negative_and_few_values_are_noted():
    figures = capability([24, 26, 28], 8, 20)
    assert (figures.cpk, figures.note) == (-1, "only 3 values")
    assert capability(range(30), 8, 20).note == ""


def test_figures_are_never_rounded_up_to_a_goal():
    assert (percent(9999, 10000), percent(3, 3), percent(0, 0)) == ("99.9%", "100.0%", "-")
    assert (index(1.3299), index(1.13), index(None)) == ("1.32", "1.13", "-")


@given(st.lists(st.floats(-1e99, 1e99), min_size=1))
def test_a_histogram_holds_every_value(values):
    edges, counts = distribution(values).histogram()
    assert sum(counts) == len(values)
    assert len(edges) == len(counts) + 1 < 70
    assert edges[0] <= min(values) <= max(values) <= edges[-1]


def test_quantised_values_fill_their_bins_evenly():
    _, counts = distribution([0.1 * level for level in range(60)] * 10).histogram()
    assert set(counts) == {30}


def test_yield_counts_units_and_leaves_the_rig_out(store):
    stories = {
        "good": ["PASS"],
        "mended": ["FAIL", "FAIL", "PASS"],
        "scrap": ["FAIL"],
        "broke later": ["PASS", "FAIL"],
        "unlucky": ["ERROR", "INTERRUPTED", "INCOMPLETE", "PASS", "ERROR"],
        "never judged": ["ERROR"],
    }
    for serial, verdicts in stories.items():
        for minute, verdict in enumerate(verdicts):
            store_unit(store, serial, verdict, minute)
    store_unit(store, "good", "FAIL", -5, simulated=True)
    store_unit(store, "scrap", "PASS", 5, model="nva65")

    real = store.yields(Selection())
    assert real == Yields(6, 4, 4, retests=3, rig_faults=4, interrupted=1, simulated_left_out=1)
    assert store.yields(Selection(simulated=None)) == real
    assert store.yields(Selection(simulated=True)) == Yields(units=1)
    models = store.statistics(Selection()).models
    counts = {name: (y.units, y.passed_first, y.passed_finally) for name, y in models.items()}
    assert counts == {"vbr1": (5, 3, 3), "nva65": (1, 1, 1)}
    assert store.yields(Selection(model="other")) == Yields()


def test_yield_agrees_with_a_plain_count_in_any_window(store):
    chance, log = random.Random(4), []
    for minute in range(40):
        serial, station = chance.choice("abcdefghijkl"), chance.choice("12")
        verdict = chance.choice(["PASS", "FAIL", "FAIL", "ERROR"])
        store_unit(store, serial, verdict, minute, station=station)
        log += [(serial, minute, station, verdict)] * (verdict != "ERROR")
    for since, until, station in [(0, 40, None), (5, 20, None), (10, 40, "1"), (0, 12, "2")]:
        units = {serial: [e for e in log if e[0] == serial and e[1] < until] for serial, *_ in log}
        inside = [e for e in log if since <= e[1] < until and station in (None, e[2])]
        new = [own for own in units.values() if own and own[0] in inside]
        found = store.yields(Selection(station=station, since=at(since), until=at(until)))
        assert (found.units, found.retests) == (len(new), len(inside) - len(new))
        assert found.passed_first == sum(own[0][3] == "PASS" for own in new)
        assert found.passed_finally == sum(own[-1][3] == "PASS" for own in new)


def test_pareto_and_cpk_take_each_unit_once_from_any_socket(store):
    def unit(serial, minute, current, *more, dut="left", **fields):
        run = record(step("supply", measured(current), dut=dut), *more)
        store_unit(store, serial, run, minute, **fields)

    silent = step("alarm", outcome=Outcome.FAILED, reason="no reply")
    unit("a", 0, 22, silent)
    unit("a", 1, 23)
    unit("b", 2, 99, simulated=True)
    unit("b", 3, 9, step("alarm", outcome=Outcome.ERROR))
    unit("b", 4, 18)
    unit("c", 5, 26, dut="right")

    statistics = store.statistics(Selection())
    assert [(bar.cause, bar.units) for bar in statistics.failures] == [("current", 2), ("alarm", 1)]
    (current,) = statistics.measurements
    assert (current.values.tolist(), current.failed) == ([22, 18, 26], 2)
    assert current.capability.cpk == pytest.approx((20 - 22) / (3 * 4))
    assert statistics.periods == {"vbr1": (at(0), at(5))}


def test_values_that_cannot_be_pooled_are_kept_apart_and_noted(store):
    text = Measurement(name="firmware", value="1.07")
    entries = [
        [measured(5, low=1, high=6), text],
        [measured(14), measured(1, low=0)],
        [measured(math.nan)],
        [measured(11, result="undecided")],
        [measured(0.016, unit="A", low=0)],
        [measured(16, marginal=True)],
        [measured(18)],
    ]
    for minute, own in enumerate(entries):
        store_unit(store, str(minute), record(step("supply", *own)), minute)
    current, *others = store.statistics(Selection()).measurements
    assert [(each.name, each.unit) for each in others] == [("current #2", "mA"), ("current", "A")]
    assert (current.values.tolist(), current.marginal) == ([5, 14, 16, 18], 1)
    assert round(current.capability.cpk, 4) == 0.6667
    assert current.notes == [
        *("only 3 values", "1 with other limits left out", "1 not finite left out")
    ]


def test_cause_of_a_reject_is_a_failure_that_is_not_waived(store):
    waiver = Waiver(line=1, case="*", model=("vbr1",), firmware=("any",), reason="known")
    known = Finding(outcome=Outcome.FAILED, text="offset", measurement=0, waiver=waiver)
    axes = step("axes", measured(99, "offset"), measured(99, "gain"), findings=[known])

    store_unit(store, result=record(axes))

    assert [bar.cause for bar in store.statistics(Selection()).failures] == ["gain"]
