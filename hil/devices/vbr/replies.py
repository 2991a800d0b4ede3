"""Makes sense of what comes back after a request.

A reply has no address, length or checksum. Around it may lie the adapter's echo of the request,
a stray zero from the turn of the bus, and alarm packets that start just as a reply does.
"""

from collections.abc import Container
from dataclasses import dataclass, field

from hil.devices.vbr.protocol import ACK, ALARM


@dataclass(frozen=True)
class Parse:
    """One way to read the bytes."""

    payload: bytes
    """What follows the reply's ACK byte."""
    alarms: tuple[int, ...]
    """The node of each alarm packet around the reply."""
    rest: bytes
    """What is left after the last whole packet."""


@dataclass
class Parses:
    whole: list[Parse] = field(default_factory=list)
    """Those with a whole reply and nothing illegal after it."""
    awaits_reply: bool = False
    """It may be that the reply has not come yet, or only in part."""
    inside_alarm: bool = False
    """It may be that the last bytes are the start of an alarm packet."""
    alarms: tuple[int, ...] = ()
    """The alarm packets if there is no reply."""
    unexplained: bytes = b""
    """What is neither echo nor alarm if there is no reply."""


def is_alarm(packet: bytes, nodes: Container[int]) -> bool:
    return len(packet) == 3 and packet[0] == ACK and packet[2] == ALARM and packet[1] in nodes


def may_start_alarm(data: bytes, nodes: Container[int]) -> bool:
    """A lone zero does not count: with nothing after it, it is a surplus byte."""
    data = data.removeprefix(b"\0")
    return 0 < len(data) < 3 and data[0] == ACK and (len(data) == 1 or data[1] in nodes)


def split_alarms(data: bytes, nodes: Container[int]) -> tuple[tuple[int, ...], bytes]:
    """The nodes of the alarm packets that `data` starts with, and the rest."""
    found, position = [], 0
    while position < len(data):
        start = position + (data[position] == 0)
        if not is_alarm(data[start : start + 3], nodes):
            break
        found.append(data[start + 1])
        position = start + 3
    return tuple(found), data[position:]


def strip_adapter_bytes(data: bytes, sent: bytes) -> bytes:
    """Drop a leading echo of `sent`, and stray zeros on either side of it."""
    if sent and data.startswith(sent):
        return data[len(sent) :].lstrip(b"\0")
    return data.lstrip(b"\0").removeprefix(sent).lstrip(b"\0")


def parse_reply(data: bytes, sent: bytes, length: int, alarm_nodes: Container[int]) -> Parses:
    """Try the reply, of `length` bytes after its ACK, in each place where it could stand."""
    parses = Parses()
    while True:
        data = strip_adapter_bytes(data, sent)
        if not data or sent.startswith(data):
            parses.awaits_reply = True
            return parses
        if data[0] == ACK and len(data) <= length:
            parses.awaits_reply = True
        elif data[0] == ACK:
            after, rest = split_alarms(data[1 + length :], alarm_nodes)
            if not rest or may_start_alarm(rest, alarm_nodes):
                parses.whole.append(Parse(data[1 : 1 + length], parses.alarms + after, rest))
        if not is_alarm(data[:3], alarm_nodes):
            parses.inside_alarm = may_start_alarm(data, alarm_nodes)
            parses.unexplained = data
            return parses
        parses.alarms += (data[1],)
        data = data[3:]
