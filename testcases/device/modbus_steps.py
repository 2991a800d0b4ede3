"""What the Modbus cases share.

Their requests are those of the Modbus Organization's "MODBUS Application Protocol Specification"
V1.1b3, section 6.
"""

from functools import partial

from hil.devicefile.modbus.driver import ModbusDevice
from hil.errors import Refused
from hil.kit.protocol import hex_bytes

from .rows import for_each

each_modbus = partial(for_each, protocol="modbus")

ILLEGAL_FUNCTION, ILLEGAL_VALUE = "exception 01", "exception 03"


def out_of_range(device: ModbusDevice) -> str:
    """Return the reply that the file states for a value out of range."""
    return f"exception {device.file.out_of_range:02}"


def reply_to(device: ModbusDevice, request: bytes) -> str:
    try:
        return hex_bytes(device.ask(request), 40)
    except Refused as error:
        return f"exception {error.code:02}"
