"""Store and restore, by objects 1010 and 1011."""

from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Abort, Address, CanopenNode
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.protocol import OBEYS_COMMAND
from hil.errors import NotTested

from .entries import each_entry, if_it_has, parameters
from .steps import (
    another_heartbeat_time,
    change_a_setting,
    check_abort_code,
    check_refused,
    check_value,
    refusal,
    restart,
)

SAVE, LOAD, HEARTBEAT_TIME = Address(0x1010, 1), Address(0x1011, 1), Address(0x1017)
# They hold no configuration.
PASSING = (0x1003, 0x1010, 0x1011, 0x1200)


def _require(node: CanopenNode, bench: Bench, *addresses: Address) -> None:
    bench.require(*["allow:nmt"] * (not bench.has("power")))
    for address in addresses:
        if not node.read_int(address) & OBEYS_COMMAND:
            raise NotTested(f"needs a unit that obeys {address}, and it reads that it does not")


def _change(node: CanopenNode) -> tuple[dict[Address, int], dict[Address, int]]:
    """The heartbeat time, and a setting of the application if allowed. Returns old and new."""
    old = {HEARTBEAT_TIME: node.read_int(HEARTBEAT_TIME)}
    new = {HEARTBEAT_TIME: another_heartbeat_time(old[HEARTBEAT_TIME])}
    node.write(HEARTBEAT_TIME, new[HEARTBEAT_TIME])
    for address, (before, after) in change_a_setting(node).items():
        old[address], new[address] = before, after
    return old, new


def _check_all(node: CanopenNode, check: Checks, when: str, expected: dict[Address, int]) -> None:
    for address, value in expected.items():
        check.equal(f"{address} {when}", node.read_int(address), value)


@pytest.mark.requirement("CANOPEN-signature", "CANOPEN-abort-codes")
@pytest.mark.needs("allow:store")
@each_entry(lambda entry, _: entry.address in (SAVE, LOAD) and entry.is_writable)
def test_wrong_signature_is_refused(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    right, other = (b"save", b"load") if entry.address == SAVE else (b"load", b"save")
    one_off = [right[:at] + b"x" + right[at + 1 :] for at in range(4)]
    found = canopen.read_int(entry.address)

    codes = {
        check_refused(check, f"write of {word!r}", partial(canopen.download, entry.address, word))
        for word in (*one_off, right[::-1], other, bytes(4), b"\1\0\0\0")
    }

    check.equal(f"{entry.address} afterwards", canopen.read_int(entry.address), found)
    for code in sorted(codes):
        check_abort_code(canopen, check, code, Abort.CANNOT_STORE)


@pytest.mark.requirement("CANOPEN-store")
@pytest.mark.needs("allow:write_communication")
@if_it_has(SAVE, writes=True)
def test_only_a_saved_setting_lasts(
    canopen: CanopenNode, bench: Bench, check: Checks, entry: Entry
) -> None:
    _require(canopen, bench, SAVE)
    restart(canopen, bench)
    if not canopen.saves_by_itself:
        old, _ = _change(canopen)
        restart(canopen, bench)
        _check_all(canopen, check, "after a restart with no save", old)
    _, new = _change(canopen)

    canopen.save()
    restart(canopen, bench)

    _check_all(canopen, check, "after a save and a restart", new)


@pytest.mark.requirement("CANOPEN-restore", "CANOPEN-default")
@pytest.mark.needs("allow:write_communication", "allow:write_application", "alone")
@if_it_has(LOAD, writes=True)
def test_load_brings_the_defaults(
    canopen: CanopenNode, bench: Bench, check: Checks, entry: Entry
) -> None:
    profile, home = canopen.profile, canopen.place
    # What the load wipes is put back with a save.
    _require(canopen, bench, LOAD, SAVE)
    for other in canopen.description.entries.values():
        is_lost = other.is_readable and other.is_writable and not profile.is_setting(other)
        if (
            is_lost
            and other.address.index not in PASSING
            and not profile.leeway(other.address).is_special
        ):
            raise NotTested(f"a load may wipe {other.address}, which could not be put back")
    if not profile.load_applies_at_once:
        restart(canopen, bench)
    _, new = _change(canopen)
    if not profile.load_applies_at_once:
        canopen.save()

    canopen.load()
    if not profile.load_applies_at_once:
        is_at_once = canopen.read_int(HEARTBEAT_TIME) != new[HEARTBEAT_TIME]
        restart(canopen, bench)
        if is_at_once and canopen.read_int(HEARTBEAT_TIME) == new[HEARTBEAT_TIME]:
            check.assumed("load_applies_at_once", True)
            return

    for setting in parameters(canopen.description, profile):
        others = profile.leeway(setting.address).defaults
        has_moved = setting.follows_node and canopen.place != home
        if setting.default is None or others is None or has_moved:
            continue
        if refusal(partial(canopen.upload, setting.address)) is None:
            value = canopen.read(setting.address)
            check.record_defaults({setting.address: value})
            check_value(check, "after the load", setting, value, [setting.default, *others])
