"""Reads the text of a template into its parts. Each function raises ValueError with the cause."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from hil.devicefile.frames.checksums import checksum_named, checksums
from hil.devicefile.frames.fields import (
    CHECKSUM,
    CODE,
    COMMAND,
    FROM,
    LENGTH,
    NODE,
    TO,
    VALUE,
    Field,
    Fixed,
    Mark,
    Part,
    Wild,
)
from hil.devicefile.values import WireType
from hil.kit.protocol import choices

_NUMBER = r"0[xX][0-9a-fA-F]{1,8}|[0-9]{1,9}"
_BINARY = re.compile(
    r"[\s,]+|\{(?P<field>[^{}]*)\}|'(?P<text>[^']+)'|(?P<any>\?\?)|(?P<rest>\.\.\.|…)"
    r"|(?:0[xX])?(?P<hex>(?:[0-9a-fA-F]{2})+)[hH]?(?!\w)|(?P<bad>[^\s,]+)"
)
_TEXT = re.compile(
    r"(?P<brace>\{\{|\}\})|\{(?P<field>[^{}]*)\}|(?P<rest>\.\.\.)|(?P<bad>[{}])"
    r"|(?P<text>(?:(?!\.\.\.)[^{}])+)"
)
_ESCAPE = re.compile(r"\\(x[0-9a-fA-F]{2}|.?)", re.DOTALL)
_ESCAPES = {"r": "\r", "n": "\n", "t": "\t", "0": "\0", "\\": "\\"}
_SHIFTED = re.compile(rf"({NODE}|{LENGTH})\s*([+-])\s*({_NUMBER})")
_TYPE = re.compile(r"[ui](8|16|24|32|64)|f32|f64")
_DIGITS = re.compile(r"(\+?)(?:0?([1-9]|1[0-6]))?([dXx])")
_NAMES = (NODE, COMMAND, VALUE, CODE, LENGTH)


def value_key(name: str) -> str:
    """Return the name of a value's field, which differs from that of each other field."""
    return f"={name}"


def parse_template(text: str, *, is_text: bool, values: Collection[str] = ()) -> tuple[Part, ...]:
    """Read a template, in which the names of `values` may stand as fields."""
    parts = tuple(_parts(text, is_text, values))
    names = [part.name for part in parts if isinstance(part, Field | Mark)]
    if not any(isinstance(part, Fixed | Field) for part in parts):
        raise ValueError("it has no bytes")
    for name in (name for name in names if names.count(name) > 1):
        raise ValueError(f"it has more than one {name.lstrip('=')}")
    marks = [name for name in names if name in (FROM, TO, CHECKSUM)]
    if marks and marks not in (
        [CHECKSUM],
        [FROM, CHECKSUM],
        [TO, CHECKSUM],
        [FROM, TO, CHECKSUM],
    ):
        raise ValueError("{from} and {to} go before a checksum, in that order")
    if LENGTH in names and CHECKSUM in names[: names.index(LENGTH)]:
        raise ValueError("{length} goes before the checksum")
    if not is_text and Wild(None) in parts[:-1]:
        raise ValueError("`...` can only end a frame; write `??` for each byte before others")
    return parts


def parse_command(text: str, *, is_text: bool) -> bytes:
    """Read the bytes that stand for `{command}`."""
    parts = parse_template(text, is_text=is_text)
    if not all(isinstance(part, Fixed) for part in parts):
        raise ValueError("a command has only fixed bytes; a template goes under `request`")
    return b"".join(part.data for part in parts if isinstance(part, Fixed))


def literal(text: str) -> bytes:
    """Return the bytes of a text. Escapes count also where YAML has left them as they are."""

    def unescaped(match: re.Match[str]) -> str:
        if len(match[1]) == 3:
            return chr(int(match[1][1:], 16))
        if match[1] not in _ESCAPES:
            raise ValueError(f"unknown escape {match[0]!r}; write two backslashes for one")
        return _ESCAPES[match[1]]

    try:
        return _ESCAPE.sub(unescaped, text).encode("latin-1")
    except UnicodeEncodeError as error:
        raise ValueError(f"{error.object[error.start]!r} is not one byte") from None


def number(text: str) -> int:
    if not re.fullmatch(_NUMBER, text):
        raise ValueError(f"expected a whole number, such as 36 or 0x24; found {text[:40]!r}")
    return int(text, 16 if text[:2].lower() == "0x" else 10)


def _parts(text: str, is_text: bool, values: Collection[str]) -> Iterator[Part]:
    for token in (_TEXT if is_text else _BINARY).finditer(text):
        match token.lastgroup:
            case "field":
                yield _field(token["field"], is_text, values)
            case "text":
                yield Fixed(literal(token["text"]))
            case "brace":
                yield Fixed(token[0][0].encode())
            case "hex":
                yield Fixed(bytes.fromhex(token["hex"]))
            case "any" | "rest":
                yield Wild(1 if token.lastgroup == "any" else None)
            case "bad" if is_text:
                raise ValueError(f"a `{token[0]}` has no partner; write two for the character")
            case "bad":
                expected = "two hex digits for each byte, 'text' in quotes, or a {field}"
                advice = "for a protocol in text, add `encoding: text`"
                raise ValueError(f"expected {expected}; found {token[0][:40]!r}; {advice}")


def _field(text: str, is_text: bool, values: Collection[str]) -> Field | Mark:
    name, *options = (each.strip() for each in text.split(":"))
    digits = "d" if is_text else ""
    if name in (FROM, TO) and not options:
        return Mark(name)
    if shifted := _SHIFTED.fullmatch(name):
        add = number(shifted[3]) * (-1 if shifted[2] == "-" else 1)
        field = Field(shifted[1], add=add, digits=digits)
    elif name in _NAMES or name in values:
        field = Field(name if name in _NAMES else value_key(name), digits=digits)
    elif checksum := checksum_named(name):
        kind, width = WireType("u", 8 * checksum.size), 2 * checksum.size * is_text
        field = Field(CHECKSUM, kind, checksum=checksum, digits=digits and "X", width=width)
    elif name.lower().startswith("crc"):
        advice = choices(name[:60].lower(), {each.name for each in checksums().values()})
        advice = advice if advice.endswith("?") else "name it in full, such as crc-16/modbus"
        raise ValueError(f"unknown CRC {name[:60]!r}; {advice}")
    else:
        known = [*_NAMES, FROM, TO, *(each for each in checksums() if "crc" not in each), *values]
        raise ValueError(f"unknown field {name[:60]!r}; {choices(name[:60], known)}")
    for option in options:
        field = _with_option(field, option, is_text)
    return field


def _with_option(field: Field, option: str, is_text: bool) -> Field:
    if option in ("high_first", "low_first"):
        return replace(field, is_low_first=option == "low_first")
    if _TYPE.fullmatch(option) and not field.checksum:
        if field.name in (NODE, COMMAND, CODE, LENGTH) and option[0] != "u":
            raise ValueError(f"{{{field.name}}} is unsigned, such as u8")
        return replace(field, type=WireType.named(option))
    if is_text and field.name != COMMAND and (digits := _DIGITS.fullmatch(option)):
        # A checksum in hex has all its digits. One in decimal has as many as it needs.
        width = int(digits[2] or (field.width if digits[3] != "d" else 0))
        field = replace(field, has_sign=bool(digits[1]), width=width, digits=digits[3])
        if field.checksum and not field.holds(int(field.kind.bounds[1])):
            raise ValueError(f"{option} has too few digits for {field.checksum.name}")
        return field
    expected = "digits such as 02X or +05d" if is_text else "a type such as u16"
    advice = "; a value's `decimals` place its point" if is_text and "." in option else ""
    raise ValueError(f"expected {expected}, or low_first; found {option[:40]!r}{advice}")
