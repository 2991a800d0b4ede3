"""An slcan adapter: the Lawicel text protocol on one side, frames on the other."""

import math
import random
import re
from collections import deque

from .settings import Frame

PRESETS = (10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 750_000, 1_000_000, 83_333)
OK, ERROR = b"\r", b"\a"
BATCH_PERIOD = 0.016
QUEUE_SIZE = 16
BUFFER_SIZE = 65536
FRAME_LINE = re.compile(rb"([tr][0-7][0-9A-F]{2}|[TR][01][0-9A-F]{7})([0-8])((?:[0-9A-F]{2})*)")
# None of these parses, so none can be taken for something that the sensor said.
GARBLED = (b"t12\r", b"t123\r", b"t12380A0\r", b"t1?34C0010000\r", b"T0000\r", b"#~\r")
NOT_UTF8 = b"t1\xff\xfe\r"


def parse(line):
    if not (match := FRAME_LINE.fullmatch(line[:1] + line[1:].upper())):
        return None
    head, dlc, data = (group.decode() for group in match.groups())
    remote = head[0] in "rR"
    if len(data) != (0 if remote else 2 * int(dlc)):
        return None
    return Frame(int(head[1:], 16), bytes.fromhex(data), head[0].isupper(), remote)


def render(frame):
    head = f"T{frame.can_id:08X}" if frame.extended else f"t{frame.can_id:03X}"
    return f"{head}{len(frame.data)}{frame.data.hex().upper()}\r".encode()


def btr_rate(btr0, btr1):
    """Read SJA1000 registers, with the 8 MHz time base that python-can assumes."""
    return 8e6 / ((btr0 & 0x3F) + 1) / (3 + (btr1 & 0x0F) + (btr1 >> 4 & 7))


class Slcan:
    """`carry(frame, bitrate, now)` puts a frame on the bus and tells if it was acknowledged."""

    def __init__(self, carry, stale, garbled, batched):
        self.carry, self.stale, self.batched = carry, stale, batched
        self.garbage = (*GARBLED, NOT_UTF8) if garbled == "binary" else GARBLED if garbled else ()
        self.rng = random.Random(0)
        self.until_garbage = 5
        self.bitrate, self.state = None, b"C"
        self.partial, self.queue = b"", deque()
        self.pending, self.due = bytearray(), math.inf

    @property
    def receiving_rate(self):
        return None if self.state == b"C" else self.bitrate

    def from_host(self, data, now):
        *lines, self.partial = (self.partial + data).split(b"\r")
        for line in lines:
            self.put(self.obey(line.strip(), now), now)

    def obey(self, line, now):
        closed = self.state == b"C"
        if frame := parse(line):
            if self.state != b"O" or len(self.queue) >= QUEUE_SIZE:
                return ERROR
            self.queue.append(frame)
            self.send_queue(now)
            return b"Z\r" if frame.extended else b"z\r"
        if line == b"C":
            self.state = line
            self.queue.clear()
        elif line in (b"O", b"L") and closed and self.bitrate:
            self.state = line
        elif closed and re.fullmatch(rb"S\d", line):
            self.bitrate = PRESETS[int(line[1:])]
        elif closed and re.fullmatch(rb"s[0-9A-Fa-f]{4}", line):
            self.bitrate = btr_rate(*bytes.fromhex(line[1:].decode()))
        else:
            return {b"": OK, b"V": b"V1013\r", b"N": b"NEMU1\r", b"F": b"F00\r"}.get(line, ERROR)
        return OK

    def send_queue(self, now):
        while self.queue and (self.carry(self.queue[0], self.bitrate, now) or not self.stale):
            self.queue.popleft()

    def from_bus(self, frame, now):
        self.until_garbage -= 1
        if self.garbage and self.until_garbage <= 0:
            self.put(self.rng.choice(self.garbage), now)
            self.until_garbage = self.rng.randint(20, 60)
        self.put(render(frame), now)

    def put(self, line, now):
        if not self.pending:
            self.due = (now // BATCH_PERIOD + 1) * BATCH_PERIOD if self.batched else now
        if len(self.pending) < BUFFER_SIZE:  # An overrun loses whole lines.
            self.pending += line

    def to_host(self, pty, now):
        if now >= self.due:
            del self.pending[: pty.write(self.pending)]
            self.due = now + 0.005 if self.pending else math.inf
