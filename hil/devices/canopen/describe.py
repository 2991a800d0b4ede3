"""CANopen frames in words, for traces and failures."""

from enum import IntEnum
from functools import lru_cache

from hil.devices.canopen import protocol
from hil.devices.canopen.protocol import Abort, Lss, Sdo, State
from hil.kit.protocol import hex_bytes, in_words


def name_of(kind: type[IntEnum], code: int) -> str:
    try:
        return in_words(kind(code))
    except ValueError:
        return "unknown"


def describe_abort(code: int) -> str:
    return f"0x{code:08X} ({name_of(Abort, code)})"


@lru_cache(maxsize=4096)
def describe_request(request: bytes) -> str:
    if len(request) != 8:
        return f"SDO request of {len(request)} bytes"
    command, address = protocol.command_of(request), protocol.address_of(request)
    if command == Sdo.UPLOAD:
        return f"read {address}"
    if command == Sdo.DOWNLOAD and request[0] & protocol.EXPEDITED:
        return f"write {hex_bytes(protocol.expedited_data(request))} to {address}"
    if command in (Sdo.UPLOAD_SEGMENT, Sdo.DOWNLOAD_SEGMENT):
        return f"{name_of(Sdo, command)}, toggle {request[0] >> 4 & 1}"
    return f"{name_of(Sdo, command)} {address}"


@lru_cache(maxsize=4096)
def describe_reply(reply: bytes) -> str:
    code = protocol.abort_code(reply)
    return "" if code is None else f"abort {describe_abort(code)}"


def describe_lss(request: bytes) -> str:
    return f"LSS {name_of(Lss, request[0])}"


def describe_heartbeat(data: bytes) -> str:
    if len(data) != 1:
        return "heartbeat of a wrong length"
    return "boot-up" if data[0] == State.BOOT_UP else f"heartbeat: {name_of(State, data[0] & 0x7F)}"
