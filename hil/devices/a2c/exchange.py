"""Frames to and from one sensor, with its periodic and alarm messages kept apart from replies."""

from collections import deque
from collections.abc import Callable, Iterator

from hil.devices.a2c.describe import describe_error, describe_reply, describe_request
from hil.devices.a2c.history import History
from hil.devices.a2c.protocol import Command
from hil.errors import BadReply, NoReply, Refused
from hil.kit.device import CanExchange, CanLink
from hil.kit.protocol import CanId, Frame, hex_bytes

# Neither can be a periodic task. They differ, so that a late answer to a probe ends no wait.
PROBE = b"\xef\x14"
_BARRIER = b"\xef\x06"
_SPARE_BARRIER = b"\xe5"
_NAK = bytes([Command.NAK])
_FLOOD_FRAMES = 50
_MOST_WAITS_IN_A_FLOOD = 10
_MOST_MESSAGES = 200_000


def _answers(data: bytes, request: bytes) -> bool:
    return data.removeprefix(_NAK).startswith(request)


class Exchange(CanExchange):
    def __init__(
        self,
        link: CanLink,
        history: History,
        reply_timeout: float,
        other_can_ids: Callable[[], frozenset[int]],
    ) -> None:
        super().__init__(link, reply_timeout)
        self.request_id = history.request_ids[0]
        self.can_id: CanId | None = None
        """What the sensor sends with. Until that is known, any ID but a neighbour's will do."""
        self.messages: deque[Frame] = deque(maxlen=_MOST_MESSAGES)
        self._history = history
        self._other_can_ids = other_can_ids
        self._missed_probes = 0
        self._garbled_before = 0
        self._stranger: Frame | None = None

    def frames(self, seconds: float, *, from_any_id: bool = False) -> Iterator[Frame]:
        """The sensor's frames for `seconds`, and those that were waiting when the time was up."""
        for frame in self.arrivals(seconds):
            if frame.id != self.can_id:
                if frame.remote or frame.id.value in self._other_can_ids():
                    continue
                if not (from_any_id or self.can_id is None):
                    self._stranger = frame
                    continue
            self.link.trace.explain(describe_reply(frame.data))
            yield frame

    def send(
        self, data: bytes, to: CanId | None = None, *, remote: bool = False, note: str = ""
    ) -> None:
        note = "remote request" if remote else note or describe_request(data)
        self._garbled_before, self._stranger = self.link.garbled_frames, None
        self.transmit(Frame(to or self.request_id, data, remote=remote), note)

    def is_expected(self, frame: Frame) -> bool:
        """Files a message that the sensor may send by itself, or a late answer to a probe."""
        if frame.data and frame.data[0] in self._history.unasked:
            self.messages.append(frame)
            return True
        return bool(self._missed_probes) and _answers(frame.data, PROBE)

    def check_quiet(self, seconds: float = 0.0) -> None:
        for frame in self.frames(seconds):
            self._accept_unasked(frame)

    def discard_input(self, seconds: float = 0.0) -> list[Frame]:
        return list(self.frames(seconds, from_any_id=True))

    def ask(self, request: bytes, start: bytes, timeout: float | None = None) -> Frame:
        """Send a GET, and return the next frame that begins with `start`."""
        return self.link.noise.read(lambda: self._ask(request, start, timeout))

    def _ask(self, request: bytes, start: bytes, timeout: float | None) -> Frame:
        self.check_quiet()
        self.send(request)
        sent = self.link.clock.now()
        for frame in self._await_answer(timeout or self.reply_timeout):
            if frame.data.startswith(start):
                if timeout is None:
                    self.note_reply(sent)
                self.can_id = frame.id
                return frame
            if frame.data.startswith(_NAK + request[:1]):
                raise refusal(request, frame.data)
            if not self.is_expected(frame):
                got = hex_bytes(frame.data) or "an empty frame"
                raise BadReply(
                    f"{describe_request(request)}: expected {hex_bytes(start)}, got {got}"
                )
        raise self._silence(request, timeout or self.reply_timeout)

    def tell(self, data: bytes, *, remote: bool = False) -> list[bytes]:
        """Send anything, and return what it brings. A GET after it bounds the wait."""
        heard: list[bytes] = []
        self.check_quiet()
        self.send(data, remote=remote)
        self.link.noise.read(lambda: self._hear_out(data, heard))
        return heard

    def _hear_out(self, data: bytes, heard: list[bytes]) -> None:
        """Send the GET that ends the wait, and add to `heard` what comes before its reply."""
        barrier = _SPARE_BARRIER if data[:1] == _BARRIER[:1] else _BARRIER
        self.send(barrier, note="(its reply ends the wait)")
        sent = self.link.clock.now()
        for frame in self._await_answer(self.reply_timeout):
            if _answers(frame.data, barrier):
                self.round_trip = self.link.clock.now() - sent
                return
            is_reply = not heard and frame.data[:1] == data[:1]
            if is_reply or not self.is_expected(frame):
                heard.append(frame.data)
        raise self._silence(data, self.reply_timeout)

    def probe(self, request_id: CanId, heard: list[bytes], seconds: float) -> CanId | None:
        """The ID that the sensor answers with, if it does. Other answers are added to `heard`."""
        return self.link.noise.probe(lambda: self._probe(request_id, heard, seconds))

    def _probe(self, request_id: CanId, heard: list[bytes], seconds: float) -> CanId | None:
        self._garbled_before = self.link.garbled_frames
        self.link.send(Frame(request_id, PROBE), "are you there?")
        for frame in self.frames(seconds, from_any_id=True):
            if _answers(frame.data, PROBE):
                return frame.id
            self.sort_into(heard, frame)
        self._missed_probes += 1
        return None

    def sort_into(self, heard: list[bytes], frame: Frame) -> None:
        """While the sensor's ID is in doubt, a frame from another counts only if it is a NAK."""
        is_own = frame.id == self.can_id or (frame.data[:1] == _NAK and len(frame.data) == 5)
        if is_own and not self.is_expected(frame):
            heard.append(frame.data)

    def raise_if_garbled(self, what: str) -> None:
        """Since the latest request."""
        self.raise_if_garbled_since(self._garbled_before, what)

    def _silence(self, request: bytes, waited: float) -> NoReply:
        self.raise_if_garbled("a reply")
        text = f"{describe_request(request)}: no reply within {waited * 1000:.0f} ms"
        if self._stranger is not None:
            text += f"; {hex_bytes(self._stranger.data)} came from ID {self._stranger.id}"
        return NoReply(text)

    def _await_answer(self, seconds: float) -> Iterator[Frame]:
        """In a flood of messages that the host is behind with, the answer may be behind them."""
        for _ in range(_MOST_WAITS_IN_A_FLOOD):
            count = 0
            for frame in self.frames(seconds):
                count += 1
                yield frame
            if count < _FLOOD_FRAMES:
                return

    def _accept_unasked(self, frame: Frame) -> None:
        if not self.is_expected(frame):
            what = f"{hex_bytes(frame.data) or 'an empty frame'} ({describe_reply(frame.data)})"
            raise BadReply(f"the unit sent {what}, which nothing asked for")


def refusal(request: bytes, nak: bytes) -> BadReply | Refused:
    if len(nak) < 5 or nak[0] != Command.NAK:
        return BadReply(f"{describe_request(request)}: expected no answer, got {hex_bytes(nak)}")
    code = int.from_bytes(nak[3:5])
    return Refused(f"{describe_request(request)}: refused with {describe_error(code)}", code)
