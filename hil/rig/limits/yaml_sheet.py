"""Reads a limits file in YAML."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from hil.base.text import choices
from hil.config.schema import Integer, Section
from hil.config.table import BLANKS, SPREADSHEET_ERROR, refuse
from hil.config.validation import check_format, validate
from hil.config.yaml_file import YamlFile, read_text
from hil.errors import InputError
from hil.rig.limits.sheet import (
    HEADINGS,
    LIMITS_FORMAT,
    Row,
    Sheet,
    nearest_name,
    read_heading,
)

# Where a key or a value should be. YAML takes it for a comment.
_ERROR_VALUE = re.compile(rf"(?:\s*|[^#'\"]*:\s+)({SPREADSHEET_ERROR.pattern})")
_ENTRY = re.compile(r"\b([\w-]{1,60}):\s+(?:\{|[\w-]{1,60}:\s)")


class _Yaml(Section):
    format: Integer = LIMITS_FORMAT
    limits: dict[str, dict[str, Any] | None]


def read_yaml(path: Path, names: Collection[str]) -> Sheet:
    """Read a YAML limits file. `names` are the unit's measurements. Raises InputError."""
    file = YamlFile(path)
    for number, line in enumerate(re.split(r"\r\n?|\n", read_text(path)[0]), start=1):
        if found := _ERROR_VALUE.match(line):
            refuse(path, number, f"'{found[1]}' is a spreadsheet's error value")
    check_format(file, LIMITS_FORMAT)
    entries = validate(file, _Yaml, file.data, ()).limits
    rows = [_row(file, name, entry or {}, names) for name, entry in entries.items()]
    return Sheet(file.sha256, rows, ".")


def _row(file: YamlFile, name: str, entry: dict[str, Any], names: Collection[str]) -> Row:
    cells, units = {"name": name}, {}
    for key, value in entry.items():
        (column, unit), cause = read_heading(key), ""
        if key[:1].isdigit():
            cause = "a comma ends a value between braces; write a decimal point"
        elif column in ("", "name"):
            cause = f"unknown key; {choices(key, HEADINGS.keys() - {'name'})}"
        elif column in cells or not isinstance(value, str | None):
            cause = f"expected one value for `{column}`"
        elif inner := [text for text in _ENTRY.findall(value or "") if nearest_name(text, names)]:
            cause = f"the entry of {inner[0]} is inside this text; check the quotes and indents"
        if cause:
            raise InputError(file.locate(("limits", name, key), cause))
        if value is not None and value.strip() not in BLANKS:
            cells[column] = value.strip()
            if unit:
                units[column] = unit
    return Row(file.line_of(("limits", name)), cells, units)
