"""The parts of the HTML report around its table of cases."""

from collections import Counter, defaultdict

from hil.record.coverage import (
    NumberedCase,
    RequirementRow,
    coverage_of,
    protocol_tally,
    requirement_tally,
    traced_requirements,
)
from hil.record.record import (
    CoverageCount,
    Outcome,
    RunRecord,
    Tally,
    Verdict,
    verdict_of,
)
from hil.reporting.facts import by_reason, outcomes_text, waiver_notices
from hil.reporting.rendering import render

_BASES = {
    "stated": "The datasheet says so.",
    "assumed": "The datasheet leaves these open. A unit fails one only if its profile pins it.",
    "untestable": "",
}
_MEANINGS = {
    Verdict.PASS: "Every case passed or is waived.",
    Verdict.FAIL: "A unit did not meet a requirement.",
    Verdict.ERROR: "The rig or a case broke, or the run was interrupted. No unit is to blame.",
    Verdict.INCOMPLETE: "Nothing failed, but some cases were not tested.",
}
_HEADINGS = {
    Outcome.FAILED: "Failed",
    Outcome.ERROR: "Errors",
    Outcome.NOT_TESTED: "Not tested",
    Outcome.WAIVED: "Waived",
}


def summary_html(record: RunRecord) -> str:
    units = []
    for unit in record.units:
        cases = record.cases_of(unit.name)
        verdict = verdict_of(cases, broken=bool(record.errors))
        units.append((unit, verdict, Counter(case.outcome for case in cases)))
    return render(
        "summary.jinja2",
        record=record,
        meaning=_meaning(record),
        totals=outcomes_text(record),
        left_out=by_reason(record.left_out),
        outcomes=list(Outcome),
        units=units,
        rig_counts=Counter(case.outcome for case in record.cases_of(None)),
        findings=[
            (outcome, heading, groups)
            for outcome, heading in _HEADINGS.items()
            if (groups := _by_reason(record, outcome))
        ],
        coverage=coverage_of(record),
        notices=waiver_notices(record),
    )


def _meaning(record: RunRecord) -> str:
    if not record.cases:
        return "No case was run."
    if record.left_out and record.verdict is Verdict.PASS:
        return "Every case that ran passed or is waived. That says nothing about those left out."
    return _MEANINGS[record.verdict]


def appendix_html(record: RunRecord) -> str:
    rows = traced_requirements(record)
    by_basis = {basis: [r for r in rows if r.requirement.basis == basis] for basis in _BASES}
    return render(
        "appendix.jinja2",
        record=record,
        matrix=[
            (basis, _BASES[basis], requirement_tally(rows), [(r, _cells(r)) for r in rows])
            for basis, rows in by_basis.items()
            if rows and basis != "untestable"
        ],
        untestable=[row.requirement for row in by_basis["untestable"]],
        protocols=[(unit, _by_kind(unit.protocol)) for unit in record.units if unit.protocol],
    )


def _cells(row: RequirementRow) -> list[tuple[str, Outcome, list[NumberedCase]]]:
    """Group a requirement's cases by unit and outcome."""
    groups: dict[tuple[str, Outcome], list[NumberedCase]] = defaultdict(list)
    for position, case in row.cases:
        groups[case.dut or "", case.outcome].append((position, case))
    return [(unit, outcome, cases) for (unit, outcome), cases in groups.items()]


def _by_kind(points: list[CoverageCount]) -> list[tuple[str, Tally, list[CoverageCount]]]:
    groups: dict[str, list[CoverageCount]] = defaultdict(list)
    for point in points:
        groups[point.kind].append(point)
    return [(kind, protocol_tally(members), members) for kind, members in groups.items()]


def _by_reason(record: RunRecord, outcome: Outcome) -> list[tuple[str, list[NumberedCase]]]:
    """Group the cases that have this outcome by their reason's first line, commonest first."""
    groups: dict[str, list[NumberedCase]] = defaultdict(list)
    for position, case in enumerate(record.cases, start=1):
        if case.outcome is outcome:
            groups[case.full_reason.strip().partition("\n")[0]].append((position, case))
    return sorted(groups.items(), key=lambda group: -len(group[1]))
