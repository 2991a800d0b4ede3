"""A spare serial port as a power switch (RTS or DTR) and as two inputs (CTS and DSR)."""

from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.config.schema import ANY_CASE, Integer, Positive, Text
from hil.errors import RigError
from hil.instruments.capabilities import Power
from hil.instruments.modem_lines import ModemLines
from hil.instruments.polling import PolledInputs
from hil.instruments.sharing import Pool, port_key
from hil.instruments.specs import InputSpec, PowerSpec

_SWITCH_SECONDS = 0.05
_INPUT_LINES = {1: "cts", 2: "dsr"}
_PORTS = Pool[ModemLines]()


def _has_lines(port: str) -> str:
    if port.lower().startswith("socket://"):
        raise ValueError("socket:// carries no handshake lines; use rfc2217://")
    return port


PortWithLines = Annotated[Text, AfterValidator(_has_lines)]


class SerialLine(Power):
    def __init__(self, spec: "SerialLineSpec", clock: Clock, retrier: Retrier) -> None:
        self._spec = spec
        self._clock = clock
        # A line cannot be read before it is driven. Starting at "on" leaves a running unit alone.
        levels: dict[str, bool] = {spec.line: not spec.inverted}
        self._lines = _PORTS.join(
            port_key(spec.port), self, lambda: ModemLines(spec.port, levels, retrier)
        )
        try:
            # Another instrument may have opened the port. And opening passes over a missing line.
            self._lines.set(spec.line, levels[spec.line])
        except RigError:
            self.close()
            raise

    def switch(self, channel: int, powered: bool) -> None:
        self._lines.set(self._spec.line, powered != self._spec.inverted)
        self._clock.sleep(_SWITCH_SECONDS)

    def close(self) -> None:
        _PORTS.leave(self)


class SerialInputs(PolledInputs):
    def __init__(self, spec: "SerialInputsSpec", clock: Clock, retrier: Retrier) -> None:
        super().__init__(clock, spec.resolution_ms)
        self._lines = _PORTS.join(
            port_key(spec.port), self, lambda: ModemLines(spec.port, {}, retrier)
        )

    def identify(self) -> str:
        self.read_levels([*_INPUT_LINES])
        return "the port reports CTS and DSR"

    def read_levels(self, channels: Sequence[int]) -> Mapping[int, bool]:
        return {channel: self._lines.get(_INPUT_LINES[channel]) for channel in channels}

    def close(self) -> None:
        super().close()
        _PORTS.leave(self)


class SerialLineSpec(PowerSpec):
    shares_port: ClassVar[bool] = True

    port: PortWithLines
    channels: Annotated[Integer, Field(ge=1, le=1)] = 1
    line: Annotated[Literal["rts", "dtr"], ANY_CASE] = "rts"
    inverted: bool = False

    def open(self, clock: Clock, retrier: Retrier) -> SerialLine:
        return SerialLine(self, clock, retrier)

    def describe(self) -> str:
        return f"{self.line.upper()} line of {self.port}"


class SerialInputsSpec(InputSpec):
    shares_port: ClassVar[bool] = True

    port: PortWithLines
    channels: Annotated[Integer, Field(ge=1, le=2)] = 2
    # A USB adapter reports its lines as seldom as it delivers bytes: every 16 ms.
    resolution_ms: Positive = 20.0

    def open(self, clock: Clock, retrier: Retrier) -> SerialInputs:
        return SerialInputs(self, clock, retrier)

    def describe(self) -> str:
        return f"CTS and DSR lines of {self.port}"
