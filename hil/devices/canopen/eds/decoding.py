"""Turns the bytes of a file into lines, whatever saved them, and names what is not text."""

import re
from typing import NamedTuple

from hil.devices.canopen.eds.findings import Unusable, Warnings
from hil.kit.config import LINE_END, PADDING, Undecodable, decode_text

_SIGNATURES = {
    b"PK\x03\x04": "a zip archive; unpack it and name the EDS inside",
    b"PK\x05\x06": "an empty zip archive",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "an RTF document; save it as plain text",
}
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
    try:
        text, guessed = decode_text(content)
    except Undecodable as error:
        raise Unusable(f"binary or damaged: {error}") from None
    if guessed:
        others = f", like {len(guessed) - 1} more" if len(guessed) > 1 else ""
        warnings.add(guessed[0], f"this line is not UTF-8{others}; it is read as Windows-1252")
    # Joined files have marks in the middle.
    text = text.replace("\ufeff", "").rstrip(PADDING + "\xa0")
    start = text.lstrip()[:_SAMPLE].lower()
    if not start:
        raise Unusable("the file is empty")
    if "\0" in text or len(_CONTROL.findall(start)) > len(start) / 20:
        raise Unusable(_BINARY)
    if start.startswith(("<!doctype html", "<html")):
        raise Unusable("not an EDS: it is a web page; download the file itself")
    if start.startswith("<"):
        raise Unusable("not an EDS: it is XML, such as an XDD or XDC; export it as an EDS or DCF")
    encodings = dict.fromkeys(guessed, "cp1252")
    lines = enumerate(LINE_END.split(text), 1)
    return [Line(line, encodings.get(number, "utf-8")) for number, line in lines]
