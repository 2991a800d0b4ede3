"""Access, limits and length of each entry. The rig file must allow each area to be written."""

import contextlib
from collections.abc import Iterator
from functools import partial

import pytest

from hil.bench import Checks
from hil.devices.canopen import Abort, Address, CanopenNode
from hil.devices.canopen.eds import Entry, Value
from hil.devices.canopen.permissions import is_command, is_process_data
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import (
    COMMUNICATION,
    DISABLED,
    EMCY_INHIBIT_TIME,
    PDO_OBJECTS,
    TO_MAPPING,
    TRANSMIT_PDOS,
)
from hil.errors import NotTested, Refused

from .entries import each_entry, each_parameter, is_plain_setting, is_readable
from .steps import (
    NOT_NOW,
    check_abort_code,
    check_if_assumed,
    check_refused,
    check_value,
    read_now,
    refusal,
)

# The value is refused for the sake of another entry's.
INCOMPATIBLE = (0x0604_0043, 0x0604_0047, 0x0609_0036)


def _is_read_only(entry: Entry, profile: CanopenProfile) -> bool:
    is_odd = is_command(entry.address) or profile.leeway(entry.address).is_special
    return is_readable(entry, profile) and not (entry.is_writable or is_odd)


def _flipped(data: bytes) -> bytes:
    return bytes([data[0] ^ 1]) + data[1:] if data else b"x"


@pytest.mark.requirement("CANOPEN-read-only")
@each_entry(_is_read_only, writes=True)
def test_read_only_entry_refuses_a_write(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    address = entry.address
    read_now(canopen, address)
    found = canopen.upload(address)

    # Its own value first, since another could not be taken back.
    check_refused(check, f"write to {address}", partial(canopen.download, address, found))

    if entry.access == "const" or address.index in COMMUNICATION:
        other = _flipped(found)
        check_refused(check, "write of another value", partial(canopen.download, address, other))
        check.equal("it took the refused value", canopen.upload(address) == other, False)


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


def _write_and_read(node: CanopenNode, check: Checks, entry: Entry, value: Value) -> None:
    with _unless_its_state_forbids():
        node.write(entry.address, value)
    check_value(check, "after the write", entry, node.read(entry.address), [value])


def _unlock_pdo(node: CanopenNode, address: Address) -> None:
    """CiA 301 lets a PDO be changed only while it is disabled and its mapping is empty."""
    cob_id = Address(address.index & ~TO_MAPPING, 1)
    steps = [(cob_id, DISABLED, -1)]
    steps += [(Address(address.index), 0, 0)] * bool(address.index & TO_MAPPING and address.sub)
    for target, set_bits, kept_bits in steps:
        entry = node.description.entries.get(target)
        if entry is not None and target != address and is_plain_setting(entry, node.profile):
            with _unless_its_state_forbids():
                node.write(target, node.read_int(target) & kept_bits | set_bits)


def _steady_value(node: CanopenNode, entry: Entry) -> Value:
    value = read_now(node, entry.address)
    if node.read(entry.address) != value:
        raise NotTested(f"{entry.address} changes by itself: list it under `leave_alone`")
    return value


@pytest.mark.requirement("CANOPEN-writable", "CANOPEN-sdo-reply")
@each_entry(is_plain_setting, writes=True)
def test_setting_takes_a_value(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    address, found = entry.address, _steady_value(canopen, entry)
    if address.index in PDO_OBJECTS:
        _unlock_pdo(canopen, address)
        if address.index & TO_MAPPING and address.sub and found == 0:
            code = refusal(partial(canopen.write, address, 0))
            check.equal("an empty mapping entry is read-only", code == Abort.READ_ONLY, False)
            return

    _write_and_read(canopen, check, entry, found)

    # Any other value of these could move a drive, or take the node off the network.
    is_inhibit_time = address == EMCY_INHIBIT_TIME or (
        address.index in TRANSMIT_PDOS and address.sub == 3
    )
    is_risky = is_process_data(entry, canopen.description) or address.index in COMMUNICATION
    if isinstance(found, int) and (is_inhibit_time or not is_risky):
        _check_that_a_write_has_an_effect(canopen, check, entry, found)


def _check_that_a_write_has_an_effect(
    node: CanopenNode, check: Checks, entry: Entry, found: int
) -> None:
    """The device may refuse a value, or round it. It may not take all and keep none."""
    low = entry.type.lowest if entry.low is None else entry.low
    high = entry.type.highest if entry.high is None else entry.high
    assert low is not None
    assert high is not None
    taken = []
    for value in (v for v in (found - 1, found + 1, found // 2, found + 100) if low <= v <= high):
        if value != found and refusal(partial(node.write, entry.address, value)) is None:
            taken.append(value)
            if node.read(entry.address) != found:
                return
    if taken and found == 0 and entry.high is None and entry.address.index not in COMMUNICATION:
        raise NotTested(
            f"{entry.address} may be a trigger, as it stays 0: list it under `leave_alone`"
        )
    check.equal("values that were acknowledged and not kept", taken, [])


@pytest.mark.requirement("CANOPEN-writable", "CANOPEN-segmented")
@each_parameter(lambda entry, _: entry.type.kind == "text", most=3)
def test_text_takes_another_value(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    """Of its present length, since an EDS does not say how long it may be."""
    found = canopen.upload(entry.address).rstrip(b"\0 ")
    other = bytes(ord("a") + (byte + place) % 26 for place, byte in enumerate(found or b" "))

    is_refused = refusal(partial(canopen.download, entry.address, other)) is not None

    expected = found if is_refused else other
    check_value(check, "afterwards", entry, canopen.read(entry.address), [expected])


def _limits(entry: Entry) -> list[tuple[float, float]]:
    """Each limit that is narrower than the type, with the nearest value beyond it."""
    kind, limits = entry.type, []
    if entry.low is not None and entry.high is not None and entry.low >= entry.high:
        return []
    for limit, end, side in ((entry.low, kind.lowest, -1), (entry.high, kind.highest, 1)):
        if limit is not None and kind.kind == "real" and abs(limit) < 1e37:
            limits.append((limit, limit + side * max(abs(limit) * 0.01, 0.01)))
        elif isinstance(limit, int) and end is not None and side * limit < side * end:
            limits.append((limit, limit + side))
    return limits


def _has_limits(entry: Entry, profile: CanopenProfile) -> bool:
    is_cob_id = entry.address.index in COMMUNICATION and entry.type.size == 4
    is_mapping = entry.address.index in PDO_OBJECTS and entry.address.index & TO_MAPPING
    return bool(_limits(entry)) and not (is_cob_id or is_mapping)


def _beyond(node: CanopenNode, entry: Entry) -> list[float]:
    open_values = node.profile.leeway(entry.address).open_values
    values = []
    for limit, value in _limits(entry):
        step = value - limit
        while value in open_values or value == entry.default:
            value += step
        with contextlib.suppress(ValueError):
            entry.type.encode(value)
            values.append(value)
    return values


@pytest.mark.requirement("CANOPEN-limits")
@each_parameter(_has_limits)
def test_setting_keeps_to_its_limits(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    address, found = entry.address, _steady_value(canopen, entry)
    if address.index in PDO_OBJECTS:
        _unlock_pdo(canopen, address)

    for value in _beyond(canopen, entry):
        check_refused(
            check, f"write of {value} to {address}", partial(canopen.write, address, value)
        )
        check_value(check, "after the refusal", entry, canopen.read(address), [found])
    for limit, _ in _limits(entry):
        _write_and_read(canopen, check, entry, limit)


def _has_a_length(entry: Entry, profile: CanopenProfile) -> bool:
    is_open = profile.leeway(entry.address).sizes or entry.address.index in PDO_OBJECTS
    is_expedited = entry.type.size in (1, 2, 3, 4)
    return is_expedited and not is_open


def _wrong_lengths(data: bytes) -> list[bytes]:
    return [wrong for wrong in (data[:-1], data.ljust(4, b"\0")) if wrong and wrong != data]


@pytest.mark.requirement("CANOPEN-length")
@each_parameter(_has_a_length)
def test_wrong_length_is_refused(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    address, found = entry.address, _steady_value(canopen, entry)
    own, taken = canopen.upload(address), []

    for data in _wrong_lengths(own):
        is_refused = refusal(partial(canopen.download, address, data)) is not None
        taken += [] if is_refused else [len(data)]
        # Zeros at its end leave the number as it is, and a cut does not.
        if is_refused or len(data) > len(own):
            check_value(check, f"after {len(data)} byte(s)", entry, canopen.read(address), [found])
        else:
            canopen.download(address, own)

    name = f"wrong lengths that {address}, a {entry.type.name}, takes"
    check_if_assumed(canopen, check, "refuses_wrong_length", name, taken, [])


@pytest.mark.requirement("CANOPEN-abort-codes")
@each_parameter(_has_a_length, most=1)
def test_abort_code_for_a_wrong_length(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    found = canopen.upload(entry.address)

    for data in _wrong_lengths(found):
        if (code := refusal(partial(canopen.download, entry.address, data))) is None:
            check.record(f"write of {len(data)} byte(s)", "taken, which another case judges")
            continue
        exact = Abort.TOO_LONG if len(data) > len(found) else Abort.TOO_SHORT
        check_abort_code(canopen, check, code, Abort.WRONG_LENGTH, exact)


@pytest.mark.requirement("CANOPEN-abort-codes")
@each_parameter(
    lambda entry, profile: _has_limits(entry, profile) and entry.address.index not in PDO_OBJECTS,
    most=1,
)
def test_abort_code_for_a_wrong_value(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    for value in _beyond(canopen, entry):
        code = check_refused(
            check, f"write of {value}", partial(canopen.write, entry.address, value)
        )
        exact = Abort.TOO_LOW if entry.low is not None and value < entry.low else Abort.TOO_HIGH
        check_abort_code(canopen, check, code, Abort.INVALID_VALUE, exact)
