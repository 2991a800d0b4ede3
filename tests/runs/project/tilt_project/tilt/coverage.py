"""Counts the functions and exceptions that a TILT-2 has answered with."""

from hil.kit.device import ProtocolCoverage

from .modbus import is_intact


class TiltCoverage(ProtocolCoverage):
    def points(self):
        return [("function", "4"), ("function", "6"), ("exception", "2"), ("exception", "4")]

    def untestable(self):
        return {("exception", "4"): "only a worn flash gives it"}

    def on_exchange(self, sent, received):
        reply = received.removeprefix(sent) or received  # Without an adapter's echo.
        if is_intact(reply) and reply[1] & 0x80:
            self.seen["exception", str(reply[2])] += 1
        elif is_intact(reply):
            self.seen["function", str(reply[1])] += 1
