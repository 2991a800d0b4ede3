"""Each transmit PDO against its communication object and its mapping."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pytest

from hil.bench import Checks
from hil.devices.canopen import Address, CanopenNode, State
from hil.devices.canopen.eds import Description, Entry
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import (
    DISABLED,
    EMCY_COB_ID,
    ERROR_REGISTER,
    FIRST_OBJECT,
    NO_RTR,
    SYNC_COB_ID,
    SYNCHRONOUS,
    TO_MAPPING,
    TRANSMIT_PDOS,
    Mapped,
    can_id_of,
    is_reserved,
    shortest_period_ms,
)
from hil.errors import NotTested
from hil.kit.device import UnitSpec
from hil.kit.protocol import CanId, Frame

from .entries import each_entry, each_of, eds_of, is_plain_setting
from .pdos import check_every_nth_sync, disable_pdo, send_syncs
from .steps import await_state, refusal, require_no_error, start
from .timers import SLOWEST_AVERAGED_MS, check_timer

STEADY_READS = 4
EVENT_DRIVEN = 254

each_pdo = each_entry(
    lambda entry, _: entry.address.index in TRANSMIT_PDOS and entry.address.sub == 1
)
# A SYNC reaches every node on the bus.
sends_sync = pytest.mark.needs("allow:nmt", "alone")


def _mapping_faults(eds: Description, mapping: Sequence[Mapped]) -> Iterator[str]:
    if (total := sum(mapped.bits for mapped in mapping)) > 64:
        yield f"it has {total} bits"
    for address, bits in mapping:
        source = eds.entries.get(address)
        if source is not None and address.index >= FIRST_OBJECT:
            if source.access == "wo":
                yield f"{address} is write-only"
            if not 1 <= bits <= 8 * (source.type.size or 8):
                yield f"{address}, a {source.type.name}, has {bits} bits"


def _mapping(node: CanopenNode, entry: Entry) -> list[Mapped]:
    """The unit's mapping. The case is not tested if the EDS itself gives an impossible one."""
    eds, index = node.description, entry.address.index + TO_MAPPING
    count = node.read_int(Address(index))
    stated = [eds.entries.get(Address(index, sub)) for sub in range(1, min(count, 0xFF) + 1)]
    if count == node.entry(Address(index)).stated and not all(
        each and each.is_readable and each.type.is_integer and each.type.size == 4
        for each in stated
    ):
        raise NotTested(
            f"needs an EDS that has the {count} mapped objects which {index:04X} counts"
        )
    mapping = node.mapping(entry.address.index)
    values = [each.stated if each and isinstance(each.stated, int) else 0 for each in stated]
    if mapping == [*map(Mapped.decode, values)]:
        for fault in _mapping_faults(eds, mapping):
            raise NotTested(f"needs an EDS with a possible mapping in {index:04X}: {fault}")
    return mapping


@pytest.mark.requirement("CANOPEN-mapping")
@each_pdo
def test_mapping_is_possible(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    mapping = _mapping(canopen, entry)

    check.equal("faults of the mapping", [*_mapping_faults(canopen.description, mapping)], [])
    for address, _ in mapping:
        if address.index >= FIRST_OBJECT and address not in canopen.description.entries:
            code = refusal(partial(canopen.upload, address))
            check.equal(f"{address}, which the EDS lacks, can be read", code is None, True)


def _optional(node: CanopenNode, address: Address, absent: int) -> int:
    return node.read_int(address) if address in node.description.entries else absent


def _sync_id(node: CanopenNode) -> CanId:
    if (cob_id := _optional(node, SYNC_COB_ID, 0x80)) & 1 << 30:
        raise NotTested("needs a unit that does not send the SYNC itself")
    if _optional(node, Address(0x1019), 0) > 1:
        raise NotTested("needs a SYNC with no counter: 1019 must be 0")
    if is_reserved(sync_id := can_id_of(cob_id)):
        raise NotTested(f"needs another identifier in 1005: CiA 301 reserves {sync_id}")
    return sync_id


def _enabled_ids(node: CanopenNode) -> dict[Address, CanId]:
    """Those on which the node may send a PDO or an EMCY."""
    ids, entries = {}, node.description.entries
    for address in (EMCY_COB_ID, *(Address(index, 1) for index in TRANSMIT_PDOS)):
        if address in entries and not (cob_id := node.read_int(address)) & DISABLED:
            ids[address] = can_id_of(cob_id)
    return ids


def _pdo_id(node: CanopenNode, entry: Entry) -> CanId:
    """The PDO's identifier, on which nothing else may come."""
    cob_id = node.read_int(entry.address)
    pdo_id = can_id_of(cob_id)
    # No node sends on the NMT identifier, which is the usual one of a PDO that is not in use.
    if is_reserved(pdo_id) and not (cob_id & DISABLED and pdo_id == CanId(0)):
        raise NotTested(f"needs another identifier in {entry.address}: CiA 301 reserves {pdo_id}")
    for address, other in _enabled_ids(node).items():
        if other == pdo_id and address != entry.address and not is_reserved(other):
            raise NotTested(f"needs another identifier in {entry.address}: {address} has it too")
    return pdo_id


def _start(node: CanopenNode) -> None:
    """Start the node, and make sure that no error of its own keeps it from that."""
    node.enter(State.OPERATIONAL)
    if any(node.upload(ERROR_REGISTER)):
        with contextlib.suppress(NotTested):
            if await_state(node, node.state_reader(), State.OPERATIONAL) == State.OPERATIONAL:
                return
        require_no_error(node)


def _configure(node: CanopenNode, address: Address, value: int) -> bool:
    """Write a PDO's parameter, with the PDO disabled if need be. Returns whether it was taken."""
    entry = node.description.entries.get(address)
    if entry is None or not (node.profile.is_setting(entry) and entry.allows(value)):
        return False
    node.enter(State.PRE_OPERATIONAL)
    node.require_reversible(address)
    if refusal(partial(node.write, address, value)) is None:
        return True
    if (cob_id := disable_pdo(node, address.index)) is None:
        return False
    code = refusal(partial(node.write, address, value))
    node.download(Address(address.index, 1), cob_id)
    return code is None


def _timer_ms(node: CanopenNode, index: int) -> float:
    """The longest gap between the frames of an event-driven PDO, or 0 if it has no timer."""
    timer_ms = _optional(node, Address(index, 5), 0)
    if node.read_int(Address(index, 2)) < EVENT_DRIVEN or timer_ms <= 0:
        return 0
    return max(timer_ms, _optional(node, Address(index, 3), 0) / 10)


def _check_timer(node: CanopenNode, check: Checks, pdo_id: CanId, ms: float) -> None:
    if ms < shortest_period_ms(node.link.bitrate, len(_enabled_ids(node))):
        check.undecided(f"needs a higher bit rate for an event timer of {ms:g} ms")
        return
    # Each measurement may be an event too, so the timer only bounds the gap.
    check_timer(node, check, "period of the event timer", pdo_id, ms, is_longest=True)


def _trigger(
    node: CanopenNode, check: Checks, entry: Entry, size: int
) -> Callable[[], list[Frame]]:
    """Starts the node, checks when the PDO comes, and returns a way to get one more."""
    index, pdo_id = entry.address.index, _pdo_id(node, entry)
    kind, timer_ms = node.read_int(Address(index, 2)), _timer_ms(node, index)
    is_timed = 0 < timer_ms <= SLOWEST_AVERAGED_MS
    is_requested = kind in (252, 253) and not node.read_int(entry.address) & NO_RTR
    sync_id = None if is_timed or (is_requested and kind == 253) else _sync_id(node)
    if not (kind in SYNCHRONOUS or is_timed or is_requested):
        kind = 1  # As it is, only an event of the application would bring it.
        if not _configure(node, Address(index, 2), kind):
            raise NotTested("needs a PDO that a SYNC, a request or a timer can bring")
    _start(node)

    def one_more() -> list[Frame]:
        node.settle()
        node.forget()
        if sync_id is not None:
            send_syncs(node, kind if kind in SYNCHRONOUS else 1, sync_id)
        if is_requested:
            node.request_pdo(pdo_id, size)
        return node.wait_for(pdo_id, 1, 2 * timer_ms / 1000 if is_timed else 0)

    if is_timed:
        _check_timer(node, check, pdo_id, timer_ms)
    elif kind in SYNCHRONOUS:
        check_every_nth_sync(node, check, pdo_id, kind, _sync_id(node))
    return one_more


def _values(node: CanopenNode, mapping: list[Mapped]) -> list[int | None]:
    entries = node.description.entries
    return [
        int.from_bytes(node.upload(address), "little") & (1 << bits) - 1
        if address.index >= FIRST_OBJECT
        and address in entries
        and node.profile.may_read(entries[address])
        else None
        for address, bits in mapping
    ]


def _check_field(check: Checks, mapped: Mapped, sent: Sequence[int], read: Sequence[int]) -> None:
    """A measured value moves between a read and the PDO, by about as much as between two reads."""

    def distance(pair: tuple[int, int]) -> int:
        difference = abs(pair[0] - pair[1])
        return min(difference, (1 << mapped.bits) - difference)  # -1 lies next to 0.

    nearest = min(itertools.product(sent, read), key=distance)
    spread = max(map(distance, itertools.product(read, read)))
    if spread:
        name = f"{mapped.address}: distance of the PDO from a read"
        check.measure(name, distance(nearest), high=4 * spread, noisy=True)
    else:
        check.equal(f"{mapped.address} in the PDO", *nearest)


@pytest.mark.requirement("CANOPEN-tpdo")
@sends_sync
@each_pdo
def test_pdo_carries_what_it_maps(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    is_disabled = canopen.read_int(entry.address) & DISABLED
    mapping = [] if is_disabled else _mapping(canopen, entry)
    size = (sum(mapped.bits for mapped in mapping) + 7) // 8
    if not size:
        pdo_id, sync_id = _pdo_id(canopen, entry), _sync_id(canopen)
        _start(canopen)
        send_syncs(canopen, 3, sync_id)
        canopen.settle()
        heard = [frame for frame in canopen.heard(pdo_id) if frame.data or is_disabled]
        check.no_frames("frames of a PDO that is disabled or empty", heard)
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
    for mapped, values in zip(mapping, zip(*reads, strict=True), strict=True):
        sent = [payload >> offset & (1 << mapped.bits) - 1 for payload in payloads]
        offset += mapped.bits
        if values[0] is not None:
            _check_field(check, mapped, sent, values)


def _first_pdo_with(sub: int) -> pytest.MarkDecorator:
    """The first PDO that is in use by the EDS, if that sub-index of it can be set."""

    def choose(unit: UnitSpec, profile: CanopenProfile) -> list[Entry]:
        entries, found = eds_of(unit).entries, []
        for index in TRANSMIT_PDOS:
            parts = (Address(index, 1), Address(index + TO_MAPPING), Address(index, sub))
            cob_id, count, setting = map(entries.get, parts)
            is_enabled = cob_id and isinstance(cob_id.stated, int) and not cob_id.stated & DISABLED
            is_in_use = is_enabled and count and count.stated
            if is_in_use and setting and is_plain_setting(setting, profile):
                found.append(setting)
        return found[:1]

    return each_of(choose, writes=True)


def _id_of_a_pdo_in_use(node: CanopenNode, index: int) -> CanId:
    entry = node.entry(Address(index, 1))
    if node.read_int(entry.address) & DISABLED or not _mapping(node, entry):
        raise NotTested(f"needs the PDO of {index:04X} enabled and mapped, as in the EDS")
    return _pdo_id(node, entry)


@pytest.mark.requirement("CANOPEN-tpdo")
@pytest.mark.models("canopen")
@sends_sync
@_first_pdo_with(2)
def test_pdo_follows_a_new_type(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    """A node need not have every type. It must keep to each that it takes."""
    pdo_id, sync_id = _id_of_a_pdo_in_use(canopen, entry.address.index), _sync_id(canopen)

    for every in (1, 3, SYNCHRONOUS[-1]):
        found = canopen.read_int(entry.address)
        is_taken = _configure(canopen, entry.address, every)
        check.equal(
            f"{entry.address}", canopen.read_int(entry.address), every if is_taken else found
        )
        if is_taken:
            _start(canopen)
            check_every_nth_sync(canopen, check, pdo_id, every, sync_id)


@pytest.mark.requirement("CANOPEN-tpdo")
@pytest.mark.models("canopen")
@sends_sync
@_first_pdo_with(5)
def test_pdo_follows_a_new_event_timer(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    index = entry.address.index
    pdo_id, kind = _id_of_a_pdo_in_use(canopen, index), Address(index, 2)
    is_event_driven = canopen.read_int(kind) >= EVENT_DRIVEN
    if not (is_event_driven or _configure(canopen, kind, 255) or _configure(canopen, kind, 254)):
        raise NotTested(f"needs a PDO that can be made event-driven, which {kind} rules out")
    low, high = entry.limits
    shortest = max(low or 0, shortest_period_ms(canopen.link.bitrate, len(_enabled_ids(canopen))))

    for ms in sorted({math.ceil(min(max(ms, shortest), high or math.inf)) for ms in (25, 307)}):
        if (
            not _configure(canopen, entry.address, ms)
            or _timer_ms(canopen, index) > SLOWEST_AVERAGED_MS
        ):
            raise NotTested(f"needs a PDO that takes an event timer of {ms} ms, or one as short")
        _start(canopen)
        _check_timer(canopen, check, pdo_id, _timer_ms(canopen, index))


@pytest.mark.requirement("CANOPEN-states")
@sends_sync
@each_pdo
def test_pdo_comes_only_when_operational(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    index, pdo_id = entry.address.index, _pdo_id(canopen, entry)
    kind, timer_ms = canopen.read_int(Address(index, 2)), _timer_ms(canopen, index)
    may_be_requested = not canopen.read_int(entry.address) & (DISABLED | NO_RTR)
    sync_id = None if timer_ms else _sync_id(canopen)

    for state in (State.PRE_OPERATIONAL, State.STOPPED):
        start(canopen)
        # A read bounds the wait for PDOs that are still on their way, which STOPPED forbids.
        canopen.enter(State.PRE_OPERATIONAL)
        canopen.settle()
        canopen.enter(state)
        canopen.forget()
        if sync_id is not None:
            for _ in range(kind + 1 if kind in SYNCHRONOUS else 2):
                canopen.sync(sync_id)
                canopen.listen(0.02)
        if may_be_requested:
            canopen.request_pdo(pdo_id)
        canopen.listen(3 * canopen.patience + 1.2 * min(timer_ms, SLOWEST_AVERAGED_MS) / 1000)

        check.no_frames(f"PDOs when {state.name}", canopen.heard(pdo_id))
