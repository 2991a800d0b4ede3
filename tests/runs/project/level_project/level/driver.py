import struct

from hil.errors import BadReply, NoReply, Refused

from . import RATES, REGISTERS

READ, WRITE = 3, 6


def framed(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return data + crc.to_bytes(2, "little")


class Level:
    def __init__(self, connection):
        self.link, self.node, self.guard = connection.link, connection.node, connection.guard

    def read(self, name):
        return int.from_bytes(self.ask(READ, name, 1)[3:5])

    def write(self, name, value):
        self.guard.before_change(name)
        self.ask(WRITE, name, value)

    def set_node(self, node):
        self.guard.before_move(node=node)
        self.write("node", node)

    def set_baud(self, rate):
        self.guard.before_move(bitrate=rate)
        self.write("baud", RATES.index(rate))
        self.link.set_bitrate(rate)

    def save(self):
        self.guard.before_flash_write()
        self.ask(WRITE, "save", 1)

    def ask(self, function, name, value):
        """Sends a raw frame, and announces nothing."""
        request = framed(struct.pack(">BBHH", self.node, function, REGISTERS.index(name), value))
        self.link.write(request, note=name)
        if not (reply := self.link.read(0.05 + self.link.latency)):
            raise NoReply(f"{name}: no reply")
        if reply[0] != self.node or framed(reply[:-2]) != reply:
            raise BadReply(f"{name}: got {reply.hex(' ')}")
        if reply[1] != function:
            raise Refused(f"{name}: exception {reply[2]}", code=reply[2])
        return reply
