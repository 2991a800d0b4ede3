"""What a simulated node holds, from an EDS that may leave much out."""

from collections.abc import Mapping

from hil.devices.canopen import protocol, standard
from hil.devices.canopen.eds import DATA_TYPES, Address, Description, Entry, Value

Memory = dict[Address, Value]

_UNSIGNED = {kind.size: kind for kind in DATA_TYPES.values() if kind.kind == "unsigned"}
_ALL_FLAGS = protocol.OBEYS_COMMAND | protocol.SAVES_BY_ITSELF


def entries_of(description: Description) -> dict[Address, Entry]:
    """With those that every device has, and those that its PDOs map."""
    implied = {
        address: Entry(
            address, "", _UNSIGNED[size], "ro", None, None, False, None, None, False, False, False
        )
        for address, size in standard.implied_sizes(description).items()
    }
    listed = description.entries.values()
    return implied | {e.address: e for e in listed if not standard.contradicts_cia_301(e)}


def defaults_of(description: Description, entries: Mapping[Address, Entry]) -> Memory:
    memory = {address: _default(entry, entries) for address, entry in entries.items()}
    for address, entry in entries.items():
        if number := standard.header_value(description, entry):
            memory[address] = number
        # Vendors write 0 or the signature for these, where a device tells what it does.
        if standard.is_storage_command(entry) and memory[address] not in range(1, _ALL_FLAGS + 1):
            memory[address] = protocol.OBEYS_COMMAND
    return memory


def configuration_of(entries: Mapping[Address, Entry]) -> Memory:
    """A DCF's values, less the commands that it gives."""
    return {
        address: entry.configured
        for address, entry in entries.items()
        if entry.configured is not None and not standard.is_storage_command(entry)
    }


def is_in_group(address: Address, group: int) -> bool:
    """Of 1010 and 1011. The maker's own groups all hold the maker's area."""
    if group == protocol.ALL_GROUPS:
        return True
    if address.index in protocol.COMMUNICATION:
        return group == protocol.COMMUNICATION_GROUP
    if address.index in protocol.DEVICE_PROFILE:
        return group == protocol.APPLICATION_GROUP
    return group >= protocol.APPLICATION_GROUP


def _default(entry: Entry, entries: Mapping[Address, Entry]) -> Value:
    if entry.default is not None:
        return entry.default
    zero = entry.type.decode(bytes(entry.type.size or 0))
    index, sub = entry.address
    if isinstance(zero, bytes) or (index in protocol.PDO_OBJECTS and index & protocol.TO_MAPPING):
        return zero
    if sub == 0 and Address(index, 1) in entries and not entry.is_writable:
        highest = max(address.sub for address in entries if address.index == index)
        if entry.allows(highest):
            return highest
    candidates = (zero, *entry.limits)
    return next((value for value in candidates if value is not None and entry.allows(value)), zero)
