"""A comparison as one HTML file that needs no network and no script."""

from dataclasses import dataclass
from pathlib import Path

from markupsafe import Markup

from hil.base.files import objection_to_replacing, write_whole
from hil.errors import InputError
from hil.record.record import RunRecord, count_outcomes
from hil.reporting.comparison.cases import CaseChange, Change
from hil.reporting.comparison.comparison import Comparison
from hil.reporting.comparison.drift import NOISE_RULE, Shift, limits_of
from hil.reporting.comparison.settings import side_by_side
from hil.reporting.folder import is_part_of_run
from hil.reporting.rendering import duration, render, stylesheet
from hil.reporting.repeats import verdict_remarks
from hil.reporting.svg import plot_svg

_SIGNATURE = '<meta name="generator" content="sensor-hil compare">'
_MOST_PLOTS = 60
_STRIP_LEFT, _STRIP_WIDTH = 8, 224
_STYLES = {
    Change.NEW_FAILURE: "failed",
    Change.LOST: "failed",
    Change.OUT_OF_SCOPE: "failed",
    Change.NEW_ERROR: "error",
    Change.SPOILED: "not_tested",
    Change.STILL_FAILING: "not_tested",
    Change.NEWLY_WAIVED: "waived",
    Change.STILL_WAIVED: "waived",
    Change.FIXED: "passed",
}


@dataclass(frozen=True)
class Strip:
    """Where a measurement's values, noise and limits lie on one short axis, in pixels."""

    before: float
    after: float
    noise: tuple[float, float]
    limits: list[float]


def check_destination(out: Path, runs: tuple[Path, Path]) -> None:
    """Raise InputError unless `out` is new, empty or an earlier page, and no part of a run."""
    refusal = f"cannot write the comparison to {out}"
    try:
        for folder in runs:
            if is_part_of_run(out, folder):
                raise InputError(f"{refusal}: that belongs to the run in {folder}")
        if objection := objection_to_replacing(out, _SIGNATURE, "a comparison"):
            raise InputError(f"{refusal}: {objection}")
    except (OSError, RuntimeError) as error:  # RuntimeError is a loop of links, before 3.13
        raise InputError(f"{refusal}: {error}") from error


def write_page(comparison: Comparison, runs: tuple[Path, Path], out: Path) -> None:
    page = comparison_html(comparison, runs)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_whole(out.resolve(), page)
    except OSError as error:
        raise InputError(f"cannot write the comparison to {out}: {error}") from error


def comparison_html(comparison: Comparison, runs: tuple[Path, Path]) -> str:
    baseline, candidate = comparison.baseline, comparison.candidate
    plotted = [*comparison.of(Change.NEW_FAILURE), *(drift.entry for drift in comparison.drifts)]
    plots, left_out = _plots([*plotted, *comparison.of(Change.FIXED)])
    return render(
        "comparison.jinja2",
        signature=Markup(_SIGNATURE),
        css=Markup(stylesheet("report.css") + stylesheet("comparison.css")),
        comparison=comparison,
        runs=side_by_side(_run_facts(baseline, runs[0]), _run_facts(candidate, runs[1])),
        Change=Change,
        styles=_STYLES,
        noise_rule=NOISE_RULE,
        strip=_strip,
        plots=plots,
        plots_left_out=left_out,
    )


def _run_facts(run: RunRecord, folder: Path) -> dict[str, str]:
    facts = {
        "Folder": str(folder),
        "Verdict": f"{run.verdict}: {count_outcomes(run.cases)}",
        "Remarks": ", ".join(verdict_remarks(run)),
        "Started": run.started.strftime("%Y-%m-%d %H:%M:%S %Z"),
        "Bench time": duration(run.bench_seconds),
        "Rig": f"{run.rig.name} ({'simulated' if run.simulated else 'real'})",
        "Plan": " ".join([run.plan, *run.pytest_arguments]),
        "Seed": "" if run.seed is None else str(run.seed),
        "Seeded defects": ", ".join(run.defects),
        "Variants": ", ".join(run.variants),
        "Waivers": run.waivers.file if run.waivers else "",
    }
    facts |= {
        f"{name.capitalize()} covered": t.text for name, t in run.coverage.items() if t.testable
    }
    return {name: text for name, text in facts.items() if text}


def _plots(entries: list[CaseChange]) -> tuple[list[tuple[CaseChange, Markup]], int]:
    """Draw the plots that both runs have, up to a limit. Also returns how many were left out."""
    pairs = []
    for entry in {id(entry): entry for entry in entries}.values():
        if entry.before and entry.after:
            earlier = list(entry.before.plots)
            for plot in entry.after.plots:
                if old := next((p for p in earlier if p.title == plot.title), None):
                    earlier.remove(old)
                    pairs.append((entry, plot, old))
    shown = [(entry, Markup(plot_svg(plot, old))) for entry, plot, old in pairs[:_MOST_PLOTS]]
    return shown, len(pairs) - len(shown)


def _strip(shift: Shift) -> Strip:
    before, after = shift.values
    limits = limits_of(shift.after)
    marks = [before, after, before - shift.noise, before + shift.noise, *limits]
    low, span = min(marks), (max(marks) - min(marks)) or 1.0
    pixels = [round(_STRIP_LEFT + (mark - low) / span * _STRIP_WIDTH, 1) for mark in marks]
    return Strip(pixels[0], pixels[1], (pixels[2], pixels[3]), pixels[4:])
