"""The parts of the HTML report around its table of cases."""

from collections import Counter, defaultdict

from hil.reporting.rendering import render
from hil.results.record import (
    CaseRecord,
    Outcome,
    Requirement,
    RunRecord,
    Verdict,
    count_outcomes,
    verdict_of,
)

NumberedCase = tuple[int, CaseRecord]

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
    coverage = _coverage(record)
    return render(
        "summary.jinja2",
        record=record,
        meaning=_MEANINGS[record.verdict] if record.cases else "No case was run.",
        totals=count_outcomes(record.cases),
        outcomes=list(Outcome),
        units=units,
        rig_counts=Counter(case.outcome for case in record.cases_of(None)),
        findings=[
            (outcome, heading, groups)
            for outcome, heading in _HEADINGS.items()
            if (groups := _by_reason(record, outcome))
        ],
        coverage=coverage,
        met=sum(set(counts) == {Outcome.PASSED} for _, counts in coverage),
        untestable=sum(item.basis == "untestable" for item in record.requirements.values()),
    )


def appendix_html(record: RunRecord) -> str:
    untestable = [item for item in record.requirements.values() if item.basis == "untestable"]
    return render(
        "appendix.jinja2",
        record=record,
        outcomes=list(Outcome),
        coverage=_coverage(record),
        untestable=untestable,
    )


def _coverage(record: RunRecord) -> list[tuple[Requirement, Counter[Outcome]]]:
    """Each requirement that a case can check, with the outcomes of its cases in this run."""
    counts: dict[Requirement, Counter[Outcome]] = {
        item: Counter() for item in record.requirements.values() if item.basis != "untestable"
    }
    for case in record.cases:
        for item in record.requirements_of(case):
            counts.setdefault(item, Counter())[case.outcome] += 1
    return list(counts.items())


def _by_reason(record: RunRecord, outcome: Outcome) -> list[tuple[str, list[NumberedCase]]]:
    """The commonest reason comes first, since mending it gains the most."""
    groups: dict[str, list[NumberedCase]] = defaultdict(list)
    for position, case in enumerate(record.cases, start=1):
        if case.outcome is outcome:
            groups[case.reason.strip().partition("\n")[0]].append((position, case))
    return sorted(groups.items(), key=lambda group: -len(group[1]))
