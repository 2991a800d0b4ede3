"""What a simulated node holds, from an EDS that may leave much out."""

import math
from collections.abc import Mapping

from hil.devices.canopen import protocol
from hil.devices.canopen.eds import DATA_TYPES, Address, Description, Entry, Value
from hil.devices.canopen.protocol import Mapped

Memory = dict[Address, Value]

_UNSIGNED = {kind.size: kind for kind in DATA_TYPES.values() if kind.kind == "unsigned"}
_MANDATORY = {
    protocol.DEVICE_TYPE: 4,
    protocol.ERROR_REGISTER: 1,
    Address(0x1018): 1,
    protocol.IDENTITY[0]: 4,
}


def entries_of(description: Description) -> dict[Address, Entry]:
    """With those that every device has, and those that its PDOs map."""
    sizes = dict(_MANDATORY)
    for address, entry in description.entries.items():
        is_mapping = address.index - protocol.TO_MAPPING in protocol.TRANSMIT_PDOS and address.sub
        value = entry.stated
        if is_mapping and isinstance(value, int) and value >> 16 >= 0x2000:
            mapped = Mapped.decode(value)
            sizes[mapped.address] = min(max(mapped.bits // 8, 1), 8)
    implied = {
        address: Entry(
            address, "", _UNSIGNED[size], "ro", None, None, False, None, None, False, False, False
        )
        for address, size in sizes.items()
    }
    return implied | {**description.entries}


def defaults_of(description: Description, entries: Mapping[Address, Entry]) -> Memory:
    memory = {address: _default(entry, entries) for address, entry in entries.items()}
    numbers = (description.vendor_number, description.product_number, description.revision_number)
    for address, number in zip(protocol.IDENTITY, numbers, strict=False):
        if number and address in memory:
            memory[address] = number
    # Vendors write 0 for these, where a device tells that it obeys the command.
    return memory | {address: 1 for address in (protocol.SAVE, protocol.LOAD) if address in memory}


def _default(entry: Entry, entries: Mapping[Address, Entry]) -> Value:
    if entry.default is not None:
        return entry.default
    index, sub = entry.address
    if sub == 0 and Address(index, 1) in entries and not entry.is_writable:
        return max(address.sub for address in entries if address.index == index)
    zero = entry.type.decode(bytes(entry.type.size or 0))
    if isinstance(zero, bytes):
        return zero
    # The limit of an integer may have a fraction.
    is_integer = isinstance(zero, int)
    if entry.low is not None and entry.low > 0:
        return math.ceil(entry.low) if is_integer else entry.low
    if entry.high is not None and entry.high < 0:
        return math.floor(entry.high) if is_integer else entry.high
    return zero
