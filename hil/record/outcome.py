"""Derives a case's outcome from its record. Nothing else decides whether a case passed."""

from collections.abc import Iterable, Iterator

from hil.record.record import CaseRecord, Finding, Outcome

LONGEST_REASON = 4000

_BAD = (Outcome.FAILED, Outcome.ERROR)


def settle(case: CaseRecord) -> None:
    """Set the outcome, and all that goes with it, from the findings and the measurements.

    The worst finding decides. A case passes only if it has none.
    """
    case.findings += list(_unreported(case))
    ranked = sorted(case.findings, key=lambda finding: finding.effect.rank)
    if not ranked:
        case.outcome = Outcome.PASSED
        return
    worst = ranked[0]
    case.outcome, case.phase, case.waiver = worst.effect, worst.phase, worst.waiver
    doubts = (finding for finding in ranked if finding.effect is Outcome.NOT_TESTED)
    case.transient = case.outcome is Outcome.NOT_TESTED and all(each.transient for each in doubts)
    case.reason = "\n".join(dict.fromkeys(_reasons(ranked, worst)))[:LONGEST_REASON]


def withdraw_failures(case: CaseRecord, cause: str) -> None:
    """Turn the case's failures into errors, since something other than the unit explains them."""
    for finding in (each for each in case.findings if each.effect is Outcome.FAILED):
        finding.outcome = Outcome.ERROR
        finding.text = f"{cause}\nThat may be why the case saw this: {finding.text}"
        if finding.measurement is not None:
            case.measurements[finding.measurement].result = "undecided"
    settle(case)


def _unreported(case: CaseRecord) -> Iterator[Finding]:
    """A finding for each failed or undecided measurement that has none."""
    reported = {finding.measurement for finding in case.findings}
    for position, entry in enumerate(case.measurements):
        if entry.result == "failed" and position not in reported:
            yield Finding(outcome=Outcome.FAILED, text=entry.failure_text(), measurement=position)
        elif entry.result == "undecided" and position not in reported:
            text = f"{entry.name} is undecided"
            yield Finding(outcome=Outcome.NOT_TESTED, text=text, measurement=position)


def _reasons(ranked: Iterable[Finding], worst: Finding) -> Iterator[str]:
    for finding in ranked:
        if finding.effect is Outcome.WAIVED and worst.effect is not Outcome.WAIVED:
            yield f"waived: {finding.text}"
        # Beside a failure, what else could not be judged would only distract.
        elif not (
            worst.effect in _BAD
            and finding.effect is Outcome.NOT_TESTED
            and finding.phase == worst.phase
        ):
            yield finding.text
