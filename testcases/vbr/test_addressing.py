"""Node numbers, and several sensors on one bus."""

import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import Vbr
from hil.errors import NotTested

from .datasheet import (
    CHOICES,
    DATA_BYTES,
    FACTORY,
    FACTORY_RESET,
    GETTERS,
    RECALL,
    SAVE,
    SET_NODE,
    UNUSUAL,
    VALUE_SETTERS,
    ack,
    extended,
    short,
)
from .steps import (
    check_ignored,
    check_settings,
    claim,
    free_node,
    read_settings,
    write_settings,
)


def _check_silent_at(vbr: Vbr, check: Checks, nodes: set[int]) -> list[int]:
    """Returns the nodes that were tried."""
    foreign = sorted(nodes - {vbr.node} - vbr.other_nodes())
    suspects = [] if vbr.is_silent_at(foreign) else foreign
    answering = [node for node in suspects if vbr.answers(node)]
    own = [node for node in answering if _is_this_sensor(vbr, node)]
    check.equal(f"nodes other than {vbr.node} where the sensor answers", own, [])
    if answering:
        raise NotTested(f"something answers at node {answering[0]}; add it to the rig file")
    return foreign


def _is_this_sensor(vbr: Vbr, node: int) -> bool:
    """A sensor that the rig file omits would not follow this one's settings."""
    for level in (91, 92):
        vbr.set_threshold(level)
        reply = vbr.send_raw(short(node, GETTERS["threshold"]), f"get threshold of node {node}")
        if reply and reply != bytes([0x40, level]):
            return False
    return True


def _lookalikes(node: int) -> set[int]:
    """Numbers that a sloppy comparison would take for `node`, or for a broadcast."""
    return {node ^ (1 << bit) for bit in range(7)} | {(node + 1) % 128, (node - 1) % 128, 0, 127}


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-addressing")
def test_frame_for_another_node_is_ignored(vbr: Vbr, bench: Bench, check: Checks) -> None:
    if bench.has("alone"):
        bench.isolate()

    nodes = _check_silent_at(vbr, check, _lookalikes(vbr.node))

    frames = [extended(node, VALUE_SETTERS["threshold"], 77) for node in nodes]
    frames += [short(node, 0x91) for node in (nodes[0], nodes[-1])]
    check_ignored(vbr, check, "a frame for another node", *frames)


@pytest.mark.requirement("VBR-addressing")
@pytest.mark.needs("alone")
def test_no_command_for_another_node_is_obeyed(vbr: Vbr, bench: Bench, check: Checks) -> None:
    node = free_node(vbr, bench)
    for each in (node, 0):  # A sensor that obeys the factory reset goes to 0.
        claim(vbr, bench, each)
    vbr.recall()
    home, saved = vbr.node, read_settings(vbr)
    changes = [
        command
        for name, codes in CHOICES.items()
        for command, code in codes.items()
        if code != UNUSUAL[name]
    ]
    commands = [SAVE, *changes, *DATA_BYTES, 0x4D, 0x4E, 0x55]
    frames = [short(node, command) for command in commands]
    frames += [extended(node, command, 1) for command in VALUE_SETTERS.values()]
    frames += [extended(node, SET_NODE, node), short(node, FACTORY_RESET)]

    check_ignored(vbr, check, "a command for another node", *frames)
    vbr.recall()
    check_settings(vbr, check, "saved after a save for another node", saved)
    check_ignored(vbr, check, "a recall for another node", short(node, RECALL))
    check.equal("node", vbr.node, home)


@pytest.mark.requirement("VBR-node", "VBR-addressing")
def test_sensor_is_silent_at_every_other_node_and_takes_each(
    vbr: Vbr, bench: Bench, check: Checks
) -> None:
    free = [node for node in _check_silent_at(vbr, check, set(range(128))) if node < 127]

    vbr.set_node(free[-1])

    # Where a new node needs a save, moving to each would wear the flash. It must still take each.
    applies_at_once, home = vbr.node == free[-1], vbr.node
    wrong = {}
    for node in free:
        if applies_at_once:
            vbr.set_node(node)
            if vbr.node != node:
                wrong[node] = f"answers at {vbr.node}"
        elif vbr.send_raw(extended(home, SET_NODE, node), expect_reply=True) != ack(SET_NODE):
            wrong[node] = "no ACK"
    check.equal(f"of {len(free)} nodes, those not taken", wrong, {})


@pytest.mark.requirement("VBR-shared-bus")
@pytest.mark.needs("neighbour")
def test_sensors_on_one_bus_keep_their_own_settings(vbr: Vbr, bench: Bench, check: Checks) -> None:
    other: Vbr = bench.neighbour()

    write_settings(other, UNUSUAL)
    check_settings(vbr, check, "after setting the neighbour", FACTORY)
    write_settings(vbr, FACTORY | {"threshold": 77})
    check_settings(other, check, "of the neighbour", UNUSUAL)

    for _ in range(3):
        check.equal("the neighbour's threshold", other.get_threshold(), UNUSUAL["threshold"])
        check.equal("threshold between the neighbour's replies", vbr.get_threshold(), 77)


@pytest.mark.requirement("VBR-shared-bus")
@pytest.mark.needs("neighbour")
def test_sensor_stays_when_its_neighbour_moves(vbr: Vbr, bench: Bench, check: Checks) -> None:
    other: Vbr = bench.neighbour()
    node = free_node(vbr, bench)
    claim(vbr, bench, node)

    other.set_node(node)

    check.equal("answers at its own node", vbr.answers(), True)
    check_settings(vbr, check, "after the neighbour's move", FACTORY)
