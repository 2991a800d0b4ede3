"""Starting and ending child processes that never outlive this one, even after SIGKILL.

On POSIX a child leads a session of its own, and `guardian.py` kills it if this process dies. On
Windows it is in a job object. A POSIX daemon that has left both its group and its parent is missed.
"""

import atexit
import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any

from hil.base import guardian, windows_job

Stream = IO[Any] | int | None

# A killed process can linger in a driver's uninterruptible call.
_REAP_SECONDS = 5


def start(
    arguments: Sequence[str],
    *,
    cwd: str | os.PathLike[str] | None = None,
    env: Mapping[str, str] | None = None,
    stdin: Stream,
    stdout: Stream,
    stderr: Stream,
) -> "subprocess.Popen[bytes]":
    """Start a program with unbuffered pipes, out of reach of the terminal's Ctrl-C.

    Raises OSError or ValueError as `Popen` does. Once `poll` or `wait` has seen the program exit,
    whatever it left running is killed.
    """
    if not arguments:
        raise ValueError("the command is empty")
    options = {"cwd": cwd, "env": env, "stdin": stdin, "stdout": stdout, "stderr": stderr}
    with _children.lock:
        return _children.start(list(arguments), bufsize=0, **options)


def end(process: "subprocess.Popen[bytes]") -> None:
    """Kill a process with its descendants, and reap it. Its pipes stay open, to be read and closed.

    It may have exited or been ended already. It may also be a `Popen` with `start_new_session`.
    """
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        # Once it is reaped, its id may belong to another process.
        if process.returncode is None:
            if sys.platform == "win32":
                process.kill()
            else:
                guardian.kill_tree(process.pid)
        process.wait(_REAP_SECONDS)


class _Child(subprocess.Popen[bytes]):
    """A process that has its descendants killed as it is reaped, before its id can be reused."""

    def poll(self) -> int | None:
        if (code := super().poll()) is not None:
            _children.forget(self)
        return code

    def wait(self, timeout: float | None = None) -> int:
        try:
            return super().wait(timeout)
        finally:
            if self.returncode is not None:
                _children.forget(self)


class _Guardian:
    """The running `guardian.py`, and the pipe to it."""

    def __init__(self) -> None:
        # Every child inherits the marker, by which the guardian finds one that it was not told of.
        self.marker, unused = os.pipe()
        os.close(unused)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", guardian.__file__, str(self.marker)],
                bufsize=0,
                cwd="/",
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[self.marker],
                start_new_session=True,
            )
        except OSError:
            os.close(self.marker)
            raise

    def send(self, line: str) -> bool:
        """Send one line. Returns False if the guardian is gone."""
        assert self._process.stdin
        try:
            self._process.stdin.write(f"{line}\n".encode())
        except BrokenPipeError:
            return False
        return True

    def close(self) -> None:
        """Close the pipe, and reap the guardian. In a fork, the parent's pipe stays open."""
        assert self._process.stdin
        os.close(self.marker)
        self._process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_REAP_SECONDS)


class _Children:
    """This process's running children, each with the call that kills what it started."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._running: dict[_Child, Callable[[], None]] = {}
        self._guardian: _Guardian | None = None

    if sys.platform == "win32":

        def start(self, arguments: list[str], **options: Any) -> _Child:
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | windows_job.CREATE_SUSPENDED
            with contextlib.ExitStack() as on_failure:
                job = windows_job.Job()
                on_failure.callback(job.close)
                child = _Child(arguments, creationflags=flags, **options)
                on_failure.callback(end, child)
                job.add_and_resume(child.pid)
                on_failure.pop_all()
            self._running[child] = job.close
            return child

    else:

        def start(self, arguments: list[str], **options: Any) -> _Child:
            watching = self._announce_start()
            child = _Child(arguments, start_new_session=True, pass_fds=[watching.marker], **options)
            self._running[child] = lambda: guardian.kill_tree(child.pid)
            watching.send(f"+{child.pid}")
            return child

    def forget(self, child: _Child) -> None:
        """Kill what a reaped child left running, and stop guarding it."""
        with self.lock:
            if kill_descendants := self._running.pop(child, None):
                kill_descendants()
                if self._guardian:
                    self._guardian.send(f"-{child.pid}")

    def end_all(self) -> None:
        for child in list(self._running):
            end(child)
        self._close_guardian()

    def disown(self) -> None:
        """Drop the parent's children and guardian in a fork, which must not hold the pipe open."""
        self.lock = threading.RLock()
        for child in list(self._running):
            del self._running[child]
            child.poll()  # Marks it as ended here, so that `end` in the fork leaves it alone.
        self._close_guardian()

    def _announce_start(self) -> _Guardian:
        """Tell the guardian that a child is coming. Starts one if there is none, or it has died."""
        if self._guardian and self._guardian.send("?"):
            return self._guardian
        self._close_guardian()
        self._guardian = _Guardian()
        for child in self._running:
            self._guardian.send(f"?\n+{child.pid}")
        self._guardian.send("?")
        return self._guardian

    def _close_guardian(self) -> None:
        closing, self._guardian = self._guardian, None
        if closing:
            closing.close()


_children = _Children()
atexit.register(_children.end_all)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_children.disown)
