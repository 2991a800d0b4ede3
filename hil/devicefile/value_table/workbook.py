"""Reads the sheets of a workbook, within fixed limits of size, memory and time."""

import importlib.util
import io
import json
import re
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any, NoReturn

from hil.base.messages import missing_extra
from hil.base.text import printable
from hil.config.table import Record
from hil.config.yaml_file import read_bytes
from hil.devicefile.value_table.sheet import DateCell, FractionCell, NumberCell, RoundedCell, Sheet
from hil.errors import InputError

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
MAX_BYTES = 4 * 2**20
MAX_UNPACKED_BYTES = 32 * 2**20
MAX_CELLS = 200_000
MAX_CHARACTERS = 4_000_000
MAX_MEMORY = 512 * 2**20
MAX_SECONDS = 30

_WORKER = Path(__file__).with_name("workbook_worker.py")
# Excel's own formats 9 and 10, a custom one with a bare %, or a cell of OpenDocument.
_PERCENT_FORMAT = re.compile(
    rb'<xf [^>]{0,200}numFmtId="(?:9|10)"|formatCode="[^"]{0,200}[0# ]%|value-type="percentage"'
)
# A program that writes formulas leaves their results out, and they would be read as blank.
_NO_RESULT = re.compile(
    rb'<c r="(\w{2,10})"(?: s="\d{1,9}")?><f[^<]{0,9000}</f>(?:<v ?/>|<v></v>)?</c>'
)
_METHODS = {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}


def read_workbook(path: Path, name: str | None) -> tuple[list[Sheet], bytes]:
    """Return the named sheet or else all, and the file's bytes. Raises InputError."""
    if importlib.util.find_spec("python_calamine") is None:
        _refuse(path, str(missing_extra("python-calamine", "workbook")))
    content = read_bytes(path, MAX_BYTES)
    has_percentages = _inspect_archive(path, content)
    sheets = []
    for title, rows in _run_worker(path, content, name).items():
        cells = ((line, [_cell(cell, has_percentages) for cell in row]) for line, row in rows)
        records = [Record(line, row, [], has_open_quote=False) for line, row in cells if any(row)]
        sheets.append(Sheet(path, records, name=title))
    return sheets, content


def _inspect_archive(path: Path, content: bytes) -> bool:
    """Check a workbook's size and formulas, and return whether it may show percentages.

    python-calamine gives a cell's number without its format.
    """
    if not content.startswith(b"PK"):
        return True
    parts = _unpack(path, content)
    for name, part in parts.items():
        if name.startswith("xl/worksheets/") and (found := _NO_RESULT.search(part)):
            cause = f"the formula in cell {found[1].decode()} of {name} has no stored result"
            _refuse(path, f"{cause}; open the file in a spreadsheet, and save it")
    formats = (parts.get(name, b"") for name in ("xl/styles.xml", "content.xml"))
    return any(map(_PERCENT_FORMAT.search, formats))


def _unpack(path: Path, content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES >> 20
                _refuse(path, f"it unpacks to more than the limit of {limit} MiB")
            # Other methods unpack without a bound, and no spreadsheet uses them.
            if {member.compress_type for member in members} - _METHODS:
                raise ValueError("unknown compression")
            return {each.filename: archive.open(each).read(each.file_size) for each in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        _refuse(path, f"this is no workbook, or it is damaged: {error}")


def _run_worker(path: Path, content: bytes, name: str | None) -> dict[str, Any]:
    """Have another process read the cells.

    python-calamine allocates the whole rectangle between a sheet's corners, and ends its process
    if it cannot. Two cells far apart take gigabytes.
    """
    request = {"sheet": name, "cells": MAX_CELLS, "text": MAX_CHARACTERS, "memory": MAX_MEMORY}
    command = [sys.executable, "-P", str(_WORKER), json.dumps(request)]
    try:
        ended = subprocess.run(command, input=content, capture_output=True, timeout=MAX_SECONDS)
    except subprocess.TimeoutExpired:
        _refuse(path, f"reading it takes longer than the limit of {MAX_SECONDS} s")
    if ended.returncode:
        _refuse(
            path,
            f"it is damaged, or needs more than the limit of {MAX_MEMORY >> 20} MiB of memory; "
            "delete any cells far outside the table, or save its sheet as CSV",
        )
    reply = json.loads(ended.stdout)
    if "error" in reply:
        _refuse(path, reply["error"])
    return dict(reply["sheets"])


def _cell(value: str | float | dict[str, str], has_percentages: bool) -> str:
    if isinstance(value, str):
        return value.replace("\xa0", " ").strip()
    if isinstance(value, dict):
        return DateCell(value["date"])
    # A spreadsheet shows 15 digits; the rest is the noise of binary fractions.
    text = f"{value:.15g}"
    if abs(value) >= 1e15:
        return RoundedCell(text)
    return FractionCell(text) if has_percentages and 0 < abs(value) <= 1 else NumberCell(text)


def _refuse(path: Path, cause: str) -> NoReturn:
    raise InputError(printable(f"{path}: {cause}"))
