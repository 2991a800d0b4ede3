"""The messages that one unit sends, once the device file has chosen them from a DBC file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from hil.devicefile.dbc.protocol import Message, Signal
from hil.devicefile.values import Value
from hil.kit.protocol import CanId, Frame, choices


class SignalPlace(NamedTuple):
    """The `place` of a value that is a signal."""

    message: Message
    signal: Signal

    def __str__(self) -> str:
        return f"{self.message.name}.{self.signal.name}"


class Untestable(NamedTuple):
    """Something that the DBC file states about a message, and that no case can check."""

    message: str
    aspect: str
    text: str
    reason: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Sender:
    """What a device file's `dbc` states."""

    messages: Sequence[Message]
    listen_seconds: float
    untestable: Sequence[Untestable] = ()
    address: int | None = None
    """The source address that the DBC file gives its J1939 messages, if it has any."""
    values: Mapping[str, Value] = field(default_factory=dict)
    """The device file's values that are signals."""
    given: Mapping[str, Any] = field(default_factory=dict)
    """The settings with which the unit sends."""

    @cached_property
    def expected(self) -> list[Message]:
        return [each for each in self.messages if each.is_expected]

    @cached_property
    def periodic(self) -> list[Message]:
        return [each for each in self.messages if each.period]

    @cached_property
    def optional(self) -> list[Message]:
        """Those that may come only at an event."""
        return [each for each in self.messages if not each.is_expected]

    @cached_property
    def shortest_period(self) -> float | None:
        return min((each.period for each in self.messages if each.period), default=None)

    def named(self, name: str) -> Message:
        known = {each.name: each for each in self.messages}
        if name not in known:
            raise ValueError(f"unknown message '{name}'; {choices(name, known)}")
        return known[name]

    @cached_property
    def _by_mask(self) -> dict[int, dict[CanId, Message]]:
        """The messages by the bits that must match, with a J1939 source address of 0."""
        found: dict[int, dict[CanId, Message]] = {}
        for each in sorted(self.messages, key=lambda each: -each.id_mask.bit_count()):
            value, extended = each.id_at(0)
            found.setdefault(each.id_mask, {})[CanId(value & each.id_mask, extended)] = each
        return found

    def message_in(self, frame: Frame, node: int) -> Message | None:
        """Return the message that a frame is, if the unit at this node sends it."""
        value, extended = frame.id
        for mask, messages in () if frame.remote or frame.error else self._by_mask.items():
            # Only the unit's own source address becomes 0.
            key = CanId(value if mask == -1 else (value ^ node) & mask, extended)
            if message := messages.get(key):
                return message
        return None

    def can_ids(self, node: int) -> frozenset[int]:
        return frozenset(can_id.value for each in self.messages for can_id in each.ids_at(node))
