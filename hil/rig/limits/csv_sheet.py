"""Reads a limits file in CSV: finds its header, and accounts for every other line."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from hil.base.text import choices
from hil.config.numbers import is_figure
from hil.config.shifts import Layout, find_shifts
from hil.config.table import (
    BLANKS,
    DELIMITERS,
    LIKE_AN_ERROR,
    MOST_TITLE_ROWS,
    SPREADSHEET_ERROR,
    Record,
    plain_name,
    refuse,
    split_records,
)
from hil.config.yaml_file import read_text
from hil.record.record import Limit
from hil.rig.limits.sheet import (
    BOUNDS,
    HEADINGS,
    LIMITS_FORMAT,
    Row,
    Sheet,
    nearest_name,
    read_heading,
)

# Such as #12 or #ECO-12.
_REFERENCE = re.compile(r"#(?: ?\d|\S*\d)")


def read_csv(path: Path, limits: Mapping[str, Limit]) -> Sheet:
    """Read a CSV limits file. `limits` are the unit's own, by plain name. Raises InputError."""
    text, content = read_text(path)
    splits = {delimiter: [*split_records(path, text, delimiter)] for delimiter in DELIMITERS}
    headers = {mark: header for mark in splits if (header := _find_header(splits[mark]))}
    if not headers:
        refuse(path, 1, "no header row was found; it needs the columns name, and low or high")
    delimiter = min(headers, key=lambda mark: headers[mark].line)
    table = _Table(path, delimiter, headers[delimiter], limits)
    rows = sorted(table.rows(splits[delimiter]), key=lambda row: row.line)
    # A spreadsheet only parts its cells with commas where they are no decimal mark.
    return Sheet(hashlib.sha256(content).hexdigest(), rows, "." if delimiter == "," else "")


def _find_header(records: list[Record]) -> Record | None:
    uncommented = [record for record in records if not record.given[0].startswith("#")]
    return next(filter(_is_header, uncommented[:MOST_TITLE_ROWS]), None)


def _is_header(record: Record) -> bool:
    columns = {read_heading(cell).column for cell in record.given}
    return "name" in columns and not columns.isdisjoint({*BOUNDS, "expected"})


class _Table:
    """Sorts a file's records into titles, comments and rows of limits, by its header."""

    def __init__(
        self, path: Path, delimiter: str, header: Record, limits: Mapping[str, Limit]
    ) -> None:
        self._path = path
        self._delimiter = delimiter
        self._header = header
        self._limits = limits
        headings = [read_heading(cell) for cell in header.cells]
        self._columns = [heading.column for heading in headings]
        self._units = {heading.column: heading.unit for heading in headings if heading.unit}
        for cell, column in zip(header.cells, self._columns, strict=True):
            if cell and not column:
                advice = choices(plain_name(cell), HEADINGS)
                refuse(path, header.line, f"unknown column '{cell[:60]}'; {advice}")
            if column not in ("", "comment") and self._columns.count(column) > 1:
                refuse(path, header.line, f"two columns stand for `{column}`")

    def rows(self, records: list[Record]) -> Iterator[Row]:
        """A row for each record that is neither a title nor a comment."""
        below = []
        for record in records:
            if problem := self._quote_problem(record) or self._title_problem(record):
                yield Row(record.line, {}, problem=problem)
            elif record.line > self._header.line:
                below.append(record)
        plain = [record for record in below if not self._has_hash(record)]
        names = {plain_name(self._cell(record, "name")) for record in plain}
        live = [record for record in below if not self._is_comment(record, names)]
        layout = Layout(self._columns, self._delimiter, (*BOUNDS, "expected"), ("expected",))
        shifts = find_shifts(layout, [record.cells for record in live])
        for record, shift in zip(live, shifts, strict=True):
            named = zip(self._columns, record.cells, strict=False)
            cells = {column: cell for column, cell in named if cell not in BLANKS}
            yield Row(record.line, cells, self._units, self._row_problem(record) or shift)

    def _cell(self, record: Record, column: str) -> str:
        return dict(zip(self._columns, record.cells, strict=False)).get(column, "")

    # Quotes and titles, where a row can hide

    def _quote_problem(self, record: Record) -> str:
        """Say how quotation marks hide a row, or return "".

        Two stray quotes, such as ditto marks, make one legal cell of all between them.
        """
        last = record.cells[-1]
        is_last_comment = self._columns[len(record.cells) - 1 :] == ["comment"]
        may_hold_cells = "\n" in last or (self._delimiter in last and not is_last_comment)
        if record.has_open_quote and may_hold_cells:
            return "a quotation mark is not closed"
        if len(record.lines) == 1:
            return ""
        lines = [
            [cell.strip(' "\n') for cell in line.split(self._delimiter)] for line in record.lines
        ]
        rows = [cells for cells in lines if self._has_name_and_figure(cells)]
        name = self._cell(record, "name")
        if len(rows) > 1 or (rows and not (name and name in rows[0])):
            return (
                f"the quotation marks here and in line {record.line + len(lines) - 1} make one "
                "cell of all between them, which hides a measurement's row; remove both"
            )
        return ""

    def _has_name_and_figure(self, cells: list[str]) -> bool:
        has_number = any(map(is_figure, cells))
        if has_number and any(map(SPREADSHEET_ERROR.match, cells)):
            return True
        for position, cell in enumerate(cells):
            if name := nearest_name(cell, self._limits):
                is_text = self._limits[name].is_text
                if self._has_expected_text(cells, position) if is_text else has_number:
                    return True
        return False

    def _has_expected_text(self, cells: list[str], name_position: int) -> bool:
        if "expected" not in self._columns:
            return False
        position = name_position + self._columns.index("expected") - self._columns.index("name")
        return 0 <= position < len(cells) and cells[position] not in BLANKS

    def _title_problem(self, record: Record) -> str:
        first, *rest = record.given
        is_comment = first.startswith("#") and not self._is_live_despite_hash(record)
        if record.line >= self._header.line or is_comment:
            return ""
        if plain_name(first) == "format" and rest[:1] not in ([], [str(LIMITS_FORMAT)]):
            cause = f"this version of sensor-hil reads format {LIMITS_FORMAT} only"
            refuse(self._path, record.line, cause)
        readings = [record.cells, *(first.split(delimiter) for delimiter in DELIMITERS)]
        if any(map(self._has_name_and_figure, readings)):
            return f"this row has limits, and stands above the header in line {self._header.line}"
        return ""

    # Rows with a #

    def _has_hash(self, record: Record) -> bool:
        return record.given[0].startswith("#") or self._cell(record, "name").startswith("#")

    def _is_comment(self, record: Record, live_names: set[str]) -> bool:
        if not self._has_hash(record) or self._is_live_despite_hash(record):
            return False
        if self._may_be_a_cell_with_hash(record):
            # With another row for its measurement, it can only be commented out.
            return plain_name(self._cell(record, "name")) in live_names
        return True

    def _is_live_despite_hash(self, record: Record) -> bool:
        """Whether its # belongs to an error value, or to a reference in a cell of text."""
        name, first = self._cell(record, "name"), record.given[0]
        has_figures = any(is_figure(self._cell(record, bound)) for bound in BOUNDS)
        if self._is_error(name, record):
            return True
        if name.startswith("#"):
            return False
        is_row = has_figures or nearest_name(name, self._limits) is not None
        return self._is_error(first, record) or (is_row and self._starts_with_reference(record))

    def _is_error(self, cell: str, record: Record) -> bool:
        if SPREADSHEET_ERROR.fullmatch(cell):
            return True
        return bool(LIKE_AN_ERROR.fullmatch(cell)) and any(map(is_figure, record.cells))

    def _starts_with_reference(self, record: Record) -> bool:
        return self._starts_with_text(record) and bool(_REFERENCE.match(record.given[0]))

    def _starts_with_text(self, record: Record) -> bool:
        position = record.cells.index(record.given[0])
        return self._columns[position : position + 1] in (["comment"], ["expected"])

    def _may_be_a_cell_with_hash(self, record: Record) -> bool:
        """Whether a # before the name may belong to its cell, and not comment the row out."""
        name, text = self._cell(record, "name"), record.given[0].strip("# ")
        is_named = not name.startswith("#") and nearest_name(name, self._limits) is not None
        return is_named and bool(text) and self._starts_with_text(record)

    # The rows that count

    def _row_problem(self, record: Record) -> str:
        name = self._cell(record, "name")
        if self._is_error(name, record):
            return f"its name is '{name[:60]}', a spreadsheet's error value"
        if self._has_hash(record) and not self._is_live_despite_hash(record):
            return (
                f"'{record.given[0][:60]}' may be text, or comment the row out; "
                "remove the #, or put it before the name"
            )
        if _is_header(record):
            return "this is a second header; a file holds one table, for one model"
        return ""
