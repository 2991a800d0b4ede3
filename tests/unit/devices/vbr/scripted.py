"""A port that plays back literal bytes, so that no simulator stands between test and driver."""

import math
from collections import deque

from hil.devices.vbr.driver import Vbr
from hil.links.serial import SerialLink
from hil.links.trace import Trace
from hil.sim.clock import VirtualClock


class ScriptedPort:
    poll_interval = math.inf

    def __init__(self, clock, replies, echo, piece, pause):
        self.sent = []
        self._clock, self._replies = clock, deque(replies)
        self._echo, self._piece, self._pause = echo, piece, pause
        self._arrived = bytearray()
        self._busy_until = 0.0

    def deliver(self, data):
        for start in range(0, len(data), self._piece):
            piece = data[start : start + self._piece]
            self._busy_until = max(self._busy_until, self._clock.now()) + self._pause
            self._clock.call_at(self._busy_until, lambda piece=piece: self._arrived.extend(piece))

    def write(self, data):
        self.sent.append(data.hex(" ").upper())
        reply = bytes.fromhex(self._replies.popleft()) if self._replies else b""
        self.deliver(data * self._echo + reply)

    def read(self, timeout):
        self._clock.sleep(timeout, until=self._arrived.__len__)
        data = bytes(self._arrived)
        self._arrived.clear()
        return data


def scripted(*replies, node=0, echo=False, piece=4096, pause=0.001, **options):
    """A driver whose requests get `replies`, given in hex, in turn."""
    clock = VirtualClock()
    port = ScriptedPort(clock, replies, echo, piece, pause)
    return Vbr(SerialLink("bus", port, 57600, 0.016, clock, Trace(clock)), node, **options), port
