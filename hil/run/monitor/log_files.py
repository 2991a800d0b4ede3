"""Reads a saved CAN log with python-can, whatever the file's name: BLF, ASC or candump.

python-can's text readers stop at the first bad line, and take a cut one for a shorter frame. So
each line is checked, and given to a reader of its own.
"""

import codecs
import gzip
import io
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import can
from can.io.blf import BLFParseError

from hil.base.messages import excerpt
from hil.base.text import counted
from hil.errors import InputError

Warn = Callable[[str], object]

_LONGEST_LINE = 10_000
_MOST_WARNINGS = 10
_ERROR_FLAG = 0x2000_0000
_ID, _BYTE = r"(?P<id>[0-9a-f]{3}|[0-9a-f]{8})", "[0-9a-f]{2}"
_TIME = r"\(\s*(?P<time>\d+\.\d+)\)"
# What `candump -l` and `-L` write. A length above 8 may follow the data.
_CANDUMP_LOG = re.compile(
    rf"{_TIME}\s+(?P<channel>\S+)\s+{_ID}#"
    rf"(?P<data>r[0-8]?|(?:{_BYTE}){{0,8}}|#\d(?:{_BYTE}){{0,64}})(?:_[9a-f])?(?P<way>\s+[rt])?",
    re.I | re.A,
)
# What it prints without those options, with any of `-t a`, `-t z`, `-x` and `-a`.
_CANDUMP_SCREEN = re.compile(
    rf"(?:{_TIME}\s+)?(?P<channel>\S+)\s+(?:(?P<way>[rt])x \S \S\s+)?{_ID}\s+\[(?P<size>\d\d?)\]"
    rf"(?P<data>(?:\s+{_BYTE})*)(?:\s+(?:(?P<remote>remote request)|'.*'|errorframe))?",
    re.I | re.A,
)
_ASC_HEADER = re.compile(r"date\s|base\s|(no )?internal events|(begin|end) triggerblock", re.I)
_ASC_BASE = re.compile(r"base\s+(hex|dec)(?:\s+timestamps\s+(\w+))?", re.I)
_ASC_EVENT = re.compile(r"(\d+\.\d+)(\s.*|$)", re.A)
# Vector's tools may write a message's name in place of its ID, which then ends the line.
_ASC_NAMED = re.compile(r"(\S+\s+\d+\s+)\w+(\s+[RT]x\s.*\sID = (\d+)(x?).*)", re.A)
_ASC_FRAME = re.compile(r"\S+\s+\d+\s+\S+\s+[RT]x\b", re.I)
_EMPTY_OBJECT = re.compile(rb"LOBJ.{4}[\x00-\x0f]\0\0\0", re.S)


def read_log(path: Path, warn: Warn) -> Iterator[can.Message]:
    """Yield each frame that can be read, and warn of the damage. Raises InputError if none can.

    Times are in seconds from the log's start. Channels are text, as the log's own tool has them.
    """
    try:
        with path.open("rb") as file:
            start = file.peek(4)[:4]
            if not start:
                raise InputError(f"{path} is empty")
            if start == b"LOGG":
                yield from _read_blf(path, file, warn)
            elif start.startswith(b"\x1f\x8b"):
                with gzip.open(file) as unzipped:
                    yield from _TextLog(path, warn).read(unzipped)
            else:
                yield from _TextLog(path, warn).read(file)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


class _BlfReader(can.BLFReader):
    def _parse_container(self, data: bytes) -> Iterator[can.Message]:
        # python-can would read an object that has no size for ever.
        empty = _EMPTY_OBJECT.search(self._tail + data)
        end = max(empty.start() - len(self._tail), 0) if empty else len(data)
        yield from super()._parse_container(data[:end]) if end else ()
        if empty:
            raise BLFParseError


def _read_blf(path: Path, file: IO[bytes], warn: Warn) -> Iterator[can.Message]:
    count, damage, size = 0, "", path.stat().st_size
    try:
        reader = _BlfReader(file)  # type: ignore[arg-type]
        for message in reader:
            count += 1
            message.timestamp -= reader.start_timestamp
            message.channel = str(int(message.channel or 0) + 1)  # type: ignore[arg-type]
            yield message
        if path.is_file() and size != reader.file_size:
            damage = "is cut short" if size < reader.file_size else "was not closed, and may be cut"
    except struct.error:
        damage = "is cut short"
    except (BLFParseError, zlib.error, ValueError, OverflowError, MemoryError):
        damage = "is damaged"
    if not count:
        raise InputError(f"{path} {damage or 'holds no CAN frame'}{damage and ' before any frame'}")
    if damage:
        warn(f"{path} {damage} after {counted(count, 'frame')}")


class _TextLog:
    """Reads the lines of an ASC or a candump log."""

    def __init__(self, path: Path, warn: Warn) -> None:
        self._path = path
        self._warn = warn
        self._base = "hex"
        self._is_asc = False
        self._elapsed: float | None = None
        """The time so far, in an ASC log that gives each line's from the line before."""
        self._origin: float | None = None
        self._frames = self._bad_lines = 0
        self._warnings: list[str] = []

    def read(self, file: Any) -> Iterator[can.Message]:
        line = ""
        for number, line in enumerate(self._lines(file), start=1):
            try:
                message = self._read_line(line.strip(), is_whole=line.endswith("\n"))
            except (ValueError, IndexError):
                self._bad_lines += 1
                if self._bad_lines <= _MOST_WARNINGS:
                    cause = "is no frame" if line.endswith("\n") else "is cut short"
                    self._warnings.append(f"line {number} {cause}: {excerpt(line.strip())}")
                message = None
            self._frames += message is not None
            # Not before the first frame: the file may be no log at all.
            while self._frames and self._warnings:
                self._warn(f"{self._path}: {self._warnings.pop(0)}")
            if message is not None:
                yield message
        self._finish(line)

    def _lines(self, file: Any) -> Iterator[str]:
        try:
            is_wide = file.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            text = io.TextIOWrapper(file, "utf-16" if is_wide else "utf-8-sig", "replace")
            with text:
                yield from iter(partial(text.readline, _LONGEST_LINE), "")
        except (EOFError, zlib.error, gzip.BadGzipFile):
            self._warnings.append("its compressed data is cut short or damaged")

    def _finish(self, last_line: str) -> None:
        if not self._frames:
            what = "is no BLF, ASC or candump log" if self._bad_lines else "holds no CAN frame"
            raise InputError("; ".join([f"{self._path} {what}", *self._warnings[:1]]))
        if self._bad_lines > _MOST_WARNINGS:
            self._warnings.append(f"{counted(self._bad_lines, 'line')} in all could not be read")
        # Such a line does not say how many bytes its frame has.
        last = None if last_line.endswith("\n") else _CANDUMP_LOG.fullmatch(last_line.strip())
        if last and not last["way"] and len(last["data"]) != 16:
            self._warnings.append("the last line has no end, so its frame may be cut short")
        for text in self._warnings:
            self._warn(f"{self._path}: {text}")

    def _read_line(self, line: str, *, is_whole: bool) -> can.Message | None:
        """Return a line's frame, or None for a legal line that has none. Raises ValueError."""
        if not line or line.startswith(("//", "#")):
            return None
        if found := _CANDUMP_LOG.fullmatch(line):
            return self._read_candump(found, found["data"])
        if event := _ASC_EVENT.fullmatch(line):
            return self._read_asc(line, float(event[1]), is_whole=is_whole)
        if found := _CANDUMP_SCREEN.fullmatch(line):
            size, data = int(found["size"]), "".join(found["data"].split())
            if found["remote"]:
                return self._read_candump(found, f"R{size}")
            if len(data) == 2 * size:
                is_fd = len(found["size"]) == 2
                return self._read_candump(found, f"#0{data}" if is_fd else data)
        if base := _ASC_BASE.match(line):
            self._base, self._is_asc = base[1].lower(), True
            self._elapsed = 0.0 if (base[2] or "").lower() == "relative" else None
        elif not _ASC_HEADER.match(line):
            raise ValueError
        return None

    def _read_candump(self, found: re.Match[str], data: str) -> can.Message:
        line = (
            f"({found['time'] or 0}) {found['channel']} {found['id']}#{data} {found['way'] or ''}"
        )
        [message] = can.CanutilsLogReader(io.StringIO(line))
        # python-can takes only a bus error for an error frame.
        message.is_error_frame |= bool(int(found["id"], 16) & _ERROR_FLAG)
        self._origin = message.timestamp if self._origin is None else self._origin
        message.timestamp, message.channel = message.timestamp - self._origin, found["channel"]
        return message

    def _read_asc(self, line: str, time: float, *, is_whole: bool) -> can.Message | None:
        if self._elapsed is not None:
            self._elapsed = time = self._elapsed + time
        if named := _ASC_NAMED.fullmatch(line):
            number = format(int(named[3]), "X" if self._base == "hex" else "d")
            line = f"{named[1]}{number}{named[4]}{named[2]}"
        # The reader passes over its first line, as a part of the header.
        message = next(iter(can.ASCReader(io.StringIO(f"\n{line}"), self._base)), None)
        if message is None:
            if _ASC_FRAME.match(line) or not (is_whole and (self._is_asc or self._frames)):
                raise ValueError
            return None
        has_data = not (message.is_remote_frame or message.is_error_frame or message.is_fd)
        is_cut = not is_whole and self._base == "hex" and message.dlc and len(line.split()[-1]) < 2
        if has_data and (len(message.data) < min(message.dlc, 8) or is_cut):
            raise ValueError
        message.timestamp, message.channel = time, str(int(message.channel or 0) + 1)  # type: ignore[arg-type]
        return message
