"""Derives the verdict of a unit or a run from its cases."""

from collections import Counter
from collections.abc import Iterable
from enum import StrEnum

from hil.record.cases import LABELS, CaseRecord, Outcome


class Verdict(StrEnum):
    """The result of a run, or of one unit in it."""

    PASS = "PASS"
    FAIL = "FAIL"
    ERROR = "ERROR"
    INCOMPLETE = "INCOMPLETE"

    @property
    def exit_code(self) -> int:
        return {"PASS": 0, "FAIL": 1, "ERROR": 3, "INCOMPLETE": 4}[self]


def in_scope(cases: Iterable[CaseRecord]) -> list[CaseRecord]:
    return [case for case in cases if not case.is_out_of_scope]


def verdict_of(cases: list[CaseRecord], broken: bool = False) -> Verdict:
    """Derive a verdict from the cases' outcomes. `broken` means an error outside any case.

    Cases that are out of scope do not count, unless a unit has no others.
    """
    counted = in_scope(cases)
    outcomes = {case.outcome for case in counted}
    if Outcome.FAILED in outcomes:
        return Verdict.FAIL
    if broken or Outcome.ERROR in outcomes:
        return Verdict.ERROR
    untested_units = {case.dut for case in cases} - {case.dut for case in counted}
    if not outcomes or untested_units or Outcome.NOT_TESTED in outcomes:
        return Verdict.INCOMPLETE
    return Verdict.PASS


def count_outcomes(cases: list[CaseRecord]) -> str:
    counts = Counter(case.label for case in cases)
    parts = [f"{counts[label]} {label}" for label in LABELS if counts[label]]
    return ", ".join(parts) or "no cases"
