"""Prints a comparison in the terminal. Long lists are cut short; the HTML page has them whole."""

from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

from rich.console import Console

from hil.cli.console import STYLES, line
from hil.record.record import count_outcomes
from hil.reporting.comparison.cases import CaseChange, Change
from hil.reporting.comparison.comparison import Comparison
from hil.reporting.facts import verdict_notes
from hil.reporting.rendering import shorten

_MOST_ENTRIES = 10
_LONGEST_LINE = 300
_COLOURS = {
    Change.NEW_FAILURE: "red",
    Change.LOST: "red",
    Change.OUT_OF_SCOPE: "red",
    Change.NEW_ERROR: "magenta",
    Change.SPOILED: "yellow",
    Change.STILL_FAILING: "yellow",
    Change.NEWLY_WAIVED: "cyan",
    Change.STILL_WAIVED: "cyan",
    Change.FIXED: "green",
    Change.NEW: "",
    Change.REGAINED: "",
}


class SummaryLine(NamedTuple):
    """One line of a section, with an optional detail below it."""

    text: str
    detail: str = ""
    kind: Hashable = None
    """Of several entries of one kind, only the first is shown."""


def print_comparison(console: Console, comparison: Comparison, folders: tuple[Path, Path]) -> None:
    runs = comparison.baseline, comparison.candidate
    for title, run, folder in zip(("Baseline ", "Candidate"), runs, folders, strict=True):
        verdict = (run.verdict, STYLES[run.verdict])
        counts = f"{verdict_notes(run)}, {count_outcomes(run.cases)}"
        console.print(line(f"{title} {_one_line(str(folder))}: ", verdict, counts))
    for notice in comparison.notices:
        console.print(line(("note", "yellow"), f": {_one_line(notice)}"))

    for change, colour in _COLOURS.items():
        _print_section(console, change.value, colour, [*map(_case, comparison.of(change))])
    is_lost = any(not loss.is_excused for loss in comparison.coverage)
    _print_section(console, "Lost coverage", "red" if is_lost else "yellow", [*_losses(comparison)])
    _print_section(console, "Firmware and identity", "", [*_identities(comparison)])
    _print_section(console, "Changed defaults and settings", "yellow", [*_settings(comparison)])
    _print_section(console, "Measurements that moved", "yellow", [*_drifts(comparison)])

    console.print()
    for problem in comparison.problems:
        console.print(line(("regression", "red"), f": {_one_line(problem)}"))
    if comparison.warnings:
        console.print(line(("warning", "yellow"), f": {', '.join(comparison.warnings)}"))
    same = len(comparison.of(Change.SAME))
    calm = f"{same} passed in both runs, {comparison.compared} measurements compared"
    style = STYLES["FAIL" if comparison.regressions else "PASS"]
    console.print(
        line((comparison.verdict, style), ": ", ", ".join(comparison.regressions) or calm)
    )


def _print_section(console: Console, heading: str, colour: str, entries: list[SummaryLine]) -> None:
    if not entries:
        return
    console.print("", line((f"{heading} ({len(entries)})", f"bold {colour}")), sep="\n")
    groups: dict[Hashable, list[SummaryLine]] = {}
    for position, entry in enumerate(entries):
        groups.setdefault(entry.kind or position, []).append(entry)
    for (text, detail, _), *alike in [*groups.values()][:_MOST_ENTRIES]:
        others = f", and {len(alike)} alike" if alike else ""
        console.print(line(f"  {_one_line(text)}{others}"))
        if detail:
            console.print(line((f"    {_one_line(detail)}", "dim")))
    if hidden := sum(map(len, [*groups.values()][_MOST_ENTRIES:])):
        console.print(line(f"  {hidden} more are on the page"))


def _one_line(text: str) -> str:
    """Shorten text and escape its newlines, so that a unit's text cannot imitate a summary line."""
    return shorten(text, _LONGEST_LINE).replace("\n", "\\n")


def _case(entry: CaseChange) -> SummaryLine:
    text, reason = f"{entry.case.id}: {entry.transition}", entry.reason if entry.after else ""
    return SummaryLine(text, reason, (entry.function, entry.transition))


def _losses(comparison: Comparison) -> Iterator[SummaryLine]:
    for loss in sorted(comparison.coverage, key=lambda loss: loss.is_excused):
        excuse = " (a warning: a case ended early)" if loss.is_excused else ""
        yield SummaryLine(f"{loss.unit}: {loss.kind} {loss.name}{excuse}")


def _identities(comparison: Comparison) -> Iterator[SummaryLine]:
    for unit in comparison.units:
        for fact in unit.identity:
            if fact.differs and unit.before and unit.after:
                yield SummaryLine(f"{unit.name}: {fact.text}")


def _settings(comparison: Comparison) -> Iterator[SummaryLine]:
    for unit in comparison.units:
        for kind, fact in unit.changed_settings:
            yield SummaryLine(f"{unit.name}, {kind}: {fact.text}")


def _drifts(comparison: Comparison) -> Iterator[SummaryLine]:
    for drift in comparison.drifts:
        shift = drift.shift
        values = f"{shift.before.value_text()} -> {shift.after.value_text()}"
        text = f"{shift.after.name}: {values} (noise {shift.noise_text})"
        yield SummaryLine(
            text, f"in {drift.entry.case.id}", (drift.entry.function, shift.after.name)
        )
