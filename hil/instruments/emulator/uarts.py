"""The ways to reach an emulated UART. Each object serves one start of the program."""

import contextlib
import io
import os
import re
import select
import socket
import sys
from abc import ABC, abstractmethod
from pathlib import Path

from hil.errors import RigError
from hil.links.port import is_pseudo_terminal

LOOPBACK = "127.0.0.1"

_NO_PTYS = "Windows has no pseudo-terminals; reach the program through {tcp_port}"
_CONNECT_SECONDS = 0.1


class Uart(ABC):
    """Where a program's UART appears on this computer."""

    awaited: str
    """What the program must do, for the message when it does not."""

    @abstractmethod
    def connect(self) -> io.RawIOBase | None:
        """Return a stream that never blocks, or None while the program offers none."""

    def placeholders(self) -> dict[str, str]:
        return {}

    def note_output(self, output: bytes) -> None:  # noqa: B027
        """Take the next bytes that the program has printed."""

    def close(self) -> None:  # noqa: B027
        """Clean up after the program has ended."""


class TcpServer(Uart):
    """The program listens on a loopback port: the given one, or a free one for 0."""

    def __init__(self, port: int = 0) -> None:
        # Binding also shows that no other program would be taken for this one.
        try:
            with socket.create_server((LOOPBACK, port)) as probe:
                self._port: int = probe.getsockname()[1]
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise RigError(f"TCP port {port} is not free: {cause}") from error
        self.awaited = f"listen on {LOOPBACK}:{self._port}"

    def placeholders(self) -> dict[str, str]:
        return {"tcp_port": str(self._port)}

    def connect(self) -> io.RawIOBase | None:
        try:
            with socket.create_connection((LOOPBACK, self._port), _CONNECT_SECONDS) as connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.setblocking(False)
                # The stream keeps the connection open until it is closed too.
                return connection.makefile("rwb", buffering=0)
        except OSError:
            return None


class HeldPty(Uart):
    """The rig makes a pseudo-terminal, and the program opens it like a serial port."""

    def __init__(self) -> None:
        self._master, slave = raw_pty()
        self._path: str = _name_of(slave)
        os.close(slave)
        self.awaited = f"open {self._path}"

    def placeholders(self) -> dict[str, str]:
        return {"pty": self._path}

    def connect(self) -> io.RawIOBase | None:
        if sys.platform == "win32":
            return None
        poll = select.poll()
        poll.register(self._master, select.POLLIN)
        # The master is hung up while nobody has the slave open.
        if any(events & select.POLLHUP for _, events in poll.poll(0)):
            return None
        os.set_blocking(self._master, False)
        return io.FileIO(self._master, "r+", closefd=False)

    def close(self) -> None:
        os.close(self._master)


class LinkedPty(Uart):
    """The program makes a pseudo-terminal, and a symbolic link to it at `path`."""

    def __init__(self, path: Path) -> None:
        _require_ptys()
        self._path = path
        # An old link may lead to a terminal that now belongs to someone else.
        self._before_start = self._used = self._version()
        self.awaited = f"make {path} a new link to a pseudo-terminal"

    def placeholders(self) -> dict[str, str]:
        return {"pty_link": str(self._path)}

    def connect(self) -> io.RawIOBase | None:
        if (version := self._version()) == self._used or not is_pseudo_terminal(str(self._path)):
            return None
        if stream := _open_slave(str(self._path)):
            self._used = version
        return stream

    def close(self) -> None:
        """Remove the link, which a killed program cannot do."""
        if self._version() != self._before_start and self._path.is_symlink():
            with contextlib.suppress(OSError):
                self._path.unlink()

    def _version(self) -> tuple[int, int] | None:
        with contextlib.suppress(OSError):
            status = self._path.lstat()
            return status.st_ino, status.st_ctime_ns
        return None


class PrintedPty(Uart):
    """The program makes a pseudo-terminal, and prints its name after a known text."""

    _LONGEST_LINE = 512

    def __init__(self, text: str) -> None:
        _require_ptys()
        self._pattern = re.compile(re.escape(text.encode()) + rb"\s*(/dev/(?:pts/|ttys)\d+)\D")
        self._unread = b""
        self._path = ""
        self.awaited = f"print '{text}' and the name of a pseudo-terminal"

    def note_output(self, output: bytes) -> None:
        self._unread += output
        if found := self._pattern.search(self._unread):
            self._path, self._unread = found[1].decode(), self._unread[found.end() :]
        self._unread = self._unread[-self._LONGEST_LINE :]

    def connect(self) -> io.RawIOBase | None:
        # Each name is opened once: after the program has closed it, it may go to someone else.
        if not (path := self._path):
            return None
        self._path = ""
        return _open_slave(path)


def raw_pty() -> tuple[int, int]:
    """Make a pseudo-terminal that passes bytes unchanged. Returns its master and its slave."""
    if sys.platform == "win32":
        raise RigError(_NO_PTYS)
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    return master, slave


def _require_ptys() -> None:
    if sys.platform == "win32":
        raise RigError(_NO_PTYS)


def _name_of(slave: int) -> str:
    if sys.platform == "win32":
        raise RigError(_NO_PTYS)
    return os.ttyname(slave)


def _open_slave(path: str) -> io.RawIOBase | None:
    if sys.platform == "win32":
        return None
    import termios
    import tty

    with contextlib.ExitStack() as on_error, contextlib.suppress(OSError, termios.error):
        descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        stream = on_error.enter_context(io.FileIO(descriptor, "r+"))
        tty.setraw(descriptor, termios.TCSANOW)
        on_error.pop_all()
        return stream
    return None
