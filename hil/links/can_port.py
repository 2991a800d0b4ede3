"""The CAN port that python-can provides. What differs by back end is in `hil.links.adapters`."""

import contextlib
import math
import subprocess
import tempfile
from collections import deque
from collections.abc import Iterator

import can

from hil.base.clock import Clock, Countdown
from hil.base.retry import Retrier
from hil.base.text import output_text
from hil.errors import RigError
from hil.links.adapters.timestamps import AdapterClock, is_backlog
from hil.links.frame import (
    HIGHEST_EXTENDED_ID,
    AdapterNotice,
    BusOff,
    CanId,
    Frame,
    RefusedFrame,
    error_frame,
)
from hil.links.specs import CanLinkSpec

_OPEN_SECONDS = 0.5
_COMMAND_SECONDS = 30
# Time enough for a few frames to leave a full queue, if anybody acknowledges them.
_BITS_FOR_ROOM = 640
_SECONDS_FOR_ROOM = 0.005
# A node that was heard this lately is taken to acknowledge, so a full queue will empty.
_HEARD_SECONDS, _BUSY_BUS_SECONDS = 0.1, 1.0
_BLOCKED_SECONDS = 0.5
_STATUS_SECONDS = 0.05
_MOST_READ_AHEAD, _LONGEST_BACKLOG = 100, 20_000
_BITS_TO_BUS_OFF = 32 * 100
_TEST_FRAME = Frame(CanId(HIGHEST_EXTENDED_ID, extended=True), b"")
_MOST_ERROR_FRAMES, _ERROR_FRAME_SECONDS = 100_000, 0.003


class PythonCanPort:
    """A `CanPort` on any of python-can's back ends."""

    poll_interval = 0.01

    def __init__(self, spec: CanLinkSpec, clock: Clock, retrier: Retrier) -> None:
        self._spec = spec
        self._clock = clock
        self._retrier = retrier
        self._adapter = spec.adapter(spec, clock)
        self._unread: deque[Frame | AdapterNotice] = deque()
        self._last_heard = self._last_status = -math.inf
        self._bus_offs = 0
        """The count since a frame was last heard, or the rate was set."""
        self._breakdown, self._is_gone = "", False
        with contextlib.ExitStack() as on_error:
            on_error.callback(self.close)
            if not (spec.is_passive and self._open_silently()):
                self._open()
            on_error.pop_all()

    def _open_silently(self) -> bool:
        """Open in listen-only mode. Returns False if the adapter lacks or refuses that."""
        if self._adapter.listen_only is not None:
            self._adapter.acknowledges = False
            with contextlib.suppress(RigError):
                self._open()
                return True
        self._adapter.acknowledges = True
        return False

    @property
    def acknowledges(self) -> bool:
        return self._adapter.acknowledges

    @property
    def identity(self) -> str:
        return self._adapter.identity

    @property
    def is_surely_silent(self) -> bool:
        return self._adapter.is_surely_silent

    def makes(self, bitrate: int) -> bool:
        return self._adapter.makes(bitrate)

    def receive(self, timeout: float) -> Frame | None:
        if not self._unread:
            with self._in_use():
                self._read(timeout)
        found = self._unread.popleft() if self._unread else None
        if isinstance(found, AdapterNotice):
            raise found
        return found

    def _read(self, timeout: float) -> None:
        """Add what the adapter has next to the unread frames and notices."""
        try:
            if self._clock.now() > self._last_status + _STATUS_SECONDS:
                self._check_status()
            message = self._adapter.receive(timeout)
            if message is not None and message.is_error_frame:
                message = self._past_error_frames(message, timeout)
            if message is None:
                self._check_status()
            else:
                self._last_heard, self._bus_offs = self._clock.now(), 0
                self._unread.append(self._frame(message))
        except AdapterNotice as notice:
            self._note(notice)

    def _check_status(self) -> None:
        self._last_status = self._clock.now()
        self._adapter.check_status()

    def _note(self, notice: AdapterNotice) -> None:
        self._unread.append(notice)
        if not isinstance(notice, BusOff):
            return
        if not self._adapter.wait_out_bus_off():
            self._open()
        self._bus_offs += 1
        if self._bus_offs == 1 and not self._spec.is_passive:
            self._send_test_frame()
        notice.is_lasting = self._bus_offs > 1

    def _send_test_frame(self) -> None:
        """Send a frame that means nothing, to see whether that too ends in bus-off."""
        countdown = Countdown(
            self._clock, _STATUS_SECONDS + _BITS_TO_BUS_OFF / self._adapter.bitrate
        )
        self._try_send(_TEST_FRAME)
        while self._bus_offs == 1 and (step := countdown.step(self.poll_interval)):
            self._read(step)

    def _past_error_frames(self, first: can.Message, timeout: float) -> can.Message | None:
        """Note one error frame for all that have come, and return the message behind them.

        They never end while nobody acknowledges. They are then read no faster than they come.
        """
        started, message = self._clock.now(), None
        for _ in range(_MOST_ERROR_FRAMES):
            message, now = self._adapter.receive(0), self._clock.now()
            if message is None or not message.is_error_frame:
                break
            if now - started > _ERROR_FRAME_SECONDS:
                if not is_backlog(message.timestamp - first.timestamp, now - started):
                    if not timeout:
                        return None  # Noting one would make the link look once more.
                    break
                first, started = message, now
        self._unread.append(error_frame(self._clock.now()))
        return None if message is None or message.is_error_frame else message

    def send(self, frame: Frame) -> bool:
        adapter, clock = self._adapter, self._clock
        for_room = Countdown(clock, _SECONDS_FOR_ROOM + _BITS_FOR_ROOM / adapter.bitrate)
        for_busy_bus = Countdown(clock, _BUSY_BUS_SECONDS)
        with self._in_use():
            while True:
                started = clock.now()
                if self._try_send(frame):
                    return True
                if adapter.send_seconds and clock.now() > started + _BLOCKED_SECONDS:
                    self._open()  # It may have kept the frame, which must not go out twice.
                    return False
                self._read_ahead()
                if not for_busy_bus.step(0.001):
                    self._unread.append(RefusedFrame())
                    return False
                if not for_room.step(0.001) and clock.now() > self._last_heard + _HEARD_SECONDS:
                    self._open()  # Nobody acknowledges, so the queue is dropped.
                    return self._try_send(frame)
                clock.sleep(0.001)

    def is_deserted(self) -> bool:
        adapter = self._adapter
        countdown = Countdown(self._clock, _STATUS_SECONDS + _BITS_FOR_ROOM / adapter.bitrate)
        with self._in_use():
            self._read_ahead(_LONGEST_BACKLOG)
            last_heard = self._last_heard
            with adapter.confirming() as is_confirmed:
                if not self._try_send(_TEST_FRAME):
                    return False
                while not (is_confirmed() or self._last_heard > last_heard):
                    if not (step := countdown.step(self.poll_interval)):
                        self._read_ahead()
                        break
                    self._read(step)
                return not (is_confirmed() or self._last_heard > last_heard or self._bus_offs)

    def _read_ahead(self, most: int = _MOST_READ_AHEAD) -> None:
        for _ in range(most):
            count = len(self._unread)
            self._read(0)
            if len(self._unread) == count:
                return

    def _try_send(self, frame: Frame) -> bool:
        message = can.Message(
            arbitration_id=frame.id.value,
            is_extended_id=frame.id.extended,
            is_remote_frame=frame.remote,
            dlc=len(frame.data),
            data=None if frame.remote else frame.data,
        )
        try:
            return self._adapter.send(message)
        except BusOff as notice:
            self._note(notice)
            return False

    def configure(self, bitrate: int, *, acknowledges: bool) -> None:
        self._adapter.bitrate, self._adapter.acknowledges = bitrate, acknowledges
        self._bus_offs = 0
        if not self._is_gone:
            self._breakdown = ""  # It may only have refused the previous rate or mode.
        with self._in_use():
            self._open()

    def close(self) -> None:
        self._breakdown, self._is_gone = f"CAN adapter {self._spec.port} is closed", True
        self._adapter.close()

    def _open(self) -> None:
        spec, adapter = self._spec, self._adapter
        if spec.bitrate_command:
            adapter.close()
            _run([part.replace("{bitrate}", str(adapter.bitrate)) for part in spec.bitrate_command])

        def attempt() -> None:
            try:
                adapter.open()
            except RigError:
                raise
            # A vendor's library that is missing or unhappy can raise anything.
            except Exception as error:
                raise RigError(f"cannot open CAN adapter {spec.port}: {_cause(error)}") from error

        self._retrier.call(attempt, retry_on=RigError, seconds=_OPEN_SECONDS, pause=0.1)
        self._adapter_clock = AdapterClock()

    @contextlib.contextmanager
    def _in_use(self) -> Iterator[None]:
        """Turn what the back end raises into a RigError, now and at each later use.

        Some back ends raise only once, and then look like a silent unit.
        """
        if self._breakdown:
            raise RigError(self._breakdown)
        try:
            yield
        except RigError as error:
            self._breakdown = str(error)
            raise
        except Exception as error:
            self._breakdown = f"CAN adapter {self._spec.port} stopped working: {_cause(error)}"
            self._is_gone = True
            raise RigError(self._breakdown) from error

    def _frame(self, message: can.Message) -> Frame:
        time = self._clock.now()
        can_id = CanId(message.arbitration_id, message.is_extended_id)
        if message.is_fd:
            raise AdapterNotice(f"passed over a CAN FD frame with ID {can_id}")
        if self._adapter.stamps_frames:
            time = self._adapter_clock.convert(message.timestamp, time)
        data = bytes(message.dlc) if message.is_remote_frame else bytes(message.data)
        return Frame(can_id, data, time, message.is_remote_frame)


def _cause(error: Exception) -> str:
    return f"{error} ({error.__cause__})" if error.__cause__ else str(error)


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
            said = output_text(stderr.read()).strip()
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RigError(f"`bitrate_command` did not run: {error}") from error
    if code:
        raise RigError(f"`bitrate_command` exited with {code}: {said}")
