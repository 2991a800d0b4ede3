"""The decision rule: whether a number with an uncertainty lies within its limits."""

import math
from enum import Enum, auto

RULE = (
    "Simple acceptance with guarded rejection. A value passes only within its limits, and fails "
    "outside them by more than its uncertainty. It is undecided between the two, and if the "
    "uncertainty is more than half the width of the limits. A limits file's figures hold as "
    "written."
)

# A computed limit, such as 0.1 + 0.2, must not fail a value that lies on it.
_ROUNDING = 1e-9


class Decision(Enum):
    """Where a value lies relative to its limits."""

    WITHIN = auto()
    OUTSIDE = auto()
    """By more than the uncertainty."""
    JUST_OUTSIDE = auto()
    """By no more than the uncertainty."""
    TOO_COARSE = auto()
    """The uncertainty is too large for these limits."""


def decide(value: float, low: float | None, high: float | None, uncertainty: float) -> Decision:
    """Judge a value against one or two finite limits."""
    excess = distance_outside(value, low, high)
    if excess > uncertainty:
        return Decision.OUTSIDE
    if _is_too_coarse(value, low, high, uncertainty):
        return Decision.TOO_COARSE
    return Decision.JUST_OUTSIDE if excess > 0 else Decision.WITHIN


def distance_outside(value: float, low: float | None, high: float | None) -> float:
    """How far the value lies beyond a limit and that limit's rounding allowance, or else 0."""
    below = 0.0 if low is None else low - value - _allowance(low)
    above = 0.0 if high is None else value - high - _allowance(high)
    return max(below, above, 0.0)


def limits_around(expected: float, tolerance: float) -> tuple[float, float]:
    """Return `expected` minus and plus `tolerance`. A limit within rounding error of 0 is 0."""
    noise = _allowance(expected)
    low, high = expected - tolerance, expected + tolerance
    return (0.0 if abs(low) < noise else low), (0.0 if abs(high) < noise else high)


def _allowance(limit: float) -> float:
    """Return the rounding error that is forgiven at this limit."""
    # Capped, so that a large count or a time since 1970 is judged to its last digit.
    return max(min(_ROUNDING * abs(limit), 1e-6), 4 * math.ulp(limit))


def _is_too_coarse(value: float, low: float | None, high: float | None, uncertainty: float) -> bool:
    if low is not None and high is not None:
        return uncertainty > (high - low) / 2
    if low is not None:
        return uncertainty > abs(low) / 2 and not value - uncertainty >= low
    assert high is not None
    return uncertainty > abs(high) / 2 and not value + uncertainty <= high
