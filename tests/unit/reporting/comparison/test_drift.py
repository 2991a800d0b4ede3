import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.record.record import Measurement
from hil.reporting.comparison.page import comparison_html

from .runs import case, compare, measured


@pytest.mark.parametrize(
    ("fields", "start", "within", "beyond"),
    [
        ({"low": 0, "high": 10}, 5.5, 6.5, 6.7),
        ({"low": 0, "high": 10, "uncertainty": 0.5}, 5.5, 3.6, 3.4),
        ({"low": 0, "high": 10}, 5, 7, 8),
        ({"high": 1}, 0.6, 0.749, 0.752),
        ({"high": 1}, 0.2, 0.39, 0.42),
        ({"low": 0.5, "high": math.inf}, 8.4, 6.3, 6.1),
        ({}, 10.5, 21.0, 21.2),
        ({}, 10.5, 5.3, 5.1),
    ],
)
def test_noise_rule(fields, start, within, beyond):
    before = [measured(start, **fields)]
    assert not compare(before, [measured(within, **fields)]).drifts
    assert compare(before, [measured(beyond, **fields)]).drifts


def test_a_value_that_moves_with_its_limits_has_not_drifted():
    assert not compare([measured(5.1, low=5, high=6)], [measured(7.1, low=7, high=8)]).drifts


def test_drift_is_a_warning_unless_asked():
    runs = [measured(1.5)], [measured(9.5)]
    lenient, strict = compare(*runs), compare(*runs, fail_on_drift=True)
    assert (lenient.regressions, lenient.warnings) == ([], ["1 measurement moved"])
    assert (strict.regressions, strict.warnings) == (["1 measurement moved"], [])


@pytest.mark.parametrize(
    "after",
    [measured(9.5, noisy=True), measured(9.5, unit="V"), measured("9.5"), measured(math.nan)],
    ids=["noisy", "another unit", "text", "no number"],
)
def test_what_cannot_be_compared_is_not_counted(after):
    comparison = compare([measured(1.5)], [after])
    assert (comparison.drifts, comparison.compared) == ([], 0)


def test_a_repeated_name_is_paired_in_order():
    def readings(*values):
        return [case("passed", measurements=[Measurement(name="x", value=v) for v in values])]

    (drift,) = compare(readings(1.5, 50.5), readings(1.5, 500.5, 7.5)).drifts
    assert drift.shift.values == (50.5, 500.5)


LIMIT = st.none() | st.floats()
ANY_CASE = st.builds(measured, st.floats(), low=LIMIT, high=LIMIT, uncertainty=st.floats())


@given(ANY_CASE, ANY_CASE)
def test_any_numbers_give_a_page_and_none_differs_from_itself(before, after):
    assert not compare([before], [before]).drifts
    assert "</html>" in comparison_html(compare([before], [after]), (Path("a"), Path("b")))
