"""A message is a node, a command, a register, a 32-bit value and a sum, on either kind of link."""

import struct

from hil.errors import BadReply, NoReply, Refused
from hil.kit.device import CanId, Frame, SerialLink

GET, SET, SAVE, LOAD, REBOOT, RESET = range(1, 7)
OK, ERROR, OUT_OF_RANGE = 0x80, 0x81, 3
REGISTERS = ["node", "rate", "high", "low", "offset", "unit", "window"]
REQUEST_ID, REPLY_ID = CanId(0x600), CanId(0x580)


def pack(node, command, name="node", value=0):
    if name == "offset":
        value = round(value * 10)
    elif isinstance(value, tuple | list):
        value = value[0] << 16 | value[1]
    body = struct.pack(">BBBi", node, command, REGISTERS.index(name), value)
    return body + bytes([~sum(body) % 256])


def unpack(message):
    """None if it is damaged."""
    if len(message) != 8 or sum(message) % 256 != 255 or message[2] >= len(REGISTERS):
        return None
    node, command, register, value = struct.unpack(">BBBi", message[:7])
    name = REGISTERS[register]
    return (
        node,
        command,
        name,
        {"offset": value / 10, "window": divmod(value, 65536)}.get(name, value),
    )


class Gauge:
    def __init__(self, link, node, guard):
        self.link, self.node, self._guard = link, node, guard

    def use_node(self, node):
        self.node = node

    def get(self, name):
        return self._ask(GET, name)

    def set(self, name, value):
        if name in ("node", "rate"):
            self._guard.before_move(**{name.replace("rate", "bitrate"): value})
        self._ask(SET, name, value)

    def save(self):
        self._guard.before_flash_write()
        self._ask(SAVE)

    def load(self):
        self._ask(LOAD)

    def reboot(self):
        self._ask(REBOOT)
        self.link.clock.sleep(0.5)

    def factory_reset(self):
        self._guard.before_flash_write()
        self._guard.before_move(node=1)
        self._ask(RESET)

    def _ask(self, command, name="node", value=0):
        request = pack(self.node, command, name, value)
        if isinstance(self.link, SerialLink):
            self.link.write(request)
            data = self.link.read(0.2)
        else:
            # The adapter repeats a request that nobody acknowledged, so its reply may come late.
            while self.link.receive(0.02):
                pass
            self.link.send(Frame(REQUEST_ID, request))
            frame = self.link.receive(0.2)
            data = frame.data if frame else b""
        if not data:
            raise NoReply(f"no reply to {request.hex()}")
        if (reply := unpack(data)) is None:
            raise BadReply(f"{request.hex()} gave {data.hex()}")
        if reply[1] == ERROR:
            raise Refused(f"{request.hex()} was refused", code=reply[3])
        return reply[3]
