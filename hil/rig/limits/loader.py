"""A unit's limits: those of its model, with a file's rows in their place."""

import itertools
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from hil.base.text import choices, number, printable
from hil.config.numbers import decimal_mark, read_number
from hil.config.table import SPREADSHEET_ERROR, plain_name, refuse
from hil.config.validation import MOST_PROBLEMS
from hil.dut.registry import blaming
from hil.errors import InputError
from hil.record.record import Limit, LimitSet
from hil.rig.limits.csv_sheet import read_csv
from hil.rig.limits.sheet import BOUNDS, Row, Sheet
from hil.rig.limits.yaml_sheet import read_yaml
from hil.rig.spec import UnitSpec

_LONGEST_TEXT = 256


def limits_of(unit: UnitSpec) -> LimitSet:
    """The limits in force. Raises InputError if the family's own are broken."""
    if unit.limits is not None:
        return unit.limits
    given, limits = unit.family.limits, dict[str, Limit]()
    with blaming(f"the limits of the family '{unit.family.name}'"):
        for limit in given(unit) if callable(given) else given:
            if not isinstance(limit, Limit):
                raise TypeError(f"expected a Limit, and found {limit!r}")
            if (name := plain_name(limit.name)) in limits:
                raise ValueError(f"a limits file cannot tell '{limit.name}' from another's name")
            is_text = limit.is_text or limit.expected is not None
            limits[name] = Limit.model_validate(dict(limit) | {"is_text": is_text})
    return LimitSet(limits=list(limits.values()))


def load_limits(path: Path, unit: UnitSpec) -> LimitSet:
    """Apply a limits file to the unit's limits. Raises InputError, with each bad row's line."""
    limits = {plain_name(limit.name): limit for limit in limits_of(unit).limits}
    sheet, problems = _read_sheet(path, limits), []
    figures = (row.cells.get(bound, "") for row in sheet.rows for bound in BOUNDS)
    mark = sheet.usual_mark or decimal_mark(figures)
    lines: dict[str, int] = {}
    for row in sheet.rows:
        name = plain_name(row.cells.get("name", ""))
        try:
            if row.problem:
                refuse(path, row.line, row.problem)
            if name not in limits:
                refuse(path, row.line, _unknown(row, [each.name for each in limits.values()], unit))
            if name in lines:
                refuse(path, row.line, f"{name} already has limits, in line {lines[name]}")
            lines[name] = row.line
            try:
                limits[name] = _replaced(limits[name], row, mark)
            except ValueError as error:
                refuse(path, row.line, f"{name}: {error}")
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems[:MOST_PROBLEMS]))
    if not lines:
        refuse(path, 1, "the file has no limits")
    return LimitSet(file=str(path), sha256=sheet.sha256, limits=list(limits.values()))


def _read_sheet(path: Path, limits: Mapping[str, Limit]) -> Sheet:
    suffix = path.suffix.lower()
    if suffix in (".xls", ".xlsx", ".xlsm", ".ods", ".numbers"):
        raise InputError(f"{path}: a workbook cannot be read; save its sheet as CSV")
    return read_yaml(path, limits) if suffix in (".yaml", ".yml") else read_csv(path, limits)


def _unknown(row: Row, known: list[str], unit: UnitSpec) -> str:
    if not (name := row.cells.get("name")):
        return "this row has no name"
    advice = choices(plain_name(name), known)
    return f"a {unit.model.title} has no measurement '{name[:60]}'; {advice}"


def _replaced(limit: Limit, row: Row, mark: str) -> Limit:
    cells = row.cells
    in_headings = [unit for column, unit in row.units.items() if column in cells]
    for unit in (cells.get("unit", limit.unit), *in_headings):
        if _plain_unit(unit) != _plain_unit(limit.unit):
            measured = f"in {limit.unit}" if limit.unit else "with no unit"
            raise ValueError(f"it is measured {measured}, and not in '{unit[:60]}'")
    bounds = {key: _figure(key, cells[key], limit, mark) for key in BOUNDS if key in cells}
    if (expected := cells.get("expected")) is not None:
        if not limit.is_text:
            raise ValueError("it is a number, so give `low` and `high`, and not `expected`")
        if SPREADSHEET_ERROR.fullmatch(expected):
            raise ValueError(f"`expected` is '{expected}', a spreadsheet's error value")
        if len(expected) > _LONGEST_TEXT or "\n" in expected or printable(expected) != expected:
            raise ValueError(f"`expected` must be one line of {_LONGEST_TEXT} characters at most")
        # The apostrophe that keeps a spreadsheet from taking it for a formula.
        expected = re.sub(r"^'(?=[-+=@])", "", expected)
        return limit.model_copy(update={"expected": expected, "line": row.line})
    for (lower, below), (upper, above) in itertools.pairwise(bounds.items()):
        if below > above:
            raise ValueError(f"`{lower}` is {number(below)}, above `{upper}` of {number(above)}")
    if bounds and not bounds.keys() & {"low", "high"}:
        raise ValueError("a marginal band needs `low` or `high` in the same row")
    update = dict.fromkeys(BOUNDS) | bounds | {"line": row.line}
    return limit.model_copy(update=update) if bounds else limit


def _figure(key: str, typed: str, limit: Limit, mark: str) -> float:
    if limit.is_text:
        raise ValueError(f"it is text, so give `expected`, and not `{key}`")
    try:
        return read_number(typed.removesuffix(limit.unit).rstrip(), mark)
    except ValueError as error:
        raise ValueError(f"`{key}`: {error}") from None


def _plain_unit(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip("[]() ").casefold()
