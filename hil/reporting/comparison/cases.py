"""What became of each case."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from hil.record.record import DECIDED, CaseRecord, Outcome, RunRecord
from hil.reporting.comparison.pairing import Pair

# How many of a unit's cases a busy host may spoil: this many or this share, but never most.
_FEW_CASES, _SMALL_SHARE = 3, 0.1


class Change(Enum):
    """How a case's outcome changed. The members are in a report's order, with its headings."""

    NEW_FAILURE = "New failures"
    LOST = "No longer tested"
    OUT_OF_SCOPE = "Tested before, now out of scope"
    NEW_ERROR = "New errors"
    SPOILED = "Not tested this time"
    STILL_FAILING = "Still failing"
    NEWLY_WAIVED = "Newly waived"
    STILL_WAIVED = "Still waived"
    FIXED = "Fixed"
    NEW = "New cases"
    REGAINED = "Newly tested"
    NEVER_IN_SCOPE = "Out of scope, and not tested before"
    UNTESTED = "Tested in neither run"
    SAME = "Passed in both runs"

    @property
    def is_regression(self) -> bool:
        return self in (Change.NEW_FAILURE, Change.LOST, Change.OUT_OF_SCOPE, Change.NEW_ERROR)


@dataclass
class CaseChange:
    """One case in both runs."""

    change: Change
    before: CaseRecord | None
    after: CaseRecord | None
    unit: str | None
    """The unit's name in the candidate, if it is there."""

    @property
    def case(self) -> CaseRecord:
        case = self.after or self.before
        assert case is not None
        return case

    @property
    def function(self) -> tuple[str | None, str]:
        """A key that is the same for all cases of one test function on one unit."""
        return self.unit, self.case.id.partition("[")[0]

    @property
    def transition(self) -> str:
        before = self.before.label if self.before else "absent"
        return f"{before} -> {self.after.label if self.after else 'absent'}"

    @property
    def reason(self) -> str:
        """The first line of the candidate's reason, or of the baseline's for a fixed case."""
        if self.change is Change.FIXED and self.before:
            text = f"was: {self.before.reason}"
        else:
            text = self.after.full_reason if self.after else "it is not in the candidate"
        return text.strip().partition("\n")[0]


def case_changes(
    pairs: Sequence[Pair[CaseRecord]],
    names: dict[str, str],
    baseline: RunRecord,
    candidate: RunRecord,
) -> list[CaseChange]:
    """Classify each pair of cases.

    `names` maps a unit's name in the baseline to that in the candidate.
    """
    # Nothing stalls a virtual clock: there, coarser timing comes from the other rig file.
    can_be_spoiled = candidate.seed is None or candidate.rig.sha256 == baseline.rig.sha256
    restored = {unit.name for unit in candidate.units if unit.restored}
    changes = []
    for before, after in pairs:
        entry = CaseChange(_classify(before, after), before, after, None)
        unit = entry.case.dut
        entry.unit = unit if after or unit is None else names.get(unit, unit)
        if entry.change is Change.SPOILED and not can_be_spoiled:
            entry.change = Change.LOST
        # A run has this case only if it could not restore the unit.
        if not after and entry.case.id == f"{unit}::left-as-found" and entry.unit in restored:
            entry.change = Change.FIXED
        changes.append(entry)
    return changes


def _classify(before: CaseRecord | None, after: CaseRecord | None) -> Change:
    old, new = before and before.outcome, after and after.outcome
    if new is Outcome.FAILED:
        return Change.STILL_FAILING if old is new else Change.NEW_FAILURE
    if new is Outcome.WAIVED:
        return Change.STILL_WAIVED if old is new else Change.NEWLY_WAIVED
    if old in DECIDED:
        if new is Outcome.PASSED:
            return Change.SAME if old is new else Change.FIXED
        if after is None or new is not Outcome.NOT_TESTED:
            return Change.LOST
        if after.is_out_of_scope:
            return Change.OUT_OF_SCOPE
        # Another try would not bring back a part that is out of scope.
        is_spoiled = after.transient and not any(each.out_of_scope for each in after.findings)
        return Change.SPOILED if is_spoiled else Change.LOST
    if new is Outcome.ERROR and old is not new:
        return Change.NEW_ERROR
    if after and after.is_out_of_scope:
        return Change.NEVER_IN_SCOPE
    if old is None:
        return Change.NEW
    return Change.REGAINED if new is Outcome.PASSED else Change.UNTESTED


def too_many_spoiled(changes: Sequence[CaseChange]) -> list[str]:
    """Make a sentence for each unit that lost more cases than a busy host explains."""
    tested = Counter(c.unit for c in changes if c.before and c.before.outcome in DECIDED)
    spoiled = Counter(c.unit for c in changes if c.change is Change.SPOILED)
    sentences = []
    for unit, count in spoiled.items():
        allowed = min(max(_FEW_CASES, int(tested[unit] * _SMALL_SHARE)), tested[unit] // 2)
        if count > allowed:
            sentences.append(
                f"stalls, coarse timing or noise spoiled {count} of {tested[unit]} cases "
                f"of {unit or 'the rig'}, and at most {allowed} are excused; run it again"
            )
    return sentences
