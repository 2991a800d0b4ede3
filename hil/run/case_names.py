"""Puts the names of a case's parameters into its id: `[vbr1-3-127]` becomes `[vbr1-scale:3-...]`.

The colon is the one mark of its kind that `-k` accepts, and no shell gives it a meaning.
"""

import re
from collections.abc import Mapping

# A dash that follows another, or begins the text, is a minus sign.
_WORD = re.compile(r"(-?[^-]+)(-|$)")
_NUMBER = re.compile(r"-?(0x)?[0-9A-F]*\d[0-9A-F]*(\.\d+)?( [0-9A-F]{2})*|True|False|None")


def with_names(text: str, values: Mapping[str, object]) -> str:
    """Name each word of `text` that is only a number, a boolean or None.

    `text` is the part of an id that one parametrization gave, and `values` are its arguments.
    A word gets the name of the argument that it spells, so `6320-00` for an address stays as it is.
    """
    words = [word for word, _ in _WORD.findall(text)]
    if "-".join(words) != text:
        return text
    if len(words) == len(values) == 1 and _NUMBER.fullmatch(text):
        return _named(next(iter(values)), text)
    left = list(values.items())
    for position, word in enumerate(words):
        at = next((at for at, (_, value) in enumerate(left) if _spells(word, value)), None)
        if at is not None:
            words[position] = _named(left[at][0], word)
            del left[: at + 1]
    return "-".join(words)


def with_one_name(text: str, name: str) -> str:
    """Give this name to each word of `text` that is only a number."""
    return "-".join(_named(name, w) if _NUMBER.fullmatch(w) else w for w in text.split("-"))


def has_names(pattern: str) -> bool:
    """Whether an id, or a pattern for one, names a parameter."""
    return ":" in pattern.rpartition("::")[2]


def _named(name: str, word: str) -> str:
    return f"{name.strip('_')}:{word.replace(' ', '_')}"


def _spells(word: str, value: object) -> bool:
    if isinstance(value, str):
        return word == value and _NUMBER.fullmatch(word) is not None
    if isinstance(value, int) and not isinstance(value, bool):
        digits = word.removeprefix("0x").lstrip("0") or "0"
        return digits in (f"{value:d}", f"{value:X}")
    return (value is None or isinstance(value, bool | float)) and word == str(value)
