"""Compiles and starts the C server that is built on libmodbus."""

import atexit
import functools
import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from .process import served


def missing(reason):
    (pytest.fail if "CI" in os.environ else pytest.skip)(reason)


@functools.cache
def program():
    """Compile server.c, once in each process, and return the program's path."""
    for tool in ("cc", "pkg-config"):
        if not shutil.which(tool):
            missing(f"no {tool}: install gcc, libc6-dev and pkg-config")
    query = ["pkg-config", "--cflags", "--libs", "libmodbus"]
    flags = subprocess.run(query, capture_output=True, text=True)
    if flags.returncode:
        missing("no libmodbus: install libmodbus-dev")
    folder = tempfile.mkdtemp(prefix="libmodbus-server-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    source, target = Path(__file__).with_name("server.c"), Path(folder, "server")
    subprocess.run(["cc", "-Wall", "-o", target, source, *shlex.split(flags.stdout)], check=True)
    return target


def libmodbus_server(transport):
    """Serve the map over "rtu" or "tcp" for the length of a `with`, which gives the port.

    Where the compiler or the library is missing, the test is skipped, or fails if CI is set.
    """
    return served([program()], transport)
