"""Starts pymodbus's own server, in a process of its own."""

import sys
from pathlib import Path

from .process import served


def pymodbus_server(transport):
    """Serve the map over "rtu" or "tcp" for the length of a `with`, which gives the port."""
    return served([sys.executable, Path(__file__).with_name("pymodbus_main.py")], transport)
