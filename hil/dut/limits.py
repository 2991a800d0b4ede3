"""The end-of-line measurements that several families have."""

from collections.abc import Iterable, Iterator

from hil.dut.profile import Profile
from hil.record.record import Limit

SWITCHES = "switches"
"""What a relay, a logic output or an alarm reads if it comes on and goes off when it should."""

BAD_REPLIES = Limit(name="bad_replies", meaning="Replies that are missing or wrong", high=0)


def text(name: str, meaning: str, expected: str | None = None) -> Limit:
    return Limit(name=name, meaning=meaning, is_text=True, expected=expected)


def around(name: str, unit: str, meaning: str, expected: float, tolerance: float) -> Limit:
    low, high = round(expected - tolerance, 9), round(expected + tolerance, 9)
    return Limit(name=name, unit=unit, meaning=meaning, low=low, high=high)


def supply_current(highest: float | None) -> Limit:
    return Limit(name="supply_current", unit="mA", meaning="Current from the supply", high=highest)


def of_axes(axes: Iterable[str], profile: Profile) -> Iterator[Limit]:
    for axis in axes:
        meaning = f"Reading of {axis.upper()} at 0 g"
        yield around(f"offset_{axis}", "g", meaning, 0, profile.offset_tolerance_g)
        meaning = f"Reading of {axis.upper()} for each g"
        yield around(f"sensitivity_{axis}", "g/g", meaning, 1, profile.sensitivity_tolerance)
