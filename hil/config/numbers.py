"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

UNITS = r"[kmu\u00b5\u03bcn]?(?:A|V|g|s|Hz|W|m|\u03a9)|g/g|m/s2?|\xb0C?|deg|%|ppm"
"""A pattern of the units that are recognised without brackets around them."""

_PLAIN = re.compile(r"[+-]?(?:[0-9]+([.,]?)[0-9]*|([.,])[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
# One or one thousand, by the country.
_DOUBTFUL = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]+)?")
_FIGURE = re.compile(rf"(?:{_PLAIN.pattern}) ?(?:{UNITS})?")
_LOOK_ALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u202f": " ", "\u2019": "'"})


def decimal_mark(texts: Iterable[str]) -> str:
    """Return the decimal mark of the unambiguous numbers, or "" if they use none or both."""
    tidy = (text.translate(_LOOK_ALIKES) for text in texts)
    found = (_PLAIN.fullmatch(text) for text in tidy if not _DOUBTFUL.fullmatch(text))
    marks = {match[1] or match[2] for match in found if match} - {None}
    return marks.pop() if len(marks) == 1 else ""


def is_figure(text: str) -> bool:
    """Whether a cell looks like a number, with or without a unit."""
    return _FIGURE.fullmatch(text.strip().translate(_LOOK_ALIKES)) is not None


def read_number(typed: str, mark: str) -> float:
    """Parse a number, given the file's decimal mark. Raises ValueError, with the cause."""
    return float(number_text(typed, mark))


def number_text(typed: str, mark: str) -> str:
    """Spell a number with a decimal point and no grouping, and keep every digit of it."""
    text = typed.translate(_LOOK_ALIKES)
    if _DOUBTFUL.fullmatch(text) and not (mark and mark in text):
        whole, fraction = re.sub("[.,]", "", text), text + "0"
        raise ValueError(f"'{typed}' is ambiguous; write {whole} or {fraction}")
    if not _PLAIN.fullmatch(text):
        if not (grouped := _GROUPED.fullmatch(text)):
            raise ValueError(f"expected a number; found '{typed[:60]}'")
        text = text.replace(grouped[1], "")
    if not math.isfinite(float(text := text.replace(",", "."))):
        raise ValueError(f"'{typed[:60]}' is too large")
    return text
