"""What requests and replies have in common on any CAN bus."""

from collections.abc import Iterator

from hil.base.timing import ReplyDelays
from hil.errors import NoReply
from hil.links.can import CanLink
from hil.links.frame import Frame

_MOST_FRAMES_AFTER_THE_DEADLINE = 2000


class CanExchange:
    def __init__(self, link: CanLink, reply_timeout: float) -> None:
        self.link = link
        self.reply_timeout = reply_timeout + link.latency
        self.round_trip = 0.0
        """Of the latest request. It grows when frames queue up on their way to the host."""
        self._delays = ReplyDelays(reply_timeout)

    @property
    def patience(self) -> float:
        """How long a silence must last to count as one, judged by this unit's recent replies."""
        return self._delays.patience + self.link.latency

    def transmit(self, frame: Frame, note: str) -> None:
        if not self.link.send(frame, note):
            raise NoReply(f"{note}: not sent, since nobody acknowledges on the bus")

    def arrivals(self, seconds: float) -> Iterator[Frame]:
        """The frames of the next `seconds`, and those that were waiting when the time was up."""
        clock = self.link.clock
        deadline, spare = clock.now() + seconds, _MOST_FRAMES_AFTER_THE_DEADLINE
        while spare:
            remaining = deadline - clock.now()
            spare -= remaining <= 0
            if (frame := self.link.next_frame(max(remaining, 0.0))) is None:
                return
            yield frame

    def note_reply(self, sent: float) -> None:
        self.round_trip = self.link.clock.now() - sent
        self._delays.note(self.round_trip)

    def raise_if_garbled_since(self, count_before: int, what: str) -> None:
        self.link.noise.raise_if_garbled(count_before, what)
