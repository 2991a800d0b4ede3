"""Packs a case's CAN frames into bytes. As objects, those of a long run would fill the memory."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hil.links.trace import TraceEntry

_ROW = struct.Struct("<dI????B8s")


class LoggedFrame(NamedTuple):
    """One frame of a packed log."""

    time: float
    id: int
    extended: bool
    remote: bool
    error: bool
    received: bool
    length: int
    padded_data: bytes


def log_frames(logs: dict[str, bytearray], entries: Iterable[TraceEntry]) -> None:
    """Adds each frame among `entries` to the log of its link."""
    for entry in entries:
        if (frame := entry.frame) is not None:
            flags = frame.remote, frame.error, entry.direction == "rx"
            row = _ROW.pack(entry.time, *frame.id, *flags, min(len(frame.data), 8), frame.data)
            logs.setdefault(entry.link, bytearray()).extend(row)


def frames_of(log: bytearray) -> Iterator[LoggedFrame]:
    return map(LoggedFrame._make, _ROW.iter_unpack(log))


def delayed(log: bytearray, seconds: float) -> bytearray:
    """Copy a log with `seconds` added to each frame's time."""
    rows = (_ROW.pack(time + seconds, *rest) for time, *rest in _ROW.iter_unpack(log))
    return bytearray().join(rows)
