"""Bad frames get silence, framing bytes are legal data, and only one baud rate works."""

import functools
import operator
from collections.abc import Callable

import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import Vbr

from .datasheet import (
    CHOICES,
    ECHO,
    FRAMING_BYTES,
    GETTERS,
    SET_NODE,
    UNUSUAL,
    VALUE_SETTERS,
    ack,
    extended,
    in_hex,
    short,
)
from .steps import (
    check_ignored,
    check_recovers,
    check_settings,
    claim,
    free_node,
    move,
    read_settings,
    write_settings,
)

SET_THRESHOLD = VALUE_SETTERS["threshold"]
# Each would change a setting of UNUSUAL, so a sensor that obeys in silence is caught too.
FRAMES: dict[str, Callable[[int], bytes]] = {
    "short": lambda node: short(node, 0x91),
    "extended": lambda node: extended(node, SET_THRESHOLD, 77),
}
OTHER_CHECKSUMS: dict[str, Callable[[bytes], int]] = {
    "zero": lambda head: 0,
    "one-more": lambda head: sum(head) + 1,
    "negated": lambda head: -sum(head),
    "xor": lambda head: functools.reduce(operator.xor, head),
    "without-start": lambda head: sum(head[2:]),
    "misprinted": lambda head: sum(head) + 0x228 - 0x168,
}


def with_byte(frame: bytes, position: int, value: int) -> bytes:
    changed = bytearray(frame)
    changed[position] = value % 256
    return bytes(changed)


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-checksum")
@pytest.mark.parametrize("command", [*VALUE_SETTERS.values(), SET_NODE], ids=in_hex)
def test_wrong_checksum_is_ignored(vbr: Vbr, bench: Bench, check: Checks, command: int) -> None:
    value = free_node(vbr, bench) if command == SET_NODE else 3
    if command == SET_NODE:
        claim(vbr, bench, value)
        vbr.may_move_to(value)
    frame = extended(vbr.node, command, value)

    check_ignored(vbr, check, "a wrong checksum", with_byte(frame, 6, frame[6] - 1))


@pytest.mark.requirement("VBR-checksum")
def test_every_bit_of_the_checksum_counts(vbr: Vbr, check: Checks) -> None:
    frame = FRAMES["extended"](vbr.node)
    damaged = [with_byte(frame, 6, frame[6] ^ (1 << bit)) for bit in range(8)]

    check_ignored(vbr, check, "a checksum with one wrong bit", *damaged)


@pytest.mark.requirement("VBR-checksum")
@pytest.mark.parametrize("kind", OTHER_CHECKSUMS)
def test_other_kind_of_checksum_is_ignored(vbr: Vbr, check: Checks, kind: str) -> None:
    good = [extended(vbr.node, SET_THRESHOLD, value) for value in range(77, 99)]
    candidates = (with_byte(frame, 6, OTHER_CHECKSUMS[kind](frame[:6])) for frame in good)

    check_ignored(vbr, check, f"a checksum ({kind})", next(f for f in candidates if f not in good))


@pytest.mark.requirement("VBR-frame")
@pytest.mark.parametrize("syntax", FRAMES)
def test_wrong_end_byte_is_ignored(vbr: Vbr, check: Checks, syntax: str) -> None:
    frames = [with_byte(FRAMES[syntax](vbr.node), -1, end) for end in (0x00, 0x64, 0x66, 0xE5)]

    check_ignored(vbr, check, "a wrong end byte", *frames)


@pytest.mark.requirement("VBR-frame")
@pytest.mark.parametrize("position", [0, 1])
@pytest.mark.parametrize("syntax", FRAMES)
def test_wrong_start_byte_is_ignored(vbr: Vbr, check: Checks, syntax: str, position: int) -> None:
    good = FRAMES[syntax](vbr.node)
    frames = [with_byte(good, position, good[position] ^ bit) for bit in (0x01, 0x80)]
    if syntax == "extended":
        # Also with a checksum that fits, so that only the start byte is wrong.
        frames += [with_byte(frame, 6, sum(frame[:6])) for frame in frames]

    check_ignored(vbr, check, "a wrong start byte", *frames)


@pytest.mark.requirement("VBR-frame")
def test_noise_is_ignored(vbr: Vbr, check: Checks) -> None:
    noise = bytes([0xFF, 0x00, 0x65, 0x55, 0x74, 0xAA, 0x40, 0x28])

    check_ignored(vbr, check, "noise", noise, noise * 8)


@pytest.mark.requirement("VBR-frame")
@pytest.mark.parametrize(
    ("syntax", "length"),
    [("short", 1), ("short", 2), ("short", 4), ("extended", 4), ("extended", 6), ("extended", 7)],
)
def test_cut_frame_is_ignored(vbr: Vbr, check: Checks, syntax: str, length: int) -> None:
    write_settings(vbr, UNUSUAL)

    reply = vbr.send_raw(FRAMES[syntax](vbr.node)[:length], "a cut frame")

    check.equal("reply to a cut frame", reply, b"")
    check_recovers(vbr, check)
    check_settings(vbr, check, "after a cut frame", UNUSUAL)


@pytest.mark.requirement("VBR-frame")
@pytest.mark.parametrize("syntax", FRAMES)
def test_wrong_syntax_bit_is_ignored(vbr: Vbr, check: Checks, syntax: str) -> None:
    write_settings(vbr, UNUSUAL)
    frame = with_byte(FRAMES[syntax](vbr.node), 2, FRAMES[syntax](vbr.node)[2] ^ 0x80)
    if syntax == "extended":
        frame = with_byte(frame, 6, sum(frame[:6]))

    reply = vbr.send_raw(frame, "a wrong syntax bit")

    check.equal("reply to a frame whose syntax bit does not fit its length", reply, b"")
    check_recovers(vbr, check)
    check_settings(vbr, check, "after a wrong syntax bit", UNUSUAL)


@pytest.mark.requirement("VBR-strict-syntax", "VBR-ack")
def test_command_in_the_other_syntax(vbr: Vbr, check: Checks) -> None:
    """The sensor may obey such a frame, but then it must acknowledge it."""
    choices = [command for codes in CHOICES.values() for command in codes]
    frames = [extended(vbr.node, command, 0) for command in (ECHO, GETTERS["axis"], *choices)]
    frames += [short(vbr.node, command) for command in VALUE_SETTERS.values()]
    write_settings(vbr, UNUSUAL)

    answered = []
    for frame in frames:
        reply = vbr.send_raw(frame, "the other syntax")
        check_recovers(vbr, check)
        if reply:
            check.equal(f"first byte of the reply to {frame[3]:02X}", reply[:1], b"\x40")
            answered.append(frame)
            write_settings(vbr, UNUSUAL)
        else:
            check.equal(f"settings after an unanswered {frame[3]:02X}", read_settings(vbr), UNUSUAL)
    check.assumed("strict_syntax", not answered)


@pytest.mark.requirement("VBR-framing-bytes")
@pytest.mark.parametrize("value", FRAMING_BYTES, ids=in_hex)
@pytest.mark.parametrize("name", ["threshold", "duration"])
def test_framing_byte_as_value(vbr: Vbr, check: Checks, name: str, value: int) -> None:
    _check_accepted(vbr, check, name, value)


@pytest.mark.requirement("VBR-framing-bytes")
@pytest.mark.parametrize("checksum", [*FRAMING_BYTES[:4], 0x00], ids=in_hex)
def test_framing_byte_as_checksum(vbr: Vbr, bench: Bench, check: Checks, checksum: int) -> None:
    def value_at(node: int) -> int:
        return (checksum - extended(node, SET_THRESHOLD, 0)[6]) % 256

    nodes = [vbr.node, *(node for node in range(126, -1, -1) if node not in vbr.other_nodes())]
    move(vbr, bench, check, next(node for node in nodes if value_at(node) <= 127))

    _check_accepted(vbr, check, "threshold", value_at(vbr.node))


@pytest.mark.requirement("VBR-framing-bytes")
def test_start_bytes_inside_a_frame(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """At node 4, threshold 0x23 has the checksum 0x74."""
    move(vbr, bench, check, 4)

    _check_accepted(vbr, check, "threshold", 0x23)


@pytest.mark.requirement("VBR-framing-bytes")
@pytest.mark.parametrize("node", FRAMING_BYTES, ids=in_hex)
def test_framing_byte_as_node(vbr: Vbr, bench: Bench, check: Checks, node: int) -> None:
    move(vbr, bench, check, node)

    _check_accepted(vbr, check, "threshold", 77)


def _check_accepted(vbr: Vbr, check: Checks, name: str, value: int) -> None:
    vbr.set(name, value ^ 1)
    frame = extended(vbr.node, VALUE_SETTERS[name], value)
    reply = vbr.send_raw(frame, f"set {name} {value}", expect_reply=True)
    check.equal(f"reply to {frame.hex(' ').upper()}", reply, ack(VALUE_SETTERS[name]))
    check.equal(name, vbr.get(name), value)


@pytest.mark.requirement("VBR-baud-rate")
@pytest.mark.needs("alone", "baudrate")
@pytest.mark.parametrize("baudrate", [9600, 38400, 115200, "of-the-other-model"])
def test_wrong_baud_rate_gets_no_valid_reply(
    vbr: Vbr, bench: Bench, check: Checks, baudrate: int | str
) -> None:
    def answers_at(rate: int) -> bool:
        with vbr.link.at_baudrate(rate):
            # More than once, in case the sensor adapts to the first.
            replies = [vbr.send_raw(short(vbr.node, ECHO), "echo") for _ in range(2)]
        vbr.discard_input()
        return any(ack(ECHO) in reply for reply in replies)

    wrong = baudrate if isinstance(baudrate, int) else 57600 + 921600 - vbr.link.baudrate
    write_settings(vbr, UNUSUAL)

    is_answered = answers_at(wrong)

    if is_answered and answers_at(2400):
        bench.require("uart")  # It may be the port that ignores every rate.
    check.equal(f"ECHO answered at {wrong} baud", is_answered, False)
    check_recovers(vbr, check)
    check_settings(vbr, check, "after a wrong baud rate", UNUSUAL)
