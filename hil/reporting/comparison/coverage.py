"""Requirements and protocol points that the baseline covered and the candidate does not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hil.record.record import DECIDED, CaseRecord, UnitRecord
from hil.reporting.comparison.cases import CaseChange, Change


@dataclass(frozen=True)
class LostCoverage:
    """A requirement or a protocol point that only the baseline covered."""

    unit: str
    kind: str
    name: str
    is_excused: bool
    """A spoiled or newly waived case ended early, which may explain the loss."""


def lost_coverage(
    before: UnitRecord, after: UnitRecord, changes: Sequence[CaseChange]
) -> Iterator[LostCoverage]:
    own = [entry for entry in changes if entry.unit == after.name]
    spoiled = {name for c in own if c.change is Change.SPOILED for name in c.case.requirements}
    covered = _requirements([entry.after for entry in own])
    for name in sorted(_requirements([entry.before for entry in own]) - covered):
        yield LostCoverage(after.name, "requirement", name, name in spoiled)

    # The record does not say which case brought a word about.
    ended_early = any(c.change in (Change.SPOILED, Change.NEWLY_WAIVED) for c in own)
    heard = {(word.kind, word.name) for word in after.protocol if word.count > 0}
    for word in before.protocol:
        # One that no case can bring about was heard by chance.
        if word.count > 0 and not word.untestable and (word.kind, word.name) not in heard:
            yield LostCoverage(after.name, word.kind, word.name, ended_early)


def _requirements(cases: Sequence[CaseRecord | None]) -> set[str]:
    return {name for c in cases if c and c.outcome in DECIDED for name in c.requirements}
