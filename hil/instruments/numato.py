"""Numato USB relay boards."""

import re
from typing import Annotated

from pydantic import Field

from hil.base.clock import Clock
from hil.base.messages import excerpt
from hil.base.retry import Retrier
from hil.config.schema import Integer, Text
from hil.errors import RigError
from hil.instruments.capabilities import Power
from hil.instruments.specs import Milliseconds, PowerSpec
from hil.links.port import Port, PyserialPort

_BAUDRATE = 19200
_RELAY_NAMES = "0123456789ABCDEFGHIJKLMNOPQRSTUV"
# The board reports the coil, and the contact moves later.
_SWITCH_SECONDS = 0.05
_LONGEST_REPLY = 4096


class Numato(Power):
    def __init__(self, port: Port, clock: Clock, spec: "NumatoSpec") -> None:
        self._port = port
        self._clock = clock
        self._spec = spec

    def identify(self) -> str:
        return f"Numato firmware {self._ask('ver')}"

    def switch(self, channel: int, powered: bool) -> None:
        relay = _RELAY_NAMES[channel - 1]
        state = "on" if powered != self._spec.normally_closed else "off"
        self._ask(f"relay {state} {relay}")
        if (found := self._ask(f"relay read {relay}")).lower() != state:
            raise RigError(f"after `relay {state} {relay}` the relay reads '{found}'")
        self._clock.sleep(_SWITCH_SECONDS)

    def close(self) -> None:
        self._port.close()

    def _ask(self, command: str) -> str:
        self._port.read(0)
        self._port.write(f"{command}\r".encode())
        deadline, received = self._clock.now() + self._spec.timeout_ms / 1000, ""
        while True:
            is_last_poll = self._clock.now() >= deadline or len(received) > _LONGEST_REPLY
            received += self._port.read(self._port.poll_interval).decode("latin-1")
            # Only what follows this command's echo counts, so a late reply is passed over.
            if reply := re.search(f"{command}([^>]*)>", received):
                return excerpt(reply[1])
            if is_last_poll:
                found = f"the reply '{excerpt(received)}'" if received else "no reply"
                raise RigError(f"`{command}` got {found} in {self._spec.timeout_ms:g} ms")


class NumatoSpec(PowerSpec):
    port: Text
    channels: Annotated[Integer, Field(ge=1, le=len(_RELAY_NAMES))] = 16
    normally_closed: bool = False
    timeout_ms: Milliseconds = 1000

    def open(self, clock: Clock, retrier: Retrier) -> Numato:
        return Numato(PyserialPort(self.port, _BAUDRATE, retrier), clock, self)

    def describe(self) -> str:
        return f"Numato relay board on {self.port}"
