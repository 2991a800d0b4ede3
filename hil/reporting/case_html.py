"""One case's details as an HTML fragment, for our report and for pytest-html's own."""

from markupsafe import Markup

from hil.record.record import CaseRecord, Requirement
from hil.reporting.rendering import render, shorten, stylesheet
from hil.reporting.svg import plot_svg
from hil.reporting.traces import split_trace

CASE_CSS = stylesheet("case.css")

# How many lines are kept from the start and from the end. The trace file has the rest.
_BEFORE_A_FAILURE = 30, 370
_OTHERWISE = 30, 90
_LONGEST_LINE = 240


def case_html(case: CaseRecord, requirements: list[Requirement]) -> str:
    """Render one case's details, with all text escaped. The page must include `CASE_CSS`."""
    lines, mark, clean_up = split_trace(case)
    return render(
        "case.jinja2",
        case=case,
        requirements=requirements,
        plots=[Markup(plot_svg(plot)) for plot in case.plots],
        trace=_excerpt(lines, *(_BEFORE_A_FAILURE if mark else _OTHERWISE)),
        mark=mark,
        clean_up=_excerpt(clean_up, *_OTHERWISE),
    )


def _excerpt(lines: list[str], first: int, last: int) -> str:
    left_out = len(lines) - first - last
    if left_out > 1:
        lines = [*lines[:first], f"[... {left_out} lines left out]", *lines[-last:]]
    return "\n".join([shorten(line, _LONGEST_LINE) for line in lines])
