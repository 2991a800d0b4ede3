"""Words are counted from literal frames, and from nothing else on the bus."""

import random

import pytest

from hil.bench.coverage import protocol_coverage_of
from hil.links.frame import CanId, Frame
from hil.rig.loader import load_rig

UNITS = load_rig().units
ASK_MODE, MODE = "> 3E8 C0", "< 123 C0 01 00 00"
ASKED = "command C0 mode"


def counted(lines, unit="a2c"):
    coverage = protocol_coverage_of(UNITS[unit])
    for way, can_id, *data in map(str.split, lines):
        frame = Frame(CanId(int(can_id, 16), len(can_id) > 3), bytes.fromhex("".join(data)))
        coverage.on_frame(frame, sent=way == ">")
    return coverage.counts()


EXCHANGES = {
    "reply": ([ASK_MODE, MODE], [ASKED, "reply C0 mode"]),
    "heartbeat": ([MODE], ["message C0 periodic mode"]),
    "second answer": ([ASK_MODE, MODE, MODE], [ASKED, "reply C0 mode", "message C0 periodic mode"]),
    "sub-mode": (["> 3E8 40 02 04 A5"], ["command 40 02 04 set mode"]),
    "NAK": (["> 3E8 40 06 00", "< 123 FE 40 06 00 02"], ["NAK code 0x0002 mode"]),
    "NAK cut short": (["< 123 FE 40 06 02"], []),
    "alarm": (["< 123 EE 00 00 08"], ["message EE alarm"]),
    "wrong factory key": (["> 3E8 55 01 52 65 74 66 61 00"], []),
    "echo": (["> 3E8 E4", "< 3E8 E4"], ["command E4 bandwidth"]),
    "neighbour": (["> 44C E4", "< 124 E4 0F 00 01", "< 124 FE 7E 00 00 24"], []),
    "neighbour's heartbeat": ([ASK_MODE, "< 124 C0 01 00 00"], [ASKED]),
    "other format": (["> 000003E8 C0", "< 00000123 C0 01 00 00"], []),
    "new ID": (
        ["> 3E8 E5", "< 0A1B2C3D E5 00", MODE, "< 0A1B2C3D EE 00 01 00"],
        ["command E5 fft wait", "reply E5 fft wait", "message EE alarm"],
    ),
    "new filter": (
        ["> 3E8 69 01 02A5 01C1", "> 1C1 C0", "> 1C0 E5"],
        ["command 69 01 set filters", ASKED],
    ),
    "recovery": (
        ["> 7FF " + b"Recover1".hex(), "< 555 03 FF 01 23 03 E8 03 E9"],
        ["command Recover1", "reply 03 FF recovered filters"],
    ),
    "recovery unasked": (["< 123 03 FF 01 23 03 E8 03 E9"], []),
}


@pytest.mark.parametrize(("lines", "words"), EXCHANGES.values(), ids=EXCHANGES)
def test_exchange_counts_as(lines, words):
    assert [f"{word.kind} {word.name}" for word in counted(lines) if word.count] == words


def test_model_without_an_output_has_no_commands_that_switch_it():
    with_output, without = ({w.name for w in counted([], u)} for u in ("a2c", "a2c-companion"))

    assert {name[:8] for name in with_output - without} == {
        f"51 0{switch} 0{state}" for switch in (1, 4) for state in (0, 1)
    }


def test_only_the_six_codes_with_no_cause_are_untestable():
    codes = [int(word.name[:6], 16) for word in counted([]) if word.untestable]

    assert codes == [0x0B, 0x15, 0x22, 0x2D, 0x2E, 0x32]


def test_any_frames_count_as_listed_words_or_as_none():
    draw, coverage = random.Random(0), protocol_coverage_of(UNITS["a2c"])

    for _ in range(20_000):
        can_id = CanId(draw.choice([0x123, 0x3E8, 0x7FF]), draw.random() < 0.1)
        data = bytes(draw.randrange(draw.choice([3, 256])) for _ in range(draw.randrange(9)))
        frame = Frame(can_id, data, remote=draw.random() < 0.05)
        coverage.on_frame(frame, sent=draw.random() < 0.5)

    assert set() < set(coverage.seen) <= set(coverage.points())
