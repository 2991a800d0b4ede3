"""The identifiers, codes and frames of CiA 301 and CiA 305."""

import struct
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, Self

from hil.devices.canopen.eds.model import Address
from hil.errors import BadReply
from hil.kit.protocol import HIGHEST_EXTENDED_ID, HIGHEST_STANDARD_ID, CanId, hex_bytes

NODES = range(1, 128)
NMT_ID, SYNC_ID, LSS_REPLY_ID, LSS_REQUEST_ID = 0x000, 0x080, 0x7E4, 0x7E5
# The node ID is added to these.
EMCY_BASE, SDO_REPLY_BASE, SDO_REQUEST_BASE, HEARTBEAT_BASE = 0x080, 0x580, 0x600, 0x700
DISABLED = 1 << 31
"""In the COB-ID of a PDO or an EMCY."""
EXTENDED = 1 << 29
NO_RTR = 1 << 30

DEVICE_TYPE = Address(0x1000)
ERROR_REGISTER = Address(0x1001)
SYNC_COB_ID = Address(0x1005)
GUARD_TIME = Address(0x100C)
LIFE_TIME_FACTOR = Address(0x100D)
SAVE = Address(0x1010, 1)
LOAD = Address(0x1011, 1)
EMCY_COB_ID = Address(0x1014)
EMCY_INHIBIT_TIME = Address(0x1015)
HEARTBEAT_TIME = Address(0x1017)
LONGEST_HEARTBEAT_MS = 0xFFFF
IDENTITY = tuple(Address(0x1018, sub) for sub in (1, 2, 3, 4))
COB_IDS = (SYNC_COB_ID, Address(0x1012), EMCY_COB_ID)
"""Beside those of the PDOs."""
FIRST_OBJECT = 0x1000
"""A lower index is a data type, and only fills space in a PDO."""
COMMUNICATION = range(0x1000, 0x2000)
DEVICE_PROFILE = range(0x6000, 0xA000)
PDO_OBJECTS = range(0x1400, 0x1C00)
TRANSMIT_PDOS = range(0x1800, 0x1A00)
TO_MAPPING = 0x200
# What a read of a group of 1010 or 1011 tells.
OBEYS_COMMAND, SAVES_BY_ITSELF = 1, 2
# The sub-indices of 1010 and 1011. Higher ones are groups of the maker's own.
ALL_GROUPS, COMMUNICATION_GROUP, APPLICATION_GROUP = 1, 2, 3

# For NMT, SDO, the heartbeat, LSS and future use. No SYNC, EMCY or PDO may have one of these.
_RESERVED_IDS = (
    range(0x080),
    range(0x101, 0x181),
    range(0x581, 0x600),
    range(0x601, 0x680),
    range(0x6E0, 0x700),
    range(0x701, 0x800),
)

SYNCHRONOUS = range(1, 241)
SYNC_ON_CHANGE, SYNC_THEN_RTR, RTR_ONLY, ON_CHANGE = 0, 252, 253, 254


class Nmt(IntEnum):
    START = 0x01
    STOP = 0x02
    ENTER_PRE_OPERATIONAL = 0x80
    RESET_NODE = 0x81
    RESET_COMMUNICATION = 0x82


class State(IntEnum):
    BOOT_UP = 0
    STOPPED = 4
    OPERATIONAL = 5
    PRE_OPERATIONAL = 127


COMMAND_FOR = {
    State.OPERATIONAL: Nmt.START,
    State.STOPPED: Nmt.STOP,
    State.PRE_OPERATIONAL: Nmt.ENTER_PRE_OPERATIONAL,
}


class Abort(IntEnum):
    WRONG_TOGGLE = 0x0503_0000
    TIMED_OUT = 0x0504_0000
    BAD_COMMAND = 0x0504_0001
    UNSUPPORTED_ACCESS = 0x0601_0000
    WRITE_ONLY = 0x0601_0001
    READ_ONLY = 0x0601_0002
    NO_OBJECT = 0x0602_0000
    WRONG_LENGTH = 0x0607_0010
    TOO_LONG = 0x0607_0012
    TOO_SHORT = 0x0607_0013
    NO_SUB_INDEX = 0x0609_0011
    INVALID_VALUE = 0x0609_0030
    TOO_HIGH = 0x0609_0031
    TOO_LOW = 0x0609_0032
    NO_RESOURCE = 0x060A_0023
    GENERAL_ERROR = 0x0800_0000
    CANNOT_STORE = 0x0800_0020
    UNDER_LOCAL_CONTROL = 0x0800_0021
    NOT_IN_THIS_STATE = 0x0800_0022
    NO_DATA = 0x0800_0024


class Sdo(IntEnum):
    """The top three bits of a request."""

    DOWNLOAD_SEGMENT = 0x00
    DOWNLOAD = 0x20
    UPLOAD = 0x40
    UPLOAD_SEGMENT = 0x60
    ABORT = 0x80
    BLOCK_UPLOAD = 0xA0
    BLOCK_DOWNLOAD = 0xC0
    UNDEFINED = 0xE0


REPLY_TO = {
    Sdo.DOWNLOAD_SEGMENT: 0x20,
    Sdo.DOWNLOAD: 0x60,
    Sdo.UPLOAD: 0x40,
    Sdo.UPLOAD_SEGMENT: 0x00,
}
TOGGLE, EXPEDITED, SIZED, LAST_SEGMENT = 0x10, 0x02, 0x01, 0x01


class Lss(IntEnum):
    SWITCH_ALL = 0x04
    SET_NODE = 0x11
    SET_BIT_TIMING = 0x13
    ACTIVATE_BIT_TIMING = 0x15
    STORE = 0x17
    SELECT_VENDOR = 0x40
    SELECT_PRODUCT = 0x41
    SELECT_REVISION = 0x42
    SELECT_SERIAL = 0x43
    SELECTED = 0x44
    INQUIRE_VENDOR = 0x5A
    INQUIRE_PRODUCT = 0x5B
    INQUIRE_REVISION = 0x5C
    INQUIRE_SERIAL = 0x5D
    INQUIRE_NODE = 0x5E


CIA_BITRATES = (1_000_000, 800_000, 500_000, 250_000, 125_000, 100_000, 50_000, 20_000, 10_000)


class Emergency(NamedTuple):
    code: int
    register: int
    detail: bytes
    time: float = 0.0

    @classmethod
    def decode(cls, data: bytes, time: float = 0.0) -> Self:
        if len(data) != 8:
            raise BadReply(f"an EMCY has 8 bytes, and {hex_bytes(data)} has {len(data)}")
        return cls(int.from_bytes(data[:2], "little"), data[2], data[3:], time)


class Mapped(NamedTuple):
    """One entry of a PDO's mapping."""

    address: Address
    bits: int

    @classmethod
    def decode(cls, value: int) -> Self:
        return cls(Address(value >> 16 & 0xFFFF, value >> 8 & 0xFF), value & 0xFF)


@lru_cache(maxsize=1024)
def can_id_of(cob_id: int) -> CanId:
    if cob_id & EXTENDED:
        return CanId(cob_id & HIGHEST_EXTENDED_ID, extended=True)
    return CanId(cob_id & HIGHEST_STANDARD_ID)


def is_reserved(can_id: CanId) -> bool:
    """Whether it is one of CiA 301's restricted identifiers."""
    return not can_id.extended and any(can_id.value in ids for ids in _RESERVED_IDS)


def shortest_period_ms(bitrate: float, frames: int = 1) -> float:
    """That at which so many frames of 8 bytes, with their stuff bits, fill half of the bus."""
    return 2 * frames * 135 * 1000 / bitrate


def predefined_ids(node: int) -> frozenset[int]:
    """EMCY, four PDOs each way, SDO and heartbeat."""
    bases = (EMCY_BASE, *range(0x180, 0x601, 0x80), HEARTBEAT_BASE)
    return frozenset(base + node for base in bases)


def sdo_frame(command: int, address: Address, data: bytes = b"") -> bytes:
    return struct.pack("<BHB4s", command, *address, data)


def abort_frame(address: Address, code: int) -> bytes:
    return sdo_frame(Sdo.ABORT, address, code.to_bytes(4, "little"))


_SDO_COMMANDS = {command.value: command for command in Sdo}


def command_of(frame: bytes) -> Sdo:
    return _SDO_COMMANDS[frame[0] & 0xE0]


def address_of(frame: bytes) -> Address:
    return Address(int.from_bytes(frame[1:3], "little"), frame[3])


def expedited_data(frame: bytes) -> bytes:
    return frame[4 : 8 - (frame[0] >> 2 & 3 if frame[0] & SIZED else 0)]


def segment_data(frame: bytes) -> bytes:
    return frame[1 : 8 - (frame[0] >> 1 & 7)]


def abort_code(frame: bytes) -> int | None:
    is_abort = len(frame) == 8 and command_of(frame) == Sdo.ABORT
    return int.from_bytes(frame[4:], "little") if is_abort else None
