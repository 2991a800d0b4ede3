"""Gives each message on a link to the decoder of the unit that it belongs to."""

import pkgutil
from collections import deque
from collections.abc import Iterator

from hil.base.text import printable
from hil.dut.decoder import MORE, Decoder, Incomplete, Meaning
from hil.dut.registry import blaming
from hil.links.frame import Frame
from hil.links.trace import TraceEntry
from hil.rig.spec import RigSpec

UNKNOWN_SENDER = "??"
"""In place of `tx` or `rx`, for what no decoder knows."""

_LONGEST_MESSAGE = 4096
_MOST_SHOWN = 64
_TEXT = bytes(range(0x20, 0x7F)) + b"\t\r\n"


def line_of(entry: TraceEntry) -> str:
    """Format an entry as one line, with no control character."""
    return printable(entry.format(_MOST_SHOWN)).replace("\n", "\\n")


def as_text(data: bytes) -> str:
    """Quote bytes that are text, and return "" for any others."""
    is_text = len(data) > 1 and not data.translate(None, _TEXT)
    return repr(data[:_MOST_SHOWN].decode()) if is_text else ""


def decoders_on(spec: RigSpec, link: str) -> list[Decoder]:
    """Make the decoder of each unit on the link that has one. Raises InputError."""
    decoders = []
    for unit in spec.on_link(link):
        if named := unit.family.decoder:
            with blaming(f"the decoder of the family '{unit.family.name}'"):
                kind = pkgutil.resolve_name(named) if isinstance(named, str) else named
                decoders.append(kind(unit))
    return decoders


def _note(decoder: Decoder, meaning: Meaning) -> str:
    return f"{decoder.unit.name}: {meaning.text}" if meaning.is_own else meaning.text


def _broke(error: Exception, size: int = 0) -> Meaning:
    return Meaning(f"its decoder broke: {type(error).__name__}: {error}", size=size)


class FrameReader:
    """Reads the frames of one CAN link."""

    def __init__(self, spec: RigSpec, link: str) -> None:
        self._decoders = decoders_on(spec, link)

    def read(self, frame: Frame) -> tuple[str, str]:
        """Return a frame's direction, as the bus master sees it, and its meaning."""
        found = UNKNOWN_SENDER, ""
        for decoder in () if frame.error else self._decoders:
            try:
                meaning = decoder.read_frame(frame)
            except Exception as error:
                found = UNKNOWN_SENDER, _note(decoder, _broke(error))
                continue
            if meaning and (meaning.is_own or not found[1]):
                found = "tx" if meaning.is_request else "rx", _note(decoder, meaning)
                if meaning.is_own:
                    break
        return found


class StreamReader:
    """Cuts the bytes of one serial link into requests and replies. No byte is left out.

    Bytes that no decoder knows end their line at a pause, or after a line of text.
    """

    def __init__(self, spec: RigSpec, link: str) -> None:
        self._link = link
        self._decoders = decoders_on(spec, link)
        """The one that read the latest request comes first."""
        self._request = b""
        self._unread = b""
        self._position = 0
        """The count of bytes before `_unread`."""
        self._arrivals: deque[tuple[int, float]] = deque()
        """The count of bytes up to the end of each delivery, and its time."""
        self._unknown: TraceEntry | None = None

    def feed(self, data: bytes, time: float) -> Iterator[TraceEntry]:
        self._unread += data
        self._arrivals.append((self._position + len(self._unread), time))
        return self._cut(is_all=False)

    def pause(self) -> Iterator[TraceEntry]:
        """Give out all that is left, since the link has gone quiet."""
        yield from self._cut(is_all=True)
        yield from self._end_unknown()

    def _cut(self, *, is_all: bool) -> Iterator[TraceEntry]:
        while self._unread and (found := self._next(is_all)) is not MORE:
            if found is None:
                yield from self._pass_over_a_byte()
                continue
            yield from self._end_unknown()
            decoder, meaning = found
            direction = "tx" if meaning.is_request else "rx"
            entry = self._take(meaning.size, direction, _note(decoder, meaning))
            if meaning.is_request:
                self._decoders.sort(key=lambda each: each is not decoder)
                self._request = entry.data
            elif not meaning.goes_on:
                self._request = b""
            yield entry

    def _next(self, is_all: bool) -> tuple[Decoder, Meaning] | Incomplete | None:
        """Ask each decoder about the start of the unread bytes. A unit's own message wins."""
        data, request = self._unread, self._request
        found: tuple[Decoder, Meaning] | Incomplete | None = None
        for decoder in self._decoders:
            meaning = _read_bytes(decoder, data, request, is_all)
            if meaning is MORE and not is_all and len(data) < _LONGEST_MESSAGE:
                if request:
                    return MORE
                found = MORE
            elif isinstance(meaning, Meaning):
                if meaning.is_own:
                    return decoder, meaning
                found = found or (decoder, meaning)
            request = b""
        return found

    def _take(self, size: int, direction: str, note: str) -> TraceEntry:
        while self._arrivals[0][0] <= self._position:
            self._arrivals.popleft()
        data, self._unread = self._unread[:size], self._unread[size:]
        self._position += size
        return TraceEntry(self._arrivals[0][1], self._link, direction, data, note)

    def _pass_over_a_byte(self) -> Iterator[TraceEntry]:
        byte = self._take(1, UNKNOWN_SENDER, "")
        if self._unknown is None:
            self._unknown = byte
        else:
            self._unknown.data += byte.data
        data = self._unknown.data
        ends_line = byte.data == b"\n" or (byte.data == b"\r" and self._unread[:1] not in b"\n")
        if len(data) >= _MOST_SHOWN or (ends_line and as_text(data)):
            yield from self._end_unknown()

    def _end_unknown(self) -> Iterator[TraceEntry]:
        entry, self._unknown = self._unknown, None
        if entry is not None:
            verdict = "stray zero" if entry.data == b"\0" else "not understood"
            notes = [verdict if self._decoders else "", as_text(entry.data)]
            entry.note = ": ".join(filter(None, notes))
            yield entry


def _read_bytes(
    decoder: Decoder, data: bytes, request: bytes, is_all: bool
) -> Meaning | Incomplete | None:
    try:
        meaning = decoder.read_bytes(data, request, is_all)
        if isinstance(meaning, Meaning) and not 0 < meaning.size <= len(data):
            raise ValueError(f"it gave a size of {meaning.size} for {len(data)} bytes")
    except Exception as error:
        return _broke(error, min(len(data), _MOST_SHOWN))._replace(is_own=False)
    return meaning


class TraceLines:
    """Makes lines of a rig's own trace. A decoder explains what the driver has not."""

    def __init__(self, spec: RigSpec) -> None:
        self._readers = {
            name: FrameReader(spec, name) for name, link in spec.links.items() if link.type == "can"
        }

    def line(self, entry: TraceEntry) -> str:
        if entry.frame is not None:
            # Also a frame that has a note, since a reply is read by its request.
            direction, note = self._readers[entry.link].read(entry.frame)
            if not entry.note and direction in (entry.direction, UNKNOWN_SENDER):
                entry.note = note
        elif not entry.note:
            entry.note = as_text(entry.data)
        return line_of(entry)
