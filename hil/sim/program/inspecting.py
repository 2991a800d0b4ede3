"""What the operating system tells of a running program: its debugger and its memory."""

import contextlib
import ctypes
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from hil.base.guardian import descendants

CAN_SEE_DEBUGGER = sys.platform in ("linux", "win32")
_QUERY_INFORMATION = 0x0400
_MOST_PROCESSES = 64


def process_tree(pid: int) -> list[int]:
    """Return a process and, on Linux, its descendants. A script may have started the firmware."""
    return [pid, *descendants(pid)][:_MOST_PROCESSES]


def is_debugged(pid: int) -> bool:
    if sys.platform == "win32":
        kernel, is_present = ctypes.WinDLL("kernel32"), ctypes.c_int()
        kernel.OpenProcess.restype = ctypes.c_void_p
        handle = ctypes.c_void_p(kernel.OpenProcess(_QUERY_INFORMATION, False, pid))
        kernel.CheckRemoteDebuggerPresent(handle, ctypes.byref(is_present))
        kernel.CloseHandle(handle)
        return bool(is_present.value)
    return any(_status(pid, b"TracerPid"))


def megabytes_used(pid: int) -> float:
    """Return the memory that it has in use. It is 0 on any system but Linux."""
    return sum(_status(pid, b"VmRSS")) / 1024


def _status(pid: int, key: bytes) -> Iterator[int]:
    for each in process_tree(pid):
        with contextlib.suppress(OSError):
            status = Path(f"/proc/{each}/status").read_bytes()
            yield from map(int, re.findall(rb"\n%s:\s*(\d+)" % key, status))
