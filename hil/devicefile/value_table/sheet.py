"""The cells of a CSV file or of one sheet of a workbook, and the rows of values among them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from hil.base.text import printable
from hil.config.table import Record
from hil.errors import InputError


class NumberCell(str):
    """A cell that a workbook holds as a number, so its point is a decimal point."""


class FractionCell(NumberCell):
    """A number cell that may be shown as a percentage: 0.005 as 0.5 %."""


class RoundedCell(NumberCell):
    """A number cell with more digits than a spreadsheet keeps."""


class DateCell(str):
    """A cell that a workbook holds as a date or a time."""


@dataclass(frozen=True)
class Sheet:
    """Every row that is not blank."""

    path: Path
    records: Sequence[Record]
    delimiter: str = ""
    """Empty for a workbook."""
    name: str | None = None
    """None for a CSV file."""

    def locate(self, line: int, cause: str) -> str:
        place = f":{line}" if self.name is None else f", sheet '{self.name}', row {line}"
        return printable(f"{self.path}{place}: {cause}").replace("\n", "\\n")

    def refuse(self, line: int, cause: str) -> NoReturn:
        raise InputError(self.locate(line, cause))


@dataclass(frozen=True)
class Row:
    """One value, as the text that was typed."""

    line: int
    cells: dict[str, str] = field(default_factory=dict)
    """By column, without the blank ones."""
    bases: dict[str, int] = field(default_factory=dict)
    """By column, for each heading that says hex or decimal."""
    problem: str = ""
    """Why the cells may not be what the author meant."""
    has_lengths_of_numbers: bool = False
    """Whether the table gives a length to values that are no text."""
