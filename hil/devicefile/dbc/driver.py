"""The driver of a unit that is only listened to."""

import math
from collections.abc import Mapping, Sequence

from hil.devicefile.description import Action
from hil.devicefile.driver import Device
from hil.devicefile.values import Code, Value
from hil.errors import NoReply

_RECENT_SECONDS = 0.1


class DbcDevice(Device):
    """It never sends a frame. Its sign of life is any message of the unit."""

    _heard_at = -math.inf

    def await_message(self, extra_seconds: float = 0.0) -> None:
        """Wait for a new message, for as long as the most frequent one may take. Raises NoReply."""
        listener, sender = self.listener, self.listener.sender
        seconds = listener.patience(sender.shortest_period or 0)
        seconds, capture = seconds + extra_seconds, listener.begin()
        if not any(listener.arrivals(capture, seconds)):
            raise NoReply(f"none of its messages came in {seconds:.3g} s{listener.hint(capture)}")
        self._heard_at = capture.end

    def probe(self) -> None:
        """Raise NoReply for silence, unless no message has a period."""
        is_recent = self.link.clock.now() - self._heard_at < _RECENT_SECONDS
        if self.listener.sender.periodic and not is_recent:
            self.await_message()

    def find(self, *, latest_first: bool = False) -> None:
        try:
            self.await_message(self.boot_seconds)
        except NoReply:
            if self.listener.sender.periodic:
                raise

    @property
    def reply_delay(self) -> float:
        return 0.0

    def fetch(self, values: Sequence[Value]) -> dict[str, Code]:
        return {}

    def batches(self, values: Sequence[Value]) -> list[list[Value]]:
        return []

    def _store(self, codes: Mapping[Value, Code]) -> None:
        raise ValueError("nothing is sent to this unit")

    def _perform(self, action: Action) -> None:
        raise ValueError("nothing is sent to this unit")
