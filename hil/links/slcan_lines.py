"""Reads slcan's lines in place of python-can, which still parses them.

Its own reader takes one byte at a time, which a busy host cannot keep up at 500 frames a second.
It also stops for good at a byte that is not UTF-8, and hides a line that starts with noise.
"""

import re
from collections import deque

import serial

from hil.links.port import read_waiting

_LINE = re.compile(rb"[^\r\a]*[\r\a]")
_FRAME_STARTS = b"tTrRxdDbB"
_CONFIRMATIONS = (b"\r", b"\a", b"z\r", b"Z\r")
_MOST_BYTES = 4096


class SlcanLines:
    def __init__(self, port: serial.Serial) -> None:
        self._port = port
        self._lines: deque[bytes] = deque()
        self._rest = b""

    def __call__(self, timeout: float | None) -> str | None:
        """The next line that holds a frame. Raises ValueError for one that is garbled."""
        deadline = serial.Timeout(timeout or 0)
        while not self._lines:
            self._take(read_waiting(self._port, wait=bool(timeout)))
            if not self._lines and deadline.expired():
                return None
        line = self._lines.popleft()
        if line[0] not in _FRAME_STARTS:
            raise ValueError(line)
        return line.decode("ascii")

    def _take(self, data: bytes) -> None:
        data = self._rest + data
        end = max(data.rfind(b"\r"), data.rfind(b"\a")) + 1
        lines = _LINE.findall(data, 0, end)
        self._lines.extend(line for line in lines if line not in _CONFIRMATIONS)
        self._rest = data[end:][-_MOST_BYTES:]
