"""The datasheet's settings, memory and address, as a table for the generated cases."""

from hil.devices.canopen import Address
from hil.devices.nva import Nva
from hil.errors import BadReply
from hil.kit.device import BusAddress, FactoryReset, Node, Rate, Setting, SettingsTable

from . import datasheet as ds
from .steps import read_all, write_all

# A unit that moves at once may take a moment to do so.
_MOVE_SECONDS = 0.3


def _plain(address: Address, row: ds.Row) -> Setting[Nva, int]:
    return Setting(
        str(address),
        lambda nva: nva.read_int(address),
        lambda nva, value: nva.write(address, value),
        takes=row.takes,
        refuses=row.refuses,
        default=row.in_listing if row.in_listing == row.in_tables else None,
    )


def _pdo_id(address: Address, *takes: int) -> Setting[Nva, int]:
    """3.4.1: it reads as what was written plus the node ID. The first value is its default."""
    return Setting(
        str(address),
        lambda nva: nva.read_int(address) - nva.node,
        lambda nva, value: nva.write(address, value),
        takes=takes,
        default=takes[0],
        needs=["alone"],
        requirement_ids={"read-back": "NVA-pdo-id"},
    )


def _read_emcy_id(nva: Nva) -> int | str:
    can_id = nva.read_int(ds.EMCY_ID)
    return "0x80 + node" if can_id == 0x80 + nva.node else can_id


def _write_address(nva: Nva, address: Address, value: int) -> None:
    nva.write(address, value)
    nva.listen(_MOVE_SECONDS)


def _load(nva: Nva) -> None:
    """Whether a load resets 2000 and 2001 is open, so a later save must not depend on it."""
    address = read_all(nva, (ds.NODE, ds.BITRATE))
    nva.load()
    write_all(nva, address)


def _read_rate(nva: Nva) -> int:
    if (index := nva.read_int(ds.BITRATE)) >= len(ds.KBITS):
        raise BadReply(f"2001 reads {index}, which stands for no bit rate")
    return ds.KBITS[index] * 1000


# What an NMT reset loads is open, so the power cycle is the only restart.
TABLE = SettingsTable(
    prefix="NVA",
    settings=[
        _pdo_id(ds.PDO_1_ID, 0x180, 0x310, 0x8000_0420),
        _pdo_id(ds.PDO_2_ID, 0x280, 0x8000_0330, 0x440),
        Setting(
            str(ds.EMCY_ID),
            _read_emcy_id,
            lambda nva, value: nva.write(ds.EMCY_ID, value),
            takes=ds.EMCY_IDS,
            needs=["power", "alone"],
            requirement_ids={"read-back": "NVA-emcy-id"},
        ),
        *(_plain(address, row) for address, row in ds.SETTINGS.items()),
        Setting(str(ds.SAVE), lambda nva: nva.read_int(ds.SAVE), None),
        Setting(str(ds.LOAD), lambda nva: nva.read_int(ds.LOAD), None),
        Setting("100E less the node ID", lambda nva: nva.read_int(ds.GUARD_ID) - nva.node, None),
    ],
    refusal="error",
    save=Nva.save,
    save_needs=["alone"],
    factory_reset=FactoryReset(
        _load, saves=False, resets_all=True, resets_address=False, needs=["power"]
    ),
    node=Node(
        Setting(
            "node",
            lambda nva: nva.read_int(ds.NODE),
            lambda nva, node: _write_address(nva, ds.NODE, node),
            takes=[1, 42, 127],
            needs=["power", "alone"],
        ),
        applies="after_restart",
        current=lambda nva: nva.node,
        answers_at=lambda nva, node: nva.answers_at(BusAddress(node, nva.link.bitrate)),
    ),
    rate=Rate(
        Setting(
            "rate",
            _read_rate,
            lambda nva, rate: _write_address(nva, ds.BITRATE, ds.KBITS.index(rate // 1000)),
            takes=[kbits * 1000 for kbits in sorted(set(ds.KBITS))],
            needs=["power"],
        ),
        applies="after_restart",
        current=lambda nva: nva.link.bitrate,
        answers_at=lambda nva, rate: nva.answers_at(BusAddress(nva.node, rate)),
    ),
    requirement_ids={
        **dict.fromkeys(("read-back", "refusal"), "NVA-range"),
        **dict.fromkeys(("save", "unsaved", "last-save", "power-cycle"), "NVA-save"),
        **dict.fromkeys(("node-timing", "node-saved", "node-unsaved"), "NVA-node"),
        **dict.fromkeys(("rate", "rate-timing", "rate-saved", "rate-unsaved"), "NVA-bitrate"),
        "node": ["NVA-node", "NVA-pdo-id"],
        "independence": "NVA-independent",
        "factory-reset": "NVA-defaults",
        "factory-flash": ["NVA-load-unsaved", "NVA-defaults"],
    },
    every_value_up_to=20,
    most_watched=1,
    most_patterns=4,
    patterns_per_case=2,
    sequence_flash_writes=6,
)
