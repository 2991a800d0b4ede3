"""Reads and writes the controlling terminal, since pytest has taken the standard streams."""

import contextlib
import os
import sys
from collections.abc import Iterator

from hil.base.clock import WallClock

if sys.platform == "win32":
    import msvcrt

    class Terminal:
        def __init__(self) -> None:
            self._output = open("CONOUT$", "w", encoding="utf-8")  # noqa: PTH123, SIM115

        def write(self, text: str) -> None:
            self._output.write(text)
            self._output.flush()

        def drop_typed(self) -> None:
            while msvcrt.kbhit():
                msvcrt.getwch()

        def read_line(self, seconds: float) -> str | None:
            clock, line = WallClock(), ""
            while clock.now() < seconds:
                if not msvcrt.kbhit():
                    clock.sleep(0.02)
                elif (key := msvcrt.getwch()) in "\r\n":
                    self.write("\n")
                    return line
                elif key == "\x03":
                    raise KeyboardInterrupt
                elif key in "\x00\xe0":  # the first half of a function key
                    msvcrt.getwch()
                elif key == "\b" and line:
                    self.write("\b \b")
                    line = line[:-1]
                elif key.isprintable():
                    self.write(key)
                    line += key
            return None

        def close(self) -> None:
            self._output.close()

else:
    import select
    import termios

    class Terminal:
        def __init__(self) -> None:
            self._fd = os.open("/dev/tty", os.O_RDWR | os.O_NOCTTY)
            # A background job that touches the terminal is stopped until someone notices.
            if os.tcgetpgrp(self._fd) != os.getpgrp():
                self.close()
                raise OSError("the run is a background job")

        def write(self, text: str) -> None:
            os.write(self._fd, text.encode(os.device_encoding(self._fd) or "utf-8", "replace"))

        def drop_typed(self) -> None:
            with contextlib.suppress(termios.error):
                termios.tcflush(self._fd, termios.TCIFLUSH)

        def read_line(self, seconds: float) -> str | None:
            clock, line = WallClock(), b""
            while not line.endswith((b"\n", b"\r")):
                if not select.select([self._fd], [], [], max(seconds - clock.now(), 0))[0]:
                    return None
                if not (typed := os.read(self._fd, 1024)):
                    return None
                line += typed
            return line.decode(errors="replace")

        def close(self) -> None:
            os.close(self._fd)


@contextlib.contextmanager
def controlling_terminal() -> Iterator[Terminal]:
    """Open the terminal for the block. Raises OSError if there is none."""
    with contextlib.closing(Terminal()) as terminal:
        yield terminal
