"""Each transmit PDO against its communication object and its mapping."""

from collections.abc import Callable
from functools import partial

import pytest

from hil.bench import Checks
from hil.devices.canopen import Address, CanopenNode, State
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.protocol import (
    DISABLED,
    NO_RTR,
    SYNC_COB_ID,
    SYNCHRONOUS,
    TRANSMIT_PDOS,
    Mapped,
    can_id_of,
)
from hil.errors import NotTested
from hil.links.frame import CanId, Frame

from .entries import each_entry
from .pdos import check_every_nth_sync, send_syncs
from .steps import check_period, frames_for_a_period, refusal, start

FIRST_OBJECT = 0x1000
SLOWEST_TIMER_MS = 2000
STEADY_READS = 4

each_pdo = each_entry(
    lambda entry, _: entry.address.index in TRANSMIT_PDOS and entry.address.sub == 1
)
# A SYNC reaches every node on the bus.
sends_sync = pytest.mark.needs("allow:nmt", "alone")


def _mapping(node: CanopenNode, entry: Entry) -> list[Mapped]:
    return node.mapping(entry.address.index)


@pytest.mark.requirement("CANOPEN-mapping")
@each_pdo
def test_mapping_is_possible(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    mapping = _mapping(canopen, entry)

    check.measure("mapped bits", sum(mapped.bits for mapped in mapping), high=64)
    # An index below the first object is a data type, and only fills space.
    for address, bits in (mapped for mapped in mapping if mapped.address.index >= FIRST_OBJECT):
        source = canopen.description.entries.get(address)
        if source is None:
            code = refusal(partial(canopen.upload, address))
            check.equal(f"{address}, which the EDS lacks, can be read", code is None, True)
        else:
            check.equal(f"{address} is readable", source.access != "wo", True)
            check.measure(f"bits of {address}", bits, low=1, high=8 * (source.type.size or 8))


def _optional(node: CanopenNode, address: Address, absent: int) -> int:
    return node.read_int(address) if address in node.description.entries else absent


def _sync_id(node: CanopenNode) -> CanId:
    if (cob_id := _optional(node, SYNC_COB_ID, 0x80)) & 1 << 30:
        raise NotTested("needs a unit that does not send the SYNC itself")
    if _optional(node, Address(0x1019), 0) > 1:
        raise NotTested("needs a SYNC with no counter: 1019 must be 0")
    return can_id_of(cob_id)


def _make_synchronous(node: CanopenNode, entry: Entry) -> None:
    """For a PDO that only an event of the application would bring."""
    kind, cob_id = Address(entry.address.index, 2), node.read_int(entry.address)
    node.enter(State.PRE_OPERATIONAL)
    if refusal(partial(node.write, kind, 1)) is not None:
        if not entry.is_writable or node.profile.leeway(entry.address).is_special:
            raise NotTested(
                f"needs a PDO that a SYNC, a request or a timer can bring; {kind} is not"
            )
        node.write(entry.address, cob_id | DISABLED)
        code = refusal(partial(node.write, kind, 1))
        node.write(entry.address, cob_id)
        if code is not None:
            raise NotTested(f"needs a PDO that can be made synchronous, which {kind} refuses")


def _trigger(
    node: CanopenNode, check: Checks, entry: Entry, size: int
) -> Callable[[], list[Frame]]:
    """Starts the node, checks when the PDO comes, and returns a way to get one more."""
    index, cob_id = entry.address.index, node.read_int(entry.address)
    pdo_id, sync_id = can_id_of(cob_id), _sync_id(node)
    kind, timer_ms = node.read_int(Address(index, 2)), _optional(node, Address(index, 5), 0)
    is_timed = kind >= 254 and 0 < timer_ms <= SLOWEST_TIMER_MS
    is_requested = kind in (252, 253) and not cob_id & NO_RTR
    if not (kind in SYNCHRONOUS or is_timed or is_requested):
        _make_synchronous(node, entry)
        kind = 1
    node.enter(State.OPERATIONAL)

    def one_more() -> list[Frame]:
        node.settle()
        node.forget()
        if not is_timed:
            send_syncs(node, kind if kind in SYNCHRONOUS else 1, sync_id)
        if is_requested:
            node.request_pdo(pdo_id, size)
        return node.wait_for(pdo_id, 1, 2 * timer_ms / 1000 * is_timed)

    if kind in SYNCHRONOUS:
        check_every_nth_sync(node, check, pdo_id, kind, sync_id)
    elif is_timed:
        _check_timer(node, check, pdo_id, max(timer_ms, _optional(node, Address(index, 3), 0) / 10))
    return one_more


def _check_timer(node: CanopenNode, check: Checks, pdo_id: CanId, ms: float) -> None:
    count = frames_for_a_period(ms)
    node.settle()
    node.forget()
    frames = node.wait_for(pdo_id, count, 1.5 * count * ms / 1000)
    # Each measurement may be an event too, so the timer only bounds the gap.
    check_period(node, check, "period of the event timer", frames, ms, is_longest=True)


def _values(node: CanopenNode, mapping: list[Mapped]) -> list[int | None]:
    entries = node.description.entries
    return [
        int.from_bytes(node.upload(address), "little") & (1 << bits) - 1
        if address in entries and node.profile.may_read(entries[address])
        else None
        for address, bits in mapping
    ]


@pytest.mark.requirement("CANOPEN-tpdo")
@sends_sync
@each_pdo
def test_pdo_carries_what_it_maps(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    cob_id, mapping = canopen.read_int(entry.address), _mapping(canopen, entry)
    size = (sum(mapped.bits for mapped in mapping) + 7) // 8
    if cob_id & DISABLED or not mapping:
        canopen.enter(State.OPERATIONAL)
        send_syncs(canopen, 3, _sync_id(canopen))
        canopen.settle()
        is_shared = can_id_of(cob_id).value == 0 or not cob_id & DISABLED
        heard = [frame for frame in canopen.heard(can_id_of(cob_id)) if frame.data or not is_shared]
        check.equal("frames of a PDO that is disabled or empty", len(heard), 0)
        return
    one_more, reads, payloads = _trigger(canopen, check, entry, size), [], []

    for _ in range(STEADY_READS):
        reads.append(_values(canopen, mapping))
        frames = one_more()
        check.equal("the PDO comes", bool(frames), True)
        check.equal("its length", len(frames[0].data), size)
        payloads.append(int.from_bytes(frames[0].data, "little"))
        reads.append(_values(canopen, mapping))

    offset = 0
    for (address, bits), values in zip(mapping, zip(*reads, strict=True), strict=True):
        sent = [payload >> offset & (1 << bits) - 1 for payload in payloads]
        offset += bits
        # A measured value may move between a read and the PDO.
        if len(set(values)) == 1 == len(set(sent)) and values[0] is not None:
            check.equal(f"{address} in the PDO", sent[0], values[0])


@pytest.mark.requirement("CANOPEN-states")
@sends_sync
@each_pdo
def test_pdo_comes_only_when_operational(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    cob_id, sync_id = canopen.read_int(entry.address), _sync_id(canopen)
    pdo_id, kind = can_id_of(cob_id), canopen.read_int(Address(entry.address.index, 2))

    for state in (State.PRE_OPERATIONAL, State.STOPPED):
        start(canopen)
        # A read bounds the wait for PDOs that are still on their way, which STOPPED forbids.
        canopen.enter(State.PRE_OPERATIONAL)
        canopen.settle()
        canopen.enter(state)
        canopen.forget()
        for _ in range(kind + 1 if kind in SYNCHRONOUS else 2):
            canopen.sync(sync_id)
            canopen.listen(0.02)
        if not cob_id & (DISABLED | NO_RTR):
            canopen.request_pdo(pdo_id)
        canopen.listen(3 * canopen.exchange.patience)

        check.equal(f"PDOs when {state.name}", len(canopen.heard(pdo_id)), 0)
