"""Splits lines into sections and keys, and remembers where each stood.

configparser keeps no line numbers, and either refuses a repeated key or hides it.
"""

import re
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple, TypeVar

from hil.devices.canopen.eds.decoding import Line
from hil.devices.canopen.eds.findings import Warnings, shortened

T = TypeVar("T")

_HEADER = re.compile(r"\[([^\]]*)\]\s*(.*)")
_OBJECT_PART = re.compile(
    r"(?:0x)?([0-9a-f]{1,4})(?:sub(?:0x)?0*([0-9a-f]{1,2})|(name|value|denotation|objectlinks))?"
)
_COMMENT_MARKS = (";", "#", "//")
_OTHER_SPELLINGS = {"devicecommissioning": "devicecomissioning"}


class ObjectPart(NamedTuple):
    """What a section such as [1018], [1018sub1] or [1003Name] is about."""

    object_index: int
    part: int | str | None
    """A sub-index, a suffix in lower case, or None for the object itself."""


SectionId = ObjectPart | str


class Field(NamedTuple):
    key: str
    text: str
    line: int
    encoding: str


class Section:
    """Keys are found in any case. A key with nothing after its `=` counts as not given."""

    def __init__(self, title: str, line: int, warnings: Warnings) -> None:
        self.title = shortened(title)
        self.line = line
        self.fields: dict[str, list[Field]] = {}
        self._warnings = warnings

    def add(self, field: Field) -> None:
        same_key = self.fields.setdefault(field.key.lower(), [])
        if same_key:
            self.warn(f"{shortened(field.key)} is repeated from line {same_key[0].line}", field)
        same_key.append(field)

    def given(self, key: str) -> list[Field]:
        fields = self.fields.get(key.lower(), ())
        return [f for f in fields if f.text and not f.text.startswith(_COMMENT_MARKS)]

    def text(self, key: str) -> str:
        """Free text, in which `;` and `#` start no comment. Of several, the first."""
        return next((_spaced(f.text) for f in self.fields.get(key.lower(), ()) if f.text), "")

    def encoding(self, key: str) -> str:
        """Of the line that gives the key."""
        return next((f.encoding for f in self.fields.get(key.lower(), ()) if f.text), "utf-8")

    def read(self, key: str, parse: Callable[[str], T], *, is_text: bool = False) -> T | None:
        """None if the key is not given, if `parse` raises ValueError, or if repeats disagree."""
        fields = self.fields.get(key.lower())
        if not fields:
            return None
        values = []
        for field in fields:
            text = field.text if is_text else _unquoted(without_comment(_spaced(field.text)))
            if not text:
                continue
            try:
                values.append(parse(text))
            except ValueError as error:
                self.warn(f"{shortened(field.key)}={shortened(text)} {error}; it is unknown", field)
                return None
            if values[-1] != values[0]:
                self.warn(f"{shortened(field.key)} has different values; it is unknown", field)
                return None
        return values[0] if values else None

    def require(self, key: str) -> None:
        if not self.given(key):
            self.warn(f"has no {key}", key)

    def warn(self, text: str, about: Field | str = "") -> None:
        """At the line of a field or a key, or failing that at the header."""
        fields = self.fields.get(about.lower()) if isinstance(about, str) else [about]
        self._warnings.add(fields[0].line if fields else self.line, f"[{self.title}] {text}")


def without_comment(text: str) -> str:
    for mark in _COMMENT_MARKS:
        if mark in text:
            text = text.partition(mark)[0].rstrip()
    return text


def split_sections(lines: Iterable[Line], warnings: Warnings) -> dict[SectionId, Section]:
    sections: dict[SectionId, Section] = {}
    section = None
    for number, (raw_line, encoding) in enumerate(lines, 1):
        line = raw_line.strip()
        if not line or line.startswith(_COMMENT_MARKS):
            continue
        key, equals, text = line.partition("=")
        if line[0] == "[" or (not equals and line[-1] == "]"):
            section = _open_section(line, number, sections, warnings)
        elif not equals or not key:
            warnings.add(number, f"'{shortened(line)}' is not KEY=VALUE; it is ignored")
        elif section is None:
            warnings.add(number, f"'{shortened(line)}' is in no section; it is ignored")
        else:
            section.add(Field(key.rstrip(), text.lstrip(), number, encoding))
    return sections


def warn_of_unknown_keys(sections: Iterable[Section], known: Collection[str]) -> None:
    """Once for each key, since a tool writes its own keys into every section."""
    seen = {key.lower() for key in known}
    for section in sections:
        for key, (first, *_) in section.fields.items():
            if key not in seen:
                seen.add(key)
                text = f"{shortened(first.key)} is not a known key; it is ignored throughout"
                section.warn(text, first)


def _spaced(text: str) -> str:
    """Text pasted from a page has hard spaces. Only a string value keeps them."""
    return text.replace("\xa0", " ")


def _unquoted(text: str) -> str:
    is_quoted = len(text) > 2 and text[0] == text[-1] and text[0] in "\"'"
    return text[1:-1].strip() if is_quoted else text


def _open_section(
    line: str, number: int, sections: dict[SectionId, Section], warnings: Warnings
) -> Section:
    header = _HEADER.match(line)
    if not header:
        warnings.add(number, f"'{shortened(line)}' is a broken header; its section is ignored")
        # Its keys must not land in the section before it.
        return Section(line, number, Warnings())
    title, rest = header[1].strip(), without_comment(header[2])
    if rest:
        warnings.add(number, f"'{shortened(rest)}' after the header is ignored")
    section = sections.setdefault(_identify(title), Section(title, number, warnings))
    if section.line != number:
        text = f"[{shortened(title)}] is repeated from line {section.line}; the two are merged"
        warnings.add(number, text)
    return section


def _identify(title: str) -> SectionId:
    name = "".join(title.lower().split())
    if match := _OBJECT_PART.fullmatch(name):
        index, sub, suffix = match.groups()
        return ObjectPart(int(index, 16), int(sub, 16) if sub else suffix)
    return _OTHER_SPELLINGS.get(name, name)
