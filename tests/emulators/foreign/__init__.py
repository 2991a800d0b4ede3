"""Modbus servers that others wrote, all serving one small map as node 7.

Each harness is a context manager that takes "rtu" or "tcp" and gives a port string.
"""

from pathlib import Path

from .libmodbus_harness import libmodbus_server
from .pymodbus_harness import pymodbus_server

NODE, BAUD = 7, 19200
SERVERS = {"pymodbus": pymodbus_server, "libmodbus": libmodbus_server}


def device_file(server, transport):
    return Path(__file__).with_name(f"{server}-{transport}.yaml")


__all__ = ["BAUD", "NODE", "SERVERS", "device_file", "libmodbus_server", "pymodbus_server"]
