"""Coverage of a run: each requirement by its cases, and each protocol point on the wire."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from hil.record.record import (
    DECIDED,
    LABELS,
    CaseRecord,
    CoverageCount,
    Outcome,
    Requirement,
    RunRecord,
    Tally,
)

NumberedCase = tuple[int, CaseRecord]


@dataclass
class RequirementRow:
    """One requirement with the cases that verify it."""

    requirement: Requirement
    cases: list[NumberedCase] = field(default_factory=list)
    """Each with its position in the run, from 1."""
    left_out: int = 0
    """How many more of its cases were left out of the run."""

    @property
    def outcome(self) -> Outcome | None:
        """The worst outcome of its cases, or None if it has no case."""
        return min((case.outcome for _, case in self.cases), key=lambda o: o.rank, default=None)

    @property
    def label(self) -> str | None:
        """`outcome` in words. It is out of scope if that is why each case was not tested."""
        labels = {case.label for _, case in self.cases if case.outcome is self.outcome}
        return min(labels, key=LABELS.index, default=None)

    @property
    def is_covered(self) -> bool:
        """Whether a case of it came to a decision on every unit that has such a case."""
        decided = {case.dut for _, case in self.cases if case.outcome in DECIDED}
        return bool(decided) and decided == {case.dut for _, case in self.cases}


def traced_requirements(record: RunRecord) -> list[RequirementRow]:
    # The end of the line tests the unit, and need not cover the firmware's requirements.
    owed = {} if record.plan == "eol" else record.requirements
    rows = {name: RequirementRow(requirement) for name, requirement in owed.items()}
    for position, case in enumerate(record.cases, start=1):
        for requirement in record.requirements_of(case):
            rows.setdefault(requirement.id, RequirementRow(requirement)).cases.append(
                (position, case)
            )
    for name in (name for case in record.left_out for name in case.requirements if name in rows):
        rows[name].left_out += 1
    return list(rows.values())


def requirement_tally(rows: Iterable[RequirementRow]) -> Tally:
    return _tally((row.is_covered, row.requirement.basis == "untestable") for row in rows)


def protocol_tally(points: Iterable[CoverageCount]) -> Tally:
    return _tally((point.count > 0, bool(point.untestable)) for point in points)


def coverage_of(record: RunRecord) -> dict[str, Tally]:
    if record.plan == "eol":
        return {"requirements": Tally(), "protocol": Tally()}
    return {
        "requirements": requirement_tally(traced_requirements(record)),
        "protocol": protocol_tally(point for unit in record.units for point in unit.protocol),
    }


def uncovered(record: RunRecord) -> list[str]:
    """List the testable requirements and protocol points that the run did not cover."""
    rows = (row for row in traced_requirements(record) if row.requirement.basis != "untestable")
    return [f"requirement {row.requirement.id}" for row in rows if not row.is_covered] + [
        f"{point.kind} {point.name} of {unit.name}"
        for unit in record.units
        for point in unit.protocol
        if not (point.count or point.untestable)
    ]


def unmeasured(record: RunRecord) -> list[str]:
    """List the end-of-line limits that could fail a unit, but that no case has measured."""
    measured = {(case.dut, each.name) for case in record.cases for each in case.measurements}
    return [
        f"limit {limit.name} of {unit.name}"
        for unit in record.units
        for limit in (unit.limits.limits if unit.limits else ())
        if (limit.low, limit.high, limit.expected) != (None, None, None)
        and (unit.name, limit.name) not in measured
    ]


def _tally(entries: Iterable[tuple[bool, bool]]) -> Tally:
    """Count pairs of whether an item is covered, and whether it is listed as untestable."""
    tally = Tally()
    for is_covered, is_untestable in entries:
        tally.covered += is_covered
        tally.testable += is_covered or not is_untestable
        tally.untestable += is_untestable and not is_covered
    return tally
