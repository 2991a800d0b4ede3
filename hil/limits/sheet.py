"""Reads a limits file, in YAML or CSV, into rows of text with their lines."""

import csv
import hashlib
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from hil.errors import InputError
from hil.rig.validation import check_format, validate
from hil.rig.yaml_file import YamlFile, read_text
from hil.schema import Integer, Section
from hil.text import choices, printable

LIMITS_FORMAT = 1
BOUNDS = ("low", "marginal_low", "marginal_high", "high")

_HEADINGS = {
    "name": ("measurement", "parameter", "test"),
    "unit": ("units",),
    "low": ("min", "minimum", "lower", "lsl", "low_limit", "lower_limit"),
    "high": ("max", "maximum", "upper", "usl", "high_limit", "upper_limit"),
    "marginal_low": ("marginal_min",),
    "marginal_high": ("marginal_max",),
    "expected": (),
    "comment": ("comments", "note", "notes", "remark", "remarks", "description"),
}
_COLUMNS = {word: column for column, words in _HEADINGS.items() for word in (column, *words)}
_DELIMITERS = ";\t,"
_MOST_TITLE_ROWS = 30
_BLANKS = ("", "-", "\u2013", "\u2014")


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]
    """By column, without the blank ones."""


@dataclass(frozen=True)
class Sheet:
    path: Path
    sha256: str
    rows: list[Row]
    usual_mark: str
    """The decimal mark that the kind of file implies, if any."""


class _Yaml(Section):
    format: Integer = LIMITS_FORMAT
    limits: dict[str, dict[str, Any] | None]


def plain_name(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", text).strip().casefold())


def refuse(path: Path, line: int, cause: str) -> NoReturn:
    raise InputError(printable(f"{path}:{line}: {cause}").replace("\n", "\\n"))


def read_sheet(path: Path) -> Sheet:
    """Raises InputError."""
    suffix = path.suffix.lower()
    if suffix in (".xls", ".xlsx", ".xlsm", ".ods", ".numbers"):
        raise InputError(f"{path}: a workbook cannot be read; save its sheet as CSV")
    return _read_yaml(path) if suffix in (".yaml", ".yml") else _read_csv(path)


def _read_yaml(path: Path) -> Sheet:
    file, rows = YamlFile(path), []
    check_format(file, LIMITS_FORMAT)
    for name, entry in validate(file, _Yaml, file.data, ()).limits.items():
        cells = {"name": name}
        for key, value in (entry or {}).items():
            column, cause = _COLUMNS.get(plain_name(key), "name"), ""
            if key.isdigit():
                cause = "a comma ends a value between braces; write a decimal point"
            elif column == "name":
                cause = f"unknown key; {choices(key, _HEADINGS.keys() - {'name'})}"
            elif column in cells or not isinstance(value, str | None):
                cause = f"expected one value for `{column}`"
            if cause:
                raise InputError(file.locate(("limits", name, key), cause))
            if value is not None and value.strip() not in _BLANKS:
                cells[column] = value.strip()
        rows.append(Row(file.line_of(("limits", name)), cells))
    return Sheet(path, file.sha256, rows, ".")


def _read_csv(path: Path) -> Sheet:
    text, content = read_text(path)
    for delimiter in _DELIMITERS:
        records = _records(path, text, delimiter)
        if header := _find_header(path, records):
            rows = [Row(line, _cells(path, line, header, cells)) for line, cells in records]
            # A spreadsheet only parts its cells with commas where they are no decimal mark.
            mark = "." if delimiter == "," else ""
            return Sheet(path, hashlib.sha256(content).hexdigest(), rows, mark)
    refuse(path, 1, "no header row was found; it needs the columns name, and low or high")


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each with its first line, less the blank ones and the comments."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if any("\n" in cell for cell in cells) and text.count('"') % 2:
                refuse(path, line, "a quotation mark is not closed")
            if any(cells) and not next(filter(None, cells)).startswith("#"):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        refuse(path, line, f"this is no CSV file: {error}")


def _find_header(path: Path, records: Iterator[tuple[int, list[str]]]) -> list[str]:
    """Its columns. The rows above it are titles."""
    for _, (line, cells) in zip(range(_MOST_TITLE_ROWS), records, strict=False):
        words = [plain_name(cell) for cell in cells]
        given = [word for word in words if word]
        if given[0] == "format" and given[1:2] not in ([], [str(LIMITS_FORMAT)]):
            refuse(path, line, f"this version of sensor-hil reads format {LIMITS_FORMAT} only")
        columns = [_COLUMNS.get(word, "") for word in words]
        if "name" not in columns or not {*BOUNDS, "expected"} & {*columns}:
            continue
        for cell, word, column in zip(cells, words, columns, strict=True):
            if word and not column:
                refuse(path, line, f"unknown column '{cell[:60]}'; {choices(word, _HEADINGS)}")
            if column not in ("", "comment") and columns.count(column) > 1:
                refuse(path, line, f"two columns stand for `{column}`")
        return columns
    return []


def _cells(path: Path, line: int, header: list[str], cells: list[str]) -> dict[str, str]:
    columns = [*header, *[""] * (len(cells) - len(header))]
    for position, (column, cell) in enumerate(zip(columns, cells, strict=False), start=1):
        if cell and not column:
            advice = "a number with a decimal comma needs quotes or semicolons"
            refuse(path, line, f"cell {position} has '{cell[:60]}' and no heading; {advice}")
    named = zip(columns, cells, strict=False)
    return {column: cell for column, cell in named if cell not in _BLANKS}
