"""Words are counted from the bytes alone, and only those that this unit has answered."""

import random

import pytest

from hil.devices.vbr.coverage import VbrCoverage
from hil.rig.loader import load_rig
from tests.support import SIM_RIG

ECHO, GET_OUTPUT, BURST = "23 74 00 28 65", "23 74 00 4B 65", "23 74 00 55 65"
SAMPLE = "40 00 3C 00 02 00 03"


@pytest.fixture(scope="module")
def unit():
    return load_rig(SIM_RIG).units["vbr1"]


def heard(unit, *exchanges, piece=3):
    coverage = VbrCoverage(unit)
    for request, reply in exchanges:
        coverage.on_bytes(bytes.fromhex(request), sent=True)
        data = bytes.fromhex(reply)
        for start in range(0, len(data), piece):
            coverage.on_bytes(data[start : start + piece], sent=False)
    return {word.name: word.count for word in coverage.counts() if word.count}


@pytest.mark.parametrize("piece", [1, 2, 10_000])
@pytest.mark.parametrize(
    ("request_", "reply", "words"),
    [
        (ECHO, "40 28", {"28 echo": 1}),
        (ECHO, f"{ECHO} 00 40 28", {"28 echo": 1}),
        (ECHO, "", {}),
        (ECHO, ECHO, {}),
        (ECHO, "40 29", {}),
        (ECHO, "40 28 FF", {}),
        (ECHO, "40 00 3C", {"alarm packet": 1}),
        (ECHO, "40 09 3C 40 28 40 00 3C", {"28 echo": 1, "alarm packet": 1}),
        ("23 74 09 28 65", "40 28", {}),
        ("23 74 00 28 66", "40 28", {}),
        ("23 74 00 52 65", "40 00 3C", {"52 get x": 1}),
        ("23 74 00 4D 65", "40", {"4D get model": 1}),
        ("23 74 00 4D 65", "40 09 3C", {}),
        (GET_OUTPUT, "40 05", {"4B get output": 1, "output 5": 1}),
        (GET_OUTPUT, "40 06", {"4B get output": 1}),
        pytest.param(BURST, SAMPLE * 1000, {"55 get burst": 1}, id="burst"),
        (BURST, SAMPLE, {}),
    ],
)
def test_one_exchange(unit, request_, reply, words, piece):
    assert heard(unit, (request_, reply), piece=piece) == words


def test_unit_is_followed_to_its_new_node_and_back(unit):
    there, back = ("23 74 80 70 00 01 88 65", "40 70"), ("23 74 81 70 00 00 88 65", "40 70")
    at_1 = ("23 74 01 28 65", "40 28")

    words = heard(unit, at_1, there, at_1, back, (ECHO, "40 28"), at_1)

    assert words == {"70 set node": 2, "28 echo": 2}


def test_samples_of_a_stream_are_neither_replies_nor_alarms(unit):
    exchanges = [("23 74 00 50 65", SAMPLE * 20), (ECHO, SAMPLE * 20), (BURST, SAMPLE * 1000)]

    assert heard(unit, *exchanges) == {"50 get continuous": 1}


def test_garbage_breaks_nothing_and_how_it_is_cut_changes_nothing(unit):
    draw = random.Random(0)

    def noise():
        return bytes(draw.choices(b"\x00\x23\x74\x65\x40\x3c\x28\x80", k=draw.randrange(9))).hex()

    requests = [f"23 74 00 {command:02X} 65" for command in range(256)]
    exchanges = [(draw.choice([*requests, noise()]), "40" + noise()) for _ in range(3000)]

    assert heard(unit, *exchanges, piece=1) == heard(unit, *exchanges, piece=99) != {}
