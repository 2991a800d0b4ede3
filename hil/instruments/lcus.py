"""LCUS USB relay boards."""

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.config.schema import Text
from hil.instruments.capabilities import Power
from hil.instruments.specs import PowerSpec
from hil.links.port import Port, PyserialPort

_BAUDRATE = 9600
# The board confirms nothing, so leave time for the frame and for the contact to move.
_SWITCH_SECONDS = 0.05


class Lcus(Power):
    """Switches the relays, and never queries them: on some firmware a query switches one."""

    def __init__(self, port: Port, clock: Clock, normally_closed: bool = False) -> None:
        self._port = port
        self._clock = clock
        self._normally_closed = normally_closed

    def switch(self, channel: int, powered: bool) -> None:
        frame = bytes([0xA0, channel, powered != self._normally_closed])
        self._port.write(frame + bytes([sum(frame) & 0xFF]))
        self._clock.sleep(_SWITCH_SECONDS)

    def close(self) -> None:
        self._port.close()


class LcusSpec(PowerSpec):
    port: Text
    normally_closed: bool = False

    def open(self, clock: Clock, retrier: Retrier) -> Lcus:
        return Lcus(PyserialPort(self.port, _BAUDRATE, retrier), clock, self.normally_closed)

    def describe(self) -> str:
        return f"LCUS relay board on {self.port}"
