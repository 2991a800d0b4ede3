"""What a rig file must allow before a stranger's device is sent more than reads."""

import re

from hil.devices.canopen.eds import Address, Description, Entry
from hil.devices.canopen.protocol import COMMUNICATION, DEVICE_PROFILE, LOAD, SAVE

WRITE_COMMUNICATION = "write_communication"
WRITE_APPLICATION = "write_application"
NMT = "nmt"
STORE = "store"
EVERYTHING = frozenset({WRITE_COMMUNICATION, WRITE_APPLICATION, NMT, STORE})

# A write to one of these is a command, or cuts the connection: the error history, save and load,
# the shell, the first SDO channel, program download, and a master's commands to other nodes.
_COMMANDS = frozenset(
    {0x1003, 0x1010, 0x1011, *range(0x1021, 0x1027), 0x1200, *range(0x1F00, 0x1FA0)} - {0x1F80}
)
# Further SDO channels, and NMT start-up. Among the names, "reset" also finds a preset.
_DELICATE = frozenset({*range(0x1201, 0x1300), 0x1F80})
_DELICATE_NAME = re.compile(
    r"node.?(id|n|addr)|\b(can|bus|device|station|slave|module)[ _-]?(id\b|addr)"
    r"|baud|bit.?(rate|timing)|\b(can|bus)[ _-]?(speed|rate)|terminat"
    r"|reset|password|calibrat|\btare|command|boot",
    re.I,
)
# CiA 302's program data, control, identification and flash status, and vendors' own of that kind.
_PROGRAM_DOWNLOAD = range(0x1F50, 0x1F60)
_PROGRAM_NAME = re.compile(
    r"program.?(data|control|download)|(firmware|software|\bfw).?(download|update|upgrade|image)"
    r"|flash.?(erase|data|program)",
    re.I,
)
_CONTROL_WORD = Address(0x6040)


def permission_to_write(address: Address) -> str:
    if address.index in (SAVE.index, LOAD.index):
        return STORE
    return WRITE_COMMUNICATION if address.index in COMMUNICATION else WRITE_APPLICATION


def is_command(address: Address) -> bool:
    return address.index in _COMMANDS


def is_program_download(entry: Entry) -> bool:
    """It replaces or stops the firmware. It is no setting, and no case writes it."""
    return entry.address.index in _PROGRAM_DOWNLOAD or bool(_PROGRAM_NAME.search(entry.name))


def is_delicate(entry: Entry) -> bool:
    """It is put back if it changes, and no case tries a write on it."""
    return entry.address.index in _DELICATE or bool(_DELICATE_NAME.search(entry.name))


def is_process_data(entry: Entry, description: Description) -> bool:
    """A new value may cause motion. A drive's EDS need not mark its targets as mappable."""
    is_of_a_drive = _CONTROL_WORD in description.entries and entry.address.index in DEVICE_PROFILE
    return entry.mappable or entry.access in ("rww", "rwr") or is_of_a_drive
