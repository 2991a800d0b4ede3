"""A traced serial link, on the rig's clock."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Self

from hil.base.clock import Clock, Countdown, WallClock
from hil.base.retry import Retrier
from hil.errors import Lack, NotTested
from hil.links.direction import LateRelease, check_direction
from hil.links.framing import DEFAULT_FRAMING, Framing
from hil.links.noise import Noise
from hil.links.port import Port, PyserialPort
from hil.links.specs import USB_LATENCY
from hil.links.tcp import TcpPort
from hil.links.trace import Trace

MISSING_BAUDRATE = Lack.of(
    "baudrate", "needs a port that can change its baud rate, which socket:// cannot"
)
NOMINAL_BAUDRATE = 9600
"""The rate of a link for which nothing gives one."""


@dataclass
class Recording:
    """Bytes with their times of arrival."""

    data: bytes = b""
    arrivals: list[tuple[float, int]] = field(default_factory=list)
    """The time of each delivery, and the count of bytes so far."""
    host_stall: float = 0.0
    """The longest time that the host did not look at the port. Buffers may have overflowed."""


class SerialLink:
    """Writes and reads bytes through a port, and records them in the trace."""

    def __init__(
        self,
        name: str,
        port: Port,
        baudrate: int,
        latency: float,
        clock: Clock,
        trace: Trace,
        *,
        has_baudrate: bool = True,
        framing: Framing = DEFAULT_FRAMING,
    ) -> None:
        self.name = name
        self.baudrate = baudrate
        self.usual_bitrate = baudrate
        """The rig file's, or a shipped unit's."""
        self._has_baudrate = has_baudrate
        self.framing = framing
        self.latency = latency
        self.clock = clock
        self.trace = trace
        self.before_send: Callable[[], None] | None = None
        """Set by the rig, to time a cut of the power from a request."""
        self.on_silence: Callable[[], object] | None = None
        """Called after each poll that brought nothing. It may raise RigError with the cause."""
        self.noise = Noise()
        self._port = port
        self._may_have_missed_reply = False
        self._last_poll = 0.0
        self._longest_stall = 0.0

    @classmethod
    def open(
        cls,
        url: str,
        baudrate: int,
        *,
        parity: str = "none",
        stopbits: int = 1,
        direction: str = "auto",
    ) -> Self:
        """Open a port name or any pyserial URL, for use without a rig file."""
        clock, framing = WallClock(), Framing(parity.lower(), stopbits)
        direction = check_direction(direction)
        port = PyserialPort(url, baudrate, Retrier(clock), framing=framing, direction=direction)
        return cls(url, port, baudrate, USB_LATENCY, clock, Trace(clock), framing=framing)

    @classmethod
    def connect(cls, host: str, port: int) -> Self:
        """Reach a unit that is a TCP server, for use without a rig file. A write connects."""
        url = f"socket://[{host}]:{port}" if ":" in host else f"socket://{host}:{port}"
        clock = WallClock()
        tcp = TcpPort(url, clock)
        return cls(url, tcp, NOMINAL_BAUDRATE, USB_LATENCY, clock, Trace(clock), has_baudrate=False)

    @property
    def byte_seconds(self) -> float:
        """The time of one byte on the wire, at the present baud rate and framing."""
        return self.framing.bits_per_byte / self.baudrate

    @property
    def echoes(self) -> bool | None:
        """Whether the adapter repeats what is sent, or None while that is unknown.

        A driver sets it once it has seen which. The trace then follows it.
        """
        return self.trace.seen_echo.get(self.name)

    @echoes.setter
    def echoes(self, echoes: bool | None) -> None:
        self.trace.seen_echo[self.name] = echoes

    def write(self, data: bytes, note: str = "") -> None:
        if self.before_send:
            self.before_send()
        self.trace.sent(self.name, data, note)
        self._port.write(data)
        self._may_have_missed_reply = getattr(self._port, "released_late", False)
        if self._may_have_missed_reply:
            self.trace.event(f"{self.name}: the host released RTS late")
            self.noise.count(LateRelease())
            self.noise.note_gap(self.noise.garbled - 1, "the unit's reply")

    def read(self, timeout: float) -> bytes:
        """Return the next bytes, or none after `timeout`. A stall of the host does not count."""
        countdown = Countdown(self.clock, timeout)
        while True:
            step = countdown.step(self._port.poll_interval)
            data = self._port.read(step)
            now = self.clock.now()
            self._longest_stall = max(self._longest_stall, now - self._last_poll - step)
            self._last_poll = now
            if data:
                self.trace.received(self.name, data)
                self._may_have_missed_reply = False
                return data
            if not step:
                if self._may_have_missed_reply and timeout > 0:
                    self.noise.note_gap(self.noise.garbled - 1, "the unit's reply", is_silence=True)
                return data
            if self.on_silence:
                self.on_silence()

    def hang_up(self) -> None:
        """Make the next write use a new TCP connection. On other ports it does nothing.

        Call it when a request got no reply: a unit that loses power does not end its connection.
        """
        if isinstance(self._port, TcpPort):
            self._port.hang_up()

    def record(self, seconds: float, *, until_quiet: float | None = None) -> Recording:
        """Collect all that arrives in `seconds`, or before a pause of `until_quiet`."""
        self._last_poll, self._longest_stall = self.clock.now(), 0.0
        deadline = self._last_poll + seconds
        data, arrivals = bytearray(), []
        while True:
            remaining = max(deadline - self.clock.now(), 0.0)
            chunk = self.read(remaining if until_quiet is None else min(remaining, until_quiet))
            if chunk:
                data += chunk
                arrivals.append((self._last_poll, len(data)))
            if not chunk or not remaining:
                return Recording(bytes(data), arrivals, self._longest_stall)

    @property
    def bitrate(self) -> int:
        """The baud rate, under the name that a CAN link has for it."""
        return self.baudrate

    def can_make(self, bitrate: float) -> bool:
        return self._has_baudrate or bitrate == self.baudrate

    def set_bitrate(self, bitrate: float) -> None:
        """Change the host's baud rate. Raises NotTested if the port cannot."""
        if not self.can_make(bitrate):
            raise NotTested(MISSING_BAUDRATE)
        if bitrate != self.baudrate:
            self._set_baudrate(round(bitrate))

    def stay_at(self, bitrate: int) -> None:
        """Make it the usual rate, as if the rig file had it."""
        if bitrate != self.usual_bitrate:
            self.set_bitrate(bitrate)
            self.usual_bitrate = bitrate

    @contextlib.contextmanager
    def at_baudrate(self, baudrate: int) -> Iterator[None]:
        usual = self.baudrate
        try:
            self._set_baudrate(baudrate)
            yield
        finally:
            self._set_baudrate(usual)

    def _set_baudrate(self, baudrate: int) -> None:
        self.trace.event(f"{self.name} at {baudrate} baud")
        self._port.set_baudrate(baudrate)
        self.baudrate = baudrate

    def close(self) -> None:
        self._port.close()

    def reopen(self, port: Port) -> None:
        """After `close`, go on with a port that is open at the link's bit rate."""
        self._port = port

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
