"""The CAN port that python-can provides, with the quirks of its back ends smoothed over."""

import contextlib
import errno
import logging
import math
import subprocess
import tempfile
from typing import Any

import can

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.errors import RigError
from hil.links.frame import CanId, Frame, GarbledFrame, error_frame
from hil.links.port import PyserialPort, limit_writes
from hil.links.slcan_lines import SlcanLines
from hil.links.specs import CanLinkSpec

_OPEN_SECONDS = 0.5
_SEND_SECONDS = 1.0
_COMMAND_SECONDS = 30
_MOST_ERRORS_IN_A_ROW = 1000
# Two good crystals differ by less.
_CLOCK_DRIFT = 200e-6

# Its warnings, such as "not properly shut down", would repeat what the errors here say.
logging.getLogger("can").addHandler(logging.NullHandler())


class AdapterClock:
    """Maps an adapter's times, whatever they count from, onto the rig's clock.

    A frame is read after it arrived and never before, so the smallest lag is the best offset.
    """

    def __init__(self) -> None:
        self._offset = math.inf
        self._last_stamp = -math.inf

    def convert(self, stamp: float, now: float) -> float:
        if not stamp:
            return now
        if stamp < self._last_stamp - 1:  # The counter has wrapped, or the adapter was reopened.
            self._offset = math.inf
        self._offset += _CLOCK_DRIFT * max(stamp - self._last_stamp, 0)
        self._offset, self._last_stamp = min(self._offset, now - stamp), stamp
        return stamp + self._offset


class PythonCanPort:
    """A `CanPort` on any of python-can's back ends."""

    poll_interval = 0.01

    def __init__(self, spec: CanLinkSpec, clock: Clock, retrier: Retrier) -> None:
        self._spec = spec
        self._clock = clock
        self._retrier = retrier
        self._is_slcan = spec.interface == "slcan"
        self._bitrate, self._acknowledges = spec.bitrate, True
        self._errors_in_a_row = 0
        self._bus: Any = None
        with contextlib.ExitStack() as lock:
            if self._is_slcan and "://" not in spec.channel:
                # python-can would write into a port that another program holds.
                port = PyserialPort(spec.channel.partition("@")[0], 115_200, retrier)
                lock.callback(port.close)
            self._open()
        self._lock_port()

    def receive(self, timeout: float) -> Frame | None:
        try:
            message = self._bus.recv(timeout)
        except GarbledFrame:
            raise
        except Exception as error:
            return self._error_frame_for(error)
        self._errors_in_a_row = 0
        return None if message is None else self._frame(message)

    def send(self, frame: Frame) -> bool:
        message = can.Message(
            arbitration_id=frame.id.value,
            is_extended_id=frame.id.extended,
            is_remote_frame=frame.remote,
            dlc=len(frame.data),
            data=None if frame.remote else frame.data,
        )
        if self._try_send(message):
            return True
        # A full queue, or bus-off. Reopening ends both, and fails if the adapter is gone.
        self._open()
        return self._try_send(message)

    def _try_send(self, message: can.Message) -> bool:
        # slcan's `send` would make any other time-out the port's own.
        seconds = self._bus.serialPortOrig.write_timeout if self._is_slcan else _SEND_SECONDS
        try:
            self._bus.send(message, seconds)
        except (can.CanError, OSError) as error:
            codes = {getattr(error, "error_code", None), getattr(error, "errno", None)}
            if self._is_slcan or codes & {errno.ENODEV, errno.ENETDOWN, errno.ENXIO}:
                raise self._broken(error) from error
            return False
        return True

    def configure(self, bitrate: int, *, acknowledges: bool) -> None:
        keeps_mode = acknowledges == self._acknowledges
        self._bitrate, self._acknowledges = bitrate, acknowledges
        if not (self._is_slcan and keeps_mode) or self._spec.bitrate_command:
            self._open()
            return
        try:
            self._bus.set_bitrate(self._spec.adapter.number_for(bitrate))
        except can.CanError as error:
            raise self._broken(error) from error

    def close(self) -> None:
        if self._bus is not None:
            with contextlib.suppress(Exception):
                self._bus.shutdown()
            if self._is_slcan:
                # After an unplug, shutdown() stops before it closes the port.
                with contextlib.suppress(Exception):
                    self._bus.serialPortOrig.close()

    def _open(self) -> None:
        spec, is_reopening = self._spec, self._bus is not None
        self.close()
        if spec.bitrate_command:
            _run([part.replace("{bitrate}", str(self._bitrate)) for part in spec.bitrate_command])
        options = dict(spec.options)
        if not self._acknowledges:
            options |= spec.adapter.listen_only or {}
        if isinstance(options.get("state"), str):
            options["state"] = getattr(can.BusState, options["state"].upper(), options["state"])
        if self._is_slcan and is_reopening:
            options["sleep_after_open"] = 0
        bitrate = spec.adapter.number_for(self._bitrate) or self._bitrate
        channel = int(spec.channel) if spec.channel.isdecimal() else spec.channel

        def attempt() -> Any:
            try:
                return can.Bus(channel, spec.interface, None, True, bitrate=bitrate, **options)
            # A vendor's library that is missing or unhappy can raise anything.
            except Exception as error:
                raise RigError(f"cannot open CAN adapter {spec.port}: {error}") from error

        self._bus = self._retrier.call(attempt, retry_on=RigError, seconds=_OPEN_SECONDS, pause=0.1)
        self._adapter_clock = AdapterClock()
        if self._is_slcan:
            self._bus._read = SlcanLines(self._bus.serialPortOrig)
            limit_writes(self._bus.serialPortOrig, _SEND_SECONDS)
        if is_reopening:
            self._lock_port()

    def _lock_port(self) -> None:
        if self._is_slcan:
            with contextlib.suppress(ValueError, OSError):
                self._bus.serialPortOrig.exclusive = True

    def _frame(self, message: can.Message) -> Frame | None:
        time = self._clock.now()
        if self._spec.adapter.stamps_frames:
            time = self._adapter_clock.convert(message.timestamp, time)
        if message.is_error_frame:
            return error_frame(time)
        if not message.is_rx and self._spec.options.get("receive_own_messages"):
            return self.receive(0)
        can_id = CanId(message.arbitration_id, message.is_extended_id)
        data = bytes(message.dlc) if message.is_remote_frame else bytes(message.data)
        return Frame(can_id, data, time, message.is_remote_frame)

    def _error_frame_for(self, error: Exception) -> Frame:
        """Turn a bus error into an error frame. Raises RigError for any other exception."""
        self._errors_in_a_row += 1
        is_bus_error = self._spec.interface == "ixxat" and isinstance(error, can.CanOperationError)
        if is_bus_error and self._errors_in_a_row < _MOST_ERRORS_IN_A_ROW:
            return error_frame(self._clock.now())
        raise self._broken(error) from error

    def _broken(self, error: Exception) -> RigError:
        cause = f" ({error.__cause__})" if error.__cause__ else ""
        return RigError(f"CAN adapter {self._spec.port} stopped working: {error}{cause}")


def _run(command: list[str]) -> None:
    """Run a link's `bitrate_command`.

    Unlike an instrument's command, it stays in this process's session, so that sudo finds its
    cached login.
    """
    try:
        # Not a pipe, which a daemon that the command leaves running would hold open.
        with tempfile.TemporaryFile() as stderr:
            code = subprocess.call(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=stderr,
                timeout=_COMMAND_SECONDS,
            )
            stderr.seek(0)
            said = stderr.read().decode(errors="replace").strip()
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RigError(f"`bitrate_command` did not run: {error}") from error
    if code:
        raise RigError(f"`bitrate_command` exited with {code}: {said}")
