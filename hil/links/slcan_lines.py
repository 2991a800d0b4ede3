"""A line reader for slcan adapters, which replaces that of python-can.

python-can's reader takes one byte at a time, which is too slow for 500 frames a second on a busy
host, and stops for good at a byte that is not UTF-8. Its parser checks no line's length, so it is
given only whole lines.
"""

import re
from collections import Counter, deque
from collections.abc import Iterator

import serial
from can.util import CAN_FD_DLC

from hil.links.frame import GarbledFrame
from hil.links.port import read_waiting

_LINE_END = re.compile(rb"[\r\n\a]")
# These letters are no hex digits, so each starts a frame even where a line end was lost.
_FRAME_START = re.compile(rb"(?=[tTrRx])")
_FRAME = re.compile(
    rb"(?P<head>[trdb][0-7][0-9A-Fa-f]{2}|[TRxDB][01][0-9A-Fa-f]{7})"
    rb"(?P<dlc>[0-9A-Fa-f])(?P<digits>[0-9A-Fa-f]*)(?P<rest>.*)",
    re.DOTALL,
)
# Acknowledgements, and the answers that another program's queries may have left behind.
_NO_FRAME = re.compile(rb"[zZ]?|[Vv][0-9A-Fa-f]{4}|N\w{4}|F[0-9A-Fa-f]{2}")
_PART_OF_A_FRAME = re.compile(rb"[0-9A-Fa-ftTrRx]")
_TIMESTAMP_DIGITS = (0, 4, 8)
_MOST_BYTES = 4096
_LONGEST_EXCERPT = 40
# How long an adapter may take to finish a line, counted in looks so that a stall uses up none.
_LOOK_SECONDS = 0.01
_LOOKS_FOR_A_LINE_END = 20


class LineParser:
    """Turns an adapter's bytes into the lines of frames, and a GarbledFrame for each other line."""

    def __init__(self) -> None:
        self.unfinished = b""
        self._timestamps: Counter[int] = Counter()

    def feed(self, data: bytes) -> Iterator[str | GarbledFrame]:
        *lines, self.unfinished = _LINE_END.split(self.unfinished + data)
        if len(self.unfinished) > _MOST_BYTES:
            lines.append(self.unfinished)
            self.unfinished = b""
        for line in lines:
            if not _NO_FRAME.fullmatch(line):
                yield from self._parse(line)

    def _parse(self, line: bytes) -> Iterator[str | GarbledFrame]:
        """Yield the frames in a line, after a GarbledFrame if one may have been lost.

        Stray bytes beside a frame count as a loss only if they could be part of another frame.
        """
        frames, junk = [], b""
        for piece in _FRAME_START.split(line):
            found = _FRAME.fullmatch(piece)
            # One damaged digit before four zeros reads as a frame with no data.
            if found and not (junk and found["dlc"] == b"0") and (frame := self._whole(found)):
                frames.append(frame)
                junk += found["rest"]
            else:
                junk += piece
        if not frames or _PART_OF_A_FRAME.search(junk):
            excerpt = ascii(line[:_LONGEST_EXCERPT].decode("latin-1"))
            yield GarbledFrame(f"the adapter sent a garbled line: {excerpt}")
        yield from frames

    def _whole(self, found: re.Match[bytes]) -> str | None:
        """Return the line without its timestamp, or None if its length does not fit its DLC."""
        letter, dlc = found["head"][:1], int(found["dlc"], 16)
        if (dlc > 8 and letter not in b"dDbB") or _PART_OF_A_FRAME.search(found["rest"]):
            return None
        data_digits = 0 if letter in b"rR" else 2 * CAN_FD_DLC[dlc]
        timestamp = len(found["digits"]) - data_digits
        if timestamp not in _TIMESTAMP_DIGITS:
            return None
        # An adapter stamps every line or none, so the odd one out has a wrong DLC or is cut.
        self._timestamps[timestamp] += 1
        if timestamp != self._usual_timestamp():
            return None
        return (found["head"] + found["dlc"] + found["digits"][:data_digits] + b"\r").decode()

    def _usual_timestamp(self) -> int:
        """Return the digits in this adapter's timestamps: 0, unless two in three lines have one."""
        digits, count = self._timestamps.most_common(1)[0]
        return digits if 3 * count > 2 * self._timestamps.total() else 0


class SlcanLines:
    """Stands in for the `_read` of python-can's slcan bus."""

    def __init__(self, port: serial.Serial) -> None:
        self._port = port
        self._parser = LineParser()
        self._lines: deque[str | GarbledFrame] = deque()

    def __call__(self, timeout: float | None) -> str | None:
        """The next line that holds a frame. Raises GarbledFrame."""
        self._wait_for_a_line(timeout or 0)
        if timeout and self._parser.unfinished and not self._lines:
            self._finish_the_line()
        if not self._lines:
            return None
        if isinstance(line := self._lines.popleft(), GarbledFrame):
            raise line
        return line

    def _wait_for_a_line(self, seconds: float) -> None:
        deadline = serial.Timeout(seconds)
        while not self._lines:
            is_last_look = deadline.expired()
            self._lines.extend(self._parser.feed(read_waiting(self._port, wait=not is_last_look)))
            if is_last_look:
                return

    def _finish_the_line(self) -> None:
        """Wait for the end of a begun line, or else end it, so that it is not taken for silence."""
        for _ in range(_LOOKS_FOR_A_LINE_END):
            self._wait_for_a_line(_LOOK_SECONDS)
            if self._lines or not self._parser.unfinished:
                return
        self._lines.extend(self._parser.feed(b"\r"))
