"""Talks to a TILT-2."""

import struct

from hil.errors import BadReply, NoReply, NotTested, Refused
from hil.kit.device import Connection, missing_consent

from .modbus import READ, WRITE, framed, is_intact

_REPLY_SECONDS, _GAP_SECONDS = 0.1, 0.005


class Tilt:
    def __init__(self, connection: Connection):
        self.connection = connection
        self.link = connection.link
        self.adapter_echoes = False

    def product(self):
        return self.read(0)

    def acceleration(self, axis):
        return self.read(1 + "xyz".index(axis)) / 1000

    def temperature(self):
        return self.read(4) / 10

    def is_disconnected(self):
        return bool(self.read(5))

    def set_zero(self):
        if "calibration" not in self.connection.allowed:
            raise NotTested(missing_consent("calibration"))
        self.connection.guard.before_flash_write()
        self.ask(WRITE, 0, 1, "set the zero")
        self.link.trace.explain("done")

    def read(self, register):
        reply = self.ask(READ, register, 1, f"read input {register}")
        value = int.from_bytes(reply[3:5], signed=True)
        self.link.trace.explain(f"input {register} is {value}")
        return value

    def ask(self, function, register, value, note):
        request = framed(struct.pack(">BBHH", self.connection.node, function, register, value))
        self.link.write(request, note=note)
        reply = self.receive(request)
        if not reply:
            raise NoReply(f"{note}: no reply")
        if is_intact(reply) and reply[:2] == bytes([request[0], function | 0x80]):
            self.link.trace.explain(f"exception {reply[2]}")
            raise Refused(f"{note}: exception {reply[2]}", code=reply[2])
        is_expected = reply == request if function == WRITE else len(reply) == 7
        if not (is_expected and is_intact(reply) and reply[:2] == request[:2]):
            raise BadReply(f"{note}: got {reply.hex(' ')}")
        return reply

    def receive(self, request):
        timeout, data = _REPLY_SECONDS + self.link.latency, b""
        while len(data) < 256 and (piece := self.link.read(timeout)):
            data += piece
            if request[1] == READ:
                # The reply to a write equals the request, so only a read shows an echo.
                self.adapter_echoes = data.startswith(request)
            if len(data) > len(request) * self.adapter_echoes:
                timeout = _GAP_SECONDS + self.link.latency
        return data.removeprefix(request) if self.adapter_echoes else data
