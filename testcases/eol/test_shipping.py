"""The last step of any unit that has `shipping` settings."""

import pytest

from hil.bench import Bench, Checks

pytestmark = pytest.mark.plan("eol")

_READ_BACK = "read back"
_MOST_SHOWN = 4


@pytest.mark.ships
@pytest.mark.needs("power")
def test_shipping(bench: Bench, check: Checks) -> None:
    """Write the shipping settings"""
    wrong = bench.ship()

    check.equal("shipping", "; ".join(wrong[:_MOST_SHOWN]) or _READ_BACK, _READ_BACK)
