"""The NMT states, boot-up and the heartbeat, as the frames on the wire show them."""

import itertools
from collections.abc import Callable
from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Address, CanopenNode, Nmt, State
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.protocol import NODES
from hil.errors import NotTested
from hil.links.frame import CanId
from hil.text import hex_bytes

from .entries import each_entry, each_parameter, if_it_has, is_bounded_number
from .steps import (
    another_heartbeat_time,
    await_state,
    change_a_setting,
    check_if_assumed,
    check_long_period,
    check_period,
    frames_for_a_period,
)

GUARD_TIME, HEARTBEAT_TIME = Address(0x100C), Address(0x1017)
# The literal codes of CiA 301: the command that leads to each state, and its heartbeat.
STATES = {"operational": (0x01, 5), "stopped": (0x02, 4), "pre-operational": (0x80, 127)}
SLOWEST_MEASURED_MS = 2000

commands_nmt = pytest.mark.needs("allow:nmt")
shows_its_state = each_entry(lambda entry, _: entry.address.index in (0x100C, 0x1017), most=1)
sets_heartbeat = if_it_has(HEARTBEAT_TIME, writes=True)
each_reset = pytest.mark.parametrize("command", [0x81, 0x82], ids=["node", "communication"])


def _go(
    node: CanopenNode, check: Checks, state: Callable[[], State], name: str, to: int | None = None
) -> None:
    command, code = STATES[name]
    node.nmt(command, to)
    check.equal(
        f"state after command {command:02X}", await_state(node, state, State(code)), State(code)
    )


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


@pytest.mark.requirement("CANOPEN-nmt-address")
@pytest.mark.needs("allow:nmt", "alone")
@shows_its_state
def test_command_to_all_is_obeyed(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    if strangers := canopen.exchange.sweep([node for node in NODES if node != canopen.node]):
        raise NotTested(f"needs the link to itself, and node {strangers[0]} is on it too")
    state = canopen.state_reader()

    # Nothing is started this way, in case the bus has a node that does not answer.
    for name in ("stopped", "pre-operational"):
        _go(canopen, check, state, name, to=0)


@pytest.mark.requirement("CANOPEN-nmt-address")
@commands_nmt
@shows_its_state
def test_command_to_another_node_is_ignored(
    canopen: CanopenNode, bench: Bench, check: Checks, entry: Entry
) -> None:
    state = canopen.state_reader()
    others = sorted({canopen.node ^ 1 << bit for bit in range(7)} - {0, *bench.neighbour_nodes})
    strangers = canopen.exchange.sweep(others)
    _go(canopen, check, state, "stopped")

    for node in (node for node in others if node not in strangers):
        canopen.nmt(Nmt.ENTER_PRE_OPERATIONAL, node)
        canopen.listen(0.02)

    check.equal("state after commands to other nodes", state(), State.STOPPED)


@pytest.mark.requirement("CANOPEN-states")
@pytest.mark.plan("smoke")
@commands_nmt
@pytest.mark.parametrize("name", STATES)
def test_sdo_works_unless_stopped(canopen: CanopenNode, check: Checks, name: str) -> None:
    canopen.nmt(STATES[name][0])
    canopen.listen(canopen.exchange.patience)

    check.equal(f"answers when {name}", canopen.answers(patient=True), name != "stopped")

    canopen.enter(State.PRE_OPERATIONAL)
    check.equal("answers when pre-operational again", canopen.answers(patient=True), True)


def _check_one_boot_up(node: CanopenNode, check: Checks) -> None:
    node.settle(0.2)
    frames = [frame.data for frame in node.heard(0x700 + node.node) if not any(frame.data)]
    check.equal("boot-up messages", [hex_bytes(data) for data in frames], ["00"])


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


def _start_from_power_on_values(node: CanopenNode) -> None:
    if node.saves_by_itself:
        raise NotTested("needs a unit that does not save each write by itself")
    node.reset()


@pytest.mark.requirement("CANOPEN-reset", "CANOPEN-reset-scope")
@pytest.mark.needs("allow:nmt", "allow:write_application")
@each_parameter(lambda entry, _: is_bounded_number(entry), most=1)
def test_only_a_reset_of_the_node_undoes_an_application_setting(
    canopen: CanopenNode, check: Checks, entry: Entry
) -> None:
    _start_from_power_on_values(canopen)
    [(address, (old, new))] = change_a_setting(canopen).items()

    canopen.reset(Nmt.RESET_COMMUNICATION)
    spared = canopen.read_int(address)
    canopen.reset(Nmt.RESET_NODE)

    key, name = "reset_communication_spares_application", f"{address} after command 82"
    check_if_assumed(canopen, check, key, name, spared, new)
    check.assumed("reset_reloads_settings", canopen.read_int(address) == old)


@pytest.mark.requirement("CANOPEN-reset", "CANOPEN-heartbeat")
@commands_nmt
@sets_heartbeat
@each_reset
def test_heartbeat_is_as_1017_says_after_a_reset(
    canopen: CanopenNode, check: Checks, entry: Entry, command: int
) -> None:
    canopen.write(HEARTBEAT_TIME, 100)

    canopen.reset(Nmt(command))

    _check_heartbeat_is_as_1017_says(canopen, check)


@pytest.mark.requirement("CANOPEN-nmt")
@commands_nmt
@if_it_has(GUARD_TIME)
def test_answers_to_node_guarding_toggle(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    # With a life time, a first request would make the node expect more for ever.
    if canopen.read_int(GUARD_TIME) and canopen.read_int(Address(0x100D)):
        raise NotTested("needs node guarding with a life time of 0")
    if HEARTBEAT_TIME in canopen.description.entries and canopen.read_int(HEARTBEAT_TIME):
        canopen.write(HEARTBEAT_TIME, 0)
    canopen.enter(State.PRE_OPERATIONAL)
    canopen.settle(0.1)
    canopen.forget()

    for count in range(1, 5):
        canopen.exchange.send(CanId(0x700 + canopen.node), b"\0", "node guarding", remote=True)
        if not (frames := canopen.wait_for(0x700 + canopen.node, count)):
            raise NotTested("needs a unit that answers node guarding, beside having 100C")

    answers = " ".join(hex_bytes(frame.data) for frame in frames)
    check.equal("answers", answers, "FF 7F FF 7F" if answers[:2] == "FF" else "7F FF 7F FF")


@pytest.mark.requirement("CANOPEN-reset")
@commands_nmt
@sets_heartbeat
@each_reset
def test_reset_undoes_a_setting(
    canopen: CanopenNode, check: Checks, entry: Entry, command: int
) -> None:
    _start_from_power_on_values(canopen)
    at_power_on = canopen.read_int(HEARTBEAT_TIME)
    canopen.write(HEARTBEAT_TIME, another_heartbeat_time(at_power_on))

    canopen.reset(Nmt(command))

    check.assumed("reset_reloads_settings", canopen.read_int(HEARTBEAT_TIME) == at_power_on)


def _check_heartbeat(node: CanopenNode, check: Checks, ms: int) -> None:
    count = frames_for_a_period(ms)
    node.catch_up()
    node.forget()
    frames = node.wait_for(0x700 + node.node, count, 1.5 * count * ms / 1000)
    check_period(node, check, "heartbeat period", frames, ms)
    states = sorted({hex_bytes(frame.data) for frame in frames})
    check.equal("heartbeats that are no state", [s for s in states if s not in ("05", "7F")], [])


@pytest.mark.requirement("CANOPEN-heartbeat")
@if_it_has(HEARTBEAT_TIME)
def test_heartbeat_is_as_1017_says(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    """With the value that it has, so this case only reads."""
    _check_heartbeat_is_as_1017_says(canopen, check)


def _check_heartbeat_is_as_1017_says(canopen: CanopenNode, check: Checks) -> None:
    ms = canopen.read_int(HEARTBEAT_TIME)

    if 0 < ms <= SLOWEST_MEASURED_MS:
        _check_heartbeat(canopen, check, ms)
    elif ms:
        canopen.forget()
        frames = canopen.wait_for(0x700 + canopen.node, 2, 2.5 * ms / 1000)
        check.measure("heartbeats", len(frames), low=2)
        check.near(
            "heartbeat period",
            (frames[1].time - frames[0].time) * 1000,
            "ms",
            expected=ms,
            tolerance=ms * canopen.profile.time_tolerance,
            uncertainty=canopen.exchange.patience * 1000,
        )
    else:
        canopen.catch_up()
        canopen.forget()
        canopen.listen(1.5)
        check.equal("heartbeats in 1.5 s", len(canopen.heard(0x700 + canopen.node)), 0)


@pytest.mark.requirement("CANOPEN-heartbeat")
@sets_heartbeat
@pytest.mark.parametrize("ms", [pytest.param(100, marks=pytest.mark.plan("smoke")), 40, 300, 1100])
def test_heartbeat_period(canopen: CanopenNode, check: Checks, entry: Entry, ms: int) -> None:
    ms = int(min(max(ms, entry.low or 0), entry.high or ms))
    canopen.write(HEARTBEAT_TIME, ms)

    _check_heartbeat(canopen, check, ms)


@pytest.mark.requirement("CANOPEN-heartbeat")
@sets_heartbeat
def test_zero_ends_the_heartbeat(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    canopen.write(HEARTBEAT_TIME, 100)
    canopen.forget()
    check.equal("it beats at 100 ms", bool(canopen.wait_for(0x700 + canopen.node, 1, 0.2)), True)

    canopen.write(HEARTBEAT_TIME, 0)
    canopen.settle(0.1)
    canopen.forget()
    canopen.listen(1.0)

    check.equal("heartbeats in 1 s", len(canopen.heard(0x700 + canopen.node)), 0)


@pytest.mark.requirement("CANOPEN-heartbeat")
@each_parameter(lambda entry, _: entry.address == HEARTBEAT_TIME and entry.high in (None, 0xFFFF))
def test_long_heartbeat_time_is_not_cut(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    check_long_period(canopen, check, 0x700 + canopen.node, partial(canopen.write, HEARTBEAT_TIME))
