"""Reads the cells that hold numbers: a figure, a range, a scale and a list of options."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal

from hil.config.numbers import number_text
from hil.devicefile.value_table.sheet import NumberCell

SPAN = re.compile(
    r"(?<=\S) ?(?:\.{2,3}|[\u2026~\uff5e\u2013\u2014]|\bto\b|(?<![0-9][eE])-) ?", re.I
)
"""What stands between the ends of a range. Its first match is the one that counts."""
PLUS_MINUS = re.compile(r"^(?:\xb1|\+/?-) ?")

_HEX = re.compile(r"(?:0x|16#)([0-9a-f]{1,16})|([0-9][0-9a-f]{0,16})h", re.IGNORECASE)
_PAIR = re.compile(r"([+-]?\w+) ?(?:=|:|\s[-\u2013]\s) ?(.+)")
_BETWEEN_OPTIONS = re.compile(r"[;|\n]|, ?(?=\w+ ?[=:])")
_CODE_FIRST = "write the code on the wire first, as in 0=9600; 1=19200"


def read_hex(text: str) -> str:
    """Spell a number that is marked as hex with 0x, or return ""."""
    found = _HEX.fullmatch(text)
    return f"0x{found[1] or found[2]}" if found else ""


def to_int(text: str) -> int:
    return int(text, 16 if text.startswith("0x") else 10)


def numbers_in(cells: Iterable[str]) -> Iterator[str]:
    """The numbers that people typed in these cells, which show their decimal mark."""
    for cell in cells:
        if not isinstance(cell, NumberCell) and not cell.startswith("["):
            yield from re.findall(r"[0-9]+(?:[.,][0-9]+)*", cell)


@dataclass(frozen=True)
class Figures:
    """Reads the numbers of one row. Each method raises ValueError, with the cause."""

    mark: str
    """The table's decimal mark, or "" if that is not known."""
    unit: str = ""
    """The row's unit, which may follow a number."""

    def number(self, typed: str) -> str:
        """Spell a number in decimal, with a point and no grouping."""
        text = typed.removesuffix(self.unit).strip() or typed
        # In a row of hours, 10h is ten.
        if hexadecimal := read_hex(typed if typed.startswith("0x") else text):
            return str(to_int(hexadecimal))
        mark = "." if isinstance(typed, NumberCell) else self.mark
        return format(Decimal(number_text(text, mark)), "f")

    def whole(self, typed: str) -> str:
        value = Decimal(self.number(typed))
        if value != int(value):
            raise ValueError(f"expected a whole number; found '{typed[:60]}'")
        return str(int(value))

    def range(self, typed: str) -> list[str]:
        text = " ".join(typed.split())
        if PLUS_MINUS.match(text):
            high = self.number(PLUS_MINUS.sub("", text))
            return [f"{-Decimal(high):f}", high]
        if text.startswith("[") and text.endswith("]"):
            text = re.sub(r" ?[;,] | ?;", "..", text[1:-1].strip(), count=1)
        if len(ends := SPAN.split(text, maxsplit=1)) != 2:
            raise ValueError(f"expected two ends, such as 0..300; found '{typed[:60]}'")
        return [self.number(end) for end in ends]

    def scale(self, typed: str) -> str:
        if found := re.fullmatch(r"(?:1 ?/|/|\xf7) ?([1-9][0-9]{0,9})", typed):
            return format(1 / Decimal(found[1]), "f")
        times = re.fullmatch(r"[xX*\xd7] ?(.+)", typed)
        scale = self.number(times[1] if times else typed)
        if times and Decimal(scale) > 1:
            raise ValueError(
                f"'{typed[:60]}' may multiply the register or the reading; "
                f"write what one count is worth: {scale} or 1/{scale}"
            )
        if not Decimal(scale):
            raise ValueError("it cannot be 0")
        return scale

    def choices(self, typed: str) -> dict[str, str] | list[str]:
        """Read `code=meaning` pairs as codes by their meaning, or else a list of numbers."""
        items = [" ".join(item.split()).rstrip(",") for item in _BETWEEN_OPTIONS.split(typed)]
        pairs = [_PAIR.fullmatch(item) for item in items if item]
        if not any(pairs):
            return self._list(typed)
        codes: dict[str, str] = {}
        for pair in pairs:
            if not pair or "=" in pair[2] or re.search(r"\s[0-9]+ ?:\s?\D", pair[2]):
                raise ValueError(f"cannot tell the options of '{typed[:60]}' apart; {_CODE_FIRST}")
            if not (re.fullmatch(r"[+-]?[0-9]{1,20}", pair[1]) or read_hex(pair[1])):
                raise ValueError(f"'{pair[1][:60]}' is no code; {_CODE_FIRST}")
            code, meaning = Figures("").whole(pair[1]), self.meaning(pair[2])
            if meaning in codes or code in codes.values():
                raise ValueError(f"'{pair[0][:60]}' repeats a code or a meaning")
            codes[meaning] = code
        has_hex = any(pair and read_hex(pair[1]) for pair in pairs)
        if not has_hex and _may_be_reversed(codes):
            raise ValueError(
                f"in '{typed[:60]}' the codes may come last; {_CODE_FIRST}. "
                "If they do come first, write them in hex"
            )
        return codes

    def meaning(self, typed: str) -> str:
        """Read an option's meaning, which is a number or else a name."""
        text = typed.removesuffix(self.unit).strip()
        is_number = re.fullmatch(r"[+\u2212-]?[0-9][0-9., ']*", text)
        return self.number(typed) if is_number else str(typed)

    def _list(self, typed: str) -> list[str]:
        if isinstance(typed, NumberCell):
            raise ValueError(f"expected several options; found the number {typed}")
        items = re.split(r"[;|/\n]|, ", typed.strip("[]{}"))
        if len(items) == 1 and "," in typed:
            if typed.count(",") == 1 or re.fullmatch(r"[0-9]{1,3}(?:,[0-9]{3})+", typed):
                raise ValueError(f"'{typed[:60]}' may be one number or several; part them with ;")
            items = items[0].split(",")
        return [self.number(item.strip()) for item in items if item.strip()]


def _may_be_reversed(codes: dict[str, str]) -> bool:
    """Whether the meanings look more like codes than the codes do: whole, and smaller."""
    if not all(meaning.isascii() and meaning.isdigit() for meaning in codes):
        return False
    return max(map(int, codes)) < max(map(int, codes.values()))
