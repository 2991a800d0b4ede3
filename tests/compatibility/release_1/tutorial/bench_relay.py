from hil.errors import RigError
from hil.kit.instrument import Clock, Power, PowerSpec, PyserialPort, Retrier


class TextRelay(Power):
    def __init__(self, port: PyserialPort, clock: Clock) -> None:
        self._port = port
        self._clock = clock

    def switch(self, channel: int, powered: bool) -> None:
        command, reply = f"{'ON' if powered else 'OFF'} {channel}\n".encode(), b""
        self._port.write(command)
        deadline = self._clock.now() + 1
        while not reply.endswith(command):
            is_late = self._clock.now() > deadline
            reply += self._port.read(0.01)
            if is_late and not reply.endswith(command):
                raise RigError(f"the relay board did not confirm {command!r}")

    def close(self) -> None:
        self._port.close()


class TextRelaySpec(PowerSpec):
    port: str
    baudrate: int = 9600

    def open(self, clock: Clock, retrier: Retrier) -> TextRelay:
        return TextRelay(PyserialPort(self.port, self.baudrate, retrier), clock)
