import contextlib
import math

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from hil.bench.checks import Checks
from hil.devices.vbr.profile import Vbr1Profile, Vbr2Profile
from hil.errors import BadReply, NoReply, NotTested, Refused, UnitError


def outcome(action, **pins):
    check = Checks(Vbr2Profile(**pins))
    try:
        action(check)
        check.conclude()
    except UnitError:
        return "failed"
    except NotTested:
        return "not_tested"
    return "passed"


@pytest.mark.parametrize(
    ("value", "limits", "uncertainty", "expected"),
    [
        (10, {"low": 9, "high": 11}, 0, "passed"),
        (11, {"low": 9, "high": 11}, 0, "passed"),
        (0.1 + 0.2, {"high": 0.3}, 0, "passed"),
        (11.01, {"low": 9, "high": 11}, 0, "failed"),
        (8.99, {"low": 9, "high": 11}, 0, "failed"),
        (11.4, {"low": 9, "high": 11}, 0.5, "not_tested"),
        (11.6, {"low": 9, "high": 11}, 0.5, "failed"),
        (10, {"low": 9, "high": 11}, 1.1, "not_tested"),
        (13, {"low": 9, "high": 11}, 1.1, "failed"),
        (10, {"low": 9, "high": 11}, math.inf, "not_tested"),
        (6, {"low": 5}, 3, "not_tested"),
        (60, {"low": 5}, 3, "passed"),
        (1, {"low": 5}, 3, "failed"),
    ],
)
def test_measurement_is_judged_with_its_uncertainty(value, limits, uncertainty, expected):
    assert outcome(lambda c: c.measure("x", value, uncertainty=uncertainty, **limits)) == expected


@pytest.mark.parametrize(
    ("value", "options"),
    [
        (1, {}),
        (1, {"low": 2, "high": 1}),
        (math.nan, {"low": 0}),
        (1, {"low": math.nan}),
        (1, {"low": 0, "uncertainty": math.nan}),
    ],
)
def test_check_that_could_not_fail_is_the_cases_own_error(value, options):
    with pytest.raises(ValueError, match="x: "):
        Checks(Vbr1Profile()).measure("x", value, **options)


def test_failure_names_value_uncertainty_and_limits():
    check = Checks(Vbr1Profile())

    with pytest.raises(UnitError, match=r"^hold: 412 ms ± 2, expected 475 to 525 ms$"):
        check.near("hold", 412, "ms", expected=500, tolerance=25, uncertainty=2)
    assert [entry.result for entry in check.measurements] == ["failed"]


@pytest.mark.parametrize(
    ("seen", "pins", "expected"),
    [
        ("at_once", {}, "passed"),
        ("after_save", {}, "not_tested"),
        ("after_save", {"node_change": "at_once"}, "failed"),
        ("after_save", {"node_change": "after_save"}, "passed"),
    ],
)
def test_assumption_is_enforced_only_when_pinned(seen, pins, expected):
    assert outcome(lambda check: check.assumed("node_change", seen), **pins) == expected


def test_unpinned_assumption_says_what_was_seen_and_what_to_pin():
    check = Checks(Vbr1Profile())
    check.assumed("strict_syntax", False)

    with pytest.raises(NotTested, match="pin `strict_syntax: false` to accept it"):
        check.conclude()
    assert check.measurements[0].result == "undecided"


def test_what_is_stated_for_a_model_needs_no_pin():
    check = Checks(Vbr1Profile())

    with pytest.raises(UnitError):
        check.assumed("sample_rate_hz", 1250)


def test_failure_after_a_doubt_still_fails():
    def case(check):
        check.assumed("strict_syntax", False)
        check.equal("reply", b"\x40", b"")

    assert outcome(case) == "failed"


def test_misspelt_key_is_no_assumption():
    with pytest.raises(KeyError, match="strict_sintax"):
        outcome(lambda check: check.assumed("strict_sintax", True))


@pytest.mark.parametrize(
    ("seen", "pins", "expected"),
    [
        (1250, {}, "passed"),
        (400, {}, "not_tested"),
        (1000, {}, "failed"),
        (300, {}, "failed"),
        (400, {"sample_rate_hz": 1250}, "failed"),
        (1000, {"sample_rate_hz": 1000}, "passed"),
    ],
)
def test_figure_may_have_any_value_that_the_datasheet_names_but_no_other(seen, pins, expected):
    def case(check):
        def compare(rate):
            check.near("rate", seen, expected=rate, tolerance=rate / 10)

        check.one_of("sample_rate_hz", (400, 1250), seen, compare)

    assert outcome(case, **pins) == expected


def test_value_is_shown_to_the_digits_that_its_uncertainty_bears():
    check = Checks(Vbr1Profile())

    check.measure("x", 6.2e-05, "mA", high=1, uncertainty=0.01)
    check.measure("x", 412.3456, "ms", high=500, uncertainty=2)

    assert [entry.value_text() for entry in check.measurements] == ["0 mA ± 0.01", "412.3 ms ± 2"]


@given(
    limit=st.floats(-1e6, 1e6),
    width=st.sampled_from([10, 1e9, 1e300, math.inf]),
    beyond=st.floats(0.01, 3),
    uncertainty=st.floats(0, 2),
    sign=st.sampled_from([1, -1]),
)
def test_value_outside_never_passes_wherever_the_other_limit_is(
    limit, width, beyond, uncertainty, sign
):
    assume(abs(beyond - uncertainty) > 0.002)
    low, high = sorted((limit, limit + sign * width))

    found = outcome(
        lambda c: c.measure("x", limit - sign * beyond, low=low, high=high, uncertainty=uncertainty)
    )

    assert found == ("failed" if beyond > uncertainty else "not_tested")


def test_rounding_is_allowed_for_in_computed_limits_and_not_in_counts():
    assert outcome(lambda c: c.near("x", 0, expected=0.1 + 0.2, tolerance=0.3)) == "passed"
    assert outcome(lambda c: c.measure("x", 2**32, high=2**32 - 1)) == "failed"
    assert outcome(lambda c: c.near("x", 2e9 + 0.1, expected=2e9, tolerance=0.05)) == "failed"


@pytest.mark.parametrize("error", [NoReply("silence"), BadReply("junk"), Refused("no", 3)])
def test_assumption_excuses_no_fault_of_the_protocol(error):
    def case(check):
        with check.assuming("strict_syntax"):
            raise error

    assert outcome(case) == "failed"


@pytest.mark.parametrize(
    ("key", "seen", "expected"),
    [
        ("burst_rate_hz", 100, "not_tested"),
        ("burst_rate_hz", 0, "failed"),
        ("node_change", "never", "failed"),
    ],
)
def test_assumption_excuses_only_what_its_key_could_be_pinned_to(key, seen, expected):
    assert outcome(lambda check: check.assumed(key, seen)) == expected


def test_assumption_excuses_no_failure_from_before_it():
    def case(check):
        with contextlib.suppress(UnitError):
            check.equal("reply", 1, 2)
        with check.assuming("strict_syntax"):
            check.conclude()

    assert outcome(case) == "failed"
