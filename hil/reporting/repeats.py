"""What the reports say about `--repeat` and `--rerun`."""

from pathlib import Path

from markupsafe import Markup

from hil.base.text import counted, number, slug
from hil.record.record import CaseRecord, RunRecord
from hil.record.repeats import RepeatedCase, Repeats, Rerun, Spread
from hil.reporting.rendering import render
from hil.reporting.traces import TRACES, trace_text


def verdict_remarks(record: RunRecord) -> list[str]:
    """What belongs beside the verdict, wherever that is shown."""
    remarks = [f"rerun only; the earlier {_standing(record.rerun)} stands"] if record.rerun else []
    return [*remarks, _count_of_rounds(record.repeats)] if record.repeats else remarks


def rerun_text(rerun: Rerun) -> str:
    text = (
        f"This is a rerun of {counted(len(rerun.cases), 'case')} of {rerun.folder}, and no "
        f"verdict on a unit. The earlier verdict, {_standing(rerun)}, stands."
    )
    return f"{text} Not run again: {', '.join(rerun.not_rerun)}." if rerun.not_rerun else text


def rounds_text(repeats: Repeats) -> str:
    return _count_of_rounds(repeats) + (f"; stopped, {repeats.stopped}" if repeats.stopped else "")


def worst_first(record: RunRecord) -> list[RepeatedCase]:
    """The repeated cases, but for those that are out of scope, which the reports list apart."""
    apart = {case.id for case in record.cases if case.is_out_of_scope}
    cases = (
        (case for case in record.repeats.cases if case.id not in apart) if record.repeats else ()
    )
    return sorted(cases, key=lambda c: (-(c.failure_rate or 0), c.decided == c.rounds))


def rate_text(case: RepeatedCase) -> str:
    """Such as `failed 3 of 98 (3.06%), 2 not tested`."""
    rate, failed = case.failure_rate, case.outcomes.get("failed", 0)
    share = "" if rate is None else f" ({number(100 * rate, 3 if rate < 0.999 else 8)}%)"
    others = (
        f"{count:,} {outcome.replace('_', ' ')}"
        for outcome, count in case.outcomes.items()
        if outcome not in ("passed", "failed")
    )
    return ", ".join([f"failed {failed:,} of {case.decided:,}{share}", *others])


def spread_text(spread: Spread) -> str:
    parts = [f"{text!r} {counted(count, 'time')}" for text, count in spread.texts.items()]
    low, mean, high = spread.minimum, spread.mean, spread.maximum
    if low is not None and mean is not None and high is not None:
        unit = f" {spread.unit}".rstrip()
        figures = f"always {number(low)}{unit}"
        if low != high:
            figures = (
                f"{number(low)} to {number(high)}{unit}, mean {number(mean)}, "
                f"standard deviation {number(spread.standard_deviation or 0, 2)}"
            )
        parts.insert(0, figures)
    return ", ".join(parts)


def repeat_facts(record: RunRecord) -> dict[str, str]:
    """The run's properties for JUnit and Allure."""
    facts = {"rounds": rounds_text(record.repeats)} if record.repeats else {}
    if rerun := record.rerun:
        facts |= {"rerun": rerun_text(rerun), "rerun.earlier_verdict": _standing(rerun)}
    return facts


def repeat_properties(record: RunRecord) -> dict[str, list[tuple[str, str]]]:
    """By id, a repeated case's properties for JUnit and Allure."""
    return {
        case.id: [
            ("rounds", rate_text(case)),
            *((f"spread.{each.name}", spread_text(each)) for each in case.measurements),
            *((f"trace.round.{e.round}", e.trace_file) for e in case.failures if e.trace_file),
        ]
        for case in (record.repeats.cases if record.repeats else ())
    }


def repeats_html(record: RunRecord) -> Markup:
    """The sections of report.html. Empty for a run that is neither repeated nor a rerun."""
    if not (record.repeats or record.rerun):
        return Markup()
    functions = (rerun_text, rounds_text, rate_text, spread_text, worst_first)
    texts = {each.__name__: each for each in functions}
    outcomes = {case.id: case.outcome for case in record.cases}
    return Markup(render("repeats.jinja2", record=record, outcomes=outcomes, **texts))


def write_round_traces(record: RunRecord, folder: Path) -> None:
    """Write the trace of each failure that was kept. Call it after `write_traces`."""
    shown: dict[str, CaseRecord] = {case.id: case for case in record.cases}
    for position, case in enumerate(record.repeats.cases if record.repeats else (), start=1):
        for failure in case.failures:
            failure.trace_file = None
            if failure.round == case.shown_round:
                failure.trace_file = shown[case.id].trace_file
            elif failure.trace:
                name = f"{position:04d}-{slug(shown[case.id].name)}-round-{failure.round}"
                failure.trace_file = f"{TRACES}/{name}.trace.txt"
                (folder / failure.trace_file).write_bytes(trace_text(failure.trace).encode())


def _standing(rerun: Rerun) -> str:
    return rerun.first_verdict or rerun.verdict


def _count_of_rounds(repeats: Repeats) -> str:
    if repeats.asked in (None, repeats.rounds):
        return counted(repeats.rounds, "round")
    return f"{repeats.rounds:,} of {repeats.asked:,} rounds"
