"""What the EDS says that the device holds. These cases only read."""

import math
from collections.abc import Iterator
from functools import partial

import pytest

from hil.bench import Checks
from hil.devices.canopen import Abort, Address, CanopenNode
from hil.devices.canopen.describe import describe_abort
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.permissions import STORE, is_command
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import (
    COMMUNICATION,
    DEVICE_TYPE,
    IDENTITY,
    PDO_OBJECTS,
    TO_MAPPING,
)
from hil.devices.canopen.standard import header_value, is_storage_command
from hil.errors import NotTested
from hil.kit.device import UnitSpec

from .entries import each_entry, each_of, eds_of, is_readable, parameters
from .steps import check_abort_code, check_one_of, check_refused, refusal
from .values import NOT_NOW, check_value, defaults, read_now, shown

# The error register, the status register, the error history and the time stamp.
LIVE = (0x1001, 0x1002, 0x1003, 0x1013)
# One EDS often serves several versions of hardware and software.
VERSIONS = (0x1009, 0x100A)


@pytest.mark.requirement("CANOPEN-mandatory")
@pytest.mark.plan("smoke")
@pytest.mark.parametrize(
    ("index", "sub", "size"),
    [(0x1000, 0, 4), (0x1001, 0, 1), (0x1018, 0, 1), (0x1018, 1, 4)],
    ids=["1000", "1001", "1018-00", "1018-01"],
)
def test_mandatory_entry(
    canopen: CanopenNode, check: Checks, index: int, sub: int, size: int
) -> None:
    reply = canopen.send_sdo(bytes([0x40, index & 0xFF, index >> 8, sub, 0, 0, 0, 0]))
    gives_no_size = reply[:1] == b"\x42"

    data = canopen.upload(Address(index, sub))

    check.equal("size in bytes", size if gives_no_size else len(data), size)


def _stated_identity(unit: UnitSpec, profile: CanopenProfile) -> Iterator[Entry]:
    eds = eds_of(unit)
    for entry in filter(None, map(eds.entries.get, IDENTITY[:3])):
        if is_readable(entry, profile) and (header_value(eds, entry) or entry.default):
            yield entry


@pytest.mark.requirement("CANOPEN-identity")
@pytest.mark.plan("smoke")
@each_of(_stated_identity)
def test_identity(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    in_header = header_value(canopen.description, entry)

    # A file that contradicts itself may mean either. Tools write 0 where nothing was entered.
    stated = [value for value in (entry.configured, entry.default, in_header) if value]

    check_value(canopen, check, entry.name, entry, canopen.read_bytes(entry.address), stated)


def _is_beyond_the_count(node: CanopenNode, entry: Entry) -> bool:
    """A list, such as the error history, may be shorter now than the EDS allows."""
    count = node.description.entries.get(Address(entry.address.index))
    if (
        count is None
        or not entry.address.sub
        or not (count.is_writable or count.address.index in LIVE)
    ):
        return False
    return entry.address.sub > node.read_int(count.address)


@pytest.mark.requirement("CANOPEN-presence")
@each_entry(is_readable)
def test_entry_can_be_read(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    address, sizes = entry.address, canopen.profile.leeway(entry.address).sizes
    code = refusal(partial(canopen.upload, address))
    if code is not None and _is_beyond_the_count(canopen, entry):
        check.equal("unused entry of a list has no object", code == Abort.NO_OBJECT, False)
        fitting = (Abort.NO_DATA, Abort.NO_SUB_INDEX, Abort.NO_RESOURCE)
        check_abort_code(canopen, check, code, *fitting)
        return
    if code in NOT_NOW:
        raise NotTested(f"needs the unit in a state that gives a value; {describe_abort(code)}")
    outcome = "answered" if code is None else f"aborted with {describe_abort(code)}"
    check.equal(f"read of {address}", outcome, "answered")

    data = canopen.upload(address)

    if entry.type.size is not None:
        check_one_of(check, f"bytes of {entry.type.name}", len(data), sizes or [entry.type.size])
    check.record(f"{address} {entry.name}", shown(entry, data))
    # A writable string holds whatever its user has put there.
    if entry.type.kind == "text" and not entry.is_writable and canopen.gave_size(address):
        check.equal("characters that are not visible", _invisible(entry, data), b"")


def _invisible(entry: Entry, data: bytes) -> bytes:
    """Less those that the EDS's own text has, such as a tab or anything beyond ASCII."""
    stated = b"".join(each for each in (entry.default, entry.configured) if isinstance(each, bytes))
    allowed = {0, *range(0x20, 0x7F), *stated}
    if not stated.isascii():
        allowed.update(range(0x80, 0x100))
    return bytes(byte for byte in data if byte not in allowed)


def _has_limits(entry: Entry, profile: CanopenProfile) -> bool:
    index = entry.address.index
    is_code = is_storage_command(entry) or (index in PDO_OBJECTS and index & TO_MAPPING)
    return is_readable(entry, profile) and entry.limits != (None, None) and not is_code


@pytest.mark.requirement("CANOPEN-limits")
@each_entry(_has_limits)
def test_entry_is_within_its_limits(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    address, (low, high) = entry.address, entry.limits
    code = refusal(partial(canopen.upload, address))
    if code is not None and _is_beyond_the_count(canopen, entry):
        check.equal("unused entry of a list has no object", code == Abort.NO_OBJECT, False)
        return
    data = read_now(canopen, entry)
    value = (
        int.from_bytes(data, "little") if len(data) != entry.type.size else entry.type.decode(data)
    )
    assert not isinstance(value, bytes)

    # A default outside the limits may mean "off".
    named = (entry.default, entry.configured, header_value(canopen.description, entry))
    open_values = canopen.profile.leeway(address).open_values
    exceptions = [each for each in (*named, *open_values) if each is not None]
    if math.isnan(value):
        check.undecided(f"needs the unit in a state that gives a number; {address} reads NaN")
    elif not entry.allows(value) and (
        value in open_values or data in map(entry.type.encode, exceptions)
    ):
        check_value(canopen, check, "outside its limits", entry, data, exceptions)
    else:
        check.measure(str(address), value, low=low, high=high)


def _is_fixed(entry: Entry, profile: CanopenProfile) -> bool:
    address = entry.address
    if not defaults(entry) or entry.is_writable or address.index in LIVE:
        return False
    if address.index in VERSIONS and not profile.at_defaults:
        return False
    if (address, entry.default) == (DEVICE_TYPE, 0) or entry.default == b"Manufacturer-specific":
        return False  # What a tool or a template wrote, and nobody changed.
    is_fixed = entry.access == "const" or (address.index in COMMUNICATION and not entry.mappable)
    return is_fixed and is_readable(entry, profile) and not (is_command(address) and address.sub)


@pytest.mark.requirement("CANOPEN-fixed-value")
@each_entry(_is_fixed)
def test_fixed_entry_has_its_value(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    others = canopen.profile.leeway(entry.address).defaults or ()
    stated = [value for value in (*defaults(entry), entry.configured, *others) if value is not None]
    data = read_now(canopen, entry)

    if entry.address.index in VERSIONS:
        with check.assuming("at_defaults", seen=False):
            check_value(canopen, check, entry.name, entry, data, stated)
    else:
        check_value(canopen, check, entry.name, entry, data, stated)


def _configured(unit: UnitSpec, profile: CanopenProfile) -> list[Entry]:
    """A device with cases of its own starts them from settings of their choice."""
    eds = eds_of(unit)
    entries = eds.entries.values() if unit.family.base is None else ()
    return [
        entry
        for entry in entries
        if entry.configured is not None and profile.is_setting(entry) and not entry.mappable
    ]


@pytest.mark.requirement("CANOPEN-configured")
@each_of(_configured)
def test_entry_is_as_the_dcf_says(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    assert entry.configured is not None

    check_value(canopen, check, entry.name, entry, read_now(canopen, entry), [entry.configured])


def _defaults_as_found(unit: UnitSpec, profile: CanopenProfile) -> Iterator[Entry]:
    """Where the defaults can be loaded, the case that does so judges them."""
    eds = eds_of(unit)
    can_load = STORE in unit.allowed and Address(0x1011, 1) in eds.entries
    for entry in parameters(eds, profile) if profile.at_defaults and not can_load else ():
        if defaults(entry) and entry.configured is None:
            yield entry


@pytest.mark.requirement("CANOPEN-default")
@each_of(_defaults_as_found)
def test_setting_has_its_default(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    data = read_now(canopen, entry)

    with check.assuming("at_defaults", seen=False):
        check_value(canopen, check, entry.name, entry, data, defaults(entry))


@pytest.mark.requirement("CANOPEN-write-only", "CANOPEN-abort-codes")
@each_entry(lambda entry, profile: entry.access == "wo" and profile.may_read(entry))
def test_write_only_entry_cannot_be_read(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    code = check_refused(check, f"read of {entry.address}", lambda: canopen.upload(entry.address))

    check.equal("it has the entry", code not in (Abort.NO_OBJECT, Abort.NO_SUB_INDEX), True)
    check_abort_code(canopen, check, code, Abort.WRITE_ONLY, Abort.UNSUPPORTED_ACCESS)
