"""Turns the bytes of a file into lines, whatever saved them, and names what is not text."""

import codecs
import re
from typing import NamedTuple

from hil.devices.canopen.eds.findings import Unusable, Warnings

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive; unpack it and name the EDS inside",
    b"PK\x05\x06": "an empty zip archive",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "an RTF document; save it as plain text",
}
# DOS editors end a file with Ctrl-Z, and an upload from a device is padded with NULs.
_PADDING = "\0\x1a \t\r\n"
_LINE_END = re.compile(r"\r\n?|\n")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1f]")
_SAMPLE = 1024
_BINARY = "not an EDS: it is binary, not text"


class Line(NamedTuple):
    text: str
    encoding: str
    """That in which a device would hold its text: the line's own, or UTF-8 for a wide one."""


def decode_lines(content: bytes, warnings: Warnings) -> list[Line]:
    for signature, what in _SIGNATURES.items():
        if content.startswith(signature):
            raise Unusable(f"not an EDS: it is {what}")
    encoding = _wide_encoding(content)
    if encoding:
        text, guessed = _decode_wide(content, encoding), set[int]()
    else:
        text, guessed = _decode_narrow(content, warnings)
    # Joined files have marks in the middle.
    text = text.replace("\ufeff", "").rstrip(_PADDING + "\xa0")
    start = text.lstrip()[:_SAMPLE].lower()
    if not start:
        raise Unusable("the file is empty")
    if "\0" in text or len(_CONTROL.findall(start)) > len(start) / 20:
        raise Unusable(_BINARY)
    if start.startswith(("<!doctype html", "<html")):
        raise Unusable("not an EDS: it is a web page; download the file itself")
    if start.startswith("<"):
        raise Unusable("not an EDS: it is XML, such as an XDD or XDC; export it as an EDS or DCF")
    lines = enumerate(_LINE_END.split(text), 1)
    return [Line(line, "cp1252" if number in guessed else "utf-8") for number, line in lines]


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # With no mark, ASCII in UTF-16 shows as a NUL in every second byte.
    start = content[:_SAMPLE].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_wide(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        # Padding is added in bytes, so it may end in half a character.
        if not content[error.start :].strip(_PADDING.encode()):
            return content[: error.start].decode(encoding)
        line = len(_LINE_END.split(content[: error.start].decode(encoding)))
        cause = f"binary or damaged: it starts as {encoding.upper()}, but line {line} is not that"
        raise Unusable(cause) from None


def _decode_narrow(content: bytes, warnings: Warnings) -> tuple[str, set[int]]:
    """The text, and the numbers of the lines that were read as Windows-1252."""
    try:
        return content.decode(), set()
    except UnicodeDecodeError:
        pass
    # Line by line, because a file that two editors have touched can hold both encodings.
    lines, guessed = [], []
    for number, line in enumerate(content.removeprefix(codecs.BOM_UTF8).splitlines(), 1):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", "replace"))
            guessed.append(number)
    others = f", like {len(guessed) - 1} more" if len(guessed) > 1 else ""
    warnings.add(guessed[0], f"this line is not UTF-8{others}; it is read as Windows-1252")
    return "\n".join(lines), set(guessed)
