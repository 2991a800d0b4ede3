"""Generated cases, on a user's own family, with simulators that do and do not use the kit."""

import re
import shutil
from pathlib import Path

import pytest

from tests.support import ROOT, run_json

from .editing import append_to, replace_in

pytestmark = pytest.mark.slow

GAUGE = Path(__file__).with_name("gauge_project")
RIG, CASES = Path("rig.yaml"), Path("gauge/cases/test_generated.py")
DATASHEET, DEVICE, DRIVER = (Path(f"gauge/{name}.py") for name in ("datasheet", "device", "driver"))
POWER = ", power: {instrument: relays, channel: 1}"
PINNED = " profile: {node_change: after_restart},"
NEIGHBOUR = "  other: {model: gauge-1, link: bus, node: 1%s}\n"


@pytest.fixture
def gauge(tmp_path, monkeypatch):
    """The project, with the simulator that is made from its table."""
    monkeypatch.chdir(shutil.copytree(GAUGE, tmp_path / "project"))


@pytest.fixture
def by_hand(gauge):
    """The project, with a simulator that is not at its factory settings."""
    modules = '"gauge.by_hand:GaugeFirmware", variants="gauge.by_hand"'
    replace_in(DEVICE, '"gauge.simulator:GaugeFirmware"', modules)


@pytest.fixture
def run(command):
    def cases(*arguments):
        shutil.rmtree("out", ignore_errors=True)
        done = command("hil", "run", "--out", "out", *arguments)
        assert Path("out/run.json").exists(), done.text
        return {case["id"].partition("::")[2]: case for case in run_json(Path("out"))["cases"]}

    return cases


def reasons(cases, *outcomes):
    return {name: case["reason"] for name, case in cases.items() if case["outcome"] in outcomes}


def use_can():
    replace_in(DATASHEET, '"serial"', '"can"')
    replace_in(DATASHEET, "[9600, 19200, 115200]", "[125000, 250000, 500000]")
    link = "type: can, interface: slcan, channel: none, bitrate: 125000"
    replace_in(RIG, "type: serial, port: none", link)


def qualifies(command):
    done = command("hil", "qualify", "--seeds", 0, "--jobs", 1)
    assert done.code == 0, done.text
    return done.text


@pytest.mark.parametrize("link", ["serial", "can"])
def test_each_generated_requirement_has_a_defect_that_is_caught(gauge, command, link):
    if link == "can":
        use_can()

    said = qualifies(command)

    assert "requirements 24 of 24" in said
    assert "24 of 24 defects are caught" in said


def test_faults_that_are_written_by_hand_are_caught(by_hand, command):
    assert "28 of 28 defects are caught" in qualifies(command)


@pytest.mark.parametrize(
    "changes",
    [
        [("save=Gauge.save", "saves_each_write=True"), ('FromProfile("node_change")', '"at_once"')],
        [("(Gauge.factory_reset)", "(Gauge.factory_reset, saves=False, resets_all=True)")],
        [("(Gauge.factory_reset)", '(Gauge.factory_reset, then="reboot")')],
        [("    refusal=3,\n", ""), ('applies="at_once"', 'applies="after_save"')],
    ],
    ids=["saves-each-write", "reset-is-not-saved", "reset-needs-a-restart", "no-refusal"],
)
def test_other_kinds_of_device_qualify(gauge, command, changes):
    for old, new in changes:
        replace_in(DATASHEET, old, new)

    assert "every stated requirement has one" in qualifies(command)


@pytest.mark.parametrize("variant", ["moves-at-once", "moves-after-a-save"])
def test_another_reading_of_an_open_point_fails_only_if_it_is_pinned(by_hand, run, variant):
    arguments = ["--variant", f"gauge-{variant}", "--", "-k", "node"]
    timing = "test_when_a_new_node_applies[probe]"
    assert timing in reasons(run(*arguments), "failed")
    replace_in(RIG, PINNED, "")

    doubts = reasons(run(*arguments), "failed", "error", "not_tested")

    assert list(doubts) == [timing]
    assert "pin `node_change: a" in doubts[timing]


def test_default_that_the_table_omits_fails_no_unit(by_hand, run):
    arguments = [
        "--variant",
        "gauge-reset-keeps-the-window",
        "--",
        "-k",
        "factory or random_sequence",
    ]
    assert {case["outcome"] for case in run(*arguments).values()} == {"passed"}

    replace_in(DATASHEET, "(Gauge.factory_reset)", "(Gauge.factory_reset, resets_all=True)")

    failures = reasons(run(*arguments), "failed")
    assert (
        "window after a factory reset" in failures["test_factory_reset_gives_the_defaults[probe]"]
    )


def test_assumed_refusal_code_is_not_tested_until_it_is_pinned(by_hand, run):
    replace_in(DEVICE, "(Profile):\n", "(Profile):\n    has_code_3: bool = True\n")
    replace_in(DATASHEET, "holds=Span(0, 255)", 'refuses=[2], assumes={"refusal": "has_code_3"}')
    arguments = ["--defect", "gauge-wrong-error-code", "--", "-k", "refused and unit"]
    assert [case["outcome"] for case in run(*arguments).values()] == ["not_tested"]

    replace_in(RIG, "profile: {", "profile: {has_code_3: true, ")

    [reason] = reasons(run(*arguments), "failed").values()
    assert reason == "reply to unit 2: error 0x02, expected error 0x03"


def test_without_a_relay_only_what_needs_one_is_not_tested(by_hand, run):
    replace_in(RIG, POWER, "")

    cases = run()

    doubts = reasons(cases, "failed", "error", "not_tested")
    assert sorted(doubts) == sorted(name for name in cases if "power-cycle" in name)
    assert set(doubts.values()) == {"needs power control: give the unit a `power` relay"}


@pytest.mark.parametrize("has_relay", [True, False])
def test_neighbour_at_the_factory_node_is_switched_off_or_named(by_hand, run, has_relay):
    append_to(RIG, "companions:\n" + NEIGHBOUR % (POWER.replace("1", "2") * has_relay))

    cases = run("--", "-k", "node or rate or factory or random_sequence")

    assert reasons(cases, "failed", "error") == {}
    doubts = reasons(cases, "not_tested")
    assert ("test_unit_moves_to_a_new_node[probe-node:1]" in doubts) != has_relay
    assert [text for text in doubts.values() if has_relay or "link to itself" not in text] == []
    assert cases["test_unit_moves_to_a_new_node[probe-node:247]"]["outcome"] == "passed"


def test_spent_flash_budget_fails_no_unit(by_hand, run):
    replace_in(RIG, POWER, f"{POWER}, flash_budget: 3")

    cases = run("--", "-k", "random_sequence")

    assert [case["outcome"] for case in cases.values()] == ["not_tested"] * 2
    assert run_json(Path("out"))["units"][0]["flash_writes"] <= 3


@pytest.mark.parametrize(
    ("defect", "methods"),
    [
        ("refusal-is-saved-with-the-next-save", ["write_refused", "save", "restart"]),
        ("refusal-undoes-a-reset", ["write", "factory_reset", "write_refused"]),
    ],
)
def test_only_a_sequence_finds_it_and_its_shortest_form_can_be_pasted(
    by_hand, run, defect, methods
):
    seeded = ["--defect", f"gauge-{defect}"]
    failures = reasons(run(*seeded), "failed", "error")
    assert {name.partition("[")[0] for name in failures} == {"test_random_sequence"}
    _, _, case = next(iter(failures.values())).partition("below the call of generate_cases:\n")
    assert re.findall(r"settings_model\.(\w+)", case) == methods

    append_to(CASES, f"\n\n{case}\n")

    only = ["--", "-k", "failing_sequence"]
    assert [case["outcome"] for case in run(*seeded, *only).values()] == ["failed"]
    assert [case["outcome"] for case in run(*only).values()] == ["passed"]


def test_run_prints_the_shortest_sequence(by_hand, command):
    seeded = ["--defect", "gauge-offset-loses-its-sign"]

    done = command("hil", "run", *seeded, "--", "-k", "random_sequence and seed1")

    case = r"def test_failing_sequence\(gauge, settings_model\):\n"
    assert re.search(rf"\n{case}    settings_model.write\('offset', -[\d.]+\)\n\n", done.text)


def test_sequence_that_cannot_be_tried_again_is_given_up_to_its_failure(by_hand, run, monkeypatch):
    monkeypatch.setattr("hil.run.case.Case.fails_afresh", lambda *_: False)

    cases = run("--defect", "gauge-offset-loses-its-sign", "--", "-k", "random_sequence")

    reason = next(iter(reasons(cases, "failed").values()))
    assert "The steps so far" in reason
    assert re.search(r"write\('offset', -[\d.]+\)$", reason)


def test_examples_of_the_manual_work(gauge, run):
    page = (ROOT / "docs" / "reference" / "generated-cases.md").read_text(encoding="utf-8")
    table, sequence, former_ids = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    methods = "".join(
        f"Gauge.{name} = lambda g: g.get('{register}')\n"
        f"Gauge.set_{name} = lambda g, value: g.set('{register}', value)\n"
        for name, register in (("limit", "high"), ("unit", "unit"))
    )
    methods += "Gauge.set_node = lambda g, node: g.set('node', node)\n"
    append_to(DRIVER, f"{methods}Gauge.recall, Gauge.talk_to = Gauge.reboot, Gauge.use_node")
    Path("gauge/manual.py").write_text(f"{table}from hil.kit.device import FormerId\n{former_ids}")
    replace_in(CASES, "..datasheet", "..manual")
    append_to(CASES, sequence)

    cases = run("--", "-k", "failing_sequence or node or refused")

    assert len(cases) > 10
    assert reasons(cases, "failed", "error", "not_tested") == {}
