"""One case's details as an HTML fragment, for our report and for pytest-html's own."""

from markupsafe import Markup

from hil.reporting.rendering import render, shorten, stylesheet
from hil.reporting.svg import plot_svg
from hil.results.record import CaseRecord, Requirement

CASE_CSS = stylesheet("case.css")

# What went wrong is usually near the end of a trace.
_FIRST_LINES = 30
_LAST_LINES = 90
_LONGEST_LINE = 240


def case_html(case: CaseRecord, requirements: list[Requirement]) -> str:
    """Everything in it is escaped. It needs `CASE_CSS` on the page."""
    return render(
        "case.jinja2",
        case=case,
        requirements=requirements,
        plots=[Markup(plot_svg(plot)) for plot in case.plots],
        trace=_trace_excerpt(case.trace),
    )


def _trace_excerpt(lines: list[str]) -> str:
    left_out = len(lines) - _FIRST_LINES - _LAST_LINES
    if left_out > 1:
        lines = [*lines[:_FIRST_LINES], f"[... {left_out} lines left out]", *lines[-_LAST_LINES:]]
    return "\n".join(shorten(line, _LONGEST_LINE) for line in lines)
