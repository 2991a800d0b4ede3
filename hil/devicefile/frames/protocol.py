"""Builds and matches frames from a template. It does no I/O.

Matching goes once from left to right, and by length wherever a part has one, so a byte that
frames a message is also legal data.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from types import MappingProxyType
from typing import NamedTuple

from hil.devicefile.frames.fields import (
    CHECKSUM,
    FROM,
    LENGTH,
    TO,
    Field,
    Fixed,
    Mark,
    Part,
    Wild,
)
from hil.devicefile.values import Code
from hil.errors import BadReply
from hil.kit.protocol import hex_bytes

Fields = Mapping[str, Code]
NO_FIELDS: Fields = MappingProxyType({})

_LINE_END = re.compile(rb"[\r\n]")
_MOST_SHOWN = 60


class Match(NamedTuple):
    """A frame that has the form of a template."""

    fields: dict[str, Code]
    size: int
    is_intact: bool
    """Its checksum is right, or it has none."""


def shown(data: bytes, is_text: bool) -> str:
    """Return a frame as a message gives it."""
    return ascii(data[:_MOST_SHOWN].decode("latin-1")) if is_text else hex_bytes(data, _MOST_SHOWN)


@dataclass(frozen=True)
class Template:
    """The form of one frame, with its command and the types of its fields filled in."""

    parts: tuple[Part, ...]
    is_text: bool = False

    @cached_property
    def fields(self) -> dict[str, Field]:
        return {part.name: part for part in self.parts if isinstance(part, Field)}

    @cached_property
    def fixed_size(self) -> int:
        return sum(part.size for part in self.parts if isinstance(part, Fixed))

    @cached_property
    def least_size(self) -> int:
        return sum(part.size or 0 for part in self.parts)

    def build(self, fields: Fields, filler: bytes = b"\0") -> bytes:
        """Return the frame. Its length and its checksum are worked out, unless they are given."""
        pieces = [self._piece(part, fields, filler) for part in self.parts]
        for name in (LENGTH, CHECKSUM):
            if name in self.fields:
                code = fields[name] if name in fields else self._due(name, pieces)
                pieces[self._positions[name]] = self.fields[name].pack(code)
        return b"".join(pieces)

    def match(self, data: bytes, known: Fields = NO_FIELDS) -> Match | None:
        """Match the start of `data`, in which the `known` fields must have these codes.

        Returns None while more must come. Raises BadReply if it cannot become such a frame.
        """
        fields: dict[str, Code] = {}
        pieces, at = [], 0
        for index, part in enumerate(self.parts):
            size = self._open_size(index, data, at) if part.size is None else part.size
            if size is None:
                return None
            pieces.append(piece := data[at : at + size])
            if isinstance(part, Fixed) and not part.data.startswith(piece):
                raise BadReply(f"expected {shown(part.data, self.is_text)} at byte {at + 1}")
            if len(piece) < size:
                return None
            if isinstance(part, Field):
                fields[part.name] = self._read(part, piece, at, known)
            at += size
        if LENGTH in fields and fields[LENGTH] != (due := self._due(LENGTH, pieces)):
            raise BadReply(f"expected a length of {due + self.fields[LENGTH].add}")
        is_intact = CHECKSUM not in fields or fields[CHECKSUM] == self._due(CHECKSUM, pieces)
        return Match(fields, at, is_intact)

    def parse(self, data: bytes, known: Fields = NO_FIELDS) -> dict[str, Code] | None:
        """Like `match`, but a wrong checksum or a surplus byte raises BadReply too."""
        if (match := self.match(data, known)) is None:
            return None
        if not match.is_intact:
            raise BadReply("the checksum is wrong")
        if match.size < len(data):
            raise BadReply(f"expected {match.size} bytes")
        return match.fields

    def whole(self, data: bytes, known: Fields = NO_FIELDS) -> Match | None:
        """Return the match if `data` is exactly one such frame, whatever its checksum."""
        try:
            match = self.match(data, known)
        except BadReply:
            return None
        return match if match and match.size == len(data) else None

    def may_begin_with(self, data: bytes, known: Fields = NO_FIELDS) -> bool:
        try:
            self.match(data, known)
        except BadReply:
            return False
        return True

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {p.name: at for at, p in enumerate(self.parts) if isinstance(p, Field | Mark)}

    def _piece(self, part: Part, fields: Fields, filler: bytes) -> bytes:
        if isinstance(part, Fixed):
            return part.data
        if isinstance(part, Field) and part.name not in (LENGTH, CHECKSUM):
            return part.pack(fields[part.name])
        return filler * (part.size or 0) if isinstance(part, Wild) else bytes(part.size or 0)

    def _due(self, name: str, pieces: Sequence[bytes]) -> int:
        """Work out the length or the checksum."""
        at = self._positions
        if name == LENGTH:
            return sum(map(len, pieces[at[LENGTH] + 1 : at.get(CHECKSUM)]))
        checksum = self.fields[CHECKSUM].checksum
        assert checksum is not None
        return checksum.of(b"".join(pieces[at.get(FROM, 0) : at.get(TO, at[CHECKSUM])]))

    def _read(self, field: Field, piece: bytes, at: int, known: Fields) -> Code:
        try:
            code = field.unpack(piece)
        except ValueError as error:
            raise BadReply(f"{error} at byte {at + 1}") from None
        if field.name in known and code != known[field.name]:
            expected = field.pack(known[field.name])
            # By its bytes too, since a float is rounded on its way.
            if piece != expected:
                raise BadReply(f"expected {shown(expected, self.is_text)} at byte {at + 1}")
        return code

    def _open_size(self, index: int, data: bytes, at: int) -> int | None:
        """Return the size of a part that has none of its own, or None while more must come.

        In a text it ends before the next fixed characters, and else with the frame.
        """
        part, later = self.parts[index], self.parts[index + 1 :]
        if not self.is_text:
            return max(len(data) - at - sum(each.size or 0 for each in later), 0)
        between = list(takewhile(lambda each: not isinstance(each, Fixed), later))
        fixed = takewhile(lambda each: isinstance(each, Fixed | Mark), later[len(between) :])
        ending = b"".join(each.data for each in fixed if isinstance(each, Fixed))
        reserved, first = sum(each.size or 0 for each in between), at
        if isinstance(part, Field) and part.kind.kind != "text":
            first = len(data) - len(data[at:].lstrip(b" ")) + 1  # After its padding and a digit.
        end, line_end = data.find(ending, first + reserved), _LINE_END.search(data, at)
        if line_end and not 0 <= end <= line_end.start():
            # The line is over, unless its end is the start of an ending that has not all come.
            starts = range(max(first + reserved, len(data) - len(ending)), line_end.start() + 1)
            if not any(ending.startswith(data[start:]) for start in starts):
                raise BadReply(f"expected a field and {shown(ending, True)} from byte {at + 1}")
            return None
        return None if end < 0 else end - reserved - at
