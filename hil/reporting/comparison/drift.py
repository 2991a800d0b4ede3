"""Measurements that moved beyond their noise."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from hil.base.text import number
from hil.record.record import CaseRecord, Measurement

_SHARE_OF_LIMITS = 0.1
_SHARE_OF_SIZE = 0.25
_MOST_DECIMALS = 4

NOISE_RULE = (
    "A measurement's noise is the sum of its uncertainty in both runs "
    "(or else one step of its last digit), how far its limits moved, and an allowance. "
    f"The allowance is {_SHARE_OF_LIMITS:.0%} of the width of two limits; "
    f"with one limit, {_SHARE_OF_SIZE:.0%} of the value or of its distance from the limit, "
    "whichever is more; with none, the smaller value, so that it must double or halve. "
    "A value that its case marks as noisy is not compared."
)


@dataclass(frozen=True)
class Shift:
    """One number in both runs."""

    before: Measurement
    after: Measurement

    @property
    def values(self) -> tuple[float, float]:
        return float(self.before.value), float(self.after.value)

    @property
    def size(self) -> float:
        return self.values[1] - self.values[0]

    @property
    def noise(self) -> float:
        spread = abs(self.before.uncertainty) + abs(self.after.uncertainty)
        return (spread or self._step) + self._move_of_limits + self._allowance

    @property
    def _step(self) -> float:
        """The step of the last digit. A unit that reports in tenths flickers by a tenth."""
        for decimals in range(_MOST_DECIMALS + 1):
            if all(math.isclose(v, round(v, decimals), rel_tol=1e-12) for v in self.values):
                return 10.0**-decimals
        return 0.0

    @property
    def _move_of_limits(self) -> float:
        """How far the limits moved. Many follow from another reading, and share its noise."""
        old, new = limits_of(self.before), limits_of(self.after)
        return abs(sum(new) - sum(old)) / len(old) if old and len(old) == len(new) else 0.0

    @property
    def _allowance(self) -> float:
        """The change that does not matter. It comes from the limits, as a run has one reading."""
        value, limits = self.values[0], limits_of(self.before)
        if len(limits) == 2:
            return _SHARE_OF_LIMITS * abs(limits[1] - limits[0])
        if limits:
            return _SHARE_OF_SIZE * max(abs(value), abs(limits[0] - value))
        return min(map(abs, self.values))

    @property
    def is_drift(self) -> bool:
        return abs(self.size) > self.noise

    @property
    def severity(self) -> float:
        return abs(self.size) / self.noise if self.noise else math.inf

    @property
    def text(self) -> str:
        sign = "+" if self.size > 0 else ""
        return f"{sign}{number(self.size, 3)} {self.after.unit}".rstrip()

    @property
    def noise_text(self) -> str:
        return f"± {number(self.noise, 2)} {self.after.unit}".rstrip()


def limits_of(entry: Measurement) -> list[float]:
    return [end for end in (entry.low, entry.high) if end is not None and math.isfinite(end)]


def shifts(before: CaseRecord, after: CaseRecord) -> Iterator[Shift]:
    known = numbers_of(before)
    for key, entry in numbers_of(after).items():
        if key in known:
            yield Shift(known[key], entry)


def numbers_of(case: CaseRecord) -> dict[tuple[str, str, int], Measurement]:
    """Index the comparable measurements by name, unit and how often the name came before."""
    seen: Counter[tuple[str, str]] = Counter()
    found = {}
    for entry in case.measurements:
        key = entry.name, entry.unit
        if isinstance(entry.value, float) and math.isfinite(entry.value) and not entry.noisy:
            found[*key, seen[key]] = entry
        seen[key] += 1
    return found
