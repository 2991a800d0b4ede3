"""The names of parameters in ids, and what must go on working with the plain ids."""

import random

import pytest

from hil.dut.former_ids import FormerId
from hil.record.record import CaseRecord, Finding, Outcome
from hil.run.case_names import with_names, with_one_name
from hil.run.waivers import Waiver, _names


@pytest.mark.parametrize(
    ("text", "values", "named"),
    [
        ("3-127-127", {"scale": 3, "level": 127, "steps": 127}, "scale:3-level:127-steps:127"),
        ("-20", {"celsius": -20}, "celsius:-20"),
        ("x--0.5-True", {"axis": "x", "g": -0.5, "is_on": True}, "x-g:-0.5-is_on:True"),
        ("2g-100", {"scale": 0, "level": 100}, "2g-level:100"),
        ("0x4D", {"command": 0x4D}, "command:0x4D"),
        ("1-0A 00", {"task": 1, "request": "0A 00"}, "task:1-request:0A_00"),
        ("4-20mA", {"output": object()}, "4-20mA"),
        ("6320-00", {"address": object()}, "6320-00"),
        ("OFF", {"state": 0}, "OFF"),
        ("a-", {"text": "a-"}, "a-"),
    ],
)
def test_bare_numbers_get_their_names(text, values, named):
    assert with_names(text, values) == named


def test_one_name_serves_each_number():
    assert with_one_name("power-cycle-85", "node") == "power-cycle-node:85"


def test_naming_only_adds_names():
    draw = random.Random(1)
    for _ in range(500):
        row = draw.choices([0, 1, -1, 16, 10, 0.5, -2.0, True, None, "x", "-z", "1", "a-b"], k=3)
        text = "-".join(map(str, row))

        named = with_names(text, dict(zip("pqr", row, strict=True)))

        assert named.replace("p:", "").replace("q:", "").replace("r:", "") == text


NAMED, PLAIN = "vbr/test_a.py::test_it[u-level:5-hold:2]", "vbr/test_a.py::test_it[u-5-2]"


@pytest.mark.parametrize(
    ("pattern", "is_named"),
    [
        (PLAIN, True),
        (NAMED, True),
        ("test_it[*-5-*]", True),
        ("test_it[*-level:5-*]", True),
        ("test_it[*-level:6-*]", False),
        ("test_it", True),
        ("*level*", False),
    ],
)
def test_waiver_names_a_case_by_either_id_and_covers_no_more_than_it_did(pattern, is_named):
    case = CaseRecord(id=NAMED, plain_id=PLAIN, dut="u", outcome=Outcome.FAILED)
    waiver = Waiver(line=1, case=pattern, model=("m",), firmware=("any",), reason="known")

    assert _names(waiver, case, "m", Finding(outcome=Outcome.FAILED, text="no")) == is_named


@pytest.mark.parametrize("parameters", ["5-2", "level:5-hold:2"])
def test_former_id_leads_to_either_id(parameters):
    row = FormerId("vbr/test_a.py::test_old[7]", f"vbr/test_a.py::test_it[{parameters}]")

    assert row.old_ids(NAMED, "u", PLAIN) == ["vbr/test_a.py::test_old[u-7]"]


def test_renamed_function_keeps_its_plain_parameters():
    row = FormerId("vbr/test_a.py::test_old", "vbr/test_a.py::test_it")

    assert row.is_former("vbr/test_a.py::test_old[u-5-2]", "u", NAMED, "u", PLAIN)


@pytest.mark.parametrize(("text", "is_named"), [("hold is 3", True), ("period is 3", False)])
def test_waiver_of_one_merged_requirement_covers_only_its_failures(monkeypatch, text, is_named):
    rows = [
        FormerId(f"a/test_a.py::test_{name}", "vbr/test_a.py::test_it", name, requirements=(name,))
        for name in ("hold", "period")
    ]
    monkeypatch.setattr("hil.dut.registry.former_ids", lambda family: rows)
    case = CaseRecord(id=NAMED, dut="u", outcome=Outcome.FAILED, requirements=["hold", "period"])
    waiver = Waiver(line=1, requirement="hold", model=("vbr1",), firmware=("any",), reason="known")

    assert _names(waiver, case, "vbr1", Finding(outcome=Outcome.FAILED, text=text)) == is_named
