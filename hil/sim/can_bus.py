"""A simulated CAN bus: transmission time, arbitration, acknowledgement and error frames."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from hil.links.frame import Frame, error_frame
from hil.links.specs import CanLinkSpec
from hil.sim.clock import VirtualClock

# Controllers resynchronise on every edge, and so tolerate this much difference in rate.
_RATE_TOLERANCE = 0.015
_ERROR_PASSIVE = 128
_SUSPEND_BITS = 8
_HOST_QUEUE = 10


def frame_bits(frame: Frame) -> int:
    """Return a frame's length in bits, with the gap after it and typical stuff bits."""
    stuffed = (54 if frame.id.extended else 34) + (0 if frame.remote else 8 * len(frame.data))
    return stuffed + stuffed // 10 + 13


def _priority(frame: Frame) -> tuple[int, bool, int, bool]:
    value, extended = frame.id
    return value >> 18 if extended else value, extended, value, frame.remote


def _wins(one: "Controller", other: "Controller") -> bool:
    return _priority(one.queue[0].frame) <= _priority(other.queue[0].frame)


@dataclass(slots=True)
class _Pending:
    frame: Frame
    deadline: float
    when_done: Callable[[], None] | None


class Controller:
    """One node's CAN controller. It is off the bus until it has a bit rate."""

    def __init__(self, bus: "CanBus", deliver: Callable[[Frame], None], mailboxes: int) -> None:
        self.bitrate: float | None = None
        self.acknowledges = True
        self.retransmits = True
        self.errors = 0
        self.deliver = deliver
        self.queue: deque[_Pending] = deque()
        self.is_waiting = False
        """Nobody acknowledges. It repeats its frame until something on the bus changes."""
        self._bus = bus
        self._mailboxes = mailboxes
        bus.controllers.append(self)

    @property
    def is_error_passive(self) -> bool:
        return self.errors >= _ERROR_PASSIVE

    def configure(self, bitrate: float | None, *, acknowledges: bool = True) -> None:
        self.bitrate, self.acknowledges, self.errors = bitrate, acknowledges, 0
        self.queue.clear()
        self._bus.something_changed()

    def send(
        self, frame: Frame, timeout: float = math.inf, when_done: Callable[[], None] | None = None
    ) -> bool:
        """Queue a frame if there is room. `when_done` is called when it is sent or given up."""
        if self.bitrate is None or len(self.queue) >= self._mailboxes:
            return False
        deadline = self._bus.clock.now() + timeout
        self.queue.append(_Pending(frame, deadline, when_done))
        self._bus.arbitrate_soon()
        return True

    def finish(self) -> None:
        self.is_waiting = False
        if when_done := self.queue.popleft().when_done:
            when_done()


class CanBus:
    def __init__(self, clock: VirtualClock, bitrate: int) -> None:
        self.clock = clock
        self.bitrate = bitrate
        """The rate in the rig file, which the bus's units are set up for."""
        self.controllers: list[Controller] = []
        self._is_busy = False

    def something_changed(self) -> None:
        for controller in self.controllers:
            controller.is_waiting = False
        self.arbitrate_soon()

    def arbitrate_soon(self) -> None:
        """Arbitrate after the other events of this instant, so that their frames compete too."""
        if not self._is_busy:
            self._is_busy = True
            self.clock.call_at(self.clock.now(), self._arbitrate)

    def _arbitrate(self) -> None:
        sender = None
        for node in self.controllers:
            if node.queue and not node.is_waiting and not (sender and _wins(sender, node)):
                sender = node
        self._is_busy = sender is not None
        if sender:
            pending = sender.queue[0]
            assert sender.bitrate is not None
            bits = frame_bits(pending.frame) + _SUSPEND_BITS * sender.is_error_passive
            end = self.clock.now() + bits / sender.bitrate
            self.clock.call_at(end, lambda: self._finish(sender, pending))

    def _finish(self, sender: Controller, pending: _Pending) -> None:
        if sender.queue and sender.queue[0] is pending and (rate := sender.bitrate):
            now, in_step, is_acknowledged = self.clock.now(), [], False
            for node in self.controllers:
                if node is sender or node.bitrate is None:
                    continue
                if abs(node.bitrate - rate) <= _RATE_TOLERANCE * rate:
                    in_step.append(node)
                    is_acknowledged |= node.acknowledges
                else:
                    node.errors += 8
                    node.deliver(error_frame(now))
            if is_acknowledged:
                sender.errors -= sender.errors > 0
                frame = pending.frame
                heard = Frame(frame.id, frame.data, now, frame.remote)
                for node in in_step:
                    node.deliver(heard)
                sender.finish()
            else:
                self._go_unacknowledged(sender, pending)
        self._arbitrate()

    def _go_unacknowledged(self, sender: Controller, pending: _Pending) -> None:
        sender.deliver(error_frame(self.clock.now()))
        if not sender.retransmits or self.clock.now() >= pending.deadline:
            sender.errors += 8
            sender.finish()
            return
        sender.errors, sender.is_waiting = max(sender.errors, _ERROR_PASSIVE), True
        if math.isfinite(pending.deadline):
            self.clock.call_at(pending.deadline, self.something_changed)


class SimulatedAdapter:
    """The host's end, as a `CanPort`. It delivers in batches, like an adapter on USB."""

    poll_interval = math.inf
    identity = ""
    is_surely_silent = True

    def __init__(self, bus: CanBus, spec: CanLinkSpec, clock: VirtualClock) -> None:
        self._clock = clock
        self._latency = spec.latency_ms / 1000
        self._stamps_frames = spec.adapter.stamps_frames
        self._batch: list[Frame] = []
        self._arrived: deque[Frame] = deque()
        self._controller = Controller(bus, self._hear, _HOST_QUEUE)
        is_silent = spec.is_passive and spec.adapter.listen_only is not None
        self._controller.configure(spec.bitrate, acknowledges=not is_silent)

    @property
    def acknowledges(self) -> bool:
        return self._controller.acknowledges

    def is_deserted(self) -> bool:
        """Never known: it drops unsent frames, so a real probe may tell."""
        return False

    def makes(self, bitrate: int) -> bool:
        """Always: it stands for the best adapter of its kind."""
        return True

    def receive(self, timeout: float) -> Frame | None:
        if not self._arrived:
            self._clock.sleep(timeout, self._arrived.__len__)
            if not self._arrived:
                return None
        frame = self._arrived.popleft()
        if self._stamps_frames:
            return frame
        return Frame(frame.id, frame.data, self._clock.now(), frame.remote, frame.error)

    def send(self, frame: Frame) -> bool:
        return self._controller.send(frame)

    def configure(self, bitrate: int, *, acknowledges: bool) -> None:
        self._controller.configure(bitrate, acknowledges=acknowledges)

    def close(self) -> None:
        self._controller.configure(None)

    def _hear(self, frame: Frame) -> None:
        if not self._batch:
            now, step = self._clock.now(), self._latency
            self._clock.call_at(math.ceil(now / step) * step if step else now, self._deliver)
        self._batch.append(frame)

    def _deliver(self) -> None:
        self._arrived.extend(self._batch)
        self._batch.clear()
