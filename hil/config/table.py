"""Splits a CSV file into rows with their lines, and knows the cells that spreadsheets write."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from hil.base.text import printable
from hil.errors import InputError

DELIMITERS = ";\t,"
MOST_TITLE_ROWS = 30
BLANKS = ("", "-", "\u2013", "\u2014")
# Excel's and LibreOffice's, in English and in the languages of western Europe.
SPREADSHEET_ERROR = re.compile(
    r"#(?:[\xa1\xbf]?(?:REF|RIF|BEZUG|VERW|VALUE|VALEUR|VALORE?|WERT|WAARDE|NAME|NAAM|NOM|NOME"
    r"|NOMBRE|NUM|ZAHL|GETAL|NULL?|DIV/0|DEEL/0|SPILL|CALC|ERROR)[!?]|N/[ABD]\b|NV\b)"
)
# An error value in another language, or a column that was too narrow for its cell.
LIKE_AN_ERROR = re.compile(r"#[^\sa-z]+[!?]|#{3,}")


@dataclass(frozen=True)
class Record:
    """One row of cells, which quotes can spread over several lines."""

    line: int
    cells: list[str]
    """Without the spaces around them."""
    lines: list[str]
    """As they stand in the file."""
    has_open_quote: bool

    @property
    def given(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def split_records(path: Path, text: str, delimiter: str) -> Iterator[Record]:
    """Split the text into records with this delimiter, and skip the blank ones."""
    lines, line = io.StringIO(text, newline=None).readlines(), 1
    # Only an open quote makes a record take in the line that is added here.
    reader = csv.reader([*lines, "\n"], delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            cells, end = [cell.strip() for cell in record], reader.line_num
            if any(cells):
                yield Record(line, cells, lines[line - 1 : end], has_open_quote=end > len(lines))
            line = end + 1
    except csv.Error as error:
        refuse(path, line, f"this is no CSV file: {error}")


def plain_name(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", text).strip().casefold())


def refuse(path: Path, line: int, cause: str) -> NoReturn:
    raise InputError(printable(f"{path}:{line}: {cause}").replace("\n", "\\n"))
