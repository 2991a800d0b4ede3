"""Requests and replies over a serial link, with alarm packets picked out from between them."""

from collections import deque
from collections.abc import Callable, Container
from typing import NamedTuple

from hil.devices.vbr.protocol import ALARM, ANY_NODE, Request
from hil.devices.vbr.replies import (
    Parse,
    Parses,
    may_start_alarm,
    parse_reply,
    split_alarms,
    strip_adapter_bytes,
)
from hil.errors import AmbiguousReply, BadReply, NoReply
from hil.kit.device import Recording, ReplyDelays, SerialLink
from hil.kit.protocol import counted, hex_bytes

_MOST_BYTES_PER_REPLY = 4096
_MOST_ALARMS = 100_000


class Alarm(NamedTuple):
    node: int
    time: float
    """When the host read it, on the rig's clock."""


class Exchange:
    def __init__(
        self, link: SerialLink, reply_timeout: float, alarm_nodes: Callable[[], Container[int]]
    ) -> None:
        self.link = link
        self.reply_timeout = reply_timeout
        self.reply_seconds = 0.0
        """How long the last reply took to start."""
        self._alarm_nodes = alarm_nodes
        self._alarms: deque[Alarm] = deque(maxlen=_MOST_ALARMS)
        self._delays = ReplyDelays(reply_timeout)
        self._unfinished = b""

    @property
    def patience(self) -> float:
        """How long a silence must last to count as one, judged by this unit's recent replies."""
        return self._delays.patience + self.link.latency

    @property
    def _packet_gap(self) -> float:
        return 2 * self.link.latency + 0.02

    def send(self, data: bytes, note: str) -> None:
        self.check_quiet()
        self.link.write(data, note)

    def ask(
        self,
        request: Request,
        length: int,
        explain: Callable[[bytes], str],
        timeout: float | None = None,
    ) -> bytes:
        """Send a request, and return the `length` bytes that follow the ACK of its reply."""
        sent = request.encode()
        self.send(sent, request.describe())
        wait = self.reply_timeout + self.link.latency if timeout is None else timeout
        parses = self._listen(sent, length, wait)
        parse = self._choose(parses, request, length, wait)
        if timeout is None or timeout <= self.reply_timeout:
            self._delays.note(self.reply_seconds)
        self._note_alarms(parse.alarms)
        self._unfinished = parse.rest
        alarms = f", and {len(parse.alarms)} alarm packets" if parse.alarms else ""
        self.link.trace.explain(explain(parse.payload) + alarms)
        return parse.payload

    def _listen(self, sent: bytes, length: int, timeout: float) -> Parses:
        clock, nodes = self.link.clock, self._alarm_nodes()
        data, self._unfinished = self._unfinished, b""
        started = clock.now()
        parses = Parses(awaits_reply=True)
        last_look = False
        while not last_look and len(data) < _MOST_BYTES_PER_REPLY:
            # One more read after the deadline, so that a stall of the host loses no reply.
            remaining = started + timeout - clock.now()
            last_look = remaining <= 0
            in_doubt_of_one_byte = parses.whole and not parses.awaits_reply
            gap = self._packet_gap
            chunk = self.link.read(gap if in_doubt_of_one_byte else max(remaining, gap))
            if not chunk:
                break
            data += chunk
            self.reply_seconds = clock.now() - started
            parses = parse_reply(data, sent, length, nodes)
            if not (parses.awaits_reply or parses.inside_alarm):
                break
        return parses

    def _choose(self, parses: Parses, request: Request, length: int, waited: float) -> Parse:
        payloads = {parse.payload for parse in parses.whole}
        if len(payloads) == 1:
            return parses.whole[-1]
        asked = request.describe()
        if payloads:
            readings = " or ".join(sorted(hex_bytes(payload) for payload in payloads))
            raise AmbiguousReply(f"{asked}: among alarm packets, the reply could be {readings}")
        self._note_alarms(parses.alarms)
        if not parses.unexplained or (parses.alarms and parses.inside_alarm):
            self.link.trace.explain("no reply")
            raise NoReply(f"{asked}: no reply within {waited * 1000:.0f} ms")
        heard = parses.unexplained + self.discard_input()
        raise BadReply(
            f"{asked}: expected 40 and {counted(length, 'more byte')}, got {hex_bytes(heard, 24)}"
        )

    def send_and_record(
        self, data: bytes, note: str, *, start_within: float, seconds: float, quiet: float | None
    ) -> Recording:
        """Send anything, and record what the units send, less what the adapter adds."""
        self.send(data, note)
        head, self._unfinished = self._unfinished, b""
        deadline = self.link.clock.now() + start_within
        while data.startswith(strip_adapter_bytes(head, data)):
            chunk = self.link.read(max(deadline - self.link.clock.now(), self._packet_gap))
            if not chunk:
                self.link.trace.explain("only the adapter's echo")
                return Recording()
            head += chunk
            if len(head) > len(data) + _MOST_BYTES_PER_REPLY:
                break
        head = strip_adapter_bytes(head, data)
        first = (self.link.clock.now(), len(head))
        tail = self.link.record(seconds, until_quiet=quiet)
        arrivals = [first, *((time, len(head) + size) for time, size in tail.arrivals)]
        return Recording(head + tail.data, arrivals, tail.host_stall)

    def check_quiet(self, seconds: float = 0.0) -> None:
        """Take in alarm packets for `seconds`. Anything else is the unit's fault."""
        deadline = self.link.clock.now() + seconds
        rest, self._unfinished = self._unfinished, b""
        while True:
            remaining = deadline - self.link.clock.now()
            chunk = self.link.read(max(remaining, self._packet_gap if rest else 0.0))
            alarms, rest = split_alarms(rest + chunk, ANY_NODE)
            self._note_alarms(alarms)
            if alarms and not rest:
                self.link.trace.explain(f"alarm from node {alarms[0]}" + _times(len(alarms)))
            if rest and not (chunk and (rest == b"\0" or may_start_alarm(rest, ANY_NODE))):
                heard = hex_bytes(rest + self.discard_input(), 24)
                raise BadReply(
                    f"the unit sent {heard}, which is no reply and no alarm (40 node {ALARM:02X})"
                )
            # In a storm of alarms the bus is never between two packets for long.
            overdue = remaining < -5 * self._packet_gap
            if not chunk or overdue or (remaining <= 0 and not rest):
                self._unfinished = rest
                return

    def discard_input(self, quiet: float = 0.0) -> bytes:
        """Read until the bus is quiet, or plainly will not be."""
        self._unfinished = b""
        quiet = max(quiet, self._packet_gap)
        data = self.link.record(5 * quiet, until_quiet=quiet).data
        self.link.trace.explain("not understood")
        return data

    def take_alarms(self) -> list[Alarm]:
        alarms = list(self._alarms)
        self._alarms.clear()
        return alarms

    def _note_alarms(self, nodes: tuple[int, ...]) -> None:
        now = self.link.clock.now()
        self._alarms.extend(Alarm(node, now) for node in nodes)


def _times(count: int) -> str:
    return f", {count} packets" if count > 1 else ""
