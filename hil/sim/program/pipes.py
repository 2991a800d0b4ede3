"""Reads and writes a process's three pipes without ever blocking on one of them."""

import contextlib
import os
import select
import sys

from hil.base.clock import WallClock

_CHUNK = 65_536

if sys.platform == "win32":
    import _winapi
    import msvcrt

    _PIPE_NOWAIT = 1
    _QUICK_LOOKS = 200
    _PAUSE = 0.001

    class Pipes:
        """Windows cannot wait on several pipes, so this looks at each in turn."""

        def __init__(self, writing: int, reading: list[int]) -> None:
            self.open = list(reading)
            """Those that have not reached their end."""
            self._writing = writing
            self._clock = WallClock()
            _winapi.SetNamedPipeHandleState(msvcrt.get_osfhandle(writing), _PIPE_NOWAIT, None, None)

        def write(self, data: bytes) -> int:
            # A write that does not fit as a whole may take nothing.
            with contextlib.suppress(OSError):
                return os.write(self._writing, data[:1024])
            return 0

        def read(self, seconds: float, *, or_writable: bool = False) -> list[tuple[int, bytes]]:
            deadline, looks = self._clock.now() + seconds, 0
            while True:
                found = [(fd, data) for fd in list(self.open) if (data := self._take(fd))]
                if found or not self.open or self._clock.now() >= deadline:
                    return found
                looks += 1
                self._clock.sleep(_PAUSE if looks > _QUICK_LOOKS else 0)
                if or_writable:
                    return []

        def _take(self, fd: int) -> bytes:
            try:
                waiting = _winapi.PeekNamedPipe(msvcrt.get_osfhandle(fd), 0)[0]
            except OSError:
                self.open.remove(fd)
                return b""
            return os.read(fd, min(int(waiting), _CHUNK)) if waiting else b""

else:

    class Pipes:
        """One pipe to write, and some to read."""

        def __init__(self, writing: int, reading: list[int]) -> None:
            self.open = list(reading)
            """Those that have not reached their end."""
            self._writing = writing
            self._poll = select.poll()
            for fd in reading:
                self._poll.register(fd, select.POLLIN)
            os.set_blocking(writing, False)

        def write(self, data: bytes) -> int:
            """Write as much as fits, and return how much that was."""
            with contextlib.suppress(BlockingIOError, BrokenPipeError):
                return os.write(self._writing, data)
            return 0

        def read(self, seconds: float, *, or_writable: bool = False) -> list[tuple[int, bytes]]:
            """Wait up to `seconds` for bytes, and return them with their pipe."""
            if or_writable:
                self._poll.register(self._writing, select.POLLOUT)
            ready = self._poll.poll(seconds * 1000)
            if or_writable:
                self._poll.unregister(self._writing)
            found = []
            for fd, _ in ready:
                if fd == self._writing:
                    continue
                if data := os.read(fd, _CHUNK):
                    found.append((fd, data))
                else:
                    self.open.remove(fd)
                    self._poll.unregister(fd)
            return found
