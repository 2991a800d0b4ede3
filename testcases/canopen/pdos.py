"""Steps with transmit PDOs that several suites share."""

from hil.bench import Checks
from hil.devices.canopen import Address, CanopenNode
from hil.devices.canopen.protocol import DISABLED
from hil.kit.protocol import CanId, Frame

from .entries import is_plain_setting

# More SYNCs than a PDO can lag behind when each is followed by a read.
_LAG = 6
# A node may look for a SYNC only at each tick of its timer, and take two in one tick for one.
_SYNC_PAUSE = 0.02
_SDO_BITS = 111


def disable_pdo(node: CanopenNode, index: int) -> bytes | None:
    """Set the top bit of its COB-ID, if the EDS allows that. Returns the bytes from before."""
    entry = node.description.entries.get(Address(index, 1))
    if entry is None or entry.type.size != 4 or not is_plain_setting(entry, node.profile):
        return None
    found = node.read_bytes(entry.address)
    disabled = (int.from_bytes(found, "little") | DISABLED).to_bytes(4, "little")
    value = entry.type.decode(disabled)
    if disabled == found or not (isinstance(value, int) and entry.allows(value)):
        return None
    node.require_reversible(entry.address)
    node.download(entry.address, disabled)
    return found


def send_syncs(node: CanopenNode, count: int, sync_id: int | CanId = 0x80) -> None:
    """A read and a pause after each keep them from piling up in the node."""
    # The read and its reply are on the bus between two SYNCs, and so are part of the pause.
    pause = max(_SYNC_PAUSE - 2 * _SDO_BITS / node.link.bitrate, 0)
    for _ in range(count):
        node.sync(sync_id)
        node.catch_up()
        node.listen(pause)


def pdos_for_a_sync(
    node: CanopenNode, pdo_id: int | CanId, sync_id: int | CanId = 0x80
) -> list[Frame]:
    node.forget()
    node.sync(sync_id)
    node.settle()
    return node.heard(pdo_id)


def sync_until_a_pdo(
    node: CanopenNode, check: Checks, pdo_id: int | CanId, every: int, sync_id: int | CanId = 0x80
) -> None:
    """Send SYNCs up to the one that brings a PDO, so that the next is the first of a round."""
    if every > 2 * _LAG:
        node.forget()
        for _ in range(every + _LAG):
            if not node.heard(pdo_id):
                send_syncs(node, 1, sync_id)
        send_syncs(node, every - _LAG, sync_id)
        node.settle()
        check.measure(f"PDOs for under {2 * every} SYNCs", len(node.heard(pdo_id)), low=1, high=2)
    has_come = any(pdos_for_a_sync(node, pdo_id, sync_id) for _ in range(every + 1))
    check.equal(f"a PDO comes within {every + 1} SYNCs", has_come, True)


def check_every_nth_sync(
    node: CanopenNode, check: Checks, pdo_id: int | CanId, every: int, sync_id: int | CanId = 0x80
) -> None:
    """Where the count starts is open, so a first PDO marks it. It ends on a PDO, too."""
    sync_until_a_pdo(node, check, pdo_id, every, sync_id)
    for _ in range(1 if every > 2 * _LAG else 3):
        node.forget()
        send_syncs(node, every - 1, sync_id)
        node.settle()
        check.equal(f"PDOs for the next {every - 1} SYNC(s)", len(node.heard(pdo_id)), 0)
        node.sync(sync_id)
        node.wait_for(pdo_id)
        node.settle()
        check.equal(f"PDOs for SYNC {every}", len(node.heard(pdo_id)), 1)
