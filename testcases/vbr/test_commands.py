"""The exact reply to every command. Memory and stream commands have files of their own."""

import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import Vbr

from .datasheet import (
    CHOICES,
    DATA_BYTES,
    ECHO,
    GETTERS,
    HIGHEST,
    SET_NODE,
    UNUSUAL,
    VALUE_SETTERS,
    ack,
    extended,
    in_hex,
    short,
)
from .motion import configure
from .steps import check_ignored, check_settings, write_settings

# Beside the ends of the listed groups, where a bound that is off by one would show.
UNKNOWN_COMMANDS = (0x00, 0x29, 0x3C, 0x49, 0x56, 0x86, 0x93, 0xA8)


@pytest.mark.plan("smoke", "eol")
@pytest.mark.requirement("VBR-ack")
def test_echo_is_acknowledged_every_time(vbr: Vbr, check: Checks) -> None:
    reply = vbr.send_raw(short(vbr.node, ECHO), "echo", expect_reply=True)
    check.equal("reply to ECHO", reply, ack(ECHO))

    slowest = 0.0
    for _ in range(30):
        vbr.echo()
        slowest = max(slowest, vbr.reply_seconds)
    check.record("slowest of 30 replies, adapter included", slowest * 1000, "ms", noisy=True)


@pytest.mark.requirement("VBR-ack")
@pytest.mark.parametrize(
    "command", [command for codes in CHOICES.values() for command in codes], ids=in_hex
)
def test_short_command_is_acknowledged(vbr: Vbr, bench: Bench, check: Checks, command: int) -> None:
    configure(vbr, bench, **UNUSUAL)

    for attempt in ("", " when repeated"):
        reply = vbr.send_raw(short(vbr.node, command), "short command", expect_reply=True)
        check.equal(f"reply to {command:02X}{attempt}", reply, ack(command))


@pytest.mark.requirement("VBR-ack")
@pytest.mark.parametrize("command", [*VALUE_SETTERS.values(), SET_NODE], ids=in_hex)
def test_extended_command_is_acknowledged(vbr: Vbr, check: Checks, command: int) -> None:
    frame = extended(vbr.node, command, vbr.node if command == SET_NODE else 3)

    for attempt in ("", " when repeated"):
        reply = vbr.send_raw(frame, "extended command", expect_reply=True)
        check.equal(f"reply to {command:02X}{attempt}", reply, ack(command))


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.requirement(requirement))
        for requirement, names in (("VBR-set-value", VALUE_SETTERS), ("VBR-set-choice", CHOICES))
        for name in names
    ],
)
def test_listed_frame_writes_its_setting(vbr: Vbr, bench: Bench, check: Checks, name: str) -> None:
    """The generated cases write through the driver. This sends the datasheet's own bytes."""
    if name in CHOICES:
        frames = {code: short(vbr.node, command) for command, code in CHOICES[name].items()}
    else:
        frames = {n: extended(vbr.node, VALUE_SETTERS[name], n) for n in (0, 1, HIGHEST[name])}
    configure(vbr, bench, **UNUSUAL)

    for code, frame in frames.items():
        reply = vbr.send_raw(frame, f"set {name}", expect_reply=True)
        check.equal(f"reply to {name} {code}", reply, ack(frame[3]))
        reply = vbr.send_raw(short(vbr.node, GETTERS[name]), f"get {name}", expect_reply=True)
        check.equal(f"reply to GET after {name} {code}", reply, bytes([0x40, code]))


@pytest.mark.requirement("VBR-always-ready")
@pytest.mark.parametrize("behaviour", CHOICES["behaviour"].values())
def test_commands_work_amid_alarms(vbr: Vbr, bench: Bench, check: Checks, behaviour: int) -> None:
    """At threshold 0, noise or gravity is a shock. These alarms stay off the bus."""
    settings = UNUSUAL | {"full_scale": 0, "threshold": 0, "duration": 0, "behaviour": behaviour}
    configure(vbr, bench, **settings)

    for _ in range(3):
        check_settings(vbr, check, "amid alarms", settings)
        vbr.read_acceleration()


@pytest.mark.requirement("VBR-get")
@pytest.mark.parametrize("command", DATA_BYTES, ids=in_hex)
def test_get_returns_its_data_and_changes_nothing(vbr: Vbr, check: Checks, command: int) -> None:
    write_settings(vbr, UNUSUAL)

    reply = vbr.send_raw(short(vbr.node, command), "get", expect_reply=True)

    check.equal(f"first byte of the reply to {command:02X}", reply[:1], b"\x40")
    check.equal(f"count of data bytes for {command:02X}", len(reply) - 1, DATA_BYTES[command])
    for name in (name for name, getter in GETTERS.items() if getter == command):
        check.equal(f"{name} in the reply", reply[1], UNUSUAL[name])
    check_settings(vbr, check, f"after {command:02X}", UNUSUAL)


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-reserved")
@pytest.mark.parametrize("command", [0x4D, 0x4E], ids=in_hex)
def test_reserved_command_gets_a_reply(vbr: Vbr, check: Checks, command: int) -> None:
    write_settings(vbr, UNUSUAL)

    reply = vbr.send_raw(short(vbr.node, command), "reserved", expect_reply=True)

    check.equal(f"first byte of the reply to {command:02X}", reply[:1], b"\x40")
    check.record("the rest", reply[1:])
    check_settings(vbr, check, f"after {command:02X}", UNUSUAL)


@pytest.mark.requirement("VBR-unknown-command")
@pytest.mark.parametrize("command", UNKNOWN_COMMANDS, ids=in_hex)
def test_unknown_command_is_ignored(vbr: Vbr, check: Checks, command: int) -> None:
    frames = short(vbr.node, command), extended(vbr.node, command, 1)

    check_ignored(vbr, check, f"unknown command {command:02X}", *frames)
