"""A limits file as rows of text with their lines, and the words that head its columns."""

import difflib
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from hil.config.numbers import UNITS
from hil.config.table import BLANKS, plain_name

LIMITS_FORMAT = 1
BOUNDS = ("low", "marginal_low", "marginal_high", "high")
HEADINGS = {
    "name": ("measurement", "parameter", "test"),
    "unit": ("units",),
    "low": ("min", "minimum", "lower", "lsl", "low_limit", "lower_limit"),
    "high": ("max", "maximum", "upper", "usl", "high_limit", "upper_limit"),
    "marginal_low": ("marginal_min",),
    "marginal_high": ("marginal_max",),
    "expected": (),
    "comment": ("comments", "note", "notes", "remark", "remarks", "description"),
}

_COLUMNS = {word: column for column, words in HEADINGS.items() for word in (column, *words)}
_WITH_A_UNIT = (
    re.compile(r"(.+?)[\s_.]*[(\[{<]\s*(?:in\s)?(.*?)\s*[)\]}>]"),
    re.compile(rf"(.+?)(?:[\s_.]+in)?[\s_.,:/-]+({UNITS})", re.IGNORECASE),
)
_LIKENESS = 0.8


class Heading(NamedTuple):
    """What a column's heading means."""

    column: str
    """Empty if the heading is blank or unknown."""
    unit: str = ""


@dataclass(frozen=True)
class Row:
    """One measurement's limits, as the text that was typed."""

    line: int
    cells: dict[str, str]
    """By column, without the blank ones."""
    units: dict[str, str] = field(default_factory=dict)
    """By column, for each heading that names one."""
    problem: str = ""
    """Why the cells may not be what the author meant."""


@dataclass(frozen=True)
class Sheet:
    """The rows of a limits file, in either format."""

    sha256: str
    rows: list[Row]
    usual_mark: str
    """The decimal mark that the kind of file implies, if any."""


def read_heading(text: str) -> Heading:
    """Find the column that a heading stands for. That of a figure may name a unit: `Min (mA)`."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())[:80]
    if column := _COLUMNS.get(plain_name(text.removesuffix("."))):
        return Heading(column)
    for found in filter(None, (form.fullmatch(text) for form in _WITH_A_UNIT)):
        if (column := _COLUMNS.get(plain_name(found[1]), "")) in BOUNDS:
            return Heading(column, "" if found[2] in BLANKS else found[2])
    return Heading("")


def nearest_name(text: str, names: Collection[str]) -> str | None:
    """Return the measurement that a cell names, allowing for a typing error, or None."""
    return next(iter(difflib.get_close_matches(plain_name(text[:200]), names, 1, _LIKENESS)), None)
