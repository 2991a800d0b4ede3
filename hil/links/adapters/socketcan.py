"""Linux's SocketCAN, where the system owns the bit rate and the restart after bus-off."""

import contextlib
import json
import socket
import struct
import subprocess
from collections.abc import Callable, Iterator
from typing import Any

import can

from hil.base.clock import Countdown
from hil.links.adapters.generic import Adapter
from hil.links.frame import HIGHEST_EXTENDED_ID, BusOff, Overrun

_CONTROLLER_CLASS, _BUS_OFF_CLASS, _RESTARTED_CLASS = 0x04, 0x40, 0x100
_RECEIVE_OVERFLOW = 0x01
_EAGAIN, _ENOBUFS = 11, 105
_SOL_SOCKET, _SO_MEMINFO = 1, 55
_SOL_CAN_RAW, _RECEIVE_OWN_MESSAGES = 101, 4
_DROPS = struct.Struct("=32xI")
_BUFFER_BYTES = 8 * 1024 * 1024
_RESTART_SECONDS = 1.0
_IP_SECONDS = 10


class Socketcand(Adapter):
    """A remote interface. Its rate is set on the other computer."""

    sets_rate = False
    stamps_frames = True


class Socketcan(Adapter):
    sets_rate = False
    stamps_frames = True
    keeps_unsent = True
    send_seconds = None
    _drops = _confirmations = 0
    _silent_modes: tuple[str, ...] = ()
    _restart_seconds = _RESTART_SECONDS

    @classmethod
    def present_rate(cls, channel: str) -> int | None:
        rate: int | None = interface_state(channel).get("bittiming", {}).get("bitrate")
        return rate

    def open(self) -> None:
        # Once it is open, a new socket would change nothing, and lose what this one has received.
        if self.bus is None:
            self._open_socket()

    def _open_socket(self) -> None:
        state = interface_state(self.keys.channel)
        if rate := state.get("bittiming", {}).get("bitrate"):
            self.check_rate(rate, "the system has it")
        self._restart_seconds = state.get("restart_ms", 1000 * _RESTART_SECONDS) / 1000
        if state.get("state") == "BUS-OFF" and not self._restart_seconds:
            raise self._stays_bus_off()
        modes = map(str.lower, state.get("ctrlmode", ()))
        self._silent_modes = tuple(mode for mode in modes if mode in ("listen-only", "loopback"))
        super().open()
        # The system caps it, at about 500 frames unless `net.core.rmem_max` is raised.
        with contextlib.suppress(OSError):
            self.bus.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._drops = self._count_drops()

    def send(self, message: can.Message) -> bool:
        if self._silent_modes:
            raise self.refusal(f"cannot send: the system has it in {self._silent_modes[0]} mode")
        return super().send(message)

    def receive(self, timeout: float) -> can.Message | None:
        message = super().receive(timeout)
        if message is not None and message.is_error_frame:
            if message.arbitration_id & _BUS_OFF_CLASS:
                raise BusOff
            if message.arbitration_id & _CONTROLLER_CLASS and message.data[1] & _RECEIVE_OVERFLOW:
                raise Overrun
        return message

    def check_status(self) -> None:
        drops, self._drops = self._drops, self._count_drops()
        if drops != self._drops:
            raise Overrun

    def is_echo(self, message: can.Message) -> bool:
        """Only the port's test frame: the flag also marks what other local programs have sent."""
        is_own = super().is_echo(message) and message.arbitration_id == HIGHEST_EXTENDED_ID
        is_own = is_own and not message.dlc
        self._confirmations += is_own
        return is_own

    @contextlib.contextmanager
    def confirming(self) -> Iterator[Callable[[], bool]]:
        # The kernel hands a socket its own frame once that has been acknowledged.
        before, connection = self._confirmations, self.bus.socket
        connection.setsockopt(_SOL_CAN_RAW, _RECEIVE_OWN_MESSAGES, 1)
        try:
            yield lambda: self._confirmations > before
        finally:
            with contextlib.suppress(OSError):
                connection.setsockopt(_SOL_CAN_RAW, _RECEIVE_OWN_MESSAGES, 0)

    def is_full_queue(self, error: Exception) -> bool:
        return getattr(error, "error_code", None) in (None, _ENOBUFS, _EAGAIN)

    def wait_out_bus_off(self) -> bool:
        if self.keys.bitrate_command:
            return False
        countdown = Countdown(self.clock, self._restart_seconds + 0.5)
        while True:
            message = self.bus.recv(step := countdown.step(0.01))
            # Some controllers recover by themselves, and just go on receiving.
            if message and not (
                message.is_error_frame and ~message.arbitration_id & _RESTARTED_CLASS
            ):
                return True
            if not step:
                break
        if interface_state(self.keys.channel).get("state", "BUS-OFF") == "BUS-OFF":
            raise self._stays_bus_off()
        return True

    def _stays_bus_off(self) -> Exception:
        command = f"ip link set {self.keys.channel} type can restart-ms 100"
        return self.refusal(
            "is bus-off, and stays so. Check the bus's wiring, termination and bit rate. Then take "
            f"it down, run `{command}`, and bring it up"
        )

    def _count_drops(self) -> int:
        try:
            return int(_DROPS.unpack(self.bus.socket.getsockopt(_SOL_SOCKET, _SO_MEMINFO, 36))[0])
        except (OSError, struct.error):
            return 0


def interface_state(name: str) -> dict[str, Any]:
    """Return the CAN settings that `ip` shows. They are empty for vcan, or if `ip` is missing."""
    command = ["ip", "-details", "-json", "link", "show", "dev", name]
    try:
        shown = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_IP_SECONDS, check=False
        )
        return dict(json.loads(shown.stdout)[0]["linkinfo"]["info_data"])
    except (OSError, subprocess.TimeoutExpired, ValueError, LookupError, TypeError):
        return {}
