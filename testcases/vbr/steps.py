"""Steps on the bus that many cases share."""

from collections.abc import Mapping

from hil.bench import Bench, Checks
from hil.devices.vbr import Vbr
from hil.errors import BadReply, NotTested

from .datasheet import GETTERS, UNUSUAL

_MOST_FRAMES_TO_RECOVER = 3


def write_settings(vbr: Vbr, settings: Mapping[str, int]) -> None:
    vbr.configure(None, **settings)


def read_settings(vbr: Vbr) -> dict[str, int]:
    return {name: int(vbr.get(name)) for name in GETTERS}


def check_settings(vbr: Vbr, check: Checks, when: str, expected: Mapping[str, int]) -> None:
    for name, value in read_settings(vbr).items():
        check.equal(f"{name} {when}", value, expected[name])


def check_ignored(vbr: Vbr, check: Checks, what: str, *frames: bytes) -> None:
    """Each frame gets silence and changes nothing, and the very next frame works."""
    write_settings(vbr, UNUSUAL)
    for frame in frames:
        check.equal(f"reply to {what}", vbr.send_raw(frame, what), b"")
        vbr.echo()
    check_settings(vbr, check, f"after {what}", UNUSUAL)


def check_recovers(vbr: Vbr, check: Checks) -> None:
    """A sensor that is still inside a broken frame may take the next one for its end."""
    lost = 0
    while lost < _MOST_FRAMES_TO_RECOVER and not _answers_cleanly(vbr):
        lost += 1
    check.measure("good frames lost", lost, high=_MOST_FRAMES_TO_RECOVER - 1)


def _answers_cleanly(vbr: Vbr) -> bool:
    try:
        return vbr.answers()
    except BadReply:
        return False


def free_node(vbr: Vbr, bench: Bench, near: int = 42) -> int:
    """One that no unit of the rig has, even one that is switched off. It is never 0."""
    taken = {vbr.node, bench.unit.node, *bench.neighbour_nodes}
    return min(set(range(1, 127)) - taken, key=lambda node: (node < near, node))


def claim(vbr: Vbr, bench: Bench, node: int) -> None:
    """Make sure that the sensor would be alone at `node`."""
    if node == vbr.node:
        return
    if node in vbr.other_nodes():
        bench.isolate()
    if vbr.answers(node):
        raise NotTested(f"something answers at node {node}; add that sensor to the rig file")


def move(vbr: Vbr, bench: Bench, check: Checks, node: int) -> str:
    """Take the sensor to `node`. Returns when the change applied, as a `node_change` value."""
    if node == vbr.node:
        return vbr.profile.node_change
    claim(vbr, bench, node)
    steps = {"at_once": lambda: vbr.set_node(node), "after_save": vbr.save}
    steps["after_restart"] = bench.power_cycle
    for moment, step in steps.items():
        step()
        is_due = vbr.profile.is_pinned("node_change") and moment == vbr.profile.node_change
        if vbr.node == node or is_due:
            break
    check.equal("node that answers", vbr.node, node)
    return moment
