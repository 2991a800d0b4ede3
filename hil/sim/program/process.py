"""One start of a program: its greeting, its exchanges and its end, each within a time-out."""

import contextlib
import os
import re
import signal
import subprocess
from collections.abc import Callable, Iterator

from hil.base import children
from hil.base.clock import WallClock
from hil.rig.twin_program import TwinProgram
from hil.sim.program import inspecting
from hil.sim.program.pipes import Pipes
from hil.sim.program.printed import Printed
from hil.sim.program.protocol import END_OF_ANSWER, GREETING, VERSION, ProtocolError

HAS_REPORT = "has a sanitizer's report"

_STEP_SECONDS = 0.05
_LONGEST_ANSWER = 4 << 20
_LONGEST_PREAMBLE = 64 << 10
_EXCHANGES_BETWEEN_MEMORY_CHECKS = 500
# Firmware never frees its memory, and UndefinedBehaviorSanitizer would go on after a report.
_SANITIZER_OPTIONS = {
    "ASAN_OPTIONS": "detect_leaks=0:print_legend=0",
    "UBSAN_OPTIONS": "halt_on_error=1:print_stacktrace=1",
}
_WINDOWS_EXCEPTIONS = 0xC000_0000
_CALL_START = "a C program must call hil_start"
_CALL_IDLE = "an endless loop, or one that waits and does not call hil_idle"


class Stopped(Exception):
    """The program has crashed, ended or hung. The text completes "the firmware ..."."""


class Hung(Stopped):
    """The program has used up its time-out."""


class Process:
    """A running program. After any exception from it, call `kill`."""

    def __init__(self, program: TwinProgram) -> None:
        """Start it. Raises OSError or ValueError if that fails."""
        self.printed = Printed()
        self._entry = program.entry
        # The user's own options come last, and so win.
        options = {
            name: ":".join(filter(None, (text, os.environ.get(name))))
            for name, text in _SANITIZER_OPTIONS.items()
        }
        self._process = process = children.start(
            program.arguments,
            cwd=program.folder,
            env={**os.environ, **options},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        assert process.stdin and process.stdout and process.stderr  # noqa: PT018
        self._files = process.stdin, process.stdout, process.stderr
        self._answers = process.stdout.fileno()
        self._pipes = Pipes(process.stdin.fileno(), [self._answers, process.stderr.fileno()])
        self._unread = bytearray()
        self._wall = WallClock()
        self._exchanges = 0

    def await_greeting(self) -> None:
        """Wait for the greeting, and keep what precedes it. Raises Stopped or ProtocolError."""
        timeout_ms = self._entry.timeout_ms
        try:
            if not (found := self._converse(b"", GREETING, _LONGEST_PREAMBLE, timeout_ms)):
                raise Hung(f"gave no answer in {timeout_ms:g} ms ({_CALL_START})")
        except (Stopped, ProtocolError):
            self.printed.add(self._unread)
            raise
        version = found[1].decode(errors="replace").strip()
        self.printed.add(self._unread[: found.start()] + b"\n")
        del self._unread[: found.end()]
        if version != str(VERSION):
            raise ProtocolError(f"it speaks version {version!a}, and this rig version {VERSION}")

    def exchange(self, request: bytes, timeout_ms: float) -> bytes:
        """Send a request, and return the answer. Raises Stopped or ProtocolError."""
        if not self._converse(request, END_OF_ANSWER, _LONGEST_ANSWER, timeout_ms):
            raise Hung(f"hangs: no answer in {timeout_ms:g} ms of real time ({_CALL_IDLE})")
        if self.printed.has_new_report:
            raise Stopped(HAS_REPORT)
        self._exchanges += 1
        if self._exchanges % _EXCHANGES_BETWEEN_MEMORY_CHECKS == 0:
            self._check_memory()
        answer, self._unread = bytes(self._unread), bytearray()
        return answer

    def await_debugger(self, report: Callable[[int], object]) -> None:
        """Unless one is attached, report the id of the process and wait for that."""
        pid = self._process.pid
        if inspecting.CAN_SEE_DEBUGGER and not inspecting.is_debugged(pid):
            report(inspecting.process_tree(pid)[-1])
            while self._process.poll() is None and not inspecting.is_debugged(pid):
                self._wall.sleep(_STEP_SECONDS)

    def power_off(self, seconds: float) -> bool:
        """Let it exit by itself, so that it writes its coverage. Returns whether it did in time."""
        try:
            self._files[0].close()
            return self._await_exit(seconds)
        finally:
            self.kill()

    def kill(self) -> None:
        children.end(self._process)
        for file in self._files:
            with contextlib.suppress(OSError):
                file.close()

    def _converse(
        self, request: bytes, end: re.Pattern[bytes], longest: int, timeout_ms: float
    ) -> re.Match[bytes] | None:
        """Send the request, and read up to `end`. Returns None at the time-out."""
        for _ in self._steps(timeout_ms / 1000):
            if request:
                request = request[self._pipes.write(request) :]
            searched = max(self._unread.rfind(b"\n"), 0)
            is_silent = not self._receive(_STEP_SECONDS, or_writable=bool(request))
            if found := end.search(bytes(self._unread), searched):
                if request:
                    raise ProtocolError("it answers without reading the whole request")
                self._drain_printed()
                return found
            if len(self._unread) > longest:
                raise ProtocolError(f"it has sent more than {longest >> 10} KiB with no end")
            has_exited = is_silent and self._process.poll() is not None
            if has_exited or self._answers not in self._pipes.open:
                raise Stopped(self._how_it_ended())
        return None

    def _receive(self, seconds: float, *, or_writable: bool = False) -> bool:
        received = self._pipes.read(seconds, or_writable=or_writable)
        for fd, data in received:
            if fd == self._answers:
                self._unread += data
            else:
                self.printed.add(data)
        return bool(received)

    def _drain_printed(self) -> None:
        """Take all that it printed before its answer, so that each run has the same trace."""
        for _ in range(4):
            if not self._receive(0):
                return

    def _steps(self, seconds: float) -> Iterator[None]:
        """Yield until that time is used up. A stall of the host or a debugger uses none."""
        last, since_check = self._wall.now(), 0.0
        while seconds > 0:
            yield
            now = self._wall.now()
            since_check += min(now - last, 2 * _STEP_SECONDS)
            last = now
            if since_check >= _STEP_SECONDS:
                self._check_memory()
                if not inspecting.is_debugged(self._process.pid):
                    seconds -= since_check
                since_check = 0.0

    def _check_memory(self) -> None:
        if inspecting.megabytes_used(self._process.pid) > self._entry.memory_mb:
            raise Stopped(f"uses more than its `memory_mb` of {self._entry.memory_mb}")

    def _await_exit(self, seconds: float) -> bool:
        with contextlib.suppress(Stopped):
            for _ in self._steps(seconds):
                self._unread.clear()
                if not self._pipes.open:
                    if self._process.poll() is not None:
                        return True
                    self._wall.sleep(0.0001)
                elif not self._receive(_STEP_SECONDS) and self._process.poll() is not None:
                    return True
        return False

    def _how_it_ended(self) -> str:
        unread = bytes(self._unread)
        has_exited = self._await_exit(self._entry.timeout_ms / 1000)
        self._unread[:] = unread
        if not has_exited:
            return "has closed its standard output"
        if (code := self._process.returncode) < 0:
            with contextlib.suppress(ValueError):
                return f"crashed with {signal.Signals(-code).name}"
            return f"crashed with signal {-code}"
        if code >= _WINDOWS_EXCEPTIONS:
            return f"crashed with exception {code:#x}"
        return f"exited with {code}"
