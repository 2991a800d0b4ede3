"""The part of a run's closing summary about `--repeat` and `--rerun`."""

from rich.console import Console

from hil.base.text import counted
from hil.cli.console import line
from hil.record.record import RunRecord
from hil.record.repeats import RepeatedCase, Repeats
from hil.reporting.rendering import shorten
from hil.reporting.repeats import rate_text, rerun_text, rounds_text, spread_text, worst_first

_MOST_CASES, _MOST_SPREADS, _MOST_FAILURES = 20, 8, 5


def print_repeats(console: Console, record: RunRecord) -> None:
    """Print the figures of repeated cases, and what a rerun means. Nothing for other runs."""
    if record.repeats:
        _print_rounds(console, record.repeats, worst_first(record))
    if record.rerun:
        console.print(line((rerun_text(record.rerun), "yellow")))


def _print_rounds(console: Console, repeats: Repeats, cases: list[RepeatedCase]) -> None:
    console.print(line(("Repeats", "bold"), f": {rounds_text(repeats)}"))
    for case in cases[:_MOST_CASES]:
        style = "red" if case.failures else ""
        console.print(line("  ", (rate_text(case), style), f": {case.id}"))
        _print_details(console, case)
    if hidden := cases[_MOST_CASES:]:
        console.print(line(f"  and {counted(len(hidden), 'more case')} in the report"))
    console.print()


def _print_details(console: Console, case: RepeatedCase) -> None:
    # What varies is what the reader is looking for.
    spreads = sorted(case.measurements, key=lambda s: s.minimum == s.maximum and len(s.texts) < 2)
    for spread in spreads[:_MOST_SPREADS]:
        console.print(line(f"    {shorten(f'{spread.name}: {spread_text(spread)}', 200)}"))
    if hidden := spreads[_MOST_SPREADS:]:
        console.print(line(f"    and {counted(len(hidden), 'more measurement')} in the report"))
    for failure in case.failures[:_MOST_FAILURES]:
        reason = shorten(failure.reason.partition("\n")[0], 200)
        trace = f" ({failure.trace_file})" if failure.trace_file else ""
        console.print(line(f"    round {failure.round}: {reason}", (trace, "dim")))
    if more := len(case.failures[_MOST_FAILURES:]):
        console.print(line(f"    and {counted(more, 'more round')} in the report"))
    if case.failures_not_kept:
        console.print(line(f"    and {case.failures_not_kept:,} that are only counted"))
