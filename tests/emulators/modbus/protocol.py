"""The Modbus RTU server inside a sensor: framing, addressing and the eight common functions."""

import math
import struct
from collections import namedtuple

BAD_FUNCTION, BAD_ADDRESS, BAD_VALUE, DEVICE_FAILURE, BUSY = 1, 2, 3, 4, 6
TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}

Packet = namedtuple("Packet", "due data baud")


class Refusal(Exception):
    """Ends a request with an exception code, or with silence if the code is None."""

    def __init__(self, code):
        self.code = code


def with_crc(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return bytes(data) + crc.to_bytes(2, "little")


def request_length(frame):
    """Return the length that a request's first bytes imply, or None if they imply none."""
    if len(frame) >= 2 and 1 <= frame[1] <= 6:
        return 8
    if len(frame) >= 7 and frame[1] in (15, 16):
        return 9 + frame[6]
    return None


class Server:
    """Turns bytes into `read` and `write` calls. It does no I/O, and the caller supplies time.

    A subclass gives those two, `advance`, `product`, `reading`, `node` and `baud`.
    """

    def __init__(self):
        self.powered = False
        self.now = self.deaf_until = self.busy_until = 0.0
        self.inbox, self.frame_ends, self.outbox = b"", math.inf, []
        self.function, self.is_broadcast = None, False  # Of the request in hand.

    def hears(self, baud):
        return self.powered and baud == self.baud

    def next_wake(self):
        return min([self.frame_ends, *(packet.due for packet in self.outbox)])

    def receive(self, data, now):
        self.catch_up(now)
        if now < self.deaf_until:
            return
        self.inbox += data
        self.frame_ends = now + self.frame_gap()
        is_whole = len(self.inbox) == request_length(self.inbox)
        if is_whole and not self.reading.frames_by_silence:
            self.end_frame()

    def transmit(self, now):
        self.catch_up(now)
        due = [packet for packet in self.outbox if packet.due <= now]
        self.outbox = [packet for packet in self.outbox if packet.due > now]
        return due

    def catch_up(self, now):
        if self.powered and self.frame_ends <= now:
            self.advance(self.frame_ends)
            self.end_frame()
        if self.powered:
            self.advance(now)

    def frame_gap(self):
        return max(3.5 * 11 / self.baud, 0.00175)

    def end_frame(self):
        frame, self.inbox, self.frame_ends = self.inbox, b"", math.inf
        if len(frame) >= 4 and self.crc_is_good(frame):
            self.handle(frame[0], frame[1:-2])
        else:
            self.drop(frame)

    def crc_is_good(self, frame):
        return with_crc(frame[:-2]) == frame

    def drop(self, frame):
        """Forget a damaged frame."""

    def is_addressed(self, node):
        return node in (0, self.node)

    def handle(self, node, request):
        if not self.is_addressed(node):
            return
        self.function, self.is_broadcast = request[0], node == 0
        baud = self.baud  # The reply keeps the node and the rate of the request.
        try:
            reply = self.execute(request)
        except Refusal as refusal:
            reply = self.refuse(refusal.code)
        if reply and self.answers(reply):
            self.outbox.append(Packet(self.now + self.reply_delay(), self.frame(node, reply), baud))

    def refuse(self, code):
        return None if code is None else bytes([self.function | 0x80, code])

    def answers(self, reply):
        return not self.is_broadcast

    def reply_delay(self):
        return self.reading.reply_share * self.product.reply_limit

    def frame(self, node, reply):
        return with_crc(bytes([node]) + reply)

    def implements(self, function):
        return function in self.product.functions

    def execute(self, request):
        function = request[0]
        if not self.implements(function):
            raise Refusal(BAD_FUNCTION)
        if self.now < self.busy_until:
            raise Refusal(BUSY)
        if len(request) + 3 != request_length(b"\0" + request):
            raise Refusal(BAD_VALUE if self.reading.refuses_wrong_length else None)
        address, number = struct.unpack_from(">HH", request, 1)
        if function in TABLES:
            data = self.read_many(TABLES[function], address, number)
            return bytes([function, len(data)]) + data
        if function == 5:
            self.write("coil", address, [self.coil_state(number)])
        elif function == 6:
            self.write("holding", address, [number])
        else:
            self.write_many(address, number, request[6:])
        return request[:5]

    def check_count(self, count):
        most = {1: 2000, 2: 2000, 3: 125, 4: 125, 15: 1968, 16: 123}[self.function]
        if not 1 <= count <= most:
            raise Refusal(BAD_VALUE)

    def check_span(self, address, count):
        if address + count > 0x10000:
            raise Refusal(BAD_ADDRESS)

    def check_byte_count(self, count, data):
        if len(data) != (2 * count if self.function == 16 else (count + 7) // 8):
            raise Refusal(BAD_VALUE)

    def coil_state(self, number):
        if number not in (0, 0xFF00):
            raise Refusal(BAD_VALUE)
        return int(number == 0xFF00)

    def read_many(self, table, address, count):
        self.check_count(count)
        self.check_span(address, count)
        cells = self.read(table, address, count)
        if table in ("coil", "discrete"):
            return self.pack_bits(cells)
        return struct.pack(f">{len(cells)}H", *cells)

    def pack_bits(self, bits):
        number = sum(bit << place for place, bit in enumerate(bits))
        return number.to_bytes((len(bits) + 7) // 8, "little")

    def unpack_bits(self, data, count):
        return [data[place // 8] >> place % 8 & 1 for place in range(count)]

    def write_many(self, address, count, data):
        self.check_count(count)
        self.check_byte_count(count, data)
        self.check_span(address, count)
        if self.function == 15:
            self.write("coil", address, self.unpack_bits(data, count))
        else:
            self.write("holding", address, list(struct.unpack_from(f">{count}H", data)))
