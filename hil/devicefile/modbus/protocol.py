"""Modbus requests, replies and framing.

After the Modbus Organization's "MODBUS Application Protocol Specification" V1.1b3, section 6, and
"MODBUS over Serial Line" V1.02, section 2.5.
"""

import struct
from collections.abc import Sequence
from enum import Enum, IntEnum
from functools import lru_cache
from typing import NamedTuple

from crccheck.crc import Crc16Modbus

from hil.errors import BadReply
from hil.kit.protocol import hex_bytes, in_words

BROADCAST = 0
NODES = range(1, 248)
ERROR_BIT = 0x80
COIL_ON = 0xFF00
MOST_READ_REGISTERS, MOST_WRITTEN_REGISTERS = 125, 123
MOST_READ_BITS, MOST_WRITTEN_BITS = 2000, 1968
TCP_HEADER = struct.Struct(">HHHB")
"""The transaction, the protocol, the length of what follows, and the node."""


class Function(IntEnum):
    READ_COILS = 1
    READ_DISCRETE_INPUTS = 2
    READ_HOLDING_REGISTERS = 3
    READ_INPUT_REGISTERS = 4
    WRITE_COIL = 5
    WRITE_REGISTER = 6
    READ_EXCEPTION_STATUS = 7
    DIAGNOSTICS = 8
    GET_EVENT_COUNTER = 11
    GET_EVENT_LOG = 12
    WRITE_COILS = 15
    WRITE_REGISTERS = 16
    REPORT_SERVER_ID = 17
    MASK_WRITE_REGISTER = 22
    READ_AND_WRITE_REGISTERS = 23
    READ_DEVICE_IDENTIFICATION = 43


class Error(IntEnum):
    ILLEGAL_FUNCTION = 1
    ILLEGAL_DATA_ADDRESS = 2
    ILLEGAL_DATA_VALUE = 3
    SERVER_DEVICE_FAILURE = 4
    ACKNOWLEDGE = 5
    SERVER_DEVICE_BUSY = 6
    MEMORY_PARITY_ERROR = 8
    GATEWAY_PATH_UNAVAILABLE = 10
    GATEWAY_TARGET_FAILED_TO_RESPOND = 11


class Table(Enum):
    """One of the four address spaces. Its name is its key in a device file."""

    coil = Function.READ_COILS
    discrete = Function.READ_DISCRETE_INPUTS
    holding = Function.READ_HOLDING_REGISTERS
    input = Function.READ_INPUT_REGISTERS

    @property
    def has_bits(self) -> bool:
        return self in (Table.coil, Table.discrete)


TABLE_READ_BY = {int(table.value): table for table in Table}
WRITE_FUNCTIONS = {
    Table.coil: (Function.WRITE_COIL, Function.WRITE_COILS),
    Table.holding: (Function.WRITE_REGISTER, Function.WRITE_REGISTERS),
}
"""The one for a single address, and the one for several."""
TABLE_WRITTEN_BY = {int(f): table for table, pair in WRITE_FUNCTIONS.items() for f in pair}

_FUNCTION_NAMES = {int(function): in_words(function) for function in Function}
_ERROR_NAMES = {int(error): in_words(error) for error in Error}
_REPLY_LENGTHS = {5: 5, 6: 5, 7: 2, 11: 5, 15: 5, 16: 5, 22: 7}
_COUNTED_REPLIES = (1, 2, 3, 4, 12, 17, 23)
_REQUEST_LENGTHS = {**dict.fromkeys(range(1, 7), 5), **dict.fromkeys((7, 11, 12, 17), 1), 22: 7}
_COUNTED_REQUESTS = {15: 6, 16: 6, 23: 10}
"""The place of the byte count in an RTU frame."""


def function_name(function: int) -> str:
    return f"{function:02} {_FUNCTION_NAMES.get(function, '')}".rstrip()


def error_name(code: int) -> str:
    return f"{code:02} {_ERROR_NAMES.get(code, '')}".rstrip()


# The data unit: a function and its data


def read_request(table: Table, address: int, count: int) -> bytes:
    return struct.pack(">BHH", table.value, address, count)


def write_request(function: int, address: int, words: Sequence[int]) -> bytes:
    """Make a request that writes registers, or coils with a word of 0 or 1 for each."""
    if function == Function.WRITE_COIL:
        return struct.pack(">BHH", function, address, COIL_ON * words[0])
    if function == Function.WRITE_REGISTER:
        return struct.pack(">BHH", function, address, words[0])
    data = pack_words(TABLE_WRITTEN_BY[function], words)
    return struct.pack(">BHHB", function, address, len(words), len(data)) + data


def pack_words(table: Table, words: Sequence[int]) -> bytes:
    if table.has_bits:
        number = sum(bit << at for at, bit in enumerate(words))
        return number.to_bytes(byte_count(table, len(words)), "little")
    return struct.pack(f">{len(words)}H", *words)


def unpack_words(table: Table, data: bytes, count: int) -> Sequence[int]:
    if table.has_bits:
        number = int.from_bytes(data, "little")
        return [number >> at & 1 for at in range(count)]
    return struct.unpack(f">{count}H", data)


def byte_count(table: Table, count: int) -> int:
    return (count + 7) // 8 if table.has_bits else 2 * count


def words_in(reply: bytes, table: Table, count: int) -> Sequence[int]:
    """Return what the reply to a read holds. Raises BadReply if that is not `count` of them."""
    size = byte_count(table, count)
    if reply[1:2] != bytes([size]) or len(reply) != 2 + size:
        raise BadReply(f"expected {size} bytes of data, got {hex_bytes(reply, 40)}")
    return unpack_words(table, reply[2:], count)


# Framing


class Message(NamedTuple):
    node: int
    pdu: bytes
    transaction: int = 0


@lru_cache(maxsize=4096)
def crc(data: bytes) -> bytes:
    found: bytes = Crc16Modbus.calcbytes(data, byteorder="little")
    return found


def has_good_crc(frame: bytes) -> bool:
    return len(frame) >= 4 and crc(frame[:-2]) == frame[-2:]


def size_by_crc(data: bytes) -> int | None:
    """Return the length of the shortest start of `data` that ends in its CRC."""
    running = Crc16Modbus().process(data[:3])
    # The CRC of a frame together with its CRC is zero.
    sizes = range(4, len(data) + 1)
    return next((n for n in sizes if not running.process(data[n - 1 : n]).final()), None)


def rtu_frame(message: Message) -> bytes:
    body = bytes([message.node]) + message.pdu
    return body + crc(body)


def tcp_frame(message: Message) -> bytes:
    header = TCP_HEADER.pack(message.transaction, 0, len(message.pdu) + 1, message.node)
    return header + message.pdu


def rtu_request_size(data: bytes) -> int | None:
    """Return the length of the request that starts so, or None if its function has no known one.

    Until its byte count has come, that is the least length.
    """
    function = data[1]
    if (at := _COUNTED_REQUESTS.get(function)) is not None:
        return at + 3 + (data[at] if at < len(data) else 0)
    return 3 + _REQUEST_LENGTHS[function] if function in _REQUEST_LENGTHS else None


def rtu_reply_size(data: bytes) -> int | None:
    """Return the length of the reply that starts with these three bytes, or None if unknown."""
    function = data[1]
    if function & ERROR_BIT:
        return 5
    if function in _COUNTED_REPLIES:
        return 5 + data[2]
    return 3 + _REPLY_LENGTHS[function] if function in _REPLY_LENGTHS else None


def parse_rtu_reply(data: bytes) -> Message | None:
    """Return the reply in these bytes, or None if more must come. Raises BadReply."""
    # No reply begins with a zero, and many adapters put one in front.
    data = data.lstrip(b"\0")
    if len(data) < 5:
        return None
    if (length := rtu_reply_size(data)) is None:
        return Message(data[0], data[1:-2]) if has_good_crc(data) else None
    if len(data) < length:
        return None
    if not has_good_crc(data[:length]):
        raise BadReply("the reply's CRC is wrong")
    if len(data) > length:
        raise BadReply("more bytes follow the reply")
    return Message(data[0], data[1:-2])


def parse_tcp(data: bytes) -> Message | None:
    """Return the one message in these bytes, or None if more must come. Raises BadReply."""
    if len(data) <= TCP_HEADER.size:
        return None
    transaction, protocol, length, node = TCP_HEADER.unpack_from(data)
    if protocol or not 2 <= length <= 254:
        raise BadReply("the reply's header is not that of Modbus TCP")
    if len(data) > 6 + length:
        raise BadReply("more bytes follow the reply")
    return Message(node, data[TCP_HEADER.size :], transaction) if len(data) == 6 + length else None
