"""The promise, and the sweep of a cut through the save of a Python model."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from hil.bench.timed_cuts import CUTS
from hil.devicefile.table import table_of
from hil.errors import BadReply, InputError
from hil.qualify.qualify import try_defect, unproved
from hil.qualify.workers import load_models
from hil.record.record import Outcome, Verdict
from hil.rig.loader import load_rig
from hil.rig.spec import requirements_of
from hil.run.plans import NoCases
from hil.run.runner import run_quietly
from hil.run.session import RunOptions
from hil.sim.defects import defects_for
from hil.sim.instruments import Relay
from tests.runs.project.editing import replace_in
from tests.support import ROOT, SIM_RIG, SimulatedBench, hil

from .project import (
    DEVICE,
    EACH_WRITE,
    NODE,
    POWER,
    REQUIREMENT,
    RESET,
    SAVE,
    TWIN,
    figures,
    run,
    write_project,
)

CONSENT = {"allow": ["power_loss"], "flash_budget": 400}
NO_PROMISE = DEVICE | {"atomic_save": False}
PROMISE = {"atomic_save": True}
READ_ONLY = DEVICE | {"values": {"level": {"holding": 0}}, "actions": {}}


def promised_defects(spec):
    return [each.name for each in defects_for(spec.duts) if each.breaks.endswith("-atomic-save")]


def delay_the_relay(monkeypatch, seconds):
    switch = Relay.switch

    def late(relay, channel, powered):
        if powered:
            return switch(relay, channel, powered)
        for unit in relay._units(channel):
            unit.clock.call_at(unit.clock.now() + seconds, lambda u=unit: u.world.change(volts=0))
        return relay._clock.sleep(0.05)

    monkeypatch.setattr(Relay, "switch", late)


def test_without_a_promise_there_is_no_case_no_requirement_and_no_defect(tmp_path):
    rig = write_project(tmp_path, NO_PROMISE, **CONSENT)

    with pytest.raises(NoCases):
        run(rig)
    for spec in (load_rig(rig), load_rig(SIM_RIG)):
        assert not [name for name in requirements_of(spec.duts) if "atomic" in name]
        assert not promised_defects(spec)


@pytest.mark.parametrize(
    ("device", "profile"), [(DEVICE, PROMISE), (NO_PROMISE, PROMISE), (EACH_WRITE, None)]
)
def test_a_sound_model_passes_and_is_put_back(tmp_path, device, profile):
    record = run(write_project(tmp_path, device, profile=profile, **CONSENT))

    assert record.verdict is Verdict.PASS
    assert [case.requirements for case in record.cases] == [[REQUIREMENT]] * 3
    assert REQUIREMENT in record.requirements
    assert record.units[0].restored
    for found in map(figures, record.cases):
        old, new = (
            found[f"{end} cut that left the {kind} settings"]
            for end, kind in (("latest", "old"), ("earliest", "new"))
        )
        assert found["cuts"] == CUTS
        assert 0 < new - old <= 1
        assert found["latest cut"] > found["time allowed for the save"] / 2


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({}, "add `allow: [power_loss]`"),
        (CONSENT | {"power": None}, "give the unit a `power` relay"),
        (CONSENT | {"flash_budget": 30}, "raise the unit's `flash_budget` of 30 by at least 7"),
    ],
)
def test_a_rig_that_cannot_sweep_says_what_to_add_and_wears_nothing(tmp_path, keys, advice):
    record = run(write_project(tmp_path, **keys), SAVE)

    assert record.cases[0].outcome is Outcome.NOT_TESTED
    assert advice in record.cases[0].reason
    assert not any(unit.flash_writes for unit in record.units)


def test_a_late_relay_is_switched_before_the_request(tmp_path, monkeypatch):
    delay_the_relay(monkeypatch, 0.08)
    rig = write_project(tmp_path, **CONSENT)

    [sound], [torn] = run(rig, SAVE).cases, run(rig, SAVE, defects=["cut-save-tears"]).cases

    assert sound.outcome is Outcome.PASSED
    assert -80 < figures(sound)["earliest cut that left the new settings"] < -70
    assert torn.outcome is Outcome.FAILED
    assert "ms before the request for a save" in torn.reason


def test_a_sweep_that_never_comes_before_the_save_does_not_pass(tmp_path, monkeypatch):
    delay_the_relay(monkeypatch, 0.33)

    [case] = run(write_project(tmp_path, power=POWER | {"off_seconds": 0.3}, **CONSENT), SAVE).cases

    assert case.outcome is Outcome.NOT_TESTED
    assert "from -300 to 0 ms after the request all left the new settings" in case.reason


@pytest.mark.parametrize(
    ("device", "defect", "case", "found"),
    [
        (DEVICE, "save-erases-first", SAVE, "the defaults"),
        (DEVICE, "factory-reset-tears", RESET, "a mix"),
        (DEVICE, "node-is-saved-last", NODE, "a mix"),
        (EACH_WRITE, "save-erases-first", SAVE, "the defaults"),
        (EACH_WRITE, "node-is-erased-first", NODE, "node 1)"),
    ],
)
def test_each_case_catches_a_seeded_defect(tmp_path, device, defect, case, found):
    record = run(write_project(tmp_path, device, **CONSENT), case, defects=[f"cut-{defect}"])

    assert record.cases[0].outcome is Outcome.FAILED
    assert found in record.cases[0].reason
    assert record.units[0].restored


def test_the_manuals_own_case_passes_and_can_fail(tmp_path):
    page = (ROOT / "docs" / "reference" / "writing-cases.md").read_text(encoding="utf-8")
    [source] = re.findall(r"```python\n(from hil.bench import Save.*?)```", page, re.DOTALL)
    (path := tmp_path / "test_own_power_loss.py").write_text(source)
    spec = load_rig(write_project(tmp_path, **CONSENT))

    sound, faulty = (
        run_quietly(spec, RunOptions(pytest_arguments=[str(path)], defects=defects)).verdict
        for defects in ([], ["cut-save-erases-first"])
    )

    assert (sound, faulty) == (Verdict.PASS, Verdict.FAIL)


def test_a_reply_that_follows_noise_does_not_pass_for_the_next_nodes(tmp_path, monkeypatch):
    device = SimulatedBench(write_project(tmp_path)).bench("unit").driver
    device.guard.before_move(node=9)
    probe, heard = device.probe, [None, BadReply("the noise of a start")]

    def probe_with_a_late_reply():
        if not heard:
            probe()
        elif error := heard.pop():
            raise error

    monkeypatch.setattr(device, "probe", probe_with_a_late_reply)

    device.find()

    assert device.node == 1


def test_a_table_in_python_makes_the_promise_and_gets_its_defects(tmp_path, monkeypatch, command):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/runs/project/gauge_project", tmp_path / "p"))
    replace_in(Path("gauge/datasheet.py"), "refusal=3,", "refusal=3, atomic_save=True,")
    replace_in(Path("rig.yaml"), "node: 5,", "node: 5, allow: [power_loss], flash_budget: 200,")

    sound = command("hil", "run", "--", "-k", "power_loss")
    torn = command("hil", "run", "--defect", "gauge-save-tears", "--", "-k", "power_loss")

    assert (sound.code, "3 passed" in sound.text) == (0, True), sound.text
    assert (torn.code, "GAUGE-atomic-save" in torn.text) == (1, True), torn.text


def test_qualify_needs_no_consent_for_the_model_of_a_twin(tmp_path):
    profile = PROMISE | {"save_ms": 500}
    spec = load_models(write_project(tmp_path, NO_PROMISE, twin=TWIN, profile=profile))

    trial = try_defect(spec, "cut-save-tears", seed=0)

    assert (trial.breaks, trial.escapes) == (REQUIREMENT, [])
    assert unproved(spec.duts) == []


def test_a_promise_with_nothing_to_save_is_refused(tmp_path):
    with pytest.raises(InputError, match="atomic_save: the file has no setting that the unit"):
        load_rig(write_project(tmp_path, READ_ONLY))
    with pytest.raises(InputError, match="atomic_save: a cut has no settings that it saves"):
        load_rig(write_project(tmp_path, READ_ONLY | {"atomic_save": False}, profile=PROMISE))
    table = table_of(load_rig(write_project(tmp_path)).duts[0].description)
    with pytest.raises(ValueError, match="`atomic_save` needs `save` or `saves_each_write`"):
        replace(table, save=None)


def canopen_unit(**profile):
    permissions = ["power_loss", "store", "nmt", "write_communication", "write_application"]
    unit = {"model": "canopen", "eds": str(ROOT / "rigs" / "example.dcf"), "link": "can0"}
    return unit | {"power": POWER, "allow": permissions, "profile": PROMISE | profile}


def bundled_rig(folder, duts=None):
    """The bundled rig with a promise for each unit, or with other units."""
    rig = yaml.safe_load(SIM_RIG.read_text())
    for unit in rig["duts"].values():
        unit["profile"] = unit["profile"] | PROMISE
        unit |= CONSENT
    if duts:
        rig |= {"duts": duts, "companions": {}}
    (folder / "rig.yaml").write_text(yaml.safe_dump(rig))
    return folder / "rig.yaml"


def test_a_promise_that_the_suite_has_no_case_for_is_refused(tmp_path):
    rig = bundled_rig(tmp_path, {"node": canopen_unit(leave_alone=["1010"])})

    with pytest.raises(InputError, match="'node' has `atomic_save: true`, and its suite has no"):
        run(rig)


@pytest.mark.slow
def test_workers_refuse_such_a_promise_too(tmp_path):
    vbr = {"model": "vbr1", "link": "rs485"}
    rig = bundled_rig(tmp_path, {"node": canopen_unit(leave_alone=["1010"]), "vbr": vbr})

    done = hil("run", "--rig", rig, "--plan", "smoke", "--jobs", 2, cwd=tmp_path)

    assert (done.returncode, "has `atomic_save: true`" in done.stderr) == (2, True), done.stdout


def test_any_canopen_node_gets_the_cases(tmp_path):
    record = run(bundled_rig(tmp_path, {"node": canopen_unit()}))

    assert [case.outcome for case in record.cases] == [Outcome.PASSED] * 2


@pytest.mark.slow
@pytest.mark.parametrize(("dut", "count"), [("vbr1", 3), ("a2c", 2), ("nva", 3)])
def test_a_bundled_family_passes_and_its_defect_is_caught(tmp_path, dut, count):
    rig = bundled_rig(tmp_path)
    spec = load_rig(rig)
    [defect] = [d for d in defects_for([spec.units[dut]]) if d.needs_promise]

    record = run(rig, duts=[dut])

    assert [case.outcome for case in record.cases] == [Outcome.PASSED] * count
    assert try_defect(spec, defect.name, 0, [dut]).escapes == []
    assert unproved([spec.units[dut]]) == []
