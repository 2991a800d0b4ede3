"""A script that reads a workbook from standard input, and prints its cells as JSON.

It runs in a process of its own with limited memory, and imports nothing of the framework.
"""

import contextlib
import io
import json
import sys
from typing import Any

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    CellError,
    MergedCellsNotSupported,
    PasswordError,
    SheetTypeEnum,
)


class _Refusal(Exception):
    """Why the workbook is not read."""


def main() -> None:
    request = json.loads(sys.argv[1])
    _limit_memory(request["memory"])
    reply: dict[str, Any]
    try:
        reply = {"sheets": _read(sys.stdin.buffer.read(), request)}
    except _Refusal as refusal:
        reply = {"error": str(refusal)}
    except PasswordError:
        reply = {"error": "it has a password; save it without one"}
    except CalamineError as error:
        reply = {"error": f"this is no workbook, or it is damaged: {error}"}
    json.dump(reply, sys.stdout)


def _limit_memory(size: int) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        # macOS refuses this limit, and so does a process that has a lower one.
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (size, size))


def _read(content: bytes, request: dict[str, Any]) -> dict[str, list[tuple[int, list[Any]]]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if (wanted := request["sheet"]) is not None:
        known = ", ".join(map(repr, names))
        if not (names := [name for name in names if _fold(name) == _fold(wanted)]):
            raise _Refusal(f"it has no sheet {wanted!r}; choose from {known}")
    sheets, cells, characters = {}, 0, 0
    advice = "delete what lies outside the table, or name one `sheet`"
    for name in names:
        try:
            sheet = book.get_sheet_by_name(name, load_merged_cells=True)
            merges = sheet.merged_cell_ranges
        except MergedCellsNotSupported:
            sheet, merges = book.get_sheet_by_name(name, load_merged_cells=False), []
        cells += (sheet.end[0] + 1) * (sheet.end[1] + 1) if sheet.end else 0
        if cells > request["cells"]:
            limit = f"the limit of {request['cells']:,} cells"
            raise _Refusal(f"with the sheet {name!r} it has more than {limit}; {advice}")
        rows = _rows(sheet, merges)
        characters += sum(len(cell) for row in rows for cell in row if isinstance(cell, str))
        if characters > request["text"]:
            limit = f"the limit of {request['text']:,} characters"
            raise _Refusal(f"with the sheet {name!r} it has more than {limit}; {advice}")
        sheets[name] = list(enumerate(rows, start=1))
    return sheets


def _fold(name: str) -> str:
    return name.strip().casefold()


def _rows(
    sheet: CalamineSheet, merges: list[tuple[tuple[int, int], tuple[int, int]]]
) -> list[list[Any]]:
    """The cells from A1 on. One that is merged down a column counts for each row that is used."""
    cells = sheet.to_python(skip_empty_area=False, preserve_errors=True)
    rows = [[_plain(cell) for cell in row] for row in cells]
    used = [any(cell != "" for cell in row) for row in rows]
    for (top, left), (bottom, _) in merges:
        for below in range(top + 1, min(bottom + 1, len(rows))):
            if used[below] and left < len(rows[below]):
                rows[below][left] = rows[top][left]
    return rows


def _plain(cell: object) -> str | float | dict[str, str]:
    if isinstance(cell, CellError):
        return cell.value if cell.value.endswith(("!", "?", "N/A")) else "#ERROR!"
    if isinstance(cell, bool):
        return str(cell).lower()
    return cell if isinstance(cell, str | int | float) else {"date": str(cell)}


if __name__ == "__main__":
    main()
