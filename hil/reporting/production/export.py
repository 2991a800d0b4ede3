"""Results as CSV or JSON, written as they are read, so that any number of them fits."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import TextIO

from hil.record.record import Outcome
from hil.results.store.results import UnitResult, step_name

COLUMNS = (
    *("serial", "model", "verdict", "simulated", "started", "finished", "station", "socket"),
    *("operator", "firmware", "software", "attempt", "step", "outcome", "measurement", "value"),
    *("text", "unit", "low", "high", "expected", "uncertainty", "result", "marginal", "reason"),
    *("limits_sha256", "rig_sha256", "out_of_scope"),
)
# Where the list separator is a semicolon, a spreadsheet starts a cell after each, quoted or not.
_FORMULA_START = re.compile(
    r"""(?:^|(?<=[;\t\n]))(?=[\s"\ufeff\u200b]*[-=+@\uff0d\uff1d\uff0b\uff20])"""
)
# A spreadsheet would make a number, a date or a truth value of it.
_CONVERTIBLE = re.compile(
    r"(?i)\s*(?:[$(.,€£]*\d[\d\s.,:/%)e+-]*(?:[ap]m?)?|true|false"
    r"|[\d\s./-]*(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\s./-]*\d[\d\s,./-]*"
    r"|\d+[\s./-]*[a-z]{3})\s*"
)


def write_json(results: Iterable[UnitResult], out: TextIO) -> None:
    """Write a JSON array, with one attempt to a line."""
    out.write("[")
    for position, result in enumerate(results):
        out.write(f"{',' if position else ''}\n{result.to_json()}")
    out.write("\n]\n")


def write_csv(results: Iterable[UnitResult], out: TextIO, *, for_spreadsheet: bool = False) -> None:
    """Write a row for each measurement. Text is quoted and numbers are not.

    `out` must not translate line ends.
    """
    if for_spreadsheet:
        out.write("\ufeff")
    out.write(",".join(COLUMNS) + "\r\n")
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    for result in results:
        shared = {name: _cell(value, for_spreadsheet) for name, value in _attempt(result).items()}
        for details in _details(result):
            row = shared | {name: _cell(value, for_spreadsheet) for name, value in details.items()}
            writer.writerow([row.get(name, "") for name in COLUMNS])


def _attempt(result: UnitResult) -> dict[str, object]:
    limits = result.unit and result.unit.limits
    return {name: getattr(result, name) for name in COLUMNS[: COLUMNS.index("attempt")]} | {
        "attempt": result.id,
        "limits_sha256": limits and limits.sha256,
        "rig_sha256": result.record and result.record.rig.sha256,
    }


def _details(result: UnitResult) -> Iterator[dict[str, object]]:
    """Yield a row for each measurement, and one for a step, error or attempt that has none."""
    errors = result.record.errors if result.record else []
    for case in result.steps:
        step: dict[str, object] = {"step": step_name(case), "outcome": case.outcome.value}
        step["reason"] = "" if case.outcome is Outcome.PASSED else case.reason.partition("\n")[0]
        step["out_of_scope"] = " ".join(case.out_of_scope)
        if not case.measurements:
            yield step
        for entry in case.measurements:
            kind = "text" if isinstance(entry.value, str) else "value"
            fields = entry.model_dump(include=set(COLUMNS) - {"value"})
            yield step | fields | {"measurement": entry.name, kind: entry.value}
    for error in errors:
        yield {"outcome": Outcome.ERROR.value, "reason": error.partition("\n")[0]}
    if not (result.steps or errors):
        yield {"reason": result.reason}


def _cell(value: object, for_spreadsheet: bool) -> str | float:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int() | float():
            return value if math.isfinite(value) else ""
        case datetime():
            return value.astimezone().isoformat(timespec="seconds")
    text = _FORMULA_START.sub("'", str(value))
    return f"'{text}" if for_spreadsheet and _CONVERTIBLE.fullmatch(text[:80]) else text
