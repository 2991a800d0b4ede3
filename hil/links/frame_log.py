"""Packs a case's CAN frames into bytes. As objects, those of a long run would fill the memory."""

import struct
from collections.abc import Iterable, Iterator

import numpy as np

from hil.links.trace import TraceEntry

_ROW = struct.Struct("<dI????B8s")

LoggedFrame = tuple[float, int, bool, bool, bool, bool, int, bytes]
"""Time, identifier, the flags extended, remote, error and received, length, and padded data."""


def log_frames(logs: dict[str, bytearray], entries: Iterable[TraceEntry]) -> None:
    """Adds each frame among `entries` to the log of its link."""
    for entry in entries:
        if (frame := entry.frame) is not None:
            (value, extended), data, _, remote, error = frame
            if entry.link not in logs:
                logs[entry.link] = bytearray()
            received, length = entry.direction == "rx", len(data) if len(data) < 8 else 8
            logs[entry.link] += _ROW.pack(
                entry.time, value, extended, remote, error, received, length, data
            )


def frames_of(*logs: bytearray) -> Iterator[LoggedFrame]:
    """Give the frames of these logs in the order of their times."""
    rows = np.frombuffer(b"".join(logs), [("time", "<f8"), ("rest", f"V{_ROW.size - 8}")])
    return _ROW.iter_unpack(rows[rows["time"].argsort(kind="stable")].tobytes())


def delayed(log: bytearray, seconds: float) -> bytearray:
    """Copy a log with `seconds` added to each frame's time."""
    rows = (_ROW.pack(time + seconds, *rest) for time, *rest in _ROW.iter_unpack(log))
    return bytearray().join(rows)
