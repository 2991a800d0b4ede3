"""pyserial's handler for labgrid:// addresses. pyserial looks for it under this module name.

Links, relay boards, python-can and pymodbus all open their ports through pyserial.
"""

import socket
from typing import Any

import serial
from serial import rfc2217
from serial.urlhandler import protocol_socket

from hil.errors import NotTested, RigError
from hil.instruments.labgrid.addresses import Resource
from hil.instruments.labgrid.resources import url_of

_NO_LINES = "labgrid's raw protocol carries no handshake lines"


def serial_class_for_url(address: str) -> tuple[str, type[serial.SerialBase]]:
    """Resolve the address. It is done at each opening, since an exporter's TCP ports change."""
    if address.count("/") < 4:
        raise RigError(f"{address} is known only as the `port` or `channel` in a rig file")
    url = url_of(Resource.at(address))
    return url, _Raw if url.startswith("socket://") else _Rfc2217


class _Rfc2217(rfc2217.Serial):
    """Ignores the write time-out that python-can sets, which pyserial would refuse."""

    @property
    def write_timeout(self) -> float | None:
        return None

    @write_timeout.setter
    def write_timeout(self, seconds: float | None) -> None:
        pass


class _Raw(protocol_socket.Serial):
    """A raw socket that refuses baud rates and handshake lines, which pyserial would ignore."""

    _socket: socket.socket
    _is_ready = False

    def open(self) -> None:
        super().open()
        # Otherwise a second short message waits for the acknowledgement of the first.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._is_ready = True

    def __setattr__(self, name: str, value: Any) -> None:
        if self._is_ready and name == "baudrate" and value != self.baudrate:
            reason = "needs a port that can change its baud rate: export it as rfc2217"
            raise NotTested(reason, need="baudrate")
        if name in ("rts", "dtr"):
            raise serial.SerialException(_NO_LINES)
        super().__setattr__(name, value)

    @property
    def cts(self) -> bool:
        raise serial.SerialException(_NO_LINES)

    @property
    def dsr(self) -> bool:
        raise serial.SerialException(_NO_LINES)
