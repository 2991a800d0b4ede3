"""The keys of a device file that are those of `protocol: frames`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StringConstraints

from hil.devicefile.dbc.entries import DbcEntry
from hil.devicefile.entries import (
    MOST_VALUES,
    ONE_OR_MORE,
    ActionEntry,
    DeviceEntry,
    Name,
    ValueEntry,
)
from hil.kit.config import ANY_CASE, Integer, Section, Text

LONGEST_TEMPLATE = 400


def _as_command(value: object) -> object:
    return {"command": value} if isinstance(value, str) else value


def _as_setter(value: object) -> object:
    """Read a mapping with none of a command's keys as a command for each choice."""
    if isinstance(value, dict) and not value.keys() & SetterEntry.model_fields.keys():
        return {"each": value}
    return _as_command(value)


def _as_refusal(value: object) -> object:
    return {"style": value} if isinstance(value, str) else value


# Spaces and line ends are part of a text frame.
Pattern = Annotated[
    str, StringConstraints(strip_whitespace=False, min_length=1, max_length=LONGEST_TEMPLATE)
]
ByteOrder = Annotated[Literal["high_first", "low_first"], ANY_CASE]
Bit = Annotated[Integer, Field(ge=0, le=63)]
Codes = Annotated[tuple[Text, ...], ONE_OR_MORE, Field(min_length=1, max_length=16)]


class FrameEntry(Section):
    request: Pattern | None = None
    reply: Pattern | None = None


class CommandEntry(FrameEntry):
    command: Pattern | None = None


class SetterEntry(CommandEntry):
    each: Annotated[dict[Text, Pattern], Field(max_length=256)] | None = None


class SharedFrames(Section):
    get: FrameEntry = FrameEntry()
    set: FrameEntry = FrameEntry()
    action: FrameEntry = FrameEntry()


class RefusalEntry(Section):
    style: Annotated[Literal["silence", "unchanged"], ANY_CASE] | None = None
    nak: Pattern | None = None
    bad_value: Codes | None = None
    bad_command: Codes | None = None
    bad_checksum: Codes | None = None


class FramesValueEntry(ValueEntry):
    get: Annotated[CommandEntry, BeforeValidator(_as_command)] | None = None
    set: Annotated[SetterEntry, BeforeValidator(_as_setter)] | None = None
    bits: Annotated[tuple[Bit, ...], ONE_OR_MORE, Field(min_length=1, max_length=2)] | None = None
    byte_order: ByteOrder | None = None
    decimals: Annotated[Integer, Field(ge=0, le=9)] | None = None
    bad_value: Codes | None = None


class FramesActionEntry(ActionEntry, CommandEntry):
    pass


class FramesEntry(DeviceEntry):
    link: Annotated[Literal["serial", "can"], ANY_CASE] = "serial"
    encoding: Annotated[Literal["binary", "text"], ANY_CASE] = "binary"
    request_id: Text | None = None
    reply_id: Text | None = None
    extended: bool = False
    byte_order: ByteOrder = "high_first"
    separator: Pattern = ","
    frames: SharedFrames = SharedFrames()
    refusal: Annotated[RefusalEntry, BeforeValidator(_as_refusal)] | None = None
    unused_command: Pattern | None = None
    dbc: DbcEntry | None = None
    values: Annotated[dict[Name, FramesValueEntry], Field(min_length=1, max_length=MOST_VALUES)]
    actions: Annotated[
        dict[Name, Annotated[FramesActionEntry, BeforeValidator(_as_command)]],
        Field(max_length=64),
    ] = {}
