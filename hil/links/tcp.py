"""A port to a unit that is itself a TCP server, so that its connection ends with its power."""

import contextlib
import errno
import socket
import struct
import sys
from urllib.parse import urlsplit

from hil.base.clock import Clock
from hil.errors import RigError

_CONNECT_SECONDS = 1.0
_WRITE_SECONDS = 1.0
_MOST_UNREAD = 64 * 1024
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


def _host_and_port(url: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        has_more = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
        if parts.scheme == "socket" and parts.hostname and parts.port and not has_more:
            return parts.hostname, parts.port
    raise RigError(f"cannot open {url}: write it as socket://HOST:PORT, with a port of 1 to 65535")


class TcpPort:
    """A `Port` that connects when it has something to write and no connection.

    A connection that fails or breaks is a silent unit, not an error. Nothing is sent twice.
    """

    poll_interval = 0.01

    def __init__(self, url: str, clock: Clock) -> None:
        host, port = _host_and_port(url)
        try:
            # Only once, since a look-up has no time limit.
            self._addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            raise RigError(f"cannot open {url}: '{host}' does not resolve: {error}") from error
        self._url = url
        self._clock = clock
        self._socket: socket.socket | None = None
        self._unread = bytearray()
        self._is_closed = False

    def read(self, timeout: float) -> bytes:
        if not self._unread:
            self._receive(timeout)
        if not self._unread and self._socket is None:
            self._clock.sleep(timeout)
        data = bytes(self._unread)
        self._unread.clear()
        return data

    def write(self, data: bytes) -> None:
        if self._is_closed:
            raise RigError(f"{self._url} is closed")
        # The end of a connection shows only behind the bytes that came before it.
        while len(self._unread) < _MOST_UNREAD and self._receive(0.0):
            pass
        if self._socket is None:
            self._unread.clear()  # They would pass for the start of the next reply.
            self._socket = self._connect()
        if self._socket is not None:
            try:
                self._socket.settimeout(_WRITE_SECONDS)
                self._socket.sendall(data)
            except OSError:
                self.hang_up()

    def hang_up(self) -> None:
        """Reset the connection and drop its unread bytes. The next write makes a new one."""
        if self._socket is not None:
            # After a plain close, the system would go on trying to deliver the last request.
            with contextlib.suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
        self._disconnect()
        self._unread.clear()

    def set_baudrate(self, baudrate: int) -> None:
        pass

    def close(self) -> None:
        self._is_closed = True
        self._disconnect()

    def _connect(self) -> socket.socket | None:
        for family, kind, protocol, _, address in self._addresses:
            try:
                connection = socket.socket(family, kind, protocol)
            except OSError as error:
                if error.errno == errno.EAFNOSUPPORT:
                    continue
                raise RigError(f"cannot make a socket for {self._url}: {error}") from error
            with contextlib.ExitStack() as on_error, contextlib.suppress(OSError):
                on_error.enter_context(connection)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.settimeout(_CONNECT_SECONDS / len(self._addresses))
                connection.connect(address)
                on_error.pop_all()
                return connection
        return None

    def _receive(self, timeout: float) -> bool:
        """Add the next bytes to the unread ones, and return whether there were any."""
        if self._socket is None:
            return False
        try:
            self._socket.settimeout(max(timeout, 0.0))
            data = self._socket.recv(4096)
        except (BlockingIOError, TimeoutError):
            return False
        except OSError:
            data = b""
        if not data:
            self._disconnect()
        self._unread += data
        return bool(data)

    def _disconnect(self) -> None:
        if self._socket is not None:
            with contextlib.suppress(OSError):
                self._socket.close()
            self._socket = None
