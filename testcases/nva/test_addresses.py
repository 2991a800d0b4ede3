"""Node ID and bit rate, by objects 2000 and 2001 (3.6)."""

import contextlib
from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Nmt, State
from hil.devices.nva import Nva
from hil.errors import NoReply
from hil.kit.device import BusAddress

from ..canopen.steps import check_one_of, start
from . import datasheet as ds
from .steps import COB_IDS, check_all, read_all, write_all

pytestmark = pytest.mark.needs("power", "alone")

each_reset = pytest.mark.parametrize(
    "command", [Nmt.RESET_NODE, Nmt.RESET_COMMUNICATION], ids=["node", "communication"]
)


def _other_node(nva: Nva, wanted: int) -> int:
    return wanted if wanted != nva.node else wanted ^ 3


@pytest.mark.requirement("NVA-node", "NVA-pdo-id")
@pytest.mark.parametrize("node", [1, pytest.param(42, marks=pytest.mark.plan("smoke")), 127])
def test_each_service_follows_the_node_id(nva: Nva, bench: Bench, check: Checks, node: int) -> None:
    old, node, cob_ids = nva.node, _other_node(nva, node), read_all(nva, COB_IDS)
    nva.write(ds.NODE, node)
    nva.save()
    check_all(nva, check, "after the save", cob_ids)
    is_early = nva.answers_at(BusAddress(node, nva.link.bitrate))
    check.equal(f"answers as node {node} after the save", is_early, False)

    bench.power_cycle()

    expected = {ds.GUARD_ID: 0x700 + node, ds.PDO_1_ID: 0x180 + node, ds.PDO_2_ID: 0x280 + node}
    check_all(nva, check, "at the new node ID", expected)
    state = nva.state_reader()
    nva.nmt(Nmt.ENTER_PRE_OPERATIONAL)
    nva.nmt(Nmt.START, old)
    check.equal("state after a start for the old node ID", state(), State.PRE_OPERATIONAL)
    start(nva)
    nva.sync()
    nva.request_pdo(0x180 + node)
    for base in (0x180, 0x280):
        check.equal(f"PDOs with ID {base + node:03X}", len(nva.wait_for(base + node)), 1)
    nva.reset(Nmt.RESET_COMMUNICATION)
    check.equal("node ID of its boot-up message", nva.node, node)


@pytest.mark.requirement("NVA-emcy-id")
@pytest.mark.parametrize("written", [None, 0xE5], ids=["default", "written"])
def test_emcy_id_follows_the_node_until_it_is_written(
    nva: Nva, bench: Bench, check: Checks, written: int | None
) -> None:
    node, bitrate = _other_node(nva, 9), nva.read_int(ds.BITRATE)
    nva.write(ds.EMCY_ID, 0xD3)
    nva.load()
    if written is not None:
        nva.write(ds.EMCY_ID, written)
        check.equal("1014 after the write", nva.read_int(ds.EMCY_ID), written)
    write_all(nva, {ds.NODE: node, ds.BITRATE: bitrate})

    nva.save()
    bench.power_cycle()

    check.equal("1014 at the new node ID", nva.read_int(ds.EMCY_ID), written or 0x80 + nva.node)


@pytest.mark.requirement("NVA-bitrate")
@pytest.mark.parametrize(
    "rate_code",
    [
        pytest.param(2, marks=pytest.mark.needs("bitrate:500000"), id="2-500k"),
        pytest.param(
            5, marks=[pytest.mark.needs("bitrate:125000"), pytest.mark.plan("smoke")], id="5-125k"
        ),
    ],
)
def test_bitrate_applies_after_power_on(
    nva: Nva, bench: Bench, check: Checks, rate_code: int
) -> None:
    """Two rates have a second index. The generated cases write only the first."""
    old, new = nva.address, BusAddress(nva.node, ds.KBITS[rate_code] * 1000)
    for name, step in (("write", partial(nva.write, ds.BITRATE, rate_code)), ("save", nva.save)):
        step()
        nva.listen(0.3)
        check.equal(f"answers as {old} after the {name}", nva.answers(patient=True), True)

    bench.power_cycle()

    check.equal("where it answers after power-on", str(nva.address), str(new))
    check.equal("2001 after power-on", nva.read_int(ds.BITRATE), rate_code)


def _other_index(nva: Nva, bench: Bench) -> int:
    """An index of 2001 for another rate, at which the adapter could follow the unit."""
    others = [index for index in (3, 4, 1, 6, 7, 0) if ds.KBITS[index] * 1000 != nva.link.bitrate]
    index = next((i for i in others if bench.has(f"bitrate:{ds.KBITS[i]}000")), others[0])
    bench.require(f"bitrate:{ds.KBITS[index]}000")
    return index


def _reset_and_find(nva: Nva, command: Nmt) -> BusAddress:
    """Unlike `nva.reset`, it also follows the unit to another bit rate."""
    old = nva.address
    nva.forget()
    nva.nmt(command)
    with contextlib.suppress(NoReply):
        nva.wait_for_boot_up()
    try:
        nva.find(nva.profile.boot_timeout_ms / 1000)
    except NoReply:
        nva.search()
    if nva.address != old:
        nva.enter(State.PRE_OPERATIONAL)
    return nva.address


@pytest.mark.requirement("NVA-node")
@each_reset
def test_reset_and_an_unsaved_node_id(nva: Nva, check: Checks, command: Nmt) -> None:
    home = nva.address
    nva.write(ds.NODE, _other_node(nva, 42))

    found = _reset_and_find(nva, command)

    check.equal("where it answers after the reset", str(found), str(home))


@pytest.mark.requirement("NVA-bitrate")
@each_reset
def test_reset_and_an_unsaved_bitrate(nva: Nva, bench: Bench, check: Checks, command: Nmt) -> None:
    home = nva.address
    nva.write(ds.BITRATE, _other_index(nva, bench))

    found = _reset_and_find(nva, command)

    check.equal("where it answers after the reset", str(found), str(home))


@pytest.mark.requirement("NVA-reset-address", "NVA-node")
def test_reset_and_a_saved_node_id(nva: Nva, bench: Bench, check: Checks) -> None:
    """Another ID is written after the save, and no reading lets that one apply."""
    home, node = nva.node, _other_node(nva, 42)
    unsaved = next(other for other in (77, 78) if other != home)
    nva.write(ds.NODE, node)
    nva.save()
    moved = []

    for command in (Nmt.RESET_COMMUNICATION, Nmt.RESET_NODE):
        nva.write(ds.NODE, unsaved)
        found = _reset_and_find(nva, command).node
        check_one_of(check, f"node ID after command {command:02X}", found, (home, node))
        moved.append(found == node)

    check.assumed("reset_applies_address", any(moved))
    bench.power_cycle()
    check.equal("node ID after power-on", nva.node, node)


@pytest.mark.requirement("NVA-reset-address", "NVA-bitrate")
def test_reset_and_a_saved_bitrate(nva: Nva, bench: Bench, check: Checks) -> None:
    """A unit whose reset applies a saved node ID may still keep its bit rate."""
    home, index = nva.address, _other_index(nva, bench)
    new = BusAddress(home.node, ds.KBITS[index] * 1000)
    nva.write(ds.BITRATE, index)
    nva.save()

    for command in (Nmt.RESET_COMMUNICATION, Nmt.RESET_NODE):
        found, name = _reset_and_find(nva, command), f"where it answers after command {command:02X}"
        check_one_of(check, name, str(found), (str(home), str(new)))
        if not nva.profile.reset_applies_address:
            with check.assuming("reset_applies_address", seen=True):
                check.equal(name, str(found), str(home))

    bench.power_cycle()
    check.equal("where it answers after power-on", str(nva.address), str(new))
