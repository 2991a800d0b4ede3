"""Access, limits and length of each entry. The rig file must allow each area to be written."""

import contextlib
from collections.abc import Iterator
from functools import partial

import pytest

from hil.bench import Checks
from hil.devices.canopen import Abort, Address, CanopenNode
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.permissions import is_command, is_process_data, is_program_download
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import COMMUNICATION, PDO_OBJECTS, TO_MAPPING
from hil.devices.canopen.standard import has_reserved_id
from hil.errors import NotTested, Refused

from .changes import is_safe_to_change, other_values
from .entries import (
    beyond_limits,
    each_entry,
    each_parameter,
    is_plain_setting,
    is_readable,
    tried_limits,
)
from .pdos import disable_pdo
from .steps import check_abort_code, check_if_assumed, check_refused, refusal
from .values import NOT_NOW, check_bytes, check_value, read_now, shown

# The value is refused for the sake of another entry's.
INCOMPATIBLE = (0x0604_0043, 0x0604_0047, 0x0609_0036)


def _is_read_only(entry: Entry, profile: CanopenProfile) -> bool:
    is_order = is_command(entry.address) or is_program_download(entry)
    is_odd = is_order or profile.leeway(entry.address).is_special
    return is_readable(entry, profile) and not (entry.is_writable or is_odd)


def _flipped(data: bytes) -> bytes:
    return bytes([data[0] ^ 1]) + data[1:] if data else b"x"


@pytest.mark.requirement("CANOPEN-read-only")
@each_entry(_is_read_only, writes=True)
def test_read_only_entry_refuses_a_write(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    address, found = entry.address, read_now(canopen, entry)

    # Its own value first, since another could not be taken back.
    check_refused(check, f"write to {address}", partial(canopen.download, address, found))

    if entry.access == "const" or address.index in COMMUNICATION:
        other = _flipped(found)
        check_refused(check, "write of another value", partial(canopen.download, address, other))
        check.equal("it took the refused value", canopen.upload(address) == other, False)
        if entry.access == "const":
            check_bytes(check, "afterwards", entry, canopen.upload(address), found)


@pytest.mark.requirement("CANOPEN-abort-codes")
@each_entry(_is_read_only, writes=True, most=1)
def test_abort_code_for_read_only(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    write = partial(canopen.download, entry.address, canopen.upload(entry.address))

    code = check_refused(check, f"write to {entry.address}", write)

    check_abort_code(canopen, check, code, Abort.READ_ONLY, Abort.UNSUPPORTED_ACCESS)


@contextlib.contextmanager
def _unless_its_state_forbids() -> Iterator[None]:
    try:
        yield
    except Refused as error:
        if error.code in (*NOT_NOW, *INCOMPATIBLE):
            raise NotTested(f"needs the unit in a state that allows it; {error}") from None
        raise


def _unlock_pdo(node: CanopenNode, address: Address) -> None:
    """CiA 301 lets a PDO be changed only while it is disabled and its mapping is empty."""
    if address.index not in PDO_OBJECTS:
        return
    cob_id = Address(address.index & ~TO_MAPPING, 1)
    count = node.description.entries.get(Address(address.index))
    with _unless_its_state_forbids():
        if address != cob_id:
            disable_pdo(node, cob_id.index)
        is_mapped_object = address.index & TO_MAPPING and address.sub
        if is_mapped_object and count and is_plain_setting(count, node.profile) and count.allows(0):
            node.require_reversible(count.address)
            node.write(count.address, 0)


def _steady_value(node: CanopenNode, entry: Entry) -> bytes:
    """Its bytes, if they stay as they are and can be put back."""
    data = read_now(node, entry)
    if node.read_bytes(entry.address) != data:
        raise NotTested(f"{entry.address} changes by itself: list it under `leave_alone`")
    _unlock_pdo(node, entry.address)
    node.require_reversible(entry.address)
    return data


@pytest.mark.requirement("CANOPEN-writable", "CANOPEN-sdo-reply")
@each_entry(is_plain_setting, writes=True)
def test_setting_takes_a_value(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    address, found = entry.address, _steady_value(canopen, entry)
    write = partial(canopen.download, address, found)
    is_mapped_object = address.index in PDO_OBJECTS and address.index & TO_MAPPING and address.sub
    if (is_mapped_object and not any(found)) or has_reserved_id(address, canopen.read(address)):
        # It stands for "not in use", and a node need not take it as a value.
        check.equal("it is read-only", refusal(write) == Abort.READ_ONLY, False)
    else:
        with _unless_its_state_forbids():
            write()

    check_bytes(check, "after the write", entry, canopen.read_bytes(address), found)

    # Any other value of process data could move a drive. Text has a case of its own.
    is_risky = is_process_data(entry, canopen.description) or not is_safe_to_change(entry)
    if not is_risky and entry.type.kind != "text":
        _check_that_a_write_has_an_effect(canopen, check, entry, found)


def _check_that_a_write_has_an_effect(
    node: CanopenNode, check: Checks, entry: Entry, found: bytes
) -> None:
    """The device may refuse a value, or round it. It may not take all and keep none."""
    taken = []
    for data in other_values(node, entry, found):
        if refusal(partial(node.download, entry.address, data)) is None:
            taken.append(shown(entry, data))
            if node.read_bytes(entry.address) != found:
                return
    is_open = entry.limits[1] is None and entry.address.index not in COMMUNICATION
    if taken and is_open and not any(found):
        raise NotTested(
            f"{entry.address} may be a trigger, as it stays 0: list it under `leave_alone`"
        )
    check.equal("values that were acknowledged and not kept", taken, [])


@pytest.mark.requirement("CANOPEN-writable", "CANOPEN-segmented")
@each_parameter(lambda entry, _: entry.type.kind == "text")
def test_text_takes_another_value(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    found = canopen.upload(entry.address)
    [other] = other_values(canopen, entry, found)

    is_refused = refusal(partial(canopen.download, entry.address, other)) is not None

    expected = found if is_refused else other
    check_value(canopen, check, "afterwards", entry, canopen.upload(entry.address), [expected])


def _has_limits(entry: Entry, profile: CanopenProfile) -> bool:
    is_cob_id = entry.address.index in COMMUNICATION and entry.type.size == 4
    is_mapping = entry.address.index in PDO_OBJECTS and entry.address.index & TO_MAPPING
    return bool(tried_limits(entry)) and not (is_cob_id or is_mapping)


@pytest.mark.requirement("CANOPEN-limits")
@each_parameter(_has_limits)
def test_setting_keeps_to_its_limits(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    address, found = entry.address, _steady_value(canopen, entry)

    for value in beyond_limits(entry, canopen.profile):
        check_refused(
            check, f"write of {value} to {address}", partial(canopen.write, address, value)
        )
        check_bytes(check, "after the refusal", entry, canopen.read_bytes(address), found)
    for limit, beyond in tried_limits(entry):
        # CiA 301 reserves some values of its own entries, whatever their type could hold.
        if entry.type.holds(beyond) or address.index not in COMMUNICATION:
            with _unless_its_state_forbids():
                canopen.write(address, limit)
            data = canopen.read_bytes(address)
            check_value(canopen, check, "after the write", entry, data, [limit])


def _has_a_length(entry: Entry, profile: CanopenProfile) -> bool:
    is_open = profile.leeway(entry.address).sizes or entry.address.index in PDO_OBJECTS
    return entry.type.size is not None and not is_open


def _wrong_lengths(data: bytes) -> list[bytes]:
    longer = data.ljust(4, b"\0") if len(data) <= 4 else data + b"\0"
    return [wrong for wrong in (data[:-1], longer) if wrong and wrong != data]


@pytest.mark.requirement("CANOPEN-length")
@each_parameter(_has_a_length)
def test_wrong_length_is_refused(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    address, found, taken = entry.address, _steady_value(canopen, entry), []

    for data in _wrong_lengths(found):
        is_refused = refusal(partial(canopen.download, address, data)) is not None
        if not is_refused:
            taken.append(len(data))
        # Zeros at its end leave the number as it is, and a cut does not.
        if not is_refused and len(data) < len(found):
            canopen.download(address, found)
        check_bytes(check, f"after {len(data)} byte(s)", entry, canopen.read_bytes(address), found)

    name = f"wrong lengths that {address}, a {entry.type.name}, takes"
    check_if_assumed(canopen, check, "refuses_wrong_length", name, taken, [])


@pytest.mark.requirement("CANOPEN-abort-codes")
@each_parameter(
    lambda entry, profile: profile.refuses_wrong_length and _has_a_length(entry, profile), most=1
)
def test_abort_code_for_a_wrong_length(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    found, codes = _steady_value(canopen, entry), []

    for data in _wrong_lengths(found):
        write = partial(canopen.download, entry.address, data)
        with check.assuming("refuses_wrong_length", seen=False):
            code = check_refused(check, f"write of {len(data)} byte(s)", write)
            exact = Abort.TOO_LONG if len(data) > len(found) else Abort.TOO_SHORT
            codes.append((code, exact))

    for code, exact in codes:
        check_abort_code(canopen, check, code, Abort.WRONG_LENGTH, exact)


def _has_a_wrong_value(entry: Entry, profile: CanopenProfile) -> bool:
    is_of_a_pdo = entry.address.index in PDO_OBJECTS
    return _has_limits(entry, profile) and bool(beyond_limits(entry, profile)) and not is_of_a_pdo


@pytest.mark.requirement("CANOPEN-abort-codes")
@each_parameter(_has_a_wrong_value, most=1)
def test_abort_code_for_a_wrong_value(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    for value in beyond_limits(entry, canopen.profile):
        code = check_refused(
            check, f"write of {value}", partial(canopen.write, entry.address, value)
        )
        exact = Abort.TOO_LOW if entry.low is not None and value < entry.low else Abort.TOO_HIGH
        check_abort_code(canopen, check, code, Abort.INVALID_VALUE, exact)
