"""Decodes a user's text file, whichever editor or spreadsheet saved it."""

import codecs
import re
from typing import NamedTuple

LINE_END = re.compile(r"\r\n?|\n")
PADDING = "\0\x1a \t\r\n"
"""What may follow the text: DOS editors add Ctrl-Z, and an upload from a device has NULs."""

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAMPLE_BYTES = 1024


class DecodedText(NamedTuple):
    """A file's text, without its byte-order mark."""

    text: str
    guessed_lines: tuple[int, ...] = ()
    """The lines, counted from 1, that are not UTF-8 and were read as Windows-1252."""


class Undecodable(ValueError):
    """A file starts as UTF-16 or UTF-32, but has a line that is not."""

    def __init__(self, encoding: str, line: int) -> None:
        super().__init__(f"it starts as {encoding.upper()}, but line {line} is not that")
        self.line = line


def decode_text(content: bytes) -> DecodedText:
    """Decode UTF-8, UTF-16 or UTF-32, or else Windows-1252. Raises Undecodable.

    A byte that Windows-1252 lacks becomes U+FFFD.
    """
    if encoding := _wide_encoding(content):
        text, guessed = _decode_wide(content, encoding)
    else:
        text, guessed = _decode_narrow(content.removeprefix(codecs.BOM_UTF8))
    return DecodedText(text.lstrip("\ufeff"), guessed)


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # With no mark, ASCII in UTF-16 shows as a NUL in every second byte.
    start = content[:_SAMPLE_BYTES].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    # A file that opens with a long comment in another script has little ASCII but its `#`.
    if content[:2].count(0) == 1:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return None


def _decode_wide(content: bytes, encoding: str) -> DecodedText:
    try:
        return DecodedText(content.decode(encoding))
    except UnicodeDecodeError as error:
        text = content[: error.start].decode(encoding)
        # Padding is added in bytes, so it may end in half a character.
        if content[error.start :].strip(PADDING.encode()):
            raise Undecodable(encoding, len(LINE_END.split(text))) from None
        return DecodedText(text)


def _decode_narrow(content: bytes) -> DecodedText:
    """Decode each line by itself, since a file that two editors have touched may mix encodings."""
    lines, guessed = [], []
    for number, line in enumerate(content.splitlines(keepends=True), start=1):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", "replace"))
            guessed.append(number)
    return DecodedText("".join(lines), tuple(guessed))
