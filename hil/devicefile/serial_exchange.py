"""One request and its reply on a serial link, with the adapter's echo taken out."""

import math
from collections.abc import Callable
from typing import TypeVar

from hil.errors import BadReply, NoReply
from hil.kit.device import ReplyDelays, SerialLink
from hil.kit.protocol import hex_bytes

T = TypeVar("T")

_REPLY_SECONDS_IF_UNSTATED = 1.0
_HOST_SECONDS = 0.05
"""What a busy host may add to a reply."""
_GAP_BYTES, _SHORTEST_GAP = 3.5, 0.00175
_SHORT_REPLY, _LONG_REPLY = 16, 256
_MOST_BYTES, _MOST_SHOWN = 2048, 40


class Waits:
    """How long to wait for a unit, from the file's `reply_ms` and from its recent replies."""

    def __init__(self, stated: float | None, latency: float) -> None:
        self.latest = 0.0
        """The unit's share of the latest reply's time."""
        self._stated, self._latency = stated, latency
        self._recent = ReplyDelays(self.for_reply())

    def note(self, seconds: float, *, is_usual: bool = True) -> None:
        self.latest = seconds
        if is_usual:
            self._recent.note(seconds)

    @property
    def usual(self) -> float:
        """A little more than the slowest recent reply took, or may take if there was none."""
        return min(self._recent.patience / 2.5 + self._latency, self.for_silence())

    def for_reply(self, stated: float | None = None) -> float:
        """Return a generous time, so that a slow unit fails the case for its reply time alone."""
        longest = stated or self._stated or _REPLY_SECONDS_IF_UNSTATED
        return 2 * longest + 5 * _HOST_SECONDS + self._latency

    def for_silence(self) -> float:
        """Return the time after which no reply is believed to come."""
        patience = self._recent.patience
        if self._stated is not None:
            patience = max(self._stated, patience / 2)
        return patience + _HOST_SECONDS + self._latency


class SerialExchange:
    """Never repeats a request. Bytes that nobody asked for fail the next one."""

    def __init__(self, link: SerialLink, reply_seconds: float | None) -> None:
        self.link = link
        self.waits = Waits(reply_seconds, link.latency)
        self._quiet_since = -math.inf
        self._may_have_noise = True
        self._probe_failed = False

    def ask(
        self,
        request: bytes,
        note: str,
        parse: Callable[[bytes], T | None],
        *,
        is_probe: bool = False,
        reply_seconds: float | None = None,
    ) -> T:
        """Send a request, and return what `parse` makes of the reply.

        `parse` gives None while more must come, and raises BadReply for wrong or surplus bytes.
        A probe waits briefly, and ignores what came before it.
        """
        link, waits = self.link, self.waits
        self._may_have_noise |= is_probe
        may_be_late, self._probe_failed = self._probe_failed and is_probe, is_probe
        sent, usual = self._send(request, note), waits.usual if may_be_late else 0.0
        wait = waits.for_silence() if is_probe else waits.for_reply(reply_seconds)
        # A port server may pass a reply on only when it has all of it.
        wait += (len(request) + (_SHORT_REPLY if is_probe else _LONG_REPLY)) * link.byte_seconds
        received = reply = b""
        while len(received) < _MOST_BYTES:
            data = link.read(wait)
            received += data
            reply = self._without_echo(request, received, is_all=not data)
            try:
                result = parse(reply) if reply else None
            except BadReply as error:
                raise BadReply(f"{note}: {error}; got {hex_bytes(reply, _MOST_SHOWN)}") from None
            if result is not None:
                self._note_reply(sent, len(request) + len(reply), is_usual=reply_seconds is None)
                if link.echoes is None:
                    link.echoes = len(reply) < len(received)
                self._probe_failed = False
                if may_be_late:
                    # It may answer an earlier probe. This one's reply must not reach a request.
                    link.record(wait, until_quiet=usual + len(received) * link.byte_seconds)
                return result
            if not data:
                break
        # Many adapters make a zero of the moment at which the line turns around.
        if reply.strip(b"\0"):
            raise BadReply(f"{note}: the reply is not whole; got {hex_bytes(reply, _MOST_SHOWN)}")
        link.hang_up()
        raise NoReply(f"no reply to {note}")

    def send_raw(self, request: bytes, note: str, *, at_least: float = 0.0) -> bytes:
        """Send any bytes, and return all that comes back, less an echo and stray zeros."""
        self._send(request, note)
        on_the_wire = (len(request) + _SHORT_REPLY) * self.link.byte_seconds
        received = self.link.record(max(self.waits.for_silence() + on_the_wire, at_least)).data
        self._may_have_noise = False
        reply = self._without_echo(request, received, is_all=True)
        return reply if reply.strip(b"\0") else b""

    def send(self, request: bytes, note: str) -> None:
        """Send a request that has no reply, and wait for the adapter's echo alone."""
        self._send(request, note)
        link, received = self.link, b""
        link.clock.sleep(len(request) * link.byte_seconds)
        while link.echoes and request not in received and len(received) < _MOST_BYTES:
            if not (data := link.read(link.latency + _HOST_SECONDS)):
                break
            received += data
        self._quiet_since, self._may_have_noise = link.clock.now(), False
        if (reply := self._without_echo(request, received, is_all=True)).strip(b"\0"):
            raise BadReply(f"{note}: it has no reply; got {hex_bytes(reply, _MOST_SHOWN)}")

    def _send(self, request: bytes, note: str) -> float:
        link, clock = self.link, self.link.clock
        gap = max(_GAP_BYTES * link.byte_seconds, _SHORTEST_GAP)
        if (rest := self._quiet_since + gap - clock.now()) > 0:
            clock.sleep(rest)
        if unread := link.read(0):
            unread += link.record(0.5, until_quiet=link.latency + gap).data
            if not self._may_have_noise:
                self._may_have_noise = True
                raise BadReply(f"it sent bytes that nobody asked for: {hex_bytes(unread, 40)}")
        self._may_have_noise = True  # Until a good reply has come.
        sent = clock.now()
        link.write(request, note)
        return sent

    def _note_reply(self, sent: float, byte_count: int, *, is_usual: bool) -> None:
        self._quiet_since, self._may_have_noise = self.link.clock.now(), False
        on_the_wire = byte_count * self.link.byte_seconds
        self.waits.note(max(self._quiet_since - sent - on_the_wire, 0.0), is_usual=is_usual)

    def _without_echo(self, request: bytes, received: bytes, *, is_all: bool) -> bytes:
        """Return the unit's bytes. There are none while all so far may be a part of the echo."""
        if self.link.echoes is False:
            return received
        before, echo, after = received.partition(request)
        if echo and not before.strip(b"\0"):
            return after
        is_part = request.lstrip(b"\0").startswith(received.lstrip(b"\0"))
        return b"" if is_part and not is_all else received
