"""What crossed the links, in order, with what the drivers made of it."""

import itertools
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

from hil.base.clock import Clock
from hil.base.text import hex_bytes
from hil.links.frame import CanId, Frame

MAX_ENTRIES = 4000
MAX_BYTES = 256 * 1024
# A storm that lasts would fill every case's trace. So a run has a reserve, to which each case adds.
RESERVE_ENTRIES = 150_000
ENTRIES_ADDED = 100
_SAME_MESSAGE_SECONDS = 0.05


@dataclass(slots=True)
class TraceEntry:
    """One line of a trace: bytes, a frame or an event."""

    time: float
    link: str
    direction: str  # "tx", "rx", or "" for an event on the bench
    data: bytes
    note: str
    follows_echo: bool = False
    """The adapter first repeated what was sent, which `data` leaves out."""
    frame: Frame | None = None

    def format(self, longest: int | None = None) -> str:
        if not self.direction:
            return f"{self.time:9.3f}  -- {self.note}"
        if (frame := self.frame) is not None:
            data = "error frame" if frame.error else _frame_text(frame.id, self.data, frame.remote)
        else:
            data = ("(echo) " if self.follows_echo else "") + hex_bytes(self.data, longest)
        line = f"{self.time:9.3f}  {self.link}  {self.direction}  {data.ljust(28)}  {self.note}"
        return line.rstrip()


@lru_cache(maxsize=4096)
def _frame_text(can_id: CanId, data: bytes, is_remote: bool) -> str:
    return f"{can_id}  " + (f"remote, DLC {len(data)}" if is_remote else hex_bytes(data))


def _is_exchange(sent: TraceEntry, answer: TraceEntry) -> bool:
    """Whether the two are a write to a serial link, and what came next on it."""
    is_answer = (sent.direction, answer.direction, sent.link) == ("tx", "rx", answer.link)
    return is_answer and sent.frame is None


class Tap(Protocol):
    """Listens to one link's traffic, as protocol coverage does."""

    def on_bytes(self, data: bytes, *, sent: bool) -> None: ...

    def on_frame(self, frame: Frame, *, sent: bool) -> None: ...


class Trace:
    """Holds the entries since the last `take`. Past its limits it keeps the first and the last."""

    def __init__(self, clock: Clock) -> None:
        self.taps: dict[str, Tap] = {}
        """By link. A tap also hears what a cut trace drops."""
        self.seen_echo: dict[str, bool | None] = {}
        """By link: whether its adapter echoes, as a driver has seen."""
        self.declared_echo: dict[str, bool] = {}
        """By link: the rig file's `echo`. It may be wrong, so any evidence overrules it."""
        self.follower: Callable[[TraceEntry], object] | None = None
        """Gets a copy of each entry once it is whole, also of those that a cut trace drops."""
        self._held: TraceEntry | None = None
        """The latest entry, while the follower has not had it."""
        self._held_after: TraceEntry | None = None
        self._clock = clock
        self._reserve = RESERVE_ENTRIES
        self._last_arrival = 0.0
        self._echo_evidence: Counter[str] = Counter()
        """By link: the answers that began with their request, less those that did not."""
        self._start_again()

    def renew(self) -> None:
        """Empty the trace and reset its limits, for another run on the same ports."""
        self._reserve = RESERVE_ENTRIES
        self._start_again()

    def _start_again(self) -> None:
        self._first: list[TraceEntry] = []
        self._last: deque[TraceEntry] = deque()
        self._most_entries = min(self._reserve, MAX_ENTRIES)
        self._most_bytes = self._most_entries * MAX_BYTES // MAX_ENTRIES
        self._bytes = self._dropped = 0
        self._unexplained: TraceEntry | None = None

    def sent(self, link: str, data: bytes, note: str) -> None:
        if tap := self.taps.get(link):
            tap.on_bytes(data, sent=True)
        self._add(link, "tx", data, note)
        if self.follower:
            self.flush()

    def received(self, link: str, data: bytes) -> None:
        if tap := self.taps.get(link):
            tap.on_bytes(data, sent=False)
        # Adapters deliver one message in pieces, which belong on one line.
        now, entry = self._clock.now(), self._unexplained
        continues = now - self._last_arrival < _SAME_MESSAGE_SECONDS
        if entry and entry.link == link and continues and len(entry.data) < self._most_bytes // 8:
            entry.data += data
            self._bytes += len(data)
        else:
            self._unexplained = self._add(link, "rx", data, "")
        self._last_arrival = now

    def frame(self, link: str, direction: str, frame: Frame, note: str) -> None:
        if not frame.error and (tap := self.taps.get(link)):
            tap.on_frame(frame, sent=direction == "tx")
        entry = self._add(link, direction, frame.data, note)
        entry.frame = frame
        if direction == "rx":
            entry.time, self._unexplained = frame.time, entry
        elif self.follower:
            self.flush()

    def explain(self, note: str) -> None:
        """Say what the bytes just received mean."""
        if self._unexplained is not None:
            self._unexplained.note = note
            self._unexplained = None
            if self.follower:
                self.flush()

    def event(self, note: str) -> None:
        self._add("", "", b"", note)
        if self.follower:
            self.flush()

    def flush(self) -> None:
        """Give the follower the latest entry, and wait no longer for its meaning or its rest."""
        entry, before = self._held, self._held_after
        if entry is None or self.follower is None:
            return
        if entry is self._unexplained:
            self._unexplained = None
        self._held, self._held_after, entry = None, entry, replace(entry)
        if before and _is_exchange(before, entry) and self._begins_with_echo(before, entry):
            entry.data, entry.follows_echo = entry.data[len(before.data) :], True
        self.follower(entry)

    def take(self) -> list[TraceEntry]:
        """Return the entries since the last call, and forget them."""
        if self.follower:
            self.flush()
        entries = self._first
        if self._dropped:
            note = f"trace cut: {self._dropped} entries were not kept here"
            entries.append(TraceEntry(self._last[0].time, "", "", b"", note))
        entries += self._last
        self._mark_echoes(entries)
        used = max(len(entries), self._bytes * MAX_ENTRIES // MAX_BYTES)
        self._reserve = max(self._reserve - used, 0) + ENTRIES_ADDED
        self._start_again()
        return entries

    def _mark_echoes(self, entries: list[TraceEntry]) -> None:
        """Take the adapter's echo out of each answer, on the links that have one.

        A reply may equal its request, as that to a Modbus write does. An adapter echoes always or
        never, so the link's other answers tell the two apart, unless its driver has said which.
        """
        exchanges = [
            (sent, answer)
            for sent, answer in itertools.pairwise(entries)
            if sent.frame is None and _is_exchange(sent, answer)
        ]
        for sent, answer in exchanges:
            if answer.data != sent.data:
                self._echo_evidence[sent.link] += 1 if answer.data.startswith(sent.data) else -1
        for sent, answer in exchanges:
            if self._begins_with_echo(sent, answer):
                answer.data, answer.follows_echo = answer.data[len(sent.data) :], True

    def _begins_with_echo(self, sent: TraceEntry, answer: TraceEntry) -> bool:
        if not answer.data.startswith(sent.data):
            return False
        if (seen := self.seen_echo.get(sent.link)) is not None:
            return seen
        if evidence := self._echo_evidence[sent.link]:
            return evidence > 0
        return answer.data != sent.data or self.declared_echo.get(sent.link, False)

    def _add(self, link: str, direction: str, data: bytes, note: str) -> TraceEntry:
        entry = TraceEntry(self._clock.now(), link, direction, data, note)
        if self.follower:
            self.flush()
            self._held = entry
        first, last, self._unexplained = self._first, self._last, None
        self._bytes += len(data)
        if not last and 4 * len(first) < self._most_entries and 4 * self._bytes < self._most_bytes:
            first.append(entry)
            return entry
        last.append(entry)
        while len(last) > 1 and (
            len(first) + len(last) > self._most_entries or self._bytes > self._most_bytes
        ):
            self._bytes -= len(last.popleft().data)
            self._dropped += 1
        return entry
