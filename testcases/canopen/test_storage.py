"""Store and restore, by objects 1010 and 1011."""

import itertools
from collections.abc import Iterator
from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Abort, Address, CanopenNode, Nmt
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import COMMUNICATION, DEVICE_PROFILE
from hil.devices.canopen.standard import is_storage_command
from hil.kit.device import UnitSpec

from .changes import (
    Values,
    change_settings,
    check_settings,
    is_safe_to_change,
    is_surely_a_setting,
    require_changes,
    require_storage_command,
    require_that_a_load_can_be_undone,
)
from .entries import each_of, eds_of, parameters
from .steps import check_abort_code, check_refused, refusal, restart
from .timers import check_heartbeat_is_as_1017_says
from .values import check_value, defaults

SAVE, LOAD, HEARTBEAT_TIME = Address(0x1010, 1), Address(0x1011, 1), Address(0x1017)
SIGNATURES = {0x1010: b"save", 0x1011: b"load"}
# The objects that each of CiA 301's groups surely holds, by its sub-index.
GROUPS = {1: range(0x1_0000), 2: COMMUNICATION, 3: DEVICE_PROFILE}


def _each_group(
    *indexes: int, subs: tuple[int, ...] = (*GROUPS,), needs_settings: bool = True
) -> pytest.MarkDecorator:
    """With `needs_settings`, a group that holds none by the EDS gets no case."""

    def choose(unit: UnitSpec, profile: CanopenProfile) -> Iterator[Entry]:
        eds = eds_of(unit)
        settings = [e.address.index for e in parameters(eds, profile) if is_safe_to_change(e)]
        for index, sub in itertools.product(indexes, subs):
            entry = eds.entries.get(Address(index, sub))
            is_empty = needs_settings and sub > 1 and not any(i in GROUPS[sub] for i in settings)
            if entry and entry.is_writable and is_storage_command(entry) and not is_empty:
                yield entry

    return each_of(choose, writes=True)


def _require(node: CanopenNode, bench: Bench, *addresses: Address) -> None:
    if not bench.has("power"):
        bench.require("allow:nmt")
    for address in addresses:
        require_storage_command(node, address)


def _send_a_wrong_signature(node: CanopenNode, address: Address) -> None:
    """Another case judges the reply. This is to see that nothing comes of it."""
    entry = node.description.entries.get(address)
    may_write = entry is not None and entry.is_writable and not node.profile.leaves_alone(address)
    if may_write and entry is not None and is_storage_command(entry):
        refusal(partial(node.download, address, SIGNATURES[address.index][:3] + b"x"))


@pytest.mark.requirement("CANOPEN-signature", "CANOPEN-abort-codes")
@_each_group(*SIGNATURES, needs_settings=False)
def test_wrong_signature_is_refused(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    right = SIGNATURES[entry.address.index]
    [other] = set(SIGNATURES.values()) - {right}
    one_off = [right[:at] + b"x" + right[at + 1 :] for at in range(4)]
    found = canopen.read_int(entry.address)

    codes = {
        check_refused(check, f"write of {word!r}", partial(canopen.download, entry.address, word))
        for word in (*one_off, right[::-1], other, bytes(4), b"\1\0\0\0")
    }

    check.equal(f"{entry.address} afterwards", canopen.read_int(entry.address), found)
    for code in sorted(codes):
        check_abort_code(canopen, check, code, Abort.CANNOT_STORE)


def _check_saved(node: CanopenNode, check: Checks, when: str, saved: Values) -> None:
    check_settings(node, check, f"after a save and {when}", saved, were_saved=True)
    if any(entry.address == HEARTBEAT_TIME for entry in saved):
        check_heartbeat_is_as_1017_says(node, check)


@pytest.mark.requirement("CANOPEN-store", "CANOPEN-signature")
@pytest.mark.needs("allow:write_communication")
@_each_group(SAVE.index, subs=(1,))
def test_only_a_saved_setting_lasts(
    canopen: CanopenNode, bench: Bench, check: Checks, entry: Entry
) -> None:
    _require(canopen, bench, SAVE)
    restart(canopen, bench)
    old, _ = change_settings(canopen, bench)
    _send_a_wrong_signature(canopen, SAVE)
    restart(canopen, bench)
    check_settings(canopen, check, "after a restart with no save", old)
    _, new = change_settings(canopen, bench, self_saving=True)
    require_changes(new)

    canopen.save()
    _send_a_wrong_signature(canopen, LOAD)
    check_settings(canopen, check, "after a save", new)
    restart(canopen, bench)

    _check_saved(canopen, check, "a restart", new)
    if bench.has("allow:nmt"):
        for command in (Nmt.RESET_COMMUNICATION, Nmt.RESET_NODE):
            canopen.reset(command)
            _check_saved(canopen, check, f"command {command:02X}", new)


@pytest.mark.requirement("CANOPEN-store")
@pytest.mark.needs("allow:write_communication", "allow:write_application")
@_each_group(SAVE.index, subs=(2, 3))
def test_save_of_a_group_keeps_its_settings(
    canopen: CanopenNode, bench: Bench, check: Checks, entry: Entry
) -> None:
    # What it saves is put back with a save of everything.
    _require(canopen, bench, entry.address, SAVE)
    restart(canopen, bench)
    _, new = change_settings(canopen, bench, only=GROUPS[entry.address.sub], self_saving=True)
    require_changes(new)

    canopen.save(entry.address.sub)
    restart(canopen, bench)

    _check_saved(canopen, check, "a restart", new)


def _reads_as(node: CanopenNode, values: Values) -> bool:
    first = max(values, key=is_surely_a_setting)
    return node.read_bytes(first.address) == values[first]


@pytest.mark.requirement("CANOPEN-restore", "CANOPEN-default")
@pytest.mark.needs("allow:write_communication", "allow:write_application", "alone")
@_each_group(LOAD.index)
def test_load_brings_the_defaults(
    canopen: CanopenNode, bench: Bench, check: Checks, entry: Entry
) -> None:
    profile, home, objects = canopen.profile, canopen.address, GROUPS[entry.address.sub]
    # What the load wipes is put back with a save.
    _require(canopen, bench, entry.address, SAVE)
    require_that_a_load_can_be_undone(canopen)
    if not profile.load_applies_at_once:
        restart(canopen, bench)
    _, new = change_settings(canopen, bench, only=objects, self_saving=True)
    require_changes(new)
    if not profile.load_applies_at_once:
        canopen.save()

    canopen.load(entry.address.sub)
    if not profile.load_applies_at_once:
        is_at_once = not _reads_as(canopen, new)
        restart(canopen, bench)
        if is_at_once and _reads_as(canopen, new):
            # Only a load that fills RAM with the defaults explains that.
            canopen.load(entry.address.sub)
            _check_defaults(canopen, check, objects, has_moved=False)
            check.assumed("load_applies_at_once", True)
            return

    _check_defaults(canopen, check, objects, has_moved=canopen.address != home)
    if not any(map(defaults, new)):
        check.undecided("needs an EDS with a default for a setting that can be changed")


def _check_defaults(node: CanopenNode, check: Checks, objects: range, *, has_moved: bool) -> None:
    for setting in parameters(node.description, node.profile):
        address, others = setting.address, node.profile.leeway(setting.address).defaults
        is_known = defaults(setting) and not (setting.follows_node and has_moved)
        is_loaded = address.index in objects and node.profile.is_stored(address)
        if not (is_known and is_loaded) or others is None:
            continue
        if refusal(partial(node.upload, address)) is None:
            check.record_defaults({address: node.read(address)})
            data, allowed = node.read_bytes(address), [*defaults(setting), *others]
            check_value(node, check, "after the load", setting, data, allowed)
