"""`check.within`."""

import pytest

from hil.bench.checks import Checks
from hil.dut.profile import Profile
from hil.errors import UnitError
from hil.record.record import Limit

CURRENT = Limit(name="current", unit="mA", low=10, marginal_low=12, marginal_high=38, high=40)


@pytest.mark.parametrize(
    ("line", "value", "uncertainty", "result", "is_marginal"),
    [
        (3, 12, 1, "passed", False),
        (3, 11.9, 1, "passed", True),
        (3, 40, 1, "passed", True),
        (3, 40.1, 1, "failed", False),
        (3, 9.9, 1, "failed", False),
        (None, 40.1, 1, "undecided", False),
        (None, 41.1, 1, "failed", False),
        (3, 45, 16, "undecided", False),
        (3, 25, 16, "undecided", False),
    ],
)
def test_files_limits_hold_as_written_and_built_in_ones_allow_for_the_instrument(
    line, value, uncertainty, result, is_marginal
):
    check = Checks(Profile(), lambda: [CURRENT.model_copy(update={"line": line})])

    check.within("current", value, uncertainty=uncertainty)

    [entry] = check.measurements
    assert (entry.result, entry.marginal, entry.low, entry.high) == (result, is_marginal, 10, 40)
    assert bool(check.failures) == (result == "failed")


def test_every_value_is_measured_before_the_case_fails():
    texts = [Limit(name="firmware", is_text=True, expected="1.10"), Limit(name="id", is_text=True)]
    check = Checks(Profile(), lambda: [CURRENT, *texts])

    check.within("current", 50)
    check.within("firmware", "1.1")
    check.within("id", "007")

    with pytest.raises(UnitError, match=r"50 mA, expected 10 to 40 mA\nfirmware: 1\.1, expected"):
        check.conclude()
    assert [entry.result for entry in check.measurements] == ["failed", "failed", "recorded"]


def test_unknown_name_is_the_cases_mistake():
    with pytest.raises(ValueError, match="did you mean 'current'"):
        Checks(Profile(), lambda: [CURRENT]).within("curent", 1)
