"""Ports that ask for the cause whenever a wait ends in silence. `check` raises RigError for one."""

from collections.abc import Callable

from hil.links.can import CanPort
from hil.links.frame import Frame
from hil.links.port import Port


class WatchedPort:
    """A `Port` that calls `check` after each wait that brought nothing."""

    def __init__(self, port: Port, check: Callable[[], object]) -> None:
        self.poll_interval = port.poll_interval
        self._port, self._check = port, check

    def read(self, timeout: float) -> bytes:
        if not (data := self._port.read(timeout)) and timeout > 0:
            self._check()
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def set_baudrate(self, baudrate: int) -> None:
        self._port.set_baudrate(baudrate)

    def close(self) -> None:
        self._port.close()


class WatchedCanPort:
    """A `CanPort` that calls `check` after each wait that brought nothing."""

    def __init__(self, port: CanPort, check: Callable[[], object]) -> None:
        self.poll_interval = port.poll_interval
        self._port, self._check = port, check

    def receive(self, timeout: float) -> Frame | None:
        if (frame := self._port.receive(timeout)) is None and timeout > 0:
            self._check()
        return frame

    def send(self, frame: Frame) -> bool:
        return self._port.send(frame)

    def configure(self, bitrate: int, *, acknowledges: bool) -> None:
        self._port.configure(bitrate, acknowledges=acknowledges)

    def close(self) -> None:
        self._port.close()
