"""Reads where a value is: its Modbus table and its address."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from hil.devicefile.value_table.columns import ADDRESSES, TABLES, spellings, squeeze
from hil.devicefile.value_table.figures import SPAN, read_hex, to_int
from hil.devicefile.value_table.sheet import Row

_TABLE_WORDS = spellings(
    {
        "coil": "coils, coil status, 0x, 0xxxx",
        "discrete": "discrete input, discrete inputs, input status, di, 1x, 1xxxx",
        "input": "input register, input registers, ir, 3x, 3xxxx",
        "holding": "holding register, holding registers, hr, 4x, 4xxxx",
    }
)
# 10 is function 16, in hex without a mark.
_FUNCTIONS = {
    "coil": (1, 5, 15),
    "discrete": (2,),
    "input": (4,),
    "holding": (3, 6, 10, 16, 22, 23),
}
_FIRST_DIGITS = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}
_DIGITS = re.compile(r"[0-9]{1,9}")


class Address(NamedTuple):
    """A value's place, in the table's own numbering."""

    table: str
    text: str
    registers: int | None
    """How many the cell spans, if it is written like 40001-40002."""


def looks_like_address(text: str) -> bool:
    first = SPAN.split(text[:80])[0]
    return bool(_DIGITS.fullmatch(first) or read_hex(first))


def read_address(row: Row, numbering: int | None) -> Address | None:
    """Return the row's address, if it has one. Raises ValueError, with the cause."""
    columns = [column for column in ADDRESSES if column in row.cells]
    if not columns:
        return None
    if len(columns) > 1:
        raise ValueError(f"it has an address under both `{columns[0]}` and `{columns[1]}`")
    column = columns[0]
    typed, base = row.cells[column], row.bases.get(column, 0)
    first, *last = (_number(end, base, numbering) for end in SPAN.split(typed, maxsplit=1))
    tables = {column} & set(TABLES)
    tables |= _named_table(row.cells.get("table")) | _function_tables(row.cells.get("function"))
    # A spreadsheet drops the zeros of the coil 00001.
    if numbering == 40001 and tables == {"coil"} and first.isdigit():
        first = first.zfill(5)
    if numbering == 40001:
        tables.add(_table_of_first_digit(first))
    if not tables:
        raise ValueError("it has no table; write holding, input, coil or discrete")
    if len(tables) > 1:
        raise ValueError(f"the row puts it in several tables ({', '.join(sorted(tables))})")
    return Address(tables.pop(), first, to_int(last[0]) - to_int(first) + 1 if last else None)


def offsets_follow_addresses(values: Iterable[dict[str, Any]]) -> bool:
    """Whether the offsets are the addresses again, counted from another start."""
    pairs = {
        (table, to_int(keys[table]), float(keys["offset"]))
        for keys in values
        for table in TABLES
        if table in keys and "offset" in keys
    }
    starts = {(table, address - offset) for table, address, offset in pairs}
    return len(pairs) > len(starts) == len({table for table, _ in starts})


def is_sum_of_addresses(keys: dict[str, Any], others: Iterable[dict[str, Any]]) -> bool:
    """Whether a row's address is the sum of several others, as in a spreadsheet's total."""
    above = [to_int(each[table]) for each in others for table in TABLES if table in each]
    return len(above) > 1 and any(to_int(keys[t]) == sum(above) for t in TABLES if t in keys)


def _number(typed: str, base: int, numbering: int | None) -> str:
    if hexadecimal := read_hex(typed) or (base == 16 and read_hex(f"0x{typed}")):
        return hexadecimal
    digits = re.sub(r"\.0$", "", typed)
    if numbering == 40001:
        digits = re.sub(r"^([134])[xX](?=[0-9]{4,5}$)", r"\1", digits)
        digits = re.sub(r"^([1-9][0-9]{1,2})[,. '\u202f](?=[0-9]{3}$)", r"\1", digits)
    if not _DIGITS.fullmatch(digits):
        raise ValueError(f"expected an address, such as 16, 0x10 or 10h; found '{typed[:60]}'")
    if numbering == 40001:
        return digits
    if digits.startswith("0") and int(digits) > 9 and not base:
        raise ValueError(
            f"the address '{typed}' may be hex or decimal; add (hex) or (dec) to its heading"
        )
    return str(int(digits))


def _table_of_first_digit(address: str) -> str:
    if not re.fullmatch(r"[0134][0-9]{4,5}", address):
        raise ValueError(
            "with `numbering: 40001` an address has five or six digits and starts with 0, 1, 3 "
            f"or 4; found '{address}'. A coil without its zeros needs a Table column"
        )
    return _FIRST_DIGITS[address[0]]


def _named_table(typed: str | None) -> set[str]:
    if typed is None:
        return set()
    # A bare 3 or 4 is refused: function 3 reads the table 4x, and function 4 the table 3x.
    if not (table := _TABLE_WORDS.get(squeeze(typed))):
        raise ValueError(
            f"`table`: expected holding, input, coil or discrete; found '{typed[:60]}'"
        )
    return {table}


def _function_tables(typed: str | None) -> set[str]:
    if typed is None:
        return set()
    if table := _TABLE_WORDS.get(squeeze(typed)):
        return {table}
    tables = set()
    for part in re.split(r"[\s,;/&+]+", re.sub(r"(?i)fc ?", "", typed)):
        code = to_int(part) if _DIGITS.fullmatch(part) else to_int(read_hex(part) or "0")
        if not (found := {table for table, codes in _FUNCTIONS.items() if code in codes}):
            raise ValueError(f"`function`: expected codes such as 03/06/16; found '{typed[:60]}'")
        tables |= found
    return tables
