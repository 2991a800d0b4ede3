"""Every setting through save, recall, factory reset and power cycle."""

import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import FullScale, Vbr

from .datasheet import CHOICES, FACTORY, FACTORY_RESET, GETTERS, HIGHEST, RECALL, SAVE, ack, short
from .motion import Rest, at_rest, poll, require_gravity, settle
from .steps import UNUSUAL, check_settings, claim, free_node, move, read_settings, write_settings

# Between them, every choice and every bit. Bus alarms are on only with a threshold above 5 g.
CONFIGURATIONS = [
    dict(zip(GETTERS, values, strict=True))
    for values in (
        # interrupt, threshold, duration, full_scale, axis, output, behaviour
        (3, 127, 127, 3, 2, 5, 2),
        (0, 0, 0, 0, 0, 0, 0),
        (1, 0x55, 0x2A, 2, 1, 1, 1),
        (2, 0x2A, 0x55, 1, 2, 2, 1),
        (3, 0x65, 0x23, 2, 1, 3, 0),
        (0, 0x23, 0x74, 0, 0, 4, 2),
    )
]
EACH_CONFIGURATION = pytest.mark.parametrize(
    "saved",
    [pytest.param(CONFIGURATIONS[0], marks=pytest.mark.plan("smoke")), *CONFIGURATIONS[1:]],
    ids=lambda saved: "-".join(map(str, saved.values())),
)
WAYS_BACK = pytest.mark.parametrize(
    "way", ["recall", pytest.param("power-cycle", marks=pytest.mark.needs("power"))]
)


def _unlike(settings: dict[str, int]) -> dict[str, int]:
    """Another value for each setting, with bus alarms off."""
    return {
        name: UNUSUAL[name] if value != UNUSUAL[name] else FACTORY[name]
        for name, value in settings.items()
    }


def _reload(vbr: Vbr, bench: Bench, way: str) -> None:
    if way == "recall":
        vbr.recall()
    elif way == "factory-reset":
        vbr.factory_reset()
    else:
        bench.power_cycle()


def _move_and_save(vbr: Vbr, bench: Bench, check: Checks) -> None:
    if move(vbr, bench, check, free_node(vbr, bench)) == "at_once":
        vbr.save()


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


@pytest.mark.requirement("VBR-recall", "VBR-save")
@EACH_CONFIGURATION
def test_recall_brings_back_what_was_saved(vbr: Vbr, check: Checks, saved: dict[str, int]) -> None:
    write_settings(vbr, saved)
    vbr.save()
    check.record("time to acknowledge the save", vbr.reply_seconds * 1000, "ms")
    write_settings(vbr, _unlike(saved))

    vbr.recall()

    check_settings(vbr, check, "after save and recall", saved)


@pytest.mark.requirement("VBR-power-on", "VBR-save")
@pytest.mark.needs("power")
@EACH_CONFIGURATION
def test_saved_settings_survive_a_power_cycle(
    vbr: Vbr, bench: Bench, check: Checks, saved: dict[str, int]
) -> None:
    write_settings(vbr, saved)
    vbr.save()
    write_settings(vbr, _unlike(saved))

    bench.power_off()
    switched_on = bench.now()
    bench.power_on()

    check.record("time to the first answer", (bench.now() - switched_on) * 1000, "ms")
    check_settings(vbr, check, "after save and power cycle", saved)


@pytest.mark.requirement("VBR-save", "VBR-power-on", "VBR-recall")
@WAYS_BACK
def test_the_last_save_counts_and_lasts(vbr: Vbr, bench: Bench, check: Checks, way: str) -> None:
    for settings in (CONFIGURATIONS[2], UNUSUAL):
        write_settings(vbr, settings)
        vbr.save()

    for turn in ("first", "second"):
        write_settings(vbr, FACTORY)
        _reload(vbr, bench, way)
        check_settings(vbr, check, f"after two saves and the {turn} {way}", UNUSUAL)


@pytest.mark.requirement("VBR-unsaved")
@WAYS_BACK
@pytest.mark.parametrize("name", GETTERS)
def test_unsaved_setting_is_lost(
    vbr: Vbr, bench: Bench, check: Checks, name: str, way: str
) -> None:
    vbr.recall()
    saved = read_settings(vbr)
    # A threshold that is safe for bus alarms, or no bus alarms.
    write_settings(vbr, UNUSUAL if name == "interrupt" else {"interrupt": 0})

    for value in CHOICES[name].values() if name in CHOICES else (HIGHEST[name], 0):
        if value != saved[name]:
            vbr.set(name, value)
    _reload(vbr, bench, way)

    check_settings(vbr, check, f"after an unsaved {name} and a {way}", saved)


@pytest.mark.requirement("VBR-save", "VBR-power-on")
@pytest.mark.needs("power")
@pytest.mark.parametrize("node", [85, 126])
def test_saved_node_survives_a_power_cycle(
    vbr: Vbr, bench: Bench, check: Checks, node: int
) -> None:
    node -= node == vbr.node
    claim(vbr, bench, node)
    vbr.set_node(node)
    vbr.save()

    bench.power_cycle()

    check.equal("node after save and power cycle", vbr.node, node)


@pytest.mark.requirement("VBR-unsaved")
@pytest.mark.needs("power")
def test_unsaved_node_is_lost_at_a_power_cycle(vbr: Vbr, bench: Bench, check: Checks) -> None:
    vbr.save()
    saved, node = vbr.node, free_node(vbr, bench)
    claim(vbr, bench, node)
    write_settings(vbr, UNUSUAL)
    vbr.set_node(node)

    bench.power_cycle()

    check.equal("node after a power cycle with no save", vbr.node, saved)
    check_settings(vbr, check, "after a new node and a power cycle with no save", FACTORY)


@pytest.mark.requirement("VBR-recall")
def test_recall_brings_back_the_saved_node(vbr: Vbr, bench: Bench, check: Checks) -> None:
    _move_and_save(vbr, bench, check)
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


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-factory-reset", "VBR-ack")
@pytest.mark.needs("alone")
def test_factory_reset_gives_the_standard_configuration(
    vbr: Vbr, bench: Bench, check: Checks
) -> None:
    claim(vbr, bench, 0)
    write_settings(vbr, UNUSUAL)

    _check_acknowledged(vbr, bench, check, FACTORY_RESET)

    check.record_defaults(read_settings(vbr))
    check_settings(vbr, check, "after a factory reset", FACTORY)


@pytest.mark.requirement("VBR-factory-overwrites")
@pytest.mark.needs("alone")
@WAYS_BACK
def test_factory_reset_overwrites_what_was_saved(
    vbr: Vbr, bench: Bench, check: Checks, way: str
) -> None:
    claim(vbr, bench, 0)
    write_settings(vbr, CONFIGURATIONS[0])
    vbr.save()

    vbr.factory_reset()
    _reload(vbr, bench, way)

    check_settings(vbr, check, f"after a factory reset and a {way}", FACTORY)


@pytest.mark.requirement("VBR-factory-reset", "VBR-factory-overwrites")
@pytest.mark.needs("alone")
def test_factory_reset_gives_node_0(vbr: Vbr, bench: Bench, check: Checks) -> None:
    _move_and_save(vbr, bench, check)
    claim(vbr, bench, 0)

    vbr.factory_reset()

    if vbr.profile.node_change != "after_restart":
        with check.assuming("node_change"):
            check.equal("node right after a factory reset", vbr.node, 0)
    # With no relay, this sensor has just shown that it takes a new node while it runs.
    _reload(vbr, bench, "power-cycle" if bench.has("power") else "recall")
    if vbr.node and not bench.has("power"):
        vbr.save()
    check.equal("saved node after a factory reset", vbr.node, 0)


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
    vbr.set_full_scale(FullScale.G2)

    _reload(vbr, bench, way)
    settle(vbr, bench)

    check.near(
        f"gravity after a {way}",
        Rest(poll(bench, vbr.read_acceleration, 9), full_scale, vbr.profile).magnitude,
        "counts",
        expected=direct.magnitude,
        tolerance=direct.agreement(0.2),
    )
