"""Finds the VBR's requests, replies and alarms in a byte stream, and says what they mean."""

import struct

from hil.devices.vbr.protocol import (
    ACK,
    ANY_NODE,
    EXTENDED,
    SETTINGS,
    START,
    TEMPERATURE_ZERO_C,
    Command,
    Request,
    RequestParser,
)
from hil.devices.vbr.replies import is_alarm
from hil.kit.protocol import MORE, Decoder, Incomplete, Meaning

_SETTING_READ_BY = {int(each.getter): name for name, each in SETTINGS.items() if each.getter}
_VECTORS = (
    Command.GET_XYZ,
    Command.GET_POSITIVE_PEAKS,
    Command.GET_NEGATIVE_PEAKS,
    Command.GET_AVERAGE,
)
# The bytes after the ACK. Any other reply has one.
_REPLY_SIZES: dict[int, int] = {
    **dict.fromkeys(_VECTORS, 6),
    **dict.fromkeys((Command.GET_X, Command.GET_Y, Command.GET_Z), 2),
}
_WITHOUT_LENGTH: dict[int, str] = {
    **dict.fromkeys((Command.GET_BURST, Command.GET_CONTINUOUS), "samples"),
    **dict.fromkeys((Command.GET_MODEL, Command.GET_HARDWARE_REVISION), "reserved reply"),
}
_SHORT_REQUEST, _LONG_REQUEST, _ALARM = 5, 8, 3
# Whole samples in either layout.
_BYTES_ON_A_LINE = 42


class VbrDecoder(Decoder):
    def read_bytes(self, data: bytes, request: bytes, is_all: bool) -> Meaning | Incomplete | None:
        if START.startswith(data[:2]):
            size = _request_size(data)
            if len(data) < size and not is_all:
                return MORE
            if found := _request_in(data):
                return Meaning(found.describe(), True, size, found.node in self.unit.nodes)
        asked = _request_in(request)
        if asked and asked.command in _WITHOUT_LENGTH and not is_alarm(data, ANY_NODE):
            return self._read_stream(data, asked, is_all)
        if data[0] != ACK:
            return None
        size = 1 + _REPLY_SIZES.get(asked.command, 1) if asked else _ALARM
        # An alarm packet starts just as a reply does, so only what follows tells them apart.
        may_be_alarm = is_alarm(data[:_ALARM], ANY_NODE)
        needed = _ALARM + size if may_be_alarm and asked else max(size, _ALARM)
        if len(data) < needed and not is_all:
            return MORE
        if may_be_alarm and not (asked and _is_likelier_a_reply(data, size)):
            is_own = data[1] in self.unit.nodes
            return Meaning(f"alarm from node {data[1]}", False, _ALARM, is_own, goes_on=True)
        if asked is None or len(data) < size:
            return None
        text = _describe_reply(asked.command, data[1:size])
        return Meaning(text, False, size, asked.node in self.unit.nodes)

    def _read_stream(self, data: bytes, asked: Request, is_all: bool) -> Meaning | Incomplete:
        """Take a line's worth of a reply that has no length, up to the next request."""
        if len(data) < _BYTES_ON_A_LINE + _LONG_REQUEST and not is_all:
            return MORE
        most = min(len(data), _BYTES_ON_A_LINE)
        starts = (at for at in range(1, most) if data.startswith(START, at))
        size = next((at for at in starts if _request_in(data[at:])), most)
        is_own = asked.node in self.unit.nodes
        return Meaning(_WITHOUT_LENGTH[asked.command], False, size, is_own, goes_on=True)


def _request_size(data: bytes) -> int:
    return _LONG_REQUEST if len(data) > 2 and data[2] & EXTENDED else _SHORT_REQUEST


def _request_in(data: bytes) -> Request | None:
    """Return the well-formed request that `data` starts with."""
    found = RequestParser().feed(data[: _request_size(data)]) if data.startswith(START) else []
    return found[0] if found else None


def _is_likelier_a_reply(data: bytes, size: int) -> bool:
    """For bytes that start as an alarm packet does: whether they fit better as the reply."""
    if size < _ALARM or len(data) < size:
        return False
    has_reply_behind = len(data) >= _ALARM + size and data[_ALARM] == ACK
    return not has_reply_behind and data[size : size + 1] in (b"", b"\0", START[:1], bytes([ACK]))


def _describe_reply(command: int, payload: bytes) -> str:
    if command in _VECTORS:
        return "x {}, y {}, z {}".format(*struct.unpack(">3h", payload))
    number = int.from_bytes(payload, signed=True)
    if len(payload) == 2:
        return f"{number} counts"
    if command == Command.GET_TEMPERATURE:
        return f"{number + TEMPERATURE_ZERO_C} °C"
    if command in _SETTING_READ_BY:
        return f"{_SETTING_READ_BY[command]} = {payload[0]}"
    return "ACK" if payload[0] == command else f"ACK of another command, {payload[0]:#04x}"
