"""The SDO protocol. Unless a case says that it writes, no request here can change anything."""

from collections.abc import Iterator
from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Abort, Address, CanopenNode
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.permissions import is_command
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import abort_code, address_of
from hil.devices.canopen.standard import implied_sizes
from hil.errors import NoReply, NotTested
from hil.kit.device import UnitSpec
from hil.kit.protocol import CanId

from .changes import is_safe_to_change, other_values
from .entries import each_of, each_parameter, eds_of, is_readable, sets_heartbeat
from .steps import check_abort_code, check_aborted, check_refused, sdo_frame
from .values import check_bytes

READ_DEVICE_TYPE = bytes.fromhex("40 00 10 00 00 00 00 00")
# CiA 301 reserves these, so no vendor can hide an object there. The last two end like 1000, 1018.
RESERVED_INDEXES = (0x0FFF, 0xFFFF, 0xD000, 0xD018)


def _require_missing(node: CanopenNode, address: Address) -> None:
    """By the EDS it must have no such entry, and for sub-index 0 no such object."""
    known = {*node.description.entries, *implied_sizes(node.description)}
    if address in known or (not address.sub and any(a.index == address.index for a in known)):
        raise NotTested(f"needs an EDS without {address}")


def _check_it_still_works(node: CanopenNode, check: Checks, device_type: bytes) -> None:
    check.equal("1000 afterwards", node.upload(Address(0x1000)), device_type)


@pytest.mark.requirement("CANOPEN-sdo-reply")
@pytest.mark.plan("smoke")
def test_each_request_gets_one_reply(canopen: CanopenNode, check: Checks) -> None:
    addresses = (Address(0x1000), Address(0x1018, 1))
    first = [canopen.upload(address) for address in addresses]
    slowest = 0.0

    for _ in range(20):
        again = [canopen.upload(address) for address in addresses]
        slowest = max(slowest, canopen.round_trip)
        if again != first:
            break
    canopen.settle()

    check.equal("1000 and 1018/01, read again", b"".join(again), b"".join(first))
    check.record("slowest round trip", slowest * 1000, "ms", noisy=True)


@pytest.mark.requirement("CANOPEN-sdo-bits")
@pytest.mark.parametrize("index", [0x1000, 0x1001], ids="{:04X}".format)
def test_reply_to_a_read_sets_no_unused_bit(
    canopen: CanopenNode, check: Checks, index: int
) -> None:
    """Bits 2 and 3 count spare bytes only in an expedited reply that gives its size."""
    address = Address(index)
    canopen.upload(address)

    command = canopen.send_sdo(sdo_frame(0x40, address))[0]
    if not command & 2:
        canopen.abort_sdo(address)

    unused = 0x10 if command & 3 == 3 else 0x1C
    check.equal("first byte of the reply", f"{command:02X}", f"{command & ~unused:02X}")


@pytest.mark.requirement("CANOPEN-sdo-address")
# It reads from node IDs that the rig file does not name.
@pytest.mark.needs("allow:nmt")
def test_request_for_another_node_is_ignored(
    canopen: CanopenNode, bench: Bench, check: Checks
) -> None:
    others = {canopen.node ^ 1 << bit for bit in range(7)} - {0, *bench.neighbour_nodes}
    frames = []

    for node in sorted(others):
        canopen.send_frame(CanId(0x600 + node), READ_DEVICE_TYPE, f"read 1000 of node {node}")
        frames += canopen.listen(0.02)
    frames += canopen.listen(canopen.patience)
    reply_id = CanId(0x580 + canopen.node)

    check.equal("replies", sum(frame.id == reply_id for frame in frames), 0)


@pytest.mark.requirement("CANOPEN-no-object")
@pytest.mark.plan("smoke")
@pytest.mark.parametrize("index", RESERVED_INDEXES, ids="{:04X}".format)
def test_missing_object_is_refused(canopen: CanopenNode, check: Checks, index: int) -> None:
    _require_missing(canopen, Address(index))

    check_refused(check, f"read of {index:04X}", partial(canopen.upload, Address(index)))


def _last_entries(unit: UnitSpec, profile: CanopenProfile) -> Iterator[Entry]:
    implied = implied_sizes(eds_of(unit))
    for found in eds_of(unit).objects.values():
        if any(a.index == found.index and a.sub not in found.entries for a in implied):
            continue
        last = found.entries[max(found.entries)] if found.entries else None
        is_fit = last is not None and last.address.sub < 0xFE and is_readable(last, profile)
        if last is not None and is_fit and not is_command(last.address):
            yield last


@pytest.mark.requirement("CANOPEN-no-sub-index")
@each_of(_last_entries)
def test_sub_index_after_the_last_is_refused(
    canopen: CanopenNode, check: Checks, entry: Entry
) -> None:
    index, last = entry.address
    count = canopen.description.entries.get(Address(index))
    is_count = count is not None and count.type.size == 1 and is_readable(count, canopen.profile)
    if last and count is not None and is_count and not count.is_writable:
        # The device may have more than its EDS lists; the case for that sub-index 0 says so.
        last = min(max(last, canopen.upload(count.address)[0]), 0xFD)
    missing = Address(index, last + 1)

    check_refused(check, f"read of {missing}", partial(canopen.upload, missing))


@pytest.mark.requirement("CANOPEN-bad-command")
def test_unknown_command_is_refused(canopen: CanopenNode, check: Checks) -> None:
    device_type = canopen.upload(Address(0x1000))

    reply = canopen.send_sdo(sdo_frame(0xE0, Address(0x1000)))

    check_aborted(check, "command specifier 7", reply)
    _check_it_still_works(canopen, check, device_type)


@pytest.mark.requirement("CANOPEN-abort-codes")
@pytest.mark.parametrize(
    ("request_bytes", "code"),
    [
        pytest.param("40 FF FF 00", Abort.NO_OBJECT, id="no-object"),
        pytest.param("40 18 10 7F", Abort.NO_SUB_INDEX, id="no-sub-index"),
        pytest.param("E0 00 10 00", Abort.BAD_COMMAND, id="bad-command"),
    ],
)
def test_abort_code(canopen: CanopenNode, check: Checks, request_bytes: str, code: Abort) -> None:
    request = bytes.fromhex(request_bytes) + bytes(4)
    if code != Abort.BAD_COMMAND:
        _require_missing(canopen, address_of(request))

    reply = canopen.send_sdo(request)

    check_abort_code(canopen, check, check_aborted(check, request_bytes, reply), code)


def _is_long(entry: Entry, profile: CanopenProfile) -> bool:
    size = len(entry.stated) if isinstance(entry.stated, bytes) else entry.type.size
    is_steady = not entry.mappable and not is_command(entry.address)
    return is_readable(entry, profile) and is_steady and (size or 0) > 4


def _long_entries(unit: UnitSpec, profile: CanopenProfile) -> list[Entry]:
    """Three that are long by the EDS. If there is none, strings of a length that it leaves open."""
    entries = [entry for entry in eds_of(unit).entries.values() if is_readable(entry, profile)]
    texts = [entry for entry in entries if entry.type.kind == "text" and entry.stated is None]
    return ([entry for entry in entries if _is_long(entry, profile)] or texts)[:3]


each_long_entry = each_of(_long_entries)


def _begin_upload(node: CanopenNode, entry: Entry) -> bytes:
    """Returns the value, and leaves the node waiting for the first segment's request."""
    value = node.upload(entry.address)
    if node.send_sdo(sdo_frame(0x40, entry.address))[0] & 0xE2 != 0x40:
        raise NotTested(f"needs a value of more than 4 bytes, and {entry.address} is shorter")
    return value


@pytest.mark.requirement("CANOPEN-segmented", "CANOPEN-toggle")
@each_long_entry
def test_upload_that_was_given_up_starts_afresh(
    canopen: CanopenNode, check: Checks, entry: Entry
) -> None:
    value = _begin_upload(canopen, entry)
    first = canopen.send_sdo(bytes([0x60]) + bytes(7))
    if not first[0] & 1:
        canopen.abort_sdo(entry.address)

    check.equal("first segment", first[1 : 1 + min(len(value), 7)], value[:7])
    check.equal(f"{entry.address} read again", canopen.upload(entry.address), value)


def _bytes_in_next_segment(node: CanopenNode, entry: Entry, toggle: int) -> int:
    """Where none is due. An abort and silence both carry nothing."""
    try:
        reply = node.send_sdo(bytes([0x60 | toggle]) + bytes(7), timeout=node.patience)
        carried = 0 if abort_code(reply) is not None else 7 - (reply[0] >> 1 & 7)
    except NoReply:
        carried = 0
    node.abort_sdo(entry.address)
    return carried


@pytest.mark.requirement("CANOPEN-segmented")
@each_long_entry
def test_abort_by_the_client_ends_an_upload(
    canopen: CanopenNode, check: Checks, entry: Entry
) -> None:
    _begin_upload(canopen, entry)

    canopen.abort_sdo(entry.address)

    check.equal("bytes sent after the abort", _bytes_in_next_segment(canopen, entry, 0), 0)


@pytest.mark.requirement("CANOPEN-segmented")
@each_long_entry
def test_finished_upload_has_no_more_segments(
    canopen: CanopenNode, check: Checks, entry: Entry
) -> None:
    value = canopen.upload(entry.address)
    toggle = (len(value) + 6) // 7 % 2 << 4

    carried = _bytes_in_next_segment(canopen, entry, toggle)

    check.equal("bytes sent after the last segment", carried, 0)
    check.equal(f"{entry.address} read again", canopen.upload(entry.address), value)


def _send_a_wrong_toggle(node: CanopenNode, check: Checks, what: str, segment: bytes) -> int | None:
    """Returns the abort code, or None if the node ignores the segment, as CiA 301 lets it."""
    try:
        reply = node.send_sdo(segment, timeout=node.patience)
    except NoReply:
        # An abort that was only late must not be taken for the next reply.
        if not (late := node.late_sdo_replies()):
            return None
        reply = late[0]
    return check_aborted(check, f"{what} with a wrong toggle", reply)


@pytest.mark.requirement("CANOPEN-toggle", "CANOPEN-abort-codes")
@each_long_entry
def test_wrong_toggle_aborts_an_upload(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    codes = []
    for number, command in ((1, 0x70), (2, 0x60)):
        value = _begin_upload(canopen, entry)
        if number == 1 or len(value) > 7:
            request = bytes([command]) + bytes(7)
            if number == 2:
                canopen.send_sdo(request)
            codes.append(_send_a_wrong_toggle(canopen, check, f"segment {number}", request))
        canopen.abort_sdo(entry.address)
        check.equal(f"{entry.address} read again", canopen.upload(entry.address), value)

    for code in set(codes) - {None, Abort.TIMED_OUT}:
        check_abort_code(canopen, check, code or 0, Abort.WRONG_TOGGLE)


def _segments(data: bytes, first_toggle: int) -> list[bytes]:
    parts = [data[start : start + 7] for start in range(0, len(data), 7)]
    return [
        bytes(
            [(first_toggle + number) % 2 << 4 | (7 - len(part)) << 1 | (number == len(parts) - 1)]
        )
        + part.ljust(7, b"\0")
        for number, part in enumerate(parts)
    ]


@pytest.mark.requirement("CANOPEN-toggle")
@each_parameter(_is_long, most=1)
def test_wrong_toggle_aborts_a_download(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    address, value = entry.address, canopen.upload(entry.address)
    if not value:
        raise NotTested(f"needs a value to write, and {address} is empty")
    canopen.require_reversible(address)
    others = other_values(canopen, entry, value) if is_safe_to_change(entry) else []
    other = next(iter(others), value).ljust(len(value), b"\0")
    reply = canopen.send_sdo(sdo_frame(0x21, address, len(value).to_bytes(4, "little")))
    check.equal("reply to the start of the write", reply[:4], sdo_frame(0x60, address)[:4])

    if _send_a_wrong_toggle(canopen, check, "a first segment", _segments(other, 1)[0]) is None:
        # Had it kept that segment in silence, these would complete another value.
        for segment in _segments(value, 0):
            if abort_code(canopen.send_sdo(segment)) is not None:
                break
        canopen.abort_sdo(address)

    check.equal(f"{address} afterwards", canopen.upload(address), value)


def _found_and_other(node: CanopenNode, entry: Entry) -> tuple[bytes, bytes]:
    found = node.read_bytes(entry.address)
    if not (others := other_values(node, entry, found)) or len(found) > 4:
        raise NotTested(f"needs an EDS that allows another value of {entry.address}, in 4 bytes")
    node.require_reversible(entry.address)
    return found, others[0]


@pytest.mark.requirement("CANOPEN-write-forms")
@sets_heartbeat
@pytest.mark.parametrize("form", ["no-size", "segmented"])
def test_write_in_another_form(
    canopen: CanopenNode, check: Checks, entry: Entry, form: str
) -> None:
    """A small device may know only the usual form."""
    address, (found, data) = entry.address, _found_and_other(canopen, entry)
    wanted = data
    segment = bytes([(7 - len(data)) << 1 | 1]) + data.ljust(7, b"\0")
    acknowledgement = sdo_frame(0x60, address)[:4]
    steps = [(sdo_frame(0x22, address, data), acknowledgement)]
    if form == "segmented":
        steps = [
            (sdo_frame(0x21, address, bytes([len(data)])), acknowledgement),
            (segment, b"\x20"),
        ]

    for request, expected in steps:
        reply = canopen.send_sdo(request)
        if abort_code(reply) is not None:
            wanted = found
            break
        check.equal("reply", reply[: len(expected)], expected)

    check_bytes(check, "afterwards", entry, canopen.read_bytes(address), wanted)


@pytest.mark.requirement("CANOPEN-no-object", "CANOPEN-no-sub-index")
@sets_heartbeat
@pytest.mark.parametrize("missing", [Address(0x1017, 1), Address(0x1FFF)], ids=["sub", "object"])
def test_write_to_a_missing_entry_is_refused(
    canopen: CanopenNode, check: Checks, entry: Entry, missing: Address
) -> None:
    """No write goes to an entry that a read has found."""
    _require_missing(canopen, missing)
    found, other = _found_and_other(canopen, entry)
    check_refused(check, f"read of {missing}", partial(canopen.upload, missing))

    write = partial(canopen.download, missing, other)

    check_refused(check, f"write to {missing}", write)
    check_bytes(check, "afterwards", entry, canopen.read_bytes(entry.address), found)
