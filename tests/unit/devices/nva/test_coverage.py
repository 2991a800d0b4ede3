"""Words are counted from literal frames, and from nothing else on the bus."""

import random

import pytest

from hil.bench.coverage import protocol_coverage_of
from hil.links.frame import CanId, Frame
from hil.rig.loader import load_rig

UNIT = load_rig().units["nva"]
READ = "> 601 40 18 10 01 00 00 00 00"
ANSWER = "< 581 43 18 10 01 0D 01 00 00"
WRITE = "> 601 2B 13 61 00 02 00 00 00"


def heard(*lines):
    coverage = protocol_coverage_of(UNIT)
    for line in lines:
        way, can_id, *data = line.split()
        frame = Frame(CanId(int(can_id, 16), len(can_id) > 3), bytes.fromhex("".join(data)))
        coverage.on_frame(frame, sent=way == ">")
    return {f"{word.kind}: {word.name}" for word in coverage.counts() if word.count}


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([READ, ANSWER], {"object read: 1018/01", "SDO: expedited read"}),
        (
            [WRITE, "< 581 60 13 61 00 00 00 00 00"],
            {"object written: 6113/00", "SDO: expedited write", "source: y"},
        ),
        ([WRITE, "< 581 80 13 61 00 31 00 09 06"], {"abort: invalid value"}),
        (["< 081 FF FF 81 00 20 00 00 00"], {"EMCY code: FFFF", "error in 6503: eeprom"}),
        (["< 081 20 81 11 00 00 00 00 00"], {"EMCY code: 8120"}),
        (
            [
                "> 601 40 14 10 00 00 00 00 00",
                "< 581 43 14 10 00 A1 00 00 00",
                "< 0A1 20 81 11 00 00 00 00 00",
                "< 0A2 10 81 11 00 00 00 00 00",
            ],
            {"object read: 1014/00", "SDO: expedited read", "EMCY code: 8120"},
        ),
        (["> 000 02 00", "< 701 04"], {"NMT command: stop", "NMT state: stopped"}),
        (["> 080", "< 281 00 00 00 00 00 00 00 00"], {"message: SYNC", "message: PDO 2"}),
    ],
)
def test_frames_are_counted(lines, words):
    assert heard(*lines) == words


@pytest.mark.parametrize(
    "lines",
    [
        [READ],
        [ANSWER],
        [READ.replace(">", "<"), ANSWER],
        [READ, ANSWER.replace("581", "582")],
        [READ, ANSWER.replace("581", "00000581")],
        [READ, ANSWER.replace("18 10", "00 10")],
        [READ, ANSWER[:-3]],
        ["> 000 01 02", "< 702 05", "< 082 FF FF 81 00 20 00 00 00", "< 182 00"],
    ],
    ids=[
        "unanswered",
        "unasked",
        "echo",
        "other-node",
        "extended",
        "other-entry",
        "short",
        "others",
    ],
)
def test_other_traffic_counts_for_nothing(lines):
    assert heard(*lines) == set()


def test_garbage_raises_nothing_and_leaves_the_word_list_as_it_is():
    draw, coverage = random.Random(1), protocol_coverage_of(UNIT)
    words = coverage.points()

    for _ in range(5000):
        can_id = CanId(draw.choice([0, 0x80, 0x81, 0x181, 0x581, 0x601, 0x701, 0x7E4]))
        data = draw.randbytes(draw.choice([8, draw.randrange(9)]))
        frame = Frame(can_id, data, remote=draw.random() < 0.1)
        coverage.on_frame(frame, sent=draw.random() < 0.5)

    assert [(word.kind, word.name) for word in coverage.counts()] == words
    assert len(set(words)) == len(words)
