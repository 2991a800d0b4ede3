"""The commands of a `frames` file, once it is read and checked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from hil.devicefile.description import DeviceFile
from hil.devicefile.frames.fields import CODE, NODE, Field, Fixed
from hil.devicefile.frames.protocol import NO_FIELDS, Fields, Match, Template, shown
from hil.devicefile.values import Code, WireType
from hil.errors import BadReply, Refused
from hil.kit.protocol import CanId

GET, SET, ACTION, UNUSED = "get", "set", "action", "unused"
BAD_VALUE, BAD_COMMAND, BAD_CHECKSUM = "bad_value", "bad_command", "bad_checksum"
SILENCE = "silence"

Codes = Sequence[int] | Literal["silence"]


class Slot(NamedTuple):
    """Where a command has one value: all of a field, or some of its bits."""

    field: str
    lowest_bit: int | None
    type: WireType

    def code_in(self, word: Code) -> Code:
        if self.lowest_bit is None:
            return word
        lowest, mask = int(self.type.bounds[0]), (1 << self.type.bits) - 1
        return (((int(word) >> self.lowest_bit) - lowest) & mask) + lowest

    def word_with(self, code: Code, word: Code) -> Code:
        if self.lowest_bit is None:
            return code
        mask = (1 << self.type.bits) - 1 << self.lowest_bit
        return int(word) & ~mask | int(code) << self.lowest_bit & mask


@dataclass(frozen=True, kw_only=True, eq=False)
class Command:
    """One request, with its reply and its refusal."""

    kind: str
    name: str
    code: bytes
    """What stands for `{command}`."""
    request: Template
    reply: Template | None
    nak: Template | None
    slots: Mapping[str, Slot]
    """By the name of each value that it reads or writes."""
    choice: tuple[str, Code] | None = None
    """The setting and the code, of a command that stands for one choice."""

    def __str__(self) -> str:
        """Give the bytes that tell it from others."""
        fixed = (part.data for part in self.request.parts if isinstance(part, Fixed))
        return shown(self.code or b"".join(fixed), self.request.is_text)

    def codes_in(self, fields: Fields) -> dict[str, Code]:
        return {name: slot.code_in(fields[slot.field]) for name, slot in self.slots.items()}

    def fields_for(self, codes: Fields, words: Fields = NO_FIELDS) -> dict[str, Code]:
        """Return the fields that carry these codes. `words` has a value's field as it was read."""
        fields = {slot.field: words.get(name, 0) for name, slot in self.slots.items()}
        for name in codes.keys() & self.slots.keys():
            slot = self.slots[name]
            fields[slot.field] = slot.word_with(codes[name], fields[slot.field])
        return fields

    def answer_in(self, data: bytes, known: Fields) -> dict[str, Code] | Refused | None:
        """Return the fields of its reply, or its refusal, or None while more must come.

        Raises BadReply for anything else.
        """
        reply, nak = self.reply, self.nak
        if nak is not None and nak.may_begin_with(data, known):
            may_be_reply = reply is not None and reply.may_begin_with(data, known)
            # Of two that fit, the one with more fixed bytes fits less by chance.
            is_likelier = reply is None or nak.fixed_size > reply.fixed_size
            if not may_be_reply or (is_likelier and nak.whole(data, known)):
                fields = nak.parse(data, known)
                return None if fields is None else refusal(fields)
        if reply is None:
            raise BadReply("it has no reply")
        return reply.parse(data, known)


def nak_name(code: int | None) -> str:
    return "NAK" if code is None else f"NAK {code} ({code:#04x})"


def refusal(fields: Fields) -> Refused:
    code = int(fields.get(CODE, 0))
    return Refused(nak_name(code if CODE in fields else None), code)


class NodeId(NamedTuple):
    """A CAN ID, to which the unit's node may be added."""

    base: int
    has_node: bool
    extended: bool

    def at(self, node: int) -> CanId:
        return CanId(self.base + node * self.has_node, self.extended)


@dataclass(frozen=True, kw_only=True, eq=False)
class FramesFile(DeviceFile):
    is_text: bool
    commands: Sequence[Command]
    """All that the file lists. An action has its own as its `place`."""
    unused: Sequence[Command]
    """The unused command, in each of the shared frames."""
    shapes: Sequence[Template]
    """The requests, with any bytes in place of `{command}`."""
    any_naks: Sequence[Template]
    """The NAK, with any bytes in place of `{command}`."""
    codes: Mapping[str, Codes]
    """The NAK codes that are stated, by the key for their cause."""
    possible_nodes: range
    """Those that a request can name."""
    request_id: NodeId | None = None
    reply_id: NodeId | None = None

    def can_ids(self, node: int) -> frozenset[int]:
        own = (each.at(node).value for each in (self.request_id, self.reply_id) if each)
        return super().can_ids(node).union(own)

    @cached_property
    def getters(self) -> dict[str, Command]:
        return {name: each for each in self.commands if each.kind == GET for name in each.slots}

    @cached_property
    def _setters(self) -> dict[object, Command]:
        setters = [each for each in self.commands if each.kind == SET]
        by_choice: dict[object, Command] = {each.choice: each for each in setters if each.choice}
        return by_choice | {name: each for each in setters for name in each.slots}

    def setter(self, name: str, code: Code | None = None) -> Command | None:
        """Return the command that writes a value. One for a single choice needs the `code`."""
        return self._setters.get(name) or self._setters.get((name, code))

    @cached_property
    def probes(self) -> list[Command]:
        """The reads, first those least likely to have an effect or to come unasked."""
        own = (value for value in self.readable if value.name in self.getters)
        ranked = sorted(own, key=lambda v: (v.expect is None and not v.role, not v.is_setting))
        return list(dict.fromkeys(self.getters[value.name] for value in ranked))

    @cached_property
    def has_node(self) -> bool:
        """Whether each request names the unit."""
        is_in_id = self.request_id is not None and self.request_id.has_node
        return is_in_id or all(NODE in each.request.fields for each in self.commands)

    def requests_in(
        self, data: bytes, known: Fields = NO_FIELDS
    ) -> Iterator[tuple[Command, Match]]:
        """Find the listed commands that `data` is a request of, the closest fit first."""
        for command in (each for each in self._by_fixed_size if each.code in data):
            if match := command.request.whole(data, known):
                yield command, match

    def nak_in(self, data: bytes) -> Refused | None:
        """Return the refusal that `data` is, whatever its node and its command."""
        matches = (each.whole(data) for each in self.any_naks)
        return next((refusal(each.fields) for each in matches if each and each.is_intact), None)

    @property
    def code_field(self) -> Field | None:
        return self.any_naks[0].fields.get(CODE) if self.any_naks else None

    @cached_property
    def _by_fixed_size(self) -> list[Command]:
        return sorted(self.commands, key=lambda each: -each.request.fixed_size)
