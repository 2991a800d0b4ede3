"""Locks a rig for one process at a time, and finds the journals that a crashed run has left."""

import contextlib
import os
import platform
import re
import shlex
import sys
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path

from hil.base.clock import WallClock
from hil.base.files import write_whole
from hil.base.host import lock_folder, make_lock_folder, user_name
from hil.base.text import printable, slug
from hil.errors import RigError
from hil.fleet.stale_journals import find_stale_journals
from hil.instruments.labgrid.holding import Taken, held
from hil.rig.ports import digest, ports_of
from hil.rig.spec import RigSpec

_POLL_SECONDS = 0.2
_COORDINATOR_POLL_SECONDS = 2.0
_LONGEST_NOTE = 500


class _Busy(Exception):
    """A port is locked. The message says who holds which."""


@contextlib.contextmanager
def claimed(
    spec: RigSpec, *, wait: float = 0.0, on_wait: Callable[[str], object] = print
) -> Iterator[None]:
    """Holds the rig's ports and its place. Raises RigError if one is taken for `wait` seconds."""
    clock, last_reason = WallClock(), ""
    while True:
        try:
            locks = contextlib.ExitStack() if spec.simulated else _lock_all(spec, on_wait)
            break
        except (_Busy, Taken) as busy:
            if not clock.now() < wait:
                advice = f"gave up after {wait:g} s" if wait else "--wait SECONDS waits for it"
                raise RigError(f"the rig is in use: {busy}; {advice}") from None
            if str(busy) != last_reason:
                last_reason = str(busy)
                on_wait(f"waiting for the rig: {busy}")
            pause = _COORDINATOR_POLL_SECONDS if isinstance(busy, Taken) else _POLL_SECONDS
            clock.sleep(max(min(pause, wait - clock.now()), 0))
    with locks:
        yield


def stale_journals(spec: RigSpec) -> list[str]:
    """Describe each journal that must be recovered before a run. Claim the rig first."""
    return [left.advice(spec) for left in find_stale_journals(spec)]


def _lock_all(spec: RigSpec, on_wait: Callable[[str], object]) -> contextlib.ExitStack:
    """Lock all of the rig's ports and its place, or none, so that a waiting run blocks nobody."""
    with contextlib.ExitStack() as locks:
        for port in ports_of(spec):
            try:
                _lock(port, locks)
            except OSError as error:
                raise RigError(
                    f"cannot lock {port} in {lock_folder()}: {error.strerror or error}; "
                    "HIL_LOCK_DIR names another folder"
                ) from error
        if spec.place is not None:
            locks.enter_context(held(spec.place, on_wait))
        return locks.pop_all()


def _lock(port: str, locks: contextlib.ExitStack) -> None:
    """Lock one port, and write a note beside the lock that says who holds it.

    The operating system releases the lock when the process ends. The note is only for messages.
    """
    import filelock  # Slow to import, so only for a real rig.

    path = make_lock_folder() / f"{slug(port, 40)}-{digest(port)}.lock"
    note = path.with_suffix(".holder")
    lock = filelock.FileLock(path, mode=0o666, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise _Busy(f"{port} is held by {_holder(note)}") from None
    locks.callback(lock.release)
    locks.callback(_remove, note)
    # A full disk must not keep `hil recover` from a unit.
    with contextlib.suppress(OSError):
        _remove(note)
        write_whole(note, _this_process(), durably=False, for_everyone=True)


def _remove(note: Path) -> None:
    with contextlib.suppress(OSError):
        note.unlink()


def _holder(note: Path) -> str:
    text = ""
    with contextlib.suppress(OSError), note.open(encoding="utf-8", errors="replace") as file:
        text = printable(file.readline(_LONGEST_NOTE).strip())
    return text or "another process"


def _this_process() -> str:
    program = Path(sys.argv[0] if sys.argv else "python")
    name = program.parent.name if program.stem == "__main__" else program.name
    # Other users read the note, and a database's URL may hold a password.
    arguments = [re.sub(r"(?<=://).*@|(?<=password=).*", "", text) for text in sys.argv[1:]]
    since = datetime.now().astimezone().isoformat(" ", "seconds")
    command = printable(shlex.join([name, *arguments])).replace("\n", " ")
    return f"{user_name()} on {platform.node()}, pid {os.getpid()}, since {since}: {command}"
