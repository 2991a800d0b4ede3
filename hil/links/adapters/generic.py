"""Any of python-can's back ends, used as its documentation says. The other modules amend this."""

import contextlib
import logging
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Protocol

import can

from hil.base.clock import Clock
from hil.errors import RigError

# Its warnings, such as "not properly shut down", would repeat what the errors here say.
logging.getLogger("can").addHandler(logging.NullHandler())


class LinkKeys(Protocol):
    """The keys of a CAN link that its adapter needs."""

    interface: str
    channel: str
    bitrate: int
    options: dict[str, Any]
    bitrates: tuple[int, ...] | None
    bitrate_command: tuple[str, ...] | None
    latency_ms: float

    @property
    def port(self) -> str:
        """The adapter's name in messages."""


class Adapter:
    """One adapter. The class says what a rig file may ask of it, and an instance drives it.

    `receive`, `send` and `check_status` raise an AdapterNotice for what the link can go on after.
    Any other exception means that the adapter is broken or gone.
    """

    usual_rates: ClassVar[tuple[int, ...]] = ()
    """The rates at which a lost unit is looked for. With none, only `bitrates` are trusted."""
    sets_rate: ClassVar[bool] = True
    keeps_unsent: ClassVar[bool] = False
    """Whether unacknowledged frames outlast `open`. It then has `confirming`."""
    stamps_frames: ClassVar[bool] = False
    """Whether times come from the adapter or the kernel, and not from when Python looks."""
    listen_only: ClassVar[Mapping[str, Any] | None] = None
    """The options that keep it from acknowledging."""
    default_options: ClassVar[Mapping[str, Any]] = {}
    send_seconds: ClassVar[float | None] = 1.0
    """The time-out that python-can's `send` is given, in which it may wait for room."""

    def __init__(self, keys: LinkKeys, clock: Clock) -> None:
        self.keys = keys
        self.clock = clock
        self.bitrate, self.acknowledges = keys.bitrate, True
        self.bus: Any = None
        self.identity = ""
        """What the adapter says about itself, if anything."""
        self.is_surely_silent = True
        """Whether its listen-only mode can be trusted without a trial."""

    @classmethod
    def may_make(cls, bitrate: int) -> bool:
        """Whether an adapter of this kind may be able to make the rate."""
        return True

    @classmethod
    def offers(cls, bitrate: int) -> bool:
        """Whether the rate may be used although the rig file does not list it."""
        return bool(cls.usual_rates) and cls.may_make(bitrate)

    @classmethod
    def present_rate(cls, channel: str) -> int | None:
        """Return the rate that the system has set, where it owns the rate and tells it."""
        return None

    def makes(self, bitrate: int) -> bool:
        """Whether this very adapter makes the rate. It is asked once the adapter is open."""
        return self.may_make(bitrate)

    def rate_options(self) -> dict[str, Any]:
        """Return python-can's options for `self.bitrate`."""
        return {"bitrate": self.bitrate}

    def options(self) -> dict[str, Any]:
        options = {**self.default_options, **self.rate_options(), **self.keys.options}
        if not self.acknowledges:
            options |= self.listen_only or {}
        if isinstance(state := options.get("state"), str):
            options["state"] = getattr(can.BusState, state.upper(), state)
        # Some back ends would hand them over as if the unit had sent them.
        options.pop("receive_own_messages", None)
        return options

    def open(self) -> None:
        """Join the bus at `self.bitrate`, with nothing left to send. It may be open already."""
        self.close()
        channel = int(self.keys.channel) if self.keys.channel.isdecimal() else self.keys.channel
        self.bus = can.Bus(channel, self.keys.interface, None, True, **self.options())

    def close(self) -> None:
        bus, self.bus = self.bus, None
        if bus is not None:
            with contextlib.suppress(Exception):
                bus.shutdown()

    def receive(self, timeout: float) -> can.Message | None:
        """Return the next message from another node, or None after `timeout`."""
        message: can.Message | None = self.bus.recv(timeout)
        while message is not None and self.is_echo(message):
            message = self.bus.recv(0)
        return message

    def check_status(self) -> None:
        """Raise what reading does not show. It is called after an empty read, and every 50 ms."""

    def is_echo(self, message: can.Message) -> bool:
        return not (message.is_rx or message.is_error_frame)

    def send(self, message: can.Message) -> bool:
        """Queue a message without waiting for its acknowledgement. False means a full queue."""
        try:
            self.bus.send(message, self.send_seconds)
        except (can.CanError, OSError) as error:
            if not self.is_full_queue(error):
                raise
            return False
        return True

    def confirming(self) -> contextlib.AbstractContextManager[Callable[[], bool]]:
        """Provide a function that tells whether a frame of the block was read back as sent."""
        raise NotImplementedError

    def is_full_queue(self, error: Exception) -> bool:
        """Whether `send` raised this for a full queue. If not, reopening will show it."""
        return True

    def wait_out_bus_off(self) -> bool:
        """Return whether bus-off has ended by itself. If not, the port opens the adapter again."""
        return False

    def check_rate(self, actual: float, cause: str = "another program holds it") -> None:
        """Raise RigError if the rate that was read back is not the one that was asked for."""
        # Some presets are named after a rounded rate, such as 62,000 for 62,500.
        if abs(actual - self.bitrate) > 0.015 * self.bitrate:
            raise self.refusal(f"is not at {self.bitrate} bit/s: {cause} at {actual:.0f}")

    def refusal(self, cause: str) -> RigError:
        return RigError(f"CAN adapter {self.keys.port} {cause}")


class WithoutBitrate(Adapter):
    """A back end that has no bit rate, such as `virtual`."""

    sets_rate = False


class Neovi(Adapter):
    """Intrepid's adapters. With a time-out, `send` waits for a receipt that only a reader gets."""

    send_seconds = 0
