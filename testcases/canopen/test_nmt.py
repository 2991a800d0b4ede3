"""The NMT states, boot-up and the resets, as the frames on the wire show them."""

import itertools
from collections.abc import Callable

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Address, CanopenNode, Nmt, State
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import COMMUNICATION, NODES
from hil.errors import NotTested
from hil.kit.device import UnitSpec
from hil.kit.protocol import CanId, hex_bytes

from .changes import (
    APPLICATION,
    Values,
    change_settings,
    check_settings,
    is_safe_to_change,
    is_surely_a_setting,
    require_changes,
)
from .entries import (
    each_entry,
    each_of,
    each_parameter,
    eds_of,
    if_it_has,
    parameters,
    sets_heartbeat,
)
from .steps import await_state, check_if_assumed, require_no_error
from .timers import check_heartbeat_is_as_1017_says

GUARD_TIME, HEARTBEAT_TIME = Address(0x100C), Address(0x1017)
# The literal codes of CiA 301: the command that leads to each state, and its heartbeat.
STATES = {"operational": (0x01, 5), "stopped": (0x02, 4), "pre-operational": (0x80, 127)}
RELOAD_KEYS = {0x81: "reset_node_reloads_settings", 0x82: "reset_communication_reloads_settings"}

commands_nmt = pytest.mark.needs("allow:nmt")
shows_its_state = each_entry(lambda entry, _: entry.address.index in (0x100C, 0x1017), most=1)
each_reset = pytest.mark.parametrize("command", [0x81, 0x82], ids=["node", "communication"])


def _go(
    node: CanopenNode, check: Checks, state: Callable[[], State], name: str, to: int | None = None
) -> None:
    command, code = STATES[name]
    node.nmt(command, to)
    found = await_state(node, state, State(code))
    if name == "operational" and found == State.PRE_OPERATIONAL:
        require_no_error(node)
    check.equal(f"state after command {command:02X}", found, State(code))


@pytest.mark.requirement("CANOPEN-nmt", "CANOPEN-heartbeat")
@commands_nmt
@shows_its_state
@pytest.mark.parametrize(("first", "second"), list(itertools.product(STATES, repeat=2)))
def test_transition(
    canopen: CanopenNode, check: Checks, entry: Entry, first: str, second: str
) -> None:
    state = canopen.state_reader()

    _go(canopen, check, state, first)
    _go(canopen, check, state, second)


def _require_no_strangers(node: CanopenNode) -> None:
    """Nothing is started or reset on a bus with a node that the rig file does not name."""
    for is_second_look in (False, True):
        if is_second_look:
            node.nmt(Nmt.ENTER_PRE_OPERATIONAL, 0)  # A STOPPED node answers only after this.
        if strangers := node.find_nodes([other for other in NODES if other != node.node]):
            raise NotTested(f"needs the link to itself, and node {strangers[0]} is on it too")


def _one_bit_away(node: CanopenNode, bench: Bench) -> list[int]:
    return sorted({node.node ^ 1 << bit for bit in range(7)} - {0, *bench.neighbour_nodes})


@pytest.mark.requirement("CANOPEN-nmt-address")
@pytest.mark.needs("allow:nmt", "alone")
@shows_its_state
def test_command_to_all_is_obeyed(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    _require_no_strangers(canopen)
    state = canopen.state_reader()

    for name in ("stopped", "pre-operational", "operational"):
        _go(canopen, check, state, name, to=0)


@pytest.mark.requirement("CANOPEN-nmt-address")
@pytest.mark.needs("allow:nmt", "alone")
@each_reset
def test_reset_acts_only_if_it_is_for_this_node_or_for_all(
    canopen: CanopenNode, bench: Bench, check: Checks, command: int
) -> None:
    canopen.require_restart()
    _require_no_strangers(canopen)
    started = bench.now()
    seconds = canopen.reset(Nmt(command)).time - started
    canopen.settle(0.2)
    canopen.forget()

    for node in _one_bit_away(canopen, bench):
        canopen.nmt(command, node)
        canopen.listen(0.02)
    canopen.listen(1.5 * seconds + canopen.patience)

    check.equal("boot-up messages after resets of other nodes", _boot_ups(canopen), [])
    canopen.nmt(command, 0)
    canopen.wait_for_boot_up()
    canopen.find(canopen.profile.boot_timeout_ms / 1000)
    _check_one_boot_up(canopen, check)


@pytest.mark.requirement("CANOPEN-nmt-address")
@commands_nmt
@shows_its_state
def test_command_to_another_node_is_ignored(
    canopen: CanopenNode, bench: Bench, check: Checks, entry: Entry
) -> None:
    state = canopen.state_reader()
    others = _one_bit_away(canopen, bench)
    strangers = canopen.find_nodes(others)
    _go(canopen, check, state, "stopped")

    for node in (node for node in others if node not in strangers):
        canopen.nmt(Nmt.ENTER_PRE_OPERATIONAL, node)
        canopen.listen(0.02)

    check.equal("state after commands to other nodes", state(), State.STOPPED)


@pytest.mark.requirement("CANOPEN-nmt-address")
@pytest.mark.needs("allow:nmt", "alone")
@shows_its_state
def test_start_and_stop_for_another_node_are_ignored(
    canopen: CanopenNode, bench: Bench, check: Checks, entry: Entry
) -> None:
    _require_no_strangers(canopen)
    state = canopen.state_reader()
    _go(canopen, check, state, "pre-operational")

    for command in (Nmt.START, Nmt.STOP):
        for node in _one_bit_away(canopen, bench):
            canopen.nmt(command, node)
            canopen.listen(0.02)

        check.equal(f"state after command {command:02X} to others", state(), State.PRE_OPERATIONAL)


@pytest.mark.requirement("CANOPEN-states")
@pytest.mark.plan("smoke")
@commands_nmt
@pytest.mark.parametrize("name", STATES)
def test_sdo_works_unless_stopped(canopen: CanopenNode, check: Checks, name: str) -> None:
    canopen.nmt(STATES[name][0])
    canopen.listen(canopen.patience)

    check.equal(f"answers when {name}", canopen.answers(patient=True), name != "stopped")

    canopen.enter(State.PRE_OPERATIONAL)
    check.equal("answers when pre-operational again", canopen.answers(patient=True), True)


def _boot_ups(node: CanopenNode) -> list[str]:
    return [hex_bytes(frame.data) for frame in node.heard(0x700 + node.node) if not any(frame.data)]


def _check_one_boot_up(node: CanopenNode, check: Checks) -> None:
    node.settle(0.2)
    check.equal("boot-up messages", _boot_ups(node), ["00"])


@pytest.mark.requirement("CANOPEN-boot-up")
@commands_nmt
@each_reset
@pytest.mark.parametrize("name", STATES)
def test_reset_brings_a_boot_up_message(
    canopen: CanopenNode, bench: Bench, check: Checks, name: str, command: int
) -> None:
    canopen.enter(State(STATES[name][1]))
    started = bench.now()

    boot_up = canopen.reset(Nmt(command))

    _check_one_boot_up(canopen, check)
    check.record("time to the boot-up message", (boot_up.time - started) * 1000, "ms")


@pytest.mark.requirement("CANOPEN-boot-up")
@pytest.mark.plan("smoke")
@pytest.mark.needs("allow:nmt", "power")
def test_power_on_brings_a_boot_up_message(
    canopen: CanopenNode, bench: Bench, check: Checks
) -> None:
    canopen.require_restart()
    bench.power_off()
    canopen.forget()
    started = bench.now()

    bench.power_on(wait=False)
    boot_up = canopen.wait_for_boot_up()
    bench.power_on()

    _check_one_boot_up(canopen, check)
    check.record("time to the boot-up message", (boot_up.time - started) * 1000, "ms")


@pytest.mark.requirement("CANOPEN-first-state")
@commands_nmt
@shows_its_state
@each_reset
def test_state_after_a_reset(
    canopen: CanopenNode, check: Checks, entry: Entry, command: int
) -> None:
    canopen.enter(State.OPERATIONAL)

    canopen.reset(Nmt(command))

    _check_first_state(canopen, check)


@pytest.mark.requirement("CANOPEN-first-state")
@pytest.mark.needs("allow:nmt", "power")
@shows_its_state
def test_state_does_not_outlast_the_power(
    canopen: CanopenNode, bench: Bench, check: Checks, entry: Entry
) -> None:
    canopen.require_restart()
    canopen.enter(State.OPERATIONAL)
    bench.power_off()

    # The bench's own wait would end with a command to PRE-OPERATIONAL.
    bench.power_on(wait=False)
    canopen.find_after_restart()

    _check_first_state(canopen, check)


def _check_first_state(node: CanopenNode, check: Checks) -> None:
    state = node.state_reader()()
    check.equal("is stopped", state == State.STOPPED, False)
    check.assumed("starts_itself", state == State.OPERATIONAL)


def _check_reset(node: CanopenNode, check: Checks, when: str, old: Values, new: Values) -> bool:
    """Check that a reset has undone all of these changes, or none. Returns whether it has."""
    first = max(new, key=is_surely_a_setting)
    is_undone = node.read_bytes(first.address) != new[first]
    check_settings(node, check, when, {entry: (old if is_undone else new)[entry] for entry in new})
    return is_undone


def _check_reload_key(
    node: CanopenNode, check: Checks, command: int, is_undone: bool, changed: Values
) -> None:
    key = RELOAD_KEYS[command]
    is_as_expected = is_undone == getattr(node.profile, key)
    if is_undone or is_as_expected or any(map(is_surely_a_setting, changed)):
        check.assumed(key, is_undone)
    else:
        check.undecided("needs 1017 or a number with limits, to tell what a reset undoes")


@pytest.mark.requirement("CANOPEN-reset", "CANOPEN-reset-scope")
@pytest.mark.needs("allow:nmt", "allow:write_application")
@each_parameter(lambda entry, _: entry.address.index not in COMMUNICATION, most=1)
def test_only_a_reset_of_the_node_undoes_an_application_setting(
    canopen: CanopenNode, bench: Bench, check: Checks, entry: Entry
) -> None:
    canopen.reset()
    old, new = change_settings(canopen, bench, only=APPLICATION)
    require_changes(new)

    canopen.reset(Nmt.RESET_COMMUNICATION)
    is_spared = not _check_reset(canopen, check, "after command 82", old, new)
    key = "reset_communication_spares_application"
    check_if_assumed(canopen, check, key, "command 82 spares the application", is_spared, True)

    canopen.reset()
    old, new = change_settings(canopen, bench)
    require_changes(new)
    canopen.reset(Nmt.RESET_NODE)
    is_undone = _check_reset(canopen, check, "after command 81", old, new)
    _check_reload_key(canopen, check, 0x81, is_undone, new)


@pytest.mark.requirement("CANOPEN-reset", "CANOPEN-heartbeat")
@commands_nmt
@sets_heartbeat
@each_reset
def test_heartbeat_is_as_1017_says_after_a_reset(
    canopen: CanopenNode, check: Checks, entry: Entry, command: int
) -> None:
    canopen.set_heartbeat_time(100)

    canopen.reset(Nmt(command))

    check_heartbeat_is_as_1017_says(canopen, check)


@pytest.mark.requirement("CANOPEN-nmt")
@commands_nmt
@if_it_has(GUARD_TIME)
def test_answers_to_node_guarding_toggle(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    # With a life time, a first request would make the node expect more for ever.
    if canopen.read_int(GUARD_TIME) and canopen.read_int(Address(0x100D)):
        raise NotTested("needs node guarding with a life time of 0")
    if HEARTBEAT_TIME in canopen.description.entries and canopen.read_int(HEARTBEAT_TIME):
        heartbeat = canopen.entry(HEARTBEAT_TIME)
        if not (canopen.profile.is_setting(heartbeat) and heartbeat.allows(0)):
            raise NotTested("needs a 1017 that takes 0, since a heartbeat rules out node guarding")
        canopen.require_reversible(HEARTBEAT_TIME)
        canopen.write(HEARTBEAT_TIME, 0)
    canopen.enter(State.PRE_OPERATIONAL)
    canopen.settle(0.1)
    canopen.forget()

    for count in range(1, 5):
        canopen.send_frame(CanId(0x700 + canopen.node), b"\0", "node guarding", remote=True)
        if not (frames := canopen.wait_for(0x700 + canopen.node, count)):
            raise NotTested("needs a unit that answers node guarding, beside having 100C")

    answers = " ".join(hex_bytes(frame.data) for frame in frames)
    check.equal("answers", answers, "FF 7F FF 7F" if answers[:2] == "FF" else "7F FF 7F FF")


def _first_communication_setting(unit: UnitSpec, profile: CanopenProfile) -> list[Entry]:
    entries = filter(is_safe_to_change, parameters(eds_of(unit), profile))
    found = [entry for entry in entries if entry.address.index in COMMUNICATION]
    return sorted(found, key=is_surely_a_setting, reverse=True)[:1]


@pytest.mark.requirement("CANOPEN-reset")
@commands_nmt
@each_of(_first_communication_setting, writes=True)
@each_reset
def test_reset_undoes_a_setting(
    canopen: CanopenNode, bench: Bench, check: Checks, entry: Entry, command: int
) -> None:
    canopen.reset()
    old, new = change_settings(canopen, bench, only=COMMUNICATION)
    require_changes(new)

    canopen.reset(Nmt(command))

    is_undone = _check_reset(canopen, check, f"after command {command:02X}", old, new)
    _check_reload_key(canopen, check, command, is_undone, new)
