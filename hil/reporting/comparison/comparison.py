"""Everything that differs between two runs, and whether that is a regression."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from hil.base.text import counted
from hil.errors import InputError
from hil.record.record import DECIDED, RunRecord, Verdict
from hil.reporting.comparison.cases import CaseChange, Change, case_changes, too_many_spoiled
from hil.reporting.comparison.coverage import LostCoverage, lost_coverage
from hil.reporting.comparison.drift import Shift, numbers_of, shifts
from hil.reporting.comparison.pairing import pair_cases, pair_units
from hil.reporting.comparison.settings import UnitFacts, unit_facts

_COUNTED = {
    Change.NEW_FAILURE: ("new failure", "new failures"),
    Change.LOST: ("case no longer tested", "cases no longer tested"),
    Change.OUT_OF_SCOPE: ("case now out of scope", "cases now out of scope"),
    Change.NEW_ERROR: ("new error", "new errors"),
    Change.SPOILED: ("case not tested this time", "cases not tested this time"),
    Change.STILL_FAILING: ("case still failing", "cases still failing"),
    Change.NEWLY_WAIVED: ("case newly waived", "cases newly waived"),
}
_DRIFTS = "measurement moved", "measurements moved"
_LOSSES = "requirement or protocol entry lost", "requirements or protocol entries lost"
_DEFAULTS = "default changed", "defaults changed"


@dataclass(frozen=True)
class Drift:
    """A measurement that moved beyond its noise, and its case."""

    entry: CaseChange
    shift: Shift


class Comparison:
    """The differences between two runs. Raises InputError if they have no case in common."""

    def __init__(
        self, baseline: RunRecord, candidate: RunRecord, *, fail_on_drift: bool = False
    ) -> None:
        self.baseline, self.candidate, self.fail_on_drift = baseline, candidate, fail_on_drift
        units = pair_units(baseline, candidate)
        both = [(old, new) for old, new in units if old and new]
        pairs = pair_cases(baseline, candidate, units)
        # A candidate that broke or ran nothing is not foreign: it has lost every case.
        is_whole = candidate.cases and not candidate.errors
        if not baseline.cases or (is_whole and not any(old and new for old, new in pairs)):
            raise InputError(
                f"the runs have no case in common: the baseline has {_scope(baseline)}, "
                f"and the candidate has {_scope(candidate)}"
            )
        names = {old.name: new.name for old, new in both}
        self.cases = case_changes(pairs, names, baseline, candidate)
        self.units: list[UnitFacts] = [unit_facts(*pair, baseline, candidate) for pair in units]
        self.coverage: list[LostCoverage] = [
            loss for old, new in both for loss in lost_coverage(old, new, self.cases)
        ]
        self.compared = self.unpaired = 0
        self.drifts = _ranked(self._find_drifts())

    def _find_drifts(self) -> Iterator[Drift]:
        for entry in self.cases:
            old, new = entry.before, entry.after
            if old and new and {old.outcome, new.outcome} <= DECIDED:
                found = list(shifts(old, new))
                self.compared += len(found)
                self.unpaired += len(numbers_of(new)) - len(found)
                yield from (Drift(entry, shift) for shift in found if shift.is_drift)

    def of(self, change: Change) -> list[CaseChange]:
        return [entry for entry in self.cases if entry.change is change]

    @property
    def coverage_groups(self) -> dict[tuple[str, str, bool], list[str]]:
        groups = defaultdict(list)
        for loss in self.coverage:
            groups[loss.unit, loss.kind, loss.is_excused].append(loss.name)
        return groups

    @cached_property
    def problems(self) -> list[str]:
        """Regressions that belong to no single case."""
        known = set(self.baseline.errors)
        errors = [f"the candidate broke: {e}" for e in self.candidate.errors if e not in known]
        return errors + too_many_spoiled(self.cases)

    @cached_property
    def regressions(self) -> list[str]:
        """Why the comparison fails, in a few words each."""
        found = self._counts(regression=True)
        found += _count(sum(not loss.is_excused for loss in self.coverage), _LOSSES)
        if too_many_spoiled(self.cases):
            found.append("too many cases spoiled")
        if set(self.candidate.errors) - set(self.baseline.errors):
            found.append("the run broke")
        return found + _count(len(self.drifts) * self.fail_on_drift, _DRIFTS)

    @cached_property
    def warnings(self) -> list[str]:
        found = self._counts(regression=False)
        found += _count(sum(loss.is_excused for loss in self.coverage), _LOSSES)
        found += _count(sum(len(unit.defaults) for unit in self.units), _DEFAULTS)
        return found + _count(len(self.drifts) * (not self.fail_on_drift), _DRIFTS)

    def _counts(self, *, regression: bool) -> list[str]:
        wanted = (change for change in _COUNTED if change.is_regression == regression)
        return [text for c in wanted for text in _count(len(self.of(c)), _COUNTED[c])]

    @property
    def verdict(self) -> str:
        return "REGRESSION" if self.regressions else "NO REGRESSION"

    @cached_property
    def notices(self) -> list[str]:
        """Why the runs may differ though the firmware does not."""
        old, new = self.baseline, self.candidate
        found = []
        if old.simulated != new.simulated:
            which, other = ("baseline", "candidate")[:: 1 if old.simulated else -1]
            found.append(f"the {which} is simulated and the {other} is not")
        if old.plan != new.plan:
            found.append(f"the plans differ: {old.plan}, then {new.plan}")
        if old.pytest_arguments != new.pytest_arguments:
            found.append("the pytest arguments differ")
        if old.rig.sha256 != new.rig.sha256:
            found.append("the rig files differ")
        versions = [run.software.get("sensor-hil", "unknown") for run in (old, new)]
        if versions[0] != versions[1]:
            found.append(f"the versions of sensor-hil differ: {', then '.join(versions)}")
        for unit in self.units:
            if not (unit.before and unit.after):
                found.append(
                    f"only the {'candidate' if unit.after else 'baseline'} tests {unit.name}"
                )
            elif unit.before.name != unit.name:
                found.append(f"{unit.before.name} of the baseline is taken to be {unit.name}")
            elif old.simulated == new.simulated and bool(unit.before.twin) != bool(unit.after.twin):
                found.append(f"{unit.name} is its firmware in one run, and a model in the other")
        if old.verdict is Verdict.ERROR:
            found.append("the baseline ended in ERROR, so it may lack cases")
        if not any(case.outcome in DECIDED for case in old.cases):
            found.append("the baseline decided no case")
        if old.started.tzinfo and new.started.tzinfo and old.started > new.started:
            found.append("the baseline is the later run")
        return found


def _ranked(drifts: Iterable[Drift]) -> list[Drift]:
    """Sort by severity, with each test function's worst first, so that none hides the others."""
    seen: Counter[Hashable] = Counter()

    def rank(drift: Drift) -> int:
        seen[drift.entry.function] += 1
        return seen[drift.entry.function]

    return sorted(sorted(drifts, key=lambda drift: -drift.shift.severity), key=rank)


def _count(count: int, names: tuple[str, str]) -> list[str]:
    return [counted(count, *names)] if count else []


def _scope(run: RunRecord) -> str:
    units = ", ".join(f"{unit.name} ({unit.model})" for unit in run.units if unit.tested)
    return f"plan {run.plan} on {units or 'no unit'}" if run.cases else "no case"
