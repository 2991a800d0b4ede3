"""A traced CAN link, on the rig's clock."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, Protocol, Self

from hil.base.clock import Clock, Countdown, WallClock
from hil.base.retry import Retrier
from hil.errors import Lack, NotTested, RigError
from hil.links.bitrates import is_same_rate
from hil.links.frame import AdapterNotice, BusOff, Frame, GarbledFrame, error_frame
from hil.links.noise import Noise
from hil.links.specs import CanLinkSpec
from hil.links.trace import Trace

_MOST_NOISE_AFTER_THE_TIMEOUT = 1000


class CanPort(Protocol):
    """A CAN adapter, real or simulated."""

    poll_interval: float
    """The longest time-out that `receive` should be given."""

    @property
    def identity(self) -> str:
        """What the adapter says about itself, if anything."""

    @property
    def is_surely_silent(self) -> bool:
        """Whether its listen-only mode can be trusted without a trial."""

    @property
    def acknowledges(self) -> bool:
        """False in listen-only mode."""

    def is_deserted(self) -> bool:
        """Send a frame that means nothing, and return True if it is sure that no node took it."""

    def makes(self, bitrate: int) -> bool:
        """Whether this very adapter makes a rate that the link's keys allow."""

    def receive(self, timeout: float) -> Frame | None:
        """Return the next frame, or None after `timeout`. May raise AdapterNotice."""

    def send(self, frame: Frame) -> bool:
        """Queue a frame. Returns False if the queue is full, as when nobody acknowledges."""

    def configure(self, bitrate: int, *, acknowledges: bool) -> None:
        """Set the bit rate and the mode. Drops unsent frames, where the adapter allows it."""

    def close(self) -> None: ...


class CanLink:
    """Sends and receives frames through a port, and records them in the trace."""

    def __init__(
        self, name: str, port: CanPort, spec: CanLinkSpec, clock: Clock, trace: Trace
    ) -> None:
        self.name = name
        self.spec = spec
        self.bitrate = spec.bitrate
        self.latency = spec.latency_ms / 1000
        self.clock = clock
        self.trace = trace
        self.noise = Noise()
        self.longest_stall = 0.0
        """The longest time that the host was held up in a read. A reader may reset it."""
        self.decoders: dict[object, Callable[[Frame], str]] = {}
        """Each gives a received frame its meaning in the trace, or "" if it does not know it."""
        self.before_send: Callable[[], None] | None = None
        """Set by the rig, to time a cut of the power from a request."""
        self.on_silence: Callable[[], object] | None = None
        """Called after each poll that brought nothing. It may raise RigError with the cause."""
        self.screen: Callable[[Frame], bool] | None = None
        """Set by a scan. A frame for which it returns False is not sent."""
        self.error_frames = 0
        """How often error frames were read. Those that come together count once."""
        self._port = port
        self._acknowledges = not spec.is_passive or port.acknowledges
        self._may_have_unsent = False
        """Nothing was heard since the latest `send`, so nobody may have acknowledged it."""
        self._garbled_before_request = 0
        self._awaits_reply = False
        self._heard_at: int | None = None
        """The bit rate at which the latest frame came."""

    @classmethod
    def open(cls, interface: str, channel: str, bitrate: int, **options: Any) -> Self:
        """Open an adapter, for use without a rig file. The options are python-can's."""
        from hil.links.can_port import PythonCanPort

        spec = CanLinkSpec(
            type="can", interface=interface, channel=channel, bitrate=bitrate, options=options
        )
        clock = WallClock()
        return cls(channel, PythonCanPort(spec, clock, Retrier(clock)), spec, clock, Trace(clock))

    @property
    def garbled_frames(self) -> int:
        return self.noise.garbled

    def send(self, frame: Frame, note: str = "") -> bool:
        """Send a frame, and return whether the adapter took it."""
        if not frame.id.is_legal or len(frame.data) > 8:
            raise ValueError(f"ID {frame.id} with {len(frame.data)} bytes is no CAN frame")
        if self.screen and not self.screen(frame):
            return True
        if self.before_send:
            self.before_send()
        self.noise.note_request()
        self._garbled_before_request, self._awaits_reply = self.garbled_frames, True
        self._may_have_unsent = True
        if not self._port.send(frame):
            self.trace.event(f"{self.name}: the transmit queue is full; not sent: {note}")
            return False
        self.trace.frame(self.name, "tx", frame, note)
        return True

    def receive(self, timeout: float) -> Frame | None:
        """Return the next frame, or None after `timeout`.

        A stall of the host does not count against the time-out. A garbled line is noted as a
        possible loss, unless a reply to the latest `send` follows it.
        """
        garbled, frame = self.garbled_frames, self.next_frame(timeout)
        if frame is not None:
            if not self._awaits_reply:
                self.noise.note_gap(garbled, "one of the unit's frames")
            self._awaits_reply = False
        elif timeout > 0:
            self.noise.note_gap(self._garbled_before_request, "the unit's frame", is_silence=True)
        return frame

    def next_frame(self, timeout: float) -> Frame | None:
        """Like `receive`, for a driver that tells `noise` itself which waits matter."""
        spare_looks, countdown = _MOST_NOISE_AFTER_THE_TIMEOUT, Countdown(self.clock, timeout)
        while True:
            step, started = countdown.step(self._port.poll_interval), self.clock.now()
            frame = self._look(step)
            self.longest_stall = max(self.longest_stall, self.clock.now() - started - step)
            if frame is not None and not frame.error:
                self._heard_at, self._may_have_unsent = self.bitrate, False
                return frame
            if not step:
                # A good frame may wait behind the noise, but the noise may also never end.
                spare_looks -= 1
                if frame is None or not spare_looks:
                    return None

    def _look(self, timeout: float) -> Frame | None:
        try:
            frame = self._port.receive(timeout)
        except AdapterNotice as notice:
            if isinstance(notice, GarbledFrame) and not self._is_expected(notice):
                self.noise.count(notice)
            self.trace.event(f"{self.name}: {notice}")
            return error_frame(self.clock.now())
        if frame is not None:
            self.error_frames += frame.error
            note = ""
            for decode in self.decoders.values():
                note = note or decode(frame)
            self.trace.frame(self.name, "rx", frame, note)
        elif self.on_silence and timeout > 0:
            self.on_silence()
        return frame

    def _is_expected(self, loss: GarbledFrame) -> bool:
        """Whether it is bus-off from sending at another rate than the unit's.

        In a case, lasting bus-off is put down to that too. If the wiring is the cause, the unit
        cannot be put back afterwards, and that withdraws the case's failures.
        """
        if not isinstance(loss, BusOff):
            return False
        is_elsewhere = self._heard_at not in (None, self.bitrate)
        return is_elsewhere or (loss.is_lasting and not self.noise.is_persisting)

    @property
    def is_surely_silent(self) -> bool:
        """Whether the adapter's listen-only mode can be trusted without a trial."""
        return self._port.is_surely_silent

    @property
    def usual_bitrate(self) -> int:
        """The rig file's, or a shipped unit's."""
        return self.spec.bitrate

    def can_make(self, bitrate: float) -> bool:
        """Whether the link's keys allow the rate, and the adapter that is plugged in makes it."""
        rate = self.spec.rate_for(bitrate)
        return rate is not None and (rate == self.bitrate or self._port.makes(rate))

    def require_bitrate(self, bitrate: float) -> None:
        if not self.can_make(bitrate):
            raise NotTested(missing_bitrate(bitrate))

    def set_bitrate(self, bitrate: float) -> None:
        """Change the bit rate. Raises NotTested if the adapter cannot be relied on to make it."""
        if is_same_rate(bitrate, self.bitrate):
            return
        self.require_bitrate(bitrate)
        rate = self.spec.rate_for(bitrate)
        assert rate is not None
        self.trace.event(f"{self.name} at {rate} bit/s")
        try:
            self._configure(rate)
        except RigError:
            with contextlib.suppress(RigError):
                self._configure(self.bitrate)
            raise
        self.bitrate = rate

    def drop_unsent(self, *, always: bool = False) -> None:
        """Drop the frames that nobody has acknowledged, where the adapter allows it.

        It would repeat them until a unit starts, and is there to take them. A frame that was read
        since the latest `send` counts as its acknowledgement, unless `always` is set.
        """
        if always or self._may_have_unsent:
            self._configure(self.bitrate)

    def is_deserted(self) -> bool:
        """Return True if no node acknowledges, on an adapter that cannot drop an unsent probe.

        What then waits for the next unit to start is an empty frame, which nothing answers.
        """
        keeps_unsent = self.spec.adapter.keeps_unsent and not self.spec.bitrate_command
        return keeps_unsent and self._port.is_deserted()

    @property
    def acknowledges(self) -> bool:
        """False in listen-only mode."""
        return self._acknowledges

    def set_mode(self, *, acknowledges: bool) -> None:
        """Enter or leave listen-only mode. A change of the bit rate keeps the mode."""
        self._acknowledges = acknowledges
        self._configure(self.bitrate)

    def _configure(self, bitrate: int) -> None:
        self._port.configure(bitrate, acknowledges=self._acknowledges)
        self._may_have_unsent = False

    def stay_at(self, bitrate: int) -> None:
        """Change to a bit rate and make it the usual one, as if the rig file had it."""
        if bitrate == self.usual_bitrate:
            return
        self.set_bitrate(bitrate)
        rates = {"bitrate": self.bitrate, "bitrates": tuple(filter(self.can_make, self.spec.rates))}
        self.spec = self.spec.model_copy(update=rates)

    @contextlib.contextmanager
    def at_bitrate(self, bitrate: float) -> Iterator[None]:
        usual = self.bitrate
        self.set_bitrate(bitrate)
        try:
            yield
        finally:
            self.set_bitrate(usual)

    @contextlib.contextmanager
    def withholding_acknowledgement(self) -> Iterator[None]:
        if not self.spec.withhold_ack:
            raise NotTested(MISSING_LISTEN_ONLY)
        self.trace.event(f"{self.name} acknowledges nothing")
        try:
            self.set_mode(acknowledges=False)
            yield
        finally:
            self.set_mode(acknowledges=True)
            self.trace.event(f"{self.name} acknowledges again")

    def close(self) -> None:
        self._port.close()

    def reopen(self, port: CanPort) -> None:
        """After `close`, go on with a port that is open at the link's bit rate."""
        self._port = port


MISSING_LISTEN_ONLY = Lack.of(
    "withhold_ack", "needs an adapter with a listen-only mode: set the link's `withhold_ack`"
)


def missing_bitrate(bitrate: float) -> str:
    text = f"needs an adapter that makes {bitrate:.0f} bit/s: see the link's `bitrates`"
    return Lack.of(f"bitrate:{bitrate:.0f}", text)
