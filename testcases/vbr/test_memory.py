"""Save, recall and factory reset, beyond what the generated cases check."""

import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import FullScale, Vbr

from .datasheet import (
    FACTORY,
    FACTORY_RESET,
    RECALL,
    SAVE,
    UNUSUAL,
    ack,
    short,
)
from .motion import Rest, at_rest, poll, require_gravity, settle
from .steps import check_settings, claim, free_node, move, write_settings


def _reload(vbr: Vbr, bench: Bench, check: Checks, way: str) -> None:
    if way == "recall":
        vbr.recall()
    elif way == "factory-reset":
        vbr.factory_reset()
    else:
        bench.power_off()
        switched_on = bench.now()
        bench.power_on()
        check.record("time to the first answer", (bench.now() - switched_on) * 1000, "ms")


def _check_acknowledged(vbr: Vbr, bench: Bench, check: Checks, command: int) -> None:
    reply = vbr.send_raw(short(vbr.node, command), "memory command", expect_reply=True)
    if command == FACTORY_RESET:
        reply = reply.removesuffix(b"\0")  # It may restart, which can disturb the line.
    check.equal(f"reply to {command:02X}", reply, ack(command))
    bench.wait(0.25)
    vbr.find((vbr.profile.save_timeout_ms + vbr.profile.boot_timeout_ms) / 1000)


@pytest.mark.requirement("VBR-ack", "VBR-save", "VBR-recall")
def test_save_and_recall_are_acknowledged(vbr: Vbr, bench: Bench, check: Checks) -> None:
    write_settings(vbr, UNUSUAL)

    _check_acknowledged(vbr, bench, check, SAVE)
    check_settings(vbr, check, "right after saving", UNUSUAL)
    write_settings(vbr, FACTORY)
    _check_acknowledged(vbr, bench, check, RECALL)
    check_settings(vbr, check, "after recall", UNUSUAL)


@pytest.mark.requirement("VBR-recall")
def test_recall_brings_back_the_saved_node(vbr: Vbr, bench: Bench, check: Checks) -> None:
    if move(vbr, bench, check, free_node(vbr, bench)) == "at_once":
        vbr.save()
    saved, node = vbr.node, free_node(vbr, bench)
    claim(vbr, bench, node)
    vbr.set_node(node)

    vbr.recall()

    if vbr.node != saved:
        with check.assuming("node_change"):
            check.equal("node right after recall", vbr.node, saved)
        # Whenever it applies, the recalled number is the one that a save now stores.
        vbr.save()
        bench.power_cycle()
    check.equal("node after recall", vbr.node, saved)


@pytest.mark.requirement("VBR-factory-reset", "VBR-ack")
@pytest.mark.needs("alone")
def test_factory_reset_is_acknowledged(vbr: Vbr, bench: Bench, check: Checks) -> None:
    claim(vbr, bench, 0)
    write_settings(vbr, UNUSUAL)

    _check_acknowledged(vbr, bench, check, FACTORY_RESET)

    check_settings(vbr, check, "after a factory reset", FACTORY)


@pytest.mark.requirement("VBR-recall", "VBR-power-on", "VBR-factory-reset")
@pytest.mark.parametrize(
    "way",
    [
        "recall",
        pytest.param("power-cycle", marks=pytest.mark.needs("power")),
        pytest.param("factory-reset", marks=pytest.mark.needs("alone")),
    ],
)
def test_reloaded_full_scale_takes_effect(vbr: Vbr, bench: Bench, check: Checks, way: str) -> None:
    """Reading back right is not enough: the accelerometer must get it too."""
    full_scale = FullScale.G4 if way == "factory-reset" else FullScale.G8
    direct = at_rest(vbr, bench, full_scale)
    require_gravity(direct)
    if way == "factory-reset":
        claim(vbr, bench, 0)
    else:
        vbr.save()
        check.record("time to acknowledge the save", vbr.reply_seconds * 1000, "ms")
    vbr.set_full_scale(FullScale.G2)

    _reload(vbr, bench, check, way)
    settle(vbr, bench)

    check.near(
        f"gravity after a {way}",
        Rest(poll(bench, vbr.read_acceleration, 9), full_scale, vbr.profile).magnitude,
        "counts",
        expected=direct.magnitude,
        tolerance=direct.agreement(0.2),
    )
