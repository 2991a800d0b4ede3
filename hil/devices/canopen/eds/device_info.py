"""Reads what [DeviceInfo], [DummyUsage] and a DCF's [DeviceComissioning] say about the bus."""

import re

from hil.devices.canopen.eds.data_types import DATA_TYPES
from hil.devices.canopen.eds.literals import parse_flag, parse_unsigned8, parse_unsigned32
from hil.devices.canopen.eds.sections import Section, warn_of_unknown_keys

NODES = range(1, 128)

_BITRATE_KEY = re.compile(r"baudrate_([1-9][0-9]{0,3})")
_INFO_KEYS = (
    *("VendorName", "VendorNumber", "ProductName", "ProductNumber", "RevisionNumber", "OrderCode"),
    *("SimpleBootUpMaster", "SimpleBootUpSlave", "Granularity", "DynamicChannelsSupported"),
    *("GroupMessaging", "NrOfRXPDO", "NrOfTXPDO", "LSS_Supported", "CompactPDO"),
)
_COMMISSIONING_KEYS = (
    *("NodeID", "NodeName", "Baudrate", "NetNumber", "NetworkName", "CANopenManager"),
    "LSS_SerialNumber",
)


def check_keys(info: Section, commissioning: Section) -> None:
    warn_of_unknown_keys([info], [*_INFO_KEYS, *filter(_BITRATE_KEY.fullmatch, info.fields)])
    warn_of_unknown_keys([commissioning], _COMMISSIONING_KEYS)
    if info.read("CompactPDO", parse_unsigned8):
        info.warn("CompactPDO implies PDO objects; only those written out are read", "CompactPDO")


def supported_bitrates(info: Section) -> frozenset[int]:
    matches = filter(None, map(_BITRATE_KEY.fullmatch, info.fields))
    return frozenset(1000 * int(match[1]) for match in matches if info.read(match[0], parse_flag))


def dummy_types(usage: Section) -> tuple[int, ...]:
    """The data types that may fill a gap in a PDO mapping."""
    return tuple(code for code in DATA_TYPES if usage.read(f"Dummy{code:04X}", parse_flag))


def parse_node(text: str) -> int:
    node = parse_unsigned32(text)
    if node not in NODES:
        raise ValueError("is not a node from 1 to 127")
    return node


def parse_bitrate(text: str) -> int:
    kilobits = parse_unsigned32(text)
    if not 1 <= kilobits <= 1000:
        raise ValueError("is not a bit rate from 1 to 1000 kbit/s")
    return 1000 * kilobits
