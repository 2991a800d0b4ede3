"""What crossed the links, in order, with what the drivers made of it."""

import itertools
from dataclasses import dataclass

from hil.clock import Clock
from hil.links.frame import Frame
from hil.text import hex_bytes

MAX_ENTRIES = 4000
MAX_BYTES = 256 * 1024
_SAME_MESSAGE_SECONDS = 0.05


@dataclass(slots=True)
class TraceEntry:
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
        data = "(echo) " * self.follows_echo + hex_bytes(self.data, longest)
        if (frame := self.frame) is not None:
            data = f"remote, DLC {len(self.data)}" if frame.remote else data
            data = "error frame" if frame.error else f"{frame.id}  {data}"
        return f"{self.time:9.3f}  {self.link}  {self.direction}  {data:<28}  {self.note}".rstrip()


class Trace:
    """Holds the entries since the last `take`. Past its limits it counts what it drops."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._entries: list[TraceEntry] = []
        self._bytes = 0
        self._dropped = 0
        self._unexplained: TraceEntry | None = None
        self._last_arrival = 0.0

    def sent(self, link: str, data: bytes, note: str) -> None:
        self._add(link, "tx", data, note)

    def received(self, link: str, data: bytes) -> None:
        # Adapters deliver one message in pieces, which belong on one line.
        now, entry = self._clock.now(), self._unexplained
        continues = now - self._last_arrival < _SAME_MESSAGE_SECONDS and self._bytes < MAX_BYTES
        if entry is not None and entry.link == link and continues:
            entry.data += data
            self._bytes += len(data)
        else:
            self._unexplained = self._add(link, "rx", data, "")
        self._last_arrival = now

    def frame(self, link: str, direction: str, frame: Frame, note: str) -> None:
        if entry := self._add(link, direction, frame.data, note):
            entry.frame = frame
            if direction == "rx":
                entry.time, self._unexplained = frame.time, entry

    def explain(self, note: str) -> None:
        """Say what the bytes just received mean."""
        if self._unexplained is not None:
            self._unexplained.note = note
            self._unexplained = None

    def event(self, note: str) -> None:
        self._add("", "", b"", note)

    def take(self) -> list[TraceEntry]:
        entries = self._entries
        for sent, heard in itertools.pairwise(entries):
            is_answer = (sent.direction, heard.direction, sent.link) == ("tx", "rx", heard.link)
            if is_answer and sent.frame is None and heard.data.startswith(sent.data):
                heard.data, heard.follows_echo = heard.data[len(sent.data) :], True
        if self._dropped:
            note = f"trace cut: {self._dropped} more entries were not kept"
            entries.append(TraceEntry(self._clock.now(), "", "", b"", note))
        self._entries, self._bytes, self._dropped, self._unexplained = [], 0, 0, None
        return entries

    def _add(self, link: str, direction: str, data: bytes, note: str) -> TraceEntry | None:
        self._unexplained = None
        if len(self._entries) >= MAX_ENTRIES or self._bytes >= MAX_BYTES:
            self._dropped += 1
            return None
        entry = TraceEntry(self._clock.now(), link, direction, data, note)
        self._entries.append(entry)
        self._bytes += len(data)
        return entry
