"""Checks the serial that a scanner or a keyboard gives."""

import re

from hil.errors import InputError
from hil.rig.spec import UnitSpec

LONGEST_SERIAL = 64


def read_serial(scanned: str, socket: UnitSpec, *, is_twin: bool = False) -> str:
    """Return the serial in a scan. Raises InputError if the socket does not take it."""
    # Scanners wrap a code in such marks as STX and ETX, or end it with a tab.
    serial = scanned.strip("".join(map(chr, range(33))) + "\xa0\ufeff")
    if not serial:
        raise InputError("the serial is empty")
    if len(serial) > LONGEST_SERIAL:
        raise InputError(f"the serial is longer than {LONGEST_SERIAL} characters")
    if not serial.isprintable():
        raise InputError(f"the serial {serial!a} has a control character")
    pattern = socket.entry.serial_pattern
    if pattern and not re.fullmatch(pattern, serial, re.ASCII):
        raise InputError(f"'{serial}' is no serial for socket {socket.name}, which takes {pattern}")
    match = socket.entry.serial_match
    if match and match.read_as != "unrelated" and not is_twin and match.serial_on(serial) is None:
        raise InputError(
            f"'{serial}' is no serial for socket {socket.name}: "
            "its `serial_match` finds no serial number in it"
        )
    return serial
