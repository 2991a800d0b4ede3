"""What the steps of several devices share."""

from collections.abc import Callable

from hil.bench import Bench, Checks
from hil.errors import UnitError
from hil.kit.limits import SWITCHES

EXCHANGES = 16


def check_supply_current(bench: Bench, check: Checks) -> None:
    current = bench.supply_current()
    check.within("supply_current", current.value, uncertainty=current.uncertainty)


def check_replies(check: Checks, is_right: Callable[[int], bool]) -> None:
    """`is_right` makes the exchange with this number. A silence takes long, so one ends it."""
    bad = 0
    try:
        for number in range(EXCHANGES):
            bad += not is_right(number)
    except UnitError:
        check.within("bad_replies", bad + 1)
        raise
    check.within("bad_replies", bad)


def comes_true(bench: Bench, condition: Callable[[], object], seconds: float) -> bool:
    """Uneven pauses keep the looks out of step with whatever repeats."""
    deadline, looks = bench.now() + seconds, 0
    while True:
        is_last = bench.now() >= deadline
        if (is_true := bool(condition())) or is_last:
            return is_true
        looks += 1
        bench.wait(0.005 + looks * 0.0037 % 0.02)


def switching(*, goes_on: bool, goes_off: bool) -> str:
    if not goes_off:
        return "stuck on"
    return SWITCHES if goes_on else "stuck off"
