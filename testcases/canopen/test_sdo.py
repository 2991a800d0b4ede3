"""The SDO protocol. Unless a case says that it writes, no request here can change anything."""

from collections.abc import Iterator
from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Abort, Address, CanopenNode
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.permissions import is_command
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import abort_code
from hil.errors import NoReply, NotTested
from hil.links.frame import CanId
from hil.rig.spec import UnitSpec

from .entries import each_entry, each_of, eds_of, if_it_has, is_plain_setting, is_readable
from .steps import another_heartbeat_time, check_abort_code, check_aborted, check_refused, sdo_frame

READ_DEVICE_TYPE = bytes.fromhex("40 00 10 00 00 00 00 00")
HEARTBEAT_TIME = Address(0x1017)
# CiA 301 reserves these, so no vendor can hide an object there. The last two end like 1000, 1018.
RESERVED_INDEXES = (0x0FFF, 0xFFFF, 0xD000, 0xD018)


def _give_up(node: CanopenNode, address: Address) -> None:
    node.exchange.tell(sdo_frame(0x80, address, Abort.GENERAL_ERROR.to_bytes(4, "little")))
    node.exchange.discard_input(node.exchange.patience)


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
        slowest = max(slowest, canopen.exchange.round_trip)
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
        _give_up(canopen, address)

    unused = 0x10 if command & 3 == 3 else 0x1C
    check.equal("first byte of the reply", f"{command:02X}", f"{command & ~unused:02X}")


@pytest.mark.requirement("CANOPEN-sdo-address")
def test_request_for_another_node_is_ignored(
    canopen: CanopenNode, bench: Bench, check: Checks
) -> None:
    others = {canopen.node ^ 1 << bit for bit in range(7)} - bench.neighbour_nodes
    frames = []

    for node in sorted(others):
        canopen.exchange.send(CanId(0x600 + node), READ_DEVICE_TYPE, f"read 1000 of node {node}")
        frames += canopen.listen(0.02)
    frames += canopen.listen(canopen.exchange.patience)

    check.equal("replies", sum(frame.id == canopen.exchange.reply_id for frame in frames), 0)


@pytest.mark.requirement("CANOPEN-no-object")
@pytest.mark.plan("smoke")
@pytest.mark.parametrize("index", RESERVED_INDEXES, ids="{:04X}".format)
def test_missing_object_is_refused(canopen: CanopenNode, check: Checks, index: int) -> None:
    if index in canopen.description.objects:
        raise NotTested(f"needs an EDS without an object at the reserved index {index:04X}")

    check_refused(check, f"read of {index:04X}", partial(canopen.upload, Address(index)))


def _last_entries(unit: UnitSpec, profile: CanopenProfile) -> Iterator[Entry]:
    for found in eds_of(unit).objects.values():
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
    if last and count is not None and not count.is_writable:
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
    reply = canopen.send_sdo(bytes.fromhex(request_bytes) + bytes(4))

    check_abort_code(canopen, check, check_aborted(check, request_bytes, reply), code)


def _is_long(entry: Entry, profile: CanopenProfile) -> bool:
    size = len(entry.default) if isinstance(entry.default, bytes) else entry.type.size
    is_unknown_text = entry.default is None and entry.type.kind == "text"
    is_steady = not entry.mappable and not is_command(entry.address)
    return is_readable(entry, profile) and is_steady and (is_unknown_text or (size or 0) > 4)


each_long_entry = each_entry(_is_long, most=3)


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
        _give_up(canopen, entry.address)

    check.equal("first segment", first[1 : 1 + min(len(value), 7)], value[:7])
    check.equal(f"{entry.address} read again", canopen.upload(entry.address), value)


def _bytes_in_next_segment(node: CanopenNode, entry: Entry, toggle: int) -> int:
    """Where none is due. An abort and silence both carry nothing."""
    try:
        reply = node.send_sdo(bytes([0x60 | toggle]) + bytes(7), timeout=node.exchange.patience)
        carried = 0 if abort_code(reply) is not None else 7 - (reply[0] >> 1 & 7)
    except NoReply:
        carried = 0
    _give_up(node, entry.address)
    return carried


@pytest.mark.requirement("CANOPEN-segmented")
@each_long_entry
def test_abort_by_the_client_ends_an_upload(
    canopen: CanopenNode, check: Checks, entry: Entry
) -> None:
    _begin_upload(canopen, entry)

    _give_up(canopen, entry.address)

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


@pytest.mark.requirement("CANOPEN-toggle", "CANOPEN-abort-codes")
@each_long_entry
def test_wrong_toggle_aborts_an_upload(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    codes = []
    for commands in ([0x70], [0x60, 0x60]):
        value = _begin_upload(canopen, entry)
        if len(commands) == 1 or len(value) > 7:
            *_, reply = [canopen.send_sdo(bytes([command]) + bytes(7)) for command in commands]
            codes.append(
                check_aborted(check, f"segment {len(commands)} with a wrong toggle", reply)
            )
        else:
            _give_up(canopen, entry.address)
        check.equal(f"{entry.address} read again", canopen.upload(entry.address), value)

    for code in codes:
        check_abort_code(canopen, check, code, Abort.WRONG_TOGGLE)


@pytest.mark.requirement("CANOPEN-toggle")
@each_entry(
    lambda entry, profile: _is_long(entry, profile) and is_plain_setting(entry, profile),
    writes=True,
    most=1,
)
def test_wrong_toggle_aborts_a_download(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    value = canopen.upload(entry.address)
    reply = canopen.send_sdo(sdo_frame(0x21, entry.address, len(value).to_bytes(4, "little")))
    check.equal("reply to the start of the write", reply[:4], sdo_frame(0x60, entry.address)[:4])

    command = 0x10 | (7 - len(value[:7])) << 1 | (len(value) <= 7)
    reply = canopen.send_sdo(bytes([command]) + value[:7].ljust(7, b"\0"))

    check_aborted(check, "a first segment with toggle 1", reply)
    check.equal(f"{entry.address} afterwards", canopen.upload(entry.address), value)


def _found_and_other(node: CanopenNode, entry: Entry) -> tuple[int, int]:
    found = node.read_int(entry.address)
    return found, another_heartbeat_time(found)


@pytest.mark.requirement("CANOPEN-write-forms")
@if_it_has(HEARTBEAT_TIME, writes=True)
@pytest.mark.parametrize("form", ["no-size", "segmented"])
def test_write_in_another_form(
    canopen: CanopenNode, check: Checks, entry: Entry, form: str
) -> None:
    """A small device may know only the usual form."""
    address, (found, wanted) = entry.address, _found_and_other(canopen, entry)
    data = entry.type.encode(wanted)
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

    check.equal(f"{address} afterwards", canopen.read_int(address), wanted)


@pytest.mark.requirement("CANOPEN-no-object", "CANOPEN-no-sub-index")
@if_it_has(HEARTBEAT_TIME, writes=True)
@pytest.mark.parametrize("missing", [Address(0x1017, 1), Address(0x1FFF)], ids=["sub", "object"])
def test_write_to_a_missing_entry_is_refused(
    canopen: CanopenNode, check: Checks, entry: Entry, missing: Address
) -> None:
    """No write goes to an entry that a read has found."""
    found, other = _found_and_other(canopen, entry)
    check_refused(check, f"read of {missing}", partial(canopen.upload, missing))

    write = partial(canopen.download, missing, entry.type.encode(other))

    check_refused(check, f"write to {missing}", write)
    check.equal(f"{entry.address} afterwards", canopen.read_int(entry.address), found)
