"""The program that kills a process's children once that process is gone, on POSIX.

`hil.base.children` runs this file by its path, so it imports only the standard library. It reads
lines from standard input until the pipe closes, which the kernel does even after SIGKILL:

    ?       a child is about to start
    +PID    it has started
    -PID    it has ended, so its id may go to another process
"""

import contextlib
import os
import signal
import sys
from pathlib import Path


def kill_tree(pid: int) -> None:
    """Kill the group that `pid` leads and, on Linux, the descendants that have left the group."""
    if sys.platform == "win32":
        raise NotImplementedError("Windows has no process groups to kill")
    for leader in [pid, *descendants(pid)]:
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def descendants(pid: int) -> list[int]:
    """List a process's children, each followed by its own. Only Linux shows any."""
    children: list[int] = []
    with contextlib.suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            children += map(int, (thread / "children").read_bytes().split())
    return [found for child in children for found in (child, *descendants(child))]


def _holders(marker: int) -> set[int]:
    """Find the other processes that have the pipe `marker` open, on Linux."""
    name = f"pipe:[{os.fstat(marker).st_ino}]"
    holders = set()
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if str((folder / "fd" / str(marker)).readlink()) == name:
                holders.add(int(folder.name))
    return holders - {os.getpid()}


def _guard(marker: int) -> None:
    # A supervisor may send these to a whole tree, and the children need not obey them.
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        signal.signal(getattr(signal, name), signal.SIG_IGN)
    children: set[int] = set()
    unnamed = 0
    for line in sys.stdin:
        if line.startswith("?"):
            unnamed += 1
        elif line.startswith("+"):
            unnamed -= 1
            children.add(int(line[1:]))
        else:
            children.discard(int(line[1:]))
    if unnamed > 0:
        # The parent was killed between starting a child and naming it.
        children |= _holders(marker)
    for pid in children:
        kill_tree(pid)


if __name__ == "__main__":
    _guard(int(sys.argv[1]))
