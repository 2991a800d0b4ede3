"""Frames to and from one node. Replies go to their request, and the rest is kept as heard."""

from collections import deque
from collections.abc import Callable, Iterator

from hil.devices.canopen import protocol
from hil.devices.canopen.describe import describe_heartbeat, describe_reply, describe_request
from hil.devices.canopen.protocol import Sdo, can_id_of
from hil.errors import BadReply, NoReply
from hil.kit.device import CanExchange, CanLink
from hil.kit.protocol import CanId, Frame, hex_bytes

_PROBE = protocol.sdo_frame(Sdo.UPLOAD, protocol.DEVICE_TYPE)
_MOST_HEARD = 100_000


class Exchange(CanExchange):
    def __init__(self, link: CanLink, node: int, reply_timeout: float) -> None:
        super().__init__(link, reply_timeout)
        self.node = node
        self.heard: deque[Frame] = deque(maxlen=_MOST_HEARD)
        """Every frame but the replies, from any node."""
        self.boot_ups = 0
        self.missed_probes = 0
        self.is_in_step = True
        """False after a request with no reply, or a reply with no request: more may follow."""
        self._stray: Frame | None = None

    @property
    def reply_id(self) -> CanId:
        return can_id_of(protocol.SDO_REPLY_BASE + self.node)

    @property
    def heartbeat_id(self) -> CanId:
        return can_id_of(protocol.HEARTBEAT_BASE + self.node)

    def send(self, can_id: CanId, data: bytes, note: str, *, remote: bool = False) -> None:
        self.transmit(Frame(can_id, data, remote=remote), note)

    def listen(self, seconds: float, until: Callable[[Frame], object] | None = None) -> list[Frame]:
        """What arrives within `seconds`, up to the first frame for which `until` holds."""
        frames = []
        for frame in self._frames(seconds):
            self._file(frame)
            frames.append(frame)
            if until is not None and until(frame):
                break
        return frames

    def check_quiet(self) -> None:
        self.listen(0)
        stray, self._stray = self._stray, None
        if stray is not None:
            raise BadReply(f"the SDO reply {hex_bytes(stray.data)} answers no request")

    def discard_input(self, seconds: float = 0.0) -> None:
        self.listen(seconds)
        self._stray = None

    def tell(self, request: bytes) -> None:
        request_id = can_id_of(protocol.SDO_REQUEST_BASE + self.node)
        self.is_in_step = False
        self.send(request_id, request, describe_request(request))

    def ask(self, request: bytes, timeout: float | None = None) -> bytes:
        """Send an SDO request, and return the next SDO reply, whatever it holds."""
        self.check_quiet()
        garbled, sent = self.link.garbled_frames, self.link.clock.now()
        was_in_step = self.is_in_step
        self.tell(request)
        for frame in self._frames(timeout or self.reply_timeout):
            if frame.id == self.reply_id and not self._is_late_probe(frame, request):
                self.link.trace.explain(describe_reply(frame.data))
                if timeout is None:
                    self.note_reply(sent)
                self.is_in_step = was_in_step
                return frame.data
            self._file(frame)
        self.raise_if_garbled_since(garbled, "a reply")
        waited = (timeout or self.reply_timeout) * 1000
        raise NoReply(f"{describe_request(request)}: no reply within {waited:.0f} ms")

    def probe(self, seconds: float) -> bool:
        """Whether a read gets any reply. One that comes later is excused."""
        return self.link.noise.probe(lambda: self._probe(seconds))

    def _probe(self, seconds: float) -> bool:
        self.discard_input()
        request_id = CanId(protocol.SDO_REQUEST_BASE + self.node)
        self.link.send(Frame(request_id, _PROBE), "are you there?")
        for frame in self._frames(seconds):
            if frame.id == self.reply_id:
                return True
            self._file(frame)
        self.missed_probes += 1
        return False

    def sweep(self, nodes: list[int]) -> list[int]:
        """Those of `nodes` that answer a read, or send a heartbeat meanwhile."""
        frames, garbled = [], self.link.garbled_frames
        for node in nodes:
            self.link.send(Frame(CanId(protocol.SDO_REQUEST_BASE + node), _PROBE), "who is there?")
            frames += self.listen(200 / self.link.bitrate)
        frames += self.listen(self.patience)
        self.missed_probes += 1
        bases = (protocol.SDO_REPLY_BASE, protocol.HEARTBEAT_BASE)
        answered = {frame.id.value - base for frame in frames for base in bases}
        found = [node for node in nodes if node in answered]
        return self.link.noise.collected(found, garbled, "a node's answer")

    def _frames(self, seconds: float) -> Iterator[Frame]:
        return (frame for frame in self.arrivals(seconds) if not frame.remote)

    def _is_late_probe(self, frame: Frame, request: bytes = b"") -> bool:
        if not self.missed_probes or frame.data[1:4] != _PROBE[1:4] or request == _PROBE:
            return False
        return request[1:4] != _PROBE[1:4] or frame.data[0] & 0xE0 == Sdo.UPLOAD

    def _file(self, frame: Frame) -> None:
        if frame.id == self.reply_id:
            if not self._is_late_probe(frame):
                self._stray, self.is_in_step = frame, False
            return
        if frame.id == self.heartbeat_id:
            self.link.trace.explain(describe_heartbeat(frame.data))
            self.boot_ups += frame.data == b"\0"
        self.heard.append(frame)
