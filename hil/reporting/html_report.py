"""The run as a self-contained pytest-html page, filled from the record with no pytest running."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from html import escape
from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, PackageLoader

from hil.base.text import printable
from hil.record.record import LABELS, OUT_OF_SCOPE, CaseRecord, Outcome, RunRecord
from hil.reporting.case_html import CASE_CSS, case_html
from hil.reporting.facts import verdict_notes
from hil.reporting.rendering import duration, render, shorten, stylesheet
from hil.reporting.summary import appendix_html, summary_html

_MARK = "/* written by sensor-hil */"
SIGNATURE = re.compile(re.escape(_MARK.encode()))

# pytest-html's script knows only its own categories, and needs a filter box for each of them.
_CATEGORIES = {
    Outcome.FAILED: "failed",
    Outcome.ERROR: "error",
    Outcome.NOT_TESTED: "skipped",
    Outcome.WAIVED: "xfailed",
    Outcome.PASSED: "passed",
}
_OUT_OF_SCOPE, _UNUSED_CATEGORY = "rerun", "xpassed"
# Each heading sorts by that key of a row.
_COLUMNS = {
    "Outcome": "rank",
    "Unit": "unit",
    "Case": "testId",
    "Requirements": "requirements",
    "Bench time": "seconds",
}


def report_html(record: RunRecord) -> Iterator[str]:
    """Yield the report in pieces, since that of a long run takes much memory as one string."""
    title = f"{record.verdict}{verdict_notes(record)}: {shorten(printable(record.rig.name), 80)}"
    counts = Counter(map(_category, record.cases))
    filters = {
        category: {"label": outcome.label, "value": counts[category]}
        for outcome, category in _CATEGORIES.items()
    }
    filters[_OUT_OF_SCOPE] = {"label": OUT_OF_SCOPE, "value": counts[_OUT_OF_SCOPE]}
    filters[_UNUSED_CATEGORY] = {"label": "", "value": 0}
    base_css = (files("pytest_html") / "resources" / "style.css").read_text(encoding="utf-8")
    pytest_html = Environment(loader=PackageLoader("pytest_html", "resources"), autoescape=True)
    return pytest_html.get_template("index.jinja2").generate(
        title=title,
        date=f"{record.started:%Y-%m-%d}",
        time=f"{record.started:%H:%M:%S}",
        version=version("pytest-html"),
        styles="\n".join((_MARK, base_css, stylesheet("report.css"), CASE_CSS)),
        run_count="Cases",
        running_state="finished",
        self_contained=True,
        outcomes=filters,
        test_data=_test_data(record, title),
        table_head=[
            f'<th class="sortable" data-column-type="{key}">{heading}</th>'
            for heading, key in _COLUMNS.items()
        ],
        additional_summary={
            "prefix": [summary_html(record)],
            "summary": [render("page_fixes.jinja2")],
            "postfix": [appendix_html(record)],
        },
    )


def _category(case: CaseRecord) -> str:
    return _OUT_OF_SCOPE if case.is_out_of_scope else _CATEGORIES[case.outcome]


def _test_data(record: RunRecord, title: str) -> str:
    tests: dict[str, list[dict[str, object]]] = {}
    for position, case in enumerate(record.cases, start=1):
        tests.setdefault(printable(case.id), []).append(_row(record, case, position))
    data = {
        "environment": {name: escape(text) for name, text in _environment(record).items()},
        "tests": tests,
        "renderCollapsed": ["passed", "skipped", "xfailed", _OUT_OF_SCOPE],
        "initialSort": "rank",
        "title": title,
    }
    return json.dumps(data, separators=(",", ":"))


def _row(record: RunRecord, case: CaseRecord, position: int) -> dict[str, object]:
    name, unit = printable(case.id), printable(case.dut or "")
    requirements = printable(", ".join(case.requirements))
    bench_time = duration(case.bench_seconds)
    details = case_html(case, record.requirements_of(case))
    return {
        "testId": name,
        "result": _category(case),
        "duration": bench_time,
        "rank": LABELS.index(case.label),
        "unit": unit,
        "requirements": requirements,
        "seconds": case.bench_seconds,
        # The script opens a row only for a click on a cell itself, so cells hold no elements.
        "resultsTableRow": [
            f"<td class=col-result id=case-{position}>{case.label}</td>",
            *(f"<td>{escape(text)}</td>" for text in (unit, name, requirements, bench_time)),
        ],
        "extras": [{"format_type": "html", "content": details}],
        "log": "",
    }


def _environment(record: RunRecord) -> dict[str, str]:
    rig = record.rig
    rows = {"Rig file": rig.file, "Rig file SHA-256": rig.sha256}
    rows |= {f"Link {name}": text for name, text in rig.links.items()}
    for name, text in rig.instruments.items():
        rows[f"Instrument {name}"] = "; ".join(filter(None, (text, rig.identities.get(name))))
    for unit in record.units:
        rows[f"Device file of {unit.name}"] = unit.device_file
        rows[f"Device file of {unit.name}, SHA-256"] = unit.device_sha256
        if twin := unit.twin:
            rows[f"Twin of {unit.name}"] = twin.command
            rows[f"Twin of {unit.name}, SHA-256"] = twin.sha256
    if waivers := record.waivers:
        rows |= {"Waiver file": waivers.file, "Waiver file SHA-256": waivers.sha256}
    rows |= {"Rig retries": str(rig.retries), "pytest arguments": " ".join(record.pytest_arguments)}
    rows |= record.software
    return {printable(name): printable(text) for name, text in rows.items() if text}
