"""What CiA 301 says of every device, whatever its EDS leaves out or gets wrong."""

from hil.devices.canopen import protocol
from hil.devices.canopen.eds import Address, Description, Entry
from hil.devices.canopen.protocol import Mapped

MANDATORY_SIZES = {
    protocol.DEVICE_TYPE: 4,
    protocol.ERROR_REGISTER: 1,
    Address(0x1018): 1,
    protocol.IDENTITY[0]: 4,
}


def contradicts_cia_301(entry: Entry) -> bool:
    """Whether the EDS makes a mandatory entry unreadable, or gives it another size."""
    size = MANDATORY_SIZES.get(entry.address)
    return size is not None and not (entry.is_readable and entry.type.size == size)


def implied_sizes(description: Description) -> dict[Address, int]:
    """The entries that a device has even if its EDS lacks them: mandatory ones, and mapped ones."""
    sizes = dict(MANDATORY_SIZES)
    for address, entry in description.entries.items():
        is_mapping = address.index - protocol.TO_MAPPING in protocol.TRANSMIT_PDOS and address.sub
        if is_mapping and isinstance(entry.stated, int):
            mapped = Mapped.decode(entry.stated)
            if mapped.address.index >= protocol.FIRST_OBJECT:
                sizes.setdefault(mapped.address, min(max((mapped.bits + 7) // 8, 1), 8))
    return sizes


def has_reserved_id(address: Address, cob_id: object) -> bool:
    """Whether this value would put a SYNC, a time stamp, an EMCY or a PDO on a reserved ID."""
    is_of_a_pdo = address.index in protocol.PDO_OBJECTS and not address.index & protocol.TO_MAPPING
    is_cob_id = address in protocol.COB_IDS or (is_of_a_pdo and address.sub == 1)
    return (
        is_cob_id and isinstance(cob_id, int) and protocol.is_reserved(protocol.can_id_of(cob_id))
    )


def is_storage_command(entry: Entry) -> bool:
    """Whether it is a sub-index of 1010 or 1011 that can take a signature."""
    is_command = entry.address.index in (protocol.SAVE.index, protocol.LOAD.index)
    return is_command and entry.address.sub > 0 and entry.type.size == 4 and entry.type.is_integer


def header_value(description: Description, entry: Entry) -> int | None:
    """What [DeviceInfo] says of an entry of 1018. Tools write 0 where nothing was entered."""
    numbers = (description.vendor_number, description.product_number, description.revision_number)
    number = dict(zip(protocol.IDENTITY, numbers, strict=False)).get(entry.address)
    return number if number and entry.type.is_integer and entry.type.holds(number) else None
