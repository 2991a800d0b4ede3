"""Sorts a sheet's records into titles, comments, section headings and rows of values."""

import re

from hil.config.numbers import is_figure
from hil.config.shifts import Layout, find_shifts
from hil.config.table import BLANKS, DELIMITERS, LIKE_AN_ERROR, SPREADSHEET_ERROR, Record
from hil.devicefile.value_table.addresses import looks_like_address
from hil.devicefile.value_table.columns import (
    ADDRESSES,
    FIGURES,
    IGNORED,
    LOCATIONS,
    is_header,
    read_header,
    squeeze,
)
from hil.devicefile.value_table.data_types import is_text
from hil.devicefile.value_table.sheet import Row, Sheet

_RESERVED = re.compile(r"(?:reserved|unused|notused|spare)(?:forfutureuse|\d*)")
_NOT_APPLICABLE = ("n/a", "n.a.", "--", "---")
_FREE_TEXT = (IGNORED, "comment")


class Table:
    """A sheet with its header. Raises InputError if a column is unknown or repeated."""

    def __init__(self, sheet: Sheet, header: Record) -> None:
        self.sheet = sheet
        self.header = header
        try:
            headings = read_header(header.cells)
        except ValueError as error:
            sheet.refuse(header.line, str(error))
        self.columns = [heading.column for heading in headings]
        self._bases = {heading.column: heading.base for heading in headings if heading.base}

    def rows(self) -> list[Row]:
        """A row for each record that holds a value, or may hide one."""
        rows, live = [], []
        for record in self.sheet.records:
            if problem := self._quote_problem(record) or self._title_problem(record):
                rows.append(Row(record.line, problem=problem))
            elif record.line > self.header.line and not self._holds_no_value(record):
                live.append(record)
        padded = (*LOCATIONS, "function", "expected", IGNORED)
        layout = Layout(self.columns, self.sheet.delimiter, FIGURES, padded)
        shifts = find_shifts(layout, [record.cells for record in live])
        named = [self._cells(record.cells) for record in live]
        has_lengths = any(
            "length" in cells and not is_text(cells.get("type", "")) for cells in named
        )
        for record, cells, shift in zip(live, named, shifts, strict=True):
            problem = self._row_problem(record) or shift
            rows.append(Row(record.line, cells, self._bases, problem, has_lengths))
        return sorted(rows, key=lambda row: row.line)

    def _cells(self, cells: list[str]) -> dict[str, str]:
        named: dict[str, str] = {}
        for column, cell in zip(self.columns, cells, strict=False):
            if column not in ("", IGNORED) and not _is_blank(cell):
                named[column] = f"{named[column]}; {cell}" if column in named else cell
        return named

    def _first_column(self, record: Record) -> str:
        position = record.cells.index(record.given[0])
        return "".join(self.columns[position : position + 1])

    def _has_name_and_location(self, cells: list[str]) -> bool:
        named = self._cells([cell.strip(' "\n') for cell in cells])
        has_address = any(looks_like_address(named.get(column, "")) for column in ADDRESSES)
        return "name" in named and (has_address or "get" in named or "set" in named)

    # Quotes and titles, where a row can hide

    def _quote_problem(self, record: Record) -> str:
        if record.has_open_quote:
            return "a quotation mark is not closed"
        delimiter = self.sheet.delimiter
        if len(record.lines) < 2 or not any(delimiter in cell for cell in record.cells):
            return ""
        later = [line.split(delimiter) for line in record.lines[1:]]
        if any(self._has_name_and_location(cells) and "=" not in cells[0] for cells in later):
            return (
                f"the quotation marks here and in line {record.line + len(later)} make one cell "
                "of all between them, which hides a value's row; remove both"
            )
        return ""

    def _title_problem(self, record: Record) -> str:
        if record.line >= self.header.line or record.given[0].startswith("#"):
            return ""
        # Two cells are rather a label with its number, such as a revision.
        if len(record.given) > 2 and self._has_name_and_location(record.cells):
            return (
                f"this row looks like a value, and stands above the header in row "
                f"{self.header.line}; move it down, or put a # before it"
            )
        return ""

    # Rows without a value

    def _holds_no_value(self, record: Record) -> bool:
        cells = self._cells(record.cells)
        is_reserved = _RESERVED.fullmatch(squeeze(cells.get("name") or cells.get("comment", "")))
        is_rule = not "".join(record.cells).strip("".join(BLANKS) + "=_ ")
        is_header_again = [*map(squeeze, record.cells)] == [*map(squeeze, self.header.cells)]
        if is_reserved or is_rule or is_header_again:
            return True
        return self._is_comment(record) or self._is_section_heading(record)

    def _is_comment(self, record: Record) -> bool:
        name, first = self._cells(record.cells).get("name", ""), record.given[0]
        if name.startswith("#"):
            return not _is_error(name)
        if not first.startswith("#") or _is_error(first):
            return False
        is_free = self._first_column(record) in _FREE_TEXT
        return not (is_free and self._has_name_and_location(record.cells))

    def _is_section_heading(self, record: Record) -> bool:
        """Whether the row is one text, in a place where that is no part of a value."""
        text, *others = [cell for cell in record.given if not _is_blank(cell)] or [""]
        if others or _is_error(text) or looks_like_address(text) or self._is_unsplit(text):
            return False
        leftmost = next(column for column in self.columns if column not in ("", IGNORED))
        return self._cells(record.cells).keys() <= {leftmost, "name", "comment"}

    def _is_unsplit(self, text: str) -> bool:
        """Whether one cell holds a whole row."""
        readings = [*(text.split(mark) for mark in DELIMITERS), re.split(" {2,}", text)]
        return any(len(cells) > 1 and self._has_name_and_location(cells) for cells in readings)

    # The rows that count

    def _row_problem(self, record: Record) -> str:
        cells, first = self._cells(record.cells), record.given[0]
        for column, cell in cells.items():
            # A vendor's command, such as #01?, may look like an error in another language.
            is_error = SPREADSHEET_ERROR.fullmatch if column in ("get", "set") else _is_error
            if column != "comment" and is_error(cell):
                return f"`{column}` is '{cell[:60]}', a spreadsheet's error value"
        if first.startswith("#") and not _is_error(first):
            return (
                f"'{first[:60]}' may be text, or comment the row out; "
                "remove the #, or put it before the name"
            )
        if is_header(record):
            return "this is a second header, unlike the first; keep one table"
        if len(record.given) == 1 and self._is_unsplit(first):
            return "this row stands in one cell; part its cells as those of the header are"
        if is_figure(unit := cells.get("unit", "")) and unit != "1":
            return f"the unit is '{unit[:60]}', a number; check that no cell has shifted"
        return ""


def _is_blank(cell: str) -> bool:
    return cell in BLANKS or cell.casefold() in _NOT_APPLICABLE


def _is_error(cell: str) -> bool:
    return bool(SPREADSHEET_ERROR.fullmatch(cell) or LIKE_AN_ERROR.fullmatch(cell))
