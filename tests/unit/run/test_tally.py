"""The running figures of a repeated case."""

import math
import random
import statistics

import pytest

from hil.record.record import CaseRecord, Measurement, Outcome
from hil.run.tally import MOST_FAILURES, CaseTally


def figures(rounds):
    cases = [
        CaseRecord(
            id="test_a.py::test_a",
            dut=None,
            outcome=outcome,
            measurements=[Measurement(name=name, value=value) for name, value in values],
        )
        for outcome, values in rounds
    ]
    tally = CaseTally(cases[0], 1)
    for number, case in enumerate(cases, start=1):
        tally.add(case, number)
    return tally.figures()


def test_spread_is_exact_far_from_zero():
    draw = random.Random(1)
    values = [draw.gauss(1e9, 0.01) for _ in range(200)]

    [spread] = figures((Outcome.PASSED, [("x", value)]) for value in values).measurements

    assert (spread.minimum, spread.maximum) == (min(values), max(values))
    assert spread.standard_deviation == pytest.approx(statistics.stdev(values), rel=1e-3)


def test_first_worst_round_is_shown_and_only_decided_rounds_make_the_rate():
    names = ["passed", "not_tested", "error", "failed", "failed", "waived"]

    case = figures((Outcome(name), []) for name in names)

    assert (case.shown_round, case.rounds, case.failure_rate) == (4, 6, 0.5)
    assert [failure.round for failure in case.failures] == [3, 4, 5]


def test_failures_texts_and_names_are_bounded():
    case = figures((Outcome.FAILED, [("text", f"v{n}"), (f"name {n}", 1)]) for n in range(300))

    assert (len(case.failures), case.failures_not_kept) == (MOST_FAILURES, 300 - MOST_FAILURES)
    assert (len(case.measurements), case.has_more_measurements) == (200, True)
    assert (len(case.measurements[0].texts), case.measurements[0].texts["(others)"]) == (11, 290)


def test_measurements_are_matched_by_name_and_turn():
    rounds = [
        (Outcome.PASSED, [("x", 1), ("x", 10), ("at 1.25 g", 5)]),
        (Outcome.PASSED, [("x", 3), ("x", math.nan), ("at 1.26 g", 7)]),
    ]

    spreads = [(each.name, each.mean, each.texts) for each in figures(rounds).measurements]

    assert spreads == [("x", 2, {}), ("x (2)", 10, {"nan": 1}), ("at 1.25 g", 6, {})]
