"""Counts what one case does over many rounds, in memory that does not grow with them."""

import math
import re
from collections import Counter

from hil.record.pins import Observation
from hil.record.record import CaseRecord, Measurement, Outcome
from hil.record.repeats import FailedRound, RepeatedCase, Spread
from hil.run.suggestions import doubt_about

MOST_FAILURES = 100
"""For one case. Later ones are only counted."""
_MOST_MEASUREMENTS, _MOST_TEXTS, _LONGEST_TEXT = 200, 10, 80
_MOST_VALUES = 20
"""That are kept of one key of the profile, among those that fit and among those that do not."""
_DECIMAL = re.compile(r"\d+\.\d+")
_OTHER_TEXTS = "(others)"


class _RunningSpread:
    """The extremes, mean and deviation of one measurement, by Welford's method."""

    def __init__(self, name: str, first: Measurement) -> None:
        self._first = Spread(name=name, unit=first.unit, limits=first.limits_text())
        self._count, self._mean, self._squares = 0, 0.0, 0.0
        self._lowest, self._highest = math.inf, -math.inf
        self._texts: Counter[str] = Counter()

    def add(self, value: float | str) -> None:
        if isinstance(value, str) or not math.isfinite(value):
            text = str(value)[:_LONGEST_TEXT]
            has_room = text in self._texts or len(self._texts) < _MOST_TEXTS
            self._texts[text if has_room else _OTHER_TEXTS] += 1
            return
        self._lowest, self._highest = min(self._lowest, value), max(self._highest, value)
        self._count += 1
        step = value - self._mean
        self._mean += step / self._count
        self._squares += step * (value - self._mean)

    def spread(self) -> Spread:
        spread = self._first.model_copy(update={"count": self._count, "texts": dict(self._texts)})
        if self._count:
            spread.minimum, spread.mean, spread.maximum = self._lowest, self._mean, self._highest
        if self._count > 1:
            spread.standard_deviation = math.sqrt(max(self._squares, 0) / (self._count - 1))
        return spread


def _rank(case: CaseRecord) -> tuple[int, bool]:
    return case.outcome.rank, case.is_out_of_scope


class CaseTally:
    """The figures of one case so far, and the record that stands for all of its rounds."""

    def __init__(self, first: CaseRecord, round_number: int) -> None:
        self.shown, self._shown_round = first, round_number
        self.outcomes: Counter[Outcome] = Counter()
        self.trace_lines = 0
        """Of the failures that are kept."""
        self._spreads: dict[tuple[str, str, int], _RunningSpread] = {}
        self._names: Counter[str] = Counter()
        self._has_more_measurements = False
        self._failures: list[FailedRound] = []
        self._observed: dict[tuple[str, bool], list[Observation]] = {}

    def add(self, case: CaseRecord, round_number: int, *, has_room: bool = True) -> None:
        """Count one round, the first included. Without room, only a first failure is kept."""
        if _rank(case) < _rank(self.shown):
            self.shown, self._shown_round = case, round_number
        self.outcomes[case.outcome] += 1
        most = MOST_FAILURES if has_room else 1
        if case.outcome in (Outcome.FAILED, Outcome.ERROR) and len(self._failures) < most:
            self.trace_lines += len(case.trace)
            self._failures.append(
                FailedRound(
                    round=round_number,
                    outcome=case.outcome.value,
                    reason=case.reason,
                    decided_at_line=case.decided_at_line,
                    trace=case.trace,
                )
            )
        self._add_measurements(case.measurements)
        self._add_observations(case)

    def _add_observations(self, case: CaseRecord) -> None:
        for seen in case.observations:
            kept = self._observed.setdefault((seen.key, bool(seen.mismatch)), [])
            is_new = all(each.value != seen.value for each in kept)
            if is_new and len(kept) < _MOST_VALUES and not doubt_about(case, seen):
                kept.append(seen)

    def observations(self) -> list[Observation]:
        """The shown round's, and each other value that a round saw. A pin must fit them all."""
        own = self.shown.observations
        return [*own, *(e for kept in self._observed.values() for e in kept if e not in own)]

    def _add_measurements(self, measurements: list[Measurement]) -> None:
        seen: Counter[str] = Counter()
        for measurement in measurements:
            # A name may quote a level that was itself measured, as in "alarm at 1.26 g".
            kind = _DECIMAL.sub("", measurement.name)
            seen[kind] += 1
            key = kind, measurement.unit, seen[kind]
            if key not in self._spreads:
                if len(self._spreads) >= _MOST_MEASUREMENTS:
                    self._has_more_measurements = True
                    continue
                self._spreads[key] = _RunningSpread(self._new_name(measurement.name), measurement)
            self._spreads[key].add(measurement.value)

    def _new_name(self, name: str) -> str:
        self._names[name] += 1
        return f"{name} ({self._names[name]})" if self._names[name] > 1 else name

    def figures(self) -> RepeatedCase:
        return RepeatedCase(
            id=self.shown.id,
            dut=self.shown.dut,
            outcomes={each.value: self.outcomes[each] for each in Outcome if self.outcomes[each]},
            shown_round=self._shown_round,
            measurements=[each.spread() for each in self._spreads.values()],
            has_more_measurements=self._has_more_measurements,
            failures=self._failures,
        )
