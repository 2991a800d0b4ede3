"""Keeps a run going whatever becomes of its output.

It may be redirected, have no code for a character, or be no longer read, as after `| head`.
"""

import errno
import io
import os
import sys
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

# A closed terminal gives EIO, and a closed pipe on Windows EINVAL.
_READER_IS_GONE = {errno.EPIPE, errno.EIO, errno.EINVAL, errno.ECONNRESET}


class _DiscardingFile(io.FileIO):
    """A file that drops what is written once its reader has gone."""

    has_reader = True

    def write(self, data: "ReadableBuffer") -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in _READER_IS_GONE:
                raise
            self.has_reader = False
            return memoryview(data).nbytes


def has_reader(stream: TextIO) -> bool:
    """Whether no write to a `discarding_copy` has found its reader gone."""
    buffer = getattr(stream, "buffer", None)
    return getattr(getattr(buffer, "raw", buffer), "has_reader", True)


def discarding_copy(stream: TextIO, *, duplicate: bool = False) -> TextIO:
    """A stream to the same place, which discards its text once nobody reads it.

    With `duplicate`, it has a file descriptor of its own, which pytest does not capture.
    """
    number = os.dup(stream.fileno()) if duplicate else stream.fileno()
    # A Windows console needs a class of its own, and ends the process when it is closed.
    if sys.platform == "win32" and stream.isatty():
        raw = os.fdopen(number, "wb", buffering=0, closefd=duplicate)
    else:
        raw = _DiscardingFile(number, "w", closefd=duplicate)
    is_unbuffered = getattr(stream, "write_through", False)
    return io.TextIOWrapper(
        raw if is_unbuffered else io.BufferedWriter(raw),
        encoding=stream.encoding,
        errors=stream.errors,
        line_buffering=bool(stream.line_buffering),
        write_through=is_unbuffered,
    )


def _prepare_encoding(stream: object) -> None:
    """Make an output stream take any text. A character that it cannot encode becomes an escape.

    On Windows it gets UTF-8, unless `PYTHONIOENCODING` names an encoding. Python's choice for a
    pipe or a file is the ANSI code page, which neither consoles nor log viewers expect.
    """
    if isinstance(stream, io.TextIOWrapper):
        is_chosen = bool(os.environ.get("PYTHONIOENCODING", "").partition(":")[0])
        encoding = "utf-8" if sys.platform == "win32" and not is_chosen else None
        stream.reconfigure(encoding=encoding, errors="backslashreplace")


def prepare_streams() -> None:
    """Make `sys.stdout` and `sys.stderr` take any text, and discard it once nobody reads it."""
    _prepare_encoding(sys.stdout)
    _prepare_encoding(sys.stderr)
    for name in ("stdin", "stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            # It was closed from the start. Its number must not go to a serial port.
            setattr(sys, name, open(os.devnull, "r+", encoding="utf-8"))  # noqa: PTH123, SIM115
        elif name != "stdin" and stream is getattr(sys, f"__{name}__"):
            stream.flush()
            setattr(sys, name, discarding_copy(stream))
