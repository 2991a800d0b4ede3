"""What the EDS says that the device holds. These cases only read."""

from collections.abc import Iterator

import pytest

from hil.bench import Checks
from hil.devices.canopen import Abort, Address, CanopenNode
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.permissions import STORE, is_command
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import COMMUNICATION, DEVICE_TYPE, IDENTITY
from hil.devices.canopen.wording import describe_abort
from hil.errors import NotTested
from hil.rig.spec import UnitSpec

from .entries import each_entry, each_of, eds_of, is_readable, parameters
from .steps import (
    NOT_NOW,
    check_abort_code,
    check_one_of,
    check_refused,
    check_value,
    read_now,
    refusal,
    shown,
)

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


def _stated_identity(unit: UnitSpec, _: CanopenProfile) -> Iterator[Entry]:
    eds = eds_of(unit)
    numbers = (eds.vendor_number, eds.product_number, eds.revision_number)
    for address, number in zip(IDENTITY, numbers, strict=False):
        if address in eds.entries and (number or eds.entries[address].default):
            yield eds.entries[address]


@pytest.mark.requirement("CANOPEN-identity")
@pytest.mark.plan("smoke")
@each_of(_stated_identity)
def test_identity(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    eds = canopen.description
    in_header = (eds.vendor_number, eds.product_number, eds.revision_number)[entry.address.sub - 1]

    # A file that contradicts itself may mean either. Tools write 0 where nothing was entered.
    stated = [value for value in (entry.configured, entry.default, in_header) if value]

    check_value(check, entry.name, entry, canopen.read(entry.address), stated)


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


@pytest.mark.requirement("CANOPEN-presence", "CANOPEN-limits")
@each_entry(is_readable)
def test_entry_can_be_read(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    if _is_beyond_the_count(canopen, entry) and (
        code := refusal(lambda: canopen.upload(entry.address))
    ):
        fitting = (Abort.NO_DATA, Abort.NO_SUB_INDEX, Abort.NO_RESOURCE)
        check.record("unused entry of a list", describe_abort(code))
        check_abort_code(canopen, check, code, *fitting)
        return

    address, sizes = entry.address, canopen.profile.leeway(entry.address).sizes
    code = refusal(lambda: canopen.upload(address))
    if code in NOT_NOW:
        raise NotTested(f"needs the unit in a state that gives a value; {describe_abort(code)}")
    outcome = "answered" if code is None else f"aborted with {describe_abort(code)}"
    check.equal(f"read of {address}", outcome, "answered")
    if entry.type.size is not None:
        size = len(canopen.upload(address))
        check_one_of(check, f"bytes of {entry.type.name}", size, sizes or [entry.type.size])
    value = read_now(canopen, address)

    check.record(f"{entry.address} {entry.name}", shown(entry, value))
    if isinstance(value, bytes):
        if entry.type.kind == "text":
            odd = bytes(byte for byte in value if byte and not 0x20 <= byte <= 0x7E)
            # Some vendors' own files have umlauts.
            if not isinstance(entry.default, bytes) or entry.default.isascii():
                check.equal("characters that are not visible", odd, b"")
    elif (entry.low is not None or entry.high is not None) and _keeps_its_limits(
        canopen, entry, value
    ):
        check.measure(str(entry.address), value, low=entry.low, high=entry.high, uncertainty=0)


def _keeps_its_limits(node: CanopenNode, entry: Entry, value: float) -> bool:
    """Whether limits apply: a default may mean "off", and a REAL32 lies beside its limit."""
    is_open = value in node.profile.leeway(entry.address).open_values
    stated = (
        each
        for each in (entry.default, entry.configured, entry.low, entry.high)
        if each is not None
    )
    is_in_order = entry.low is None or entry.high is None or entry.low <= entry.high
    is_stated = entry.type.kind == "real" and shown(entry, value) in [
        shown(entry, x) for x in stated
    ]
    return is_in_order and not (is_open or is_stated or value in (entry.default, entry.configured))


def _is_fixed(entry: Entry, profile: CanopenProfile) -> bool:
    address = entry.address
    if entry.default is None or entry.is_writable or address in IDENTITY or address.index in LIVE:
        return False
    if (address, entry.default) == (DEVICE_TYPE, 0) or entry.default == b"Manufacturer-specific":
        return False  # What a tool or a template wrote, and nobody changed.
    is_fixed = entry.access == "const" or (address.index in COMMUNICATION and not entry.mappable)
    return is_fixed and is_readable(entry, profile) and not (is_command(address) and address.sub)


@pytest.mark.requirement("CANOPEN-fixed-value")
@each_entry(_is_fixed)
def test_fixed_entry_has_its_value(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    others = canopen.profile.leeway(entry.address).defaults or ()
    stated = [value for value in (entry.default, entry.configured, *others) if value is not None]
    value = read_now(canopen, entry.address)

    if entry.address.index not in VERSIONS:
        check_value(check, entry.name, entry, value, stated)
    elif canopen.profile.at_defaults:
        with check.assuming("at_defaults", seen=False):
            check_value(check, entry.name, entry, value, stated)
    else:
        check.record(entry.name, shown(entry, value))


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

    check_value(check, entry.name, entry, read_now(canopen, entry.address), [entry.configured])


def _defaults_as_found(unit: UnitSpec, profile: CanopenProfile) -> Iterator[Entry]:
    """Where the defaults can be loaded, the case that does so judges them."""
    eds = eds_of(unit)
    can_load = STORE in unit.allowed and Address(0x1011, 1) in eds.entries
    for entry in parameters(eds, profile) if profile.at_defaults and not can_load else ():
        if entry.default is not None and entry.configured is None:
            yield entry


@pytest.mark.requirement("CANOPEN-default")
@each_of(_defaults_as_found)
def test_setting_has_its_default(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    assert entry.default is not None
    value = read_now(canopen, entry.address)

    with check.assuming("at_defaults", seen=False):
        check_value(check, entry.name, entry, value, [entry.default])


@pytest.mark.requirement("CANOPEN-write-only", "CANOPEN-abort-codes")
@each_entry(lambda entry, profile: entry.access == "wo" and profile.may_read(entry))
def test_write_only_entry_cannot_be_read(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    code = check_refused(check, f"read of {entry.address}", lambda: canopen.upload(entry.address))

    check.equal("it has the entry", code not in (Abort.NO_OBJECT, Abort.NO_SUB_INDEX), True)
    check_abort_code(canopen, check, code, Abort.WRITE_ONLY, Abort.UNSUPPORTED_ACCESS)
