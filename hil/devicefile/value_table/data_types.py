"""Reads a value's type, and checks it against the size that its row gives."""

import re

from hil.devicefile.value_table.columns import spellings, squeeze

BIT = "bit"
"""The type of a coil or of one bit, for which a device file has no word."""

# `int`, `word` and the like have their sizes of IEC 61131-3.
_TYPES = spellings(
    {
        "u8": "byte, usint, unsigned char",
        "i8": "sint, signed char",
        "u16": "word, uint, unsigned int, ushort, unsigned short, enum16, bitfield16, bitmap16",
        "i16": "int, signed int, short, signed short",
        "u32": "dword, udint, ulong, unsigned long, enum32, bitfield32, bitmap32",
        "i32": "dint, long, signed long",
        "u64": "lword, qword, ulint",
        "i64": "lint",
        "f32": "float, real, single, float32, real32, fp32, 32 bit float, float 32 bit",
        "f64": "double, lreal, float64, real64, fp64, 64 bit float, float 64 bit",
        BIT: "bool, boolean",
    }
)
_SIGN, _SIZE = "(u|unsigned|i|s|signed|int|sint|uint)", "(8|16|32|64)(?:bits?|t)?"
_INTEGER = re.compile(rf"{_SIGN}(?:int|integer)?{_SIZE}|{_SIZE}(unsigned|signed)(?:int|integer)?")
_TEXT = re.compile(r"(?:text|string|str|ascii)([0-9]{0,4})|char([0-9]{1,4})")


def read_type(typed: str) -> tuple[str, int | None]:
    """Return the type, and a text's characters if they are given. Raises ValueError."""
    word = squeeze(typed)
    if word in _TYPES:
        return _TYPES[word], None
    if found := _INTEGER.fullmatch(word):
        sign = "u" if (found[1] or found[4]).startswith("u") else "i"
        return sign + (found[2] or found[3]), None
    if found := _TEXT.fullmatch(word):
        return "text", int(length) if (length := found[1] or found[2]) else None
    raise ValueError(
        f"'{typed[:60]}' does not tell a size and a sign; "
        "write u8, i8, u16, i16, u32, i32, u64, i64, f32, f64 or text"
    )


def is_text(typed: str) -> bool:
    return _TEXT.fullmatch(squeeze(typed)) is not None


def check_size(kind: str, sizes: dict[str, int]) -> None:
    """Raise ValueError unless each size, by its column, fits a number of this type."""
    size = 2 if kind == BIT else int(kind[1:]) // 8
    registers = (size + 1) // 2
    fitting = {"characters": (size, 2 * registers), "length": (registers, size, 8 * size)}
    for column, given in sizes.items():
        if given not in fitting.get(column, (registers,)):
            raise ValueError(f"`{column}` gives a size of {given}, which is not that of {kind}")


def text_length(sizes: dict[str, int]) -> int | None:
    """Return a text's characters from the sizes in its row. Raises ValueError if they differ."""
    registers = {sizes[column] for column in ("address", "registers") if column in sizes}
    characters = {sizes[column] for column in ("type", "characters") if column in sizes}
    known = {(count + 1) // 2 for count in characters} | registers
    # Beside another size, a bare length may count registers.
    if "length" in sizes and sizes["length"] not in known:
        characters.add(sizes["length"])
        known.add((sizes["length"] + 1) // 2)
    if len(characters) > 1 or len(known) > 1:
        given = ", ".join(f"{count} by `{column}`" for column, count in sizes.items())
        raise ValueError(f"the sizes of this text differ: {given}")
    if characters:
        return characters.pop()
    return 2 * registers.pop() if registers else None
