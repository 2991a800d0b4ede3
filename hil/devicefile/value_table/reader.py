"""Turns a register map into the `values` mapping of a device file."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.config.numbers import decimal_mark
from hil.config.table import DELIMITERS, split_records
from hil.config.validation import MOST_PROBLEMS
from hil.config.yaml_file import KeyPath, read_text
from hil.devicefile.value_table.addresses import is_sum_of_addresses, offsets_follow_addresses
from hil.devicefile.value_table.columns import ADDRESSES, FIGURES, find_header, missing_header
from hil.devicefile.value_table.figures import numbers_in
from hil.devicefile.value_table.rows import Table
from hil.devicefile.value_table.sheet import Sheet
from hil.devicefile.value_table.value import read_name, read_value
from hil.devicefile.value_table.workbook import WORKBOOK_SUFFIXES, read_workbook
from hil.errors import InputError

MAX_VALUES = 1000


@dataclass(frozen=True)
class ValueTable:
    """The values of a register map, which can name the row of each."""

    data: dict[str, dict[str, Any]]
    """By name and in the order of the rows, with scalars as text, as a YamlFile has them."""
    sha256: str
    _sheet: Sheet
    _lines: dict[str, int]
    _header_line: int

    def locate(self, keys: KeyPath, cause: str) -> str:
        """Make a message that names the file, the row of the value `keys[0]`, and `cause`."""
        line = self._lines.get(str(keys[0]), self._header_line) if keys else self._header_line
        where = ".".join(key[:64] for key in keys if isinstance(key, str))
        return self._sheet.locate(line, f"{where}: {cause}" if where else cause)


def read_value_table(path: Path, sheet: str | None, numbering: int | None) -> ValueTable:
    """Read a CSV file or a workbook. Raises InputError, with each bad row's line.

    `numbering` is 0, 1 or 40001, as the device file declares it. Addresses stay in that numbering.
    """
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        sheets, content = read_workbook(path, sheet)
        chosen = _only_table(path, sheets)
    elif sheet is not None:
        raise InputError(f"{path}: `sheet` is for a workbook, and this file is read as CSV")
    else:
        chosen, content = _read_csv(path)
    if (header := find_header(chosen.records)) is None:
        chosen.refuse(*missing_header(chosen.records))
    table = Table(chosen, header)
    _check_numbering(table, numbering)
    data, lines = _read_values(table, numbering)
    return ValueTable(data, hashlib.sha256(content).hexdigest(), chosen, lines, header.line)


def _read_csv(path: Path) -> tuple[Sheet, bytes]:
    """Split the file with the delimiter that gives the first header."""
    text, content = read_text(path)
    sheets = [Sheet(path, [*split_records(path, text, mark)], mark) for mark in DELIMITERS]
    headed = [(header.line, each) for each in sheets if (header := find_header(each.records))]
    if not headed:
        sheets[0].refuse(*missing_header([row for each in sheets for row in each.records]))
    return min(headed, key=lambda pair: pair[0])[1], content


def _only_table(path: Path, sheets: list[Sheet]) -> Sheet:
    tables = sheets if len(sheets) == 1 else [each for each in sheets if find_header(each.records)]
    if len(tables) == 1:
        return tables[0]
    names = ", ".join(repr(each.name) for each in tables or sheets)
    if tables:
        raise InputError(f"{path}: several sheets hold a table; set `sheet` to one of {names}")
    raise InputError(f"{path}: none of its sheets ({names}) has a header with name and address")


def _check_numbering(table: Table, numbering: int | None) -> None:
    columns, cause = set(table.columns), ""
    if numbering is None and not columns.isdisjoint(ADDRESSES):
        cause = (
            "the table has addresses, so declare `numbering` in the device file: 0 if they are "
            "as on the wire, 1 if they count from 1, or 40001 if the first digit tells the table"
        )
    elif numbering != 40001 and "address" in columns and columns.isdisjoint({"table", "function"}):
        cause = (
            f"with `numbering: {numbering}` an address does not tell its table; add a column "
            "Table or Function code, or head the addresses Holding, Input, Coil or Discrete"
        )
    if cause:
        table.sheet.refuse(table.header.line, cause)


def _read_values(
    table: Table, numbering: int | None
) -> tuple[dict[str, dict[str, Any]], dict[str, int]]:
    """Return each value's keys, and each value's line."""
    sheet, rows = table.sheet, table.rows()
    if len(rows) > MAX_VALUES:
        sheet.refuse(rows[MAX_VALUES].line, f"more than the limit of {MAX_VALUES:,} values")
    figures = (row.cells.get(column, "") for row in rows for column in (*FIGURES, "range"))
    # A spreadsheet only parts its cells with commas where they are no decimal mark.
    mark = "." if sheet.delimiter == "," else decimal_mark(numbers_in(figures))
    data: dict[str, dict[str, Any]] = {}
    lines, problems = dict[str, int](), []
    for row in rows:
        name = ""
        try:
            if row.problem:
                raise ValueError(row.problem)
            name = read_name(row.cells.get("name", ""))
            if lines.setdefault(name, row.line) != row.line:
                raise ValueError(f"the name is repeated; it is in row {lines[name]} too")
            keys = read_value(row, numbering, mark)
            if name in ("total", "sum") and is_sum_of_addresses(keys, data.values()):
                raise ValueError("this row adds up those above; delete it, or rename the value")
            data[name] = keys
        except ValueError as error:
            problems.append(sheet.locate(row.line, f"{name}: {error}" if name else str(error)))
    if problems:
        raise InputError("\n".join(problems[:MOST_PROBLEMS]))
    if not data:
        sheet.refuse(table.header.line, "the table has no values")
    if offsets_follow_addresses(data.values()):
        sheet.refuse(
            table.header.line,
            "the offsets count up with the addresses, but `offset` is added to a reading; "
            "put a # before the heading of a column of register offsets",
        )
    return data, lines
