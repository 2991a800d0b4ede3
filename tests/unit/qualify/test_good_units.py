"""The harness that looks for false rejects must be able to find one."""

from dataclasses import replace

import pytest

from hil.devices.vbr.sim.defects.settings import SaveForgetsDuration
from hil.errors import InputError
from hil.qualify import good_units
from hil.qualify.qualify import try_defect, unproved
from hil.record.record import Measurement
from hil.rig.loader import load_rig
from hil.sim import variants
from hil.sim.variants import Variant, find_variants
from tests.support import MINIMAL_RIG, run_json
from tests.unit.reporting.records import make_case, make_run


def offer(monkeypatch, *rows):
    found = [Variant(name, "vbr", SaveForgetsDuration, topic, {}) for name, topic in rows]
    monkeypatch.setattr(variants, "variants_of", lambda family: found * (family.name == "vbr"))


def test_unit_that_fails_is_a_reject_and_its_run_is_kept(monkeypatch, tmp_path):
    offer(monkeypatch, ("vbr-forgetful", "saving"))
    spec = load_rig(MINIMAL_RIG, simulate=True)

    unit = good_units.try_good_unit(spec, "shock", 4, ["vbr-forgetful"], tmp_path)

    assert any("test_saved_settings_are_loaded" in reject for reject in unit.rejects)
    record = run_json(tmp_path / "shock-seed-4")
    assert (record["verdict"], record["variants"]) == ("FAIL", ["vbr-forgetful"])


def test_seeds_draw_unpinned_shuffled_runs_on_rigs_that_differ(monkeypatch):
    offer(monkeypatch, ("vbr-a", "one"), ("vbr-b", "one"), ("vbr-c", "other"))
    runs = []
    monkeypatch.setattr(good_units, "run_quietly", lambda *run: runs.append(run) or make_run([]))
    spec = load_rig()

    for seed in [*range(40), 0]:
        good_units.try_good_unit(spec, "vbr1", seed)

    assert (runs[0][0].instruments, runs[0][1]) == (runs[-1][0].instruments, runs[-1][1])
    assert all(options.shuffle for _, options in runs)
    assert not any(rig.units["vbr1"].profile.model_fields_set for rig, _ in runs)
    drawn = {" ".join(options.variants).replace("vbr-", "") for _, options in runs}
    assert drawn == {"", "a", "b", "c", "a c", "b c"}
    assert {bool(rig.units["vbr1"].entry.meters) for rig, _ in runs} == {True, False}
    accuracy = spec.instruments["meter"].accuracy_volts
    factors = {rig.instruments["meter"].accuracy_volts / accuracy for rig, _ in runs}
    assert factors == {1, 2, 4, 8}


def test_two_readings_of_one_point_are_refused(monkeypatch):
    offer(monkeypatch, ("vbr-a", "one"), ("vbr-b", "one"))

    with pytest.raises(InputError, match="vbr-a and vbr-b rule each other out"):
        find_variants(["vbr-a", "vbr-b"], load_rig().duts)


def test_stated_requirement_without_a_defect_is_found():
    unit = load_rig().units["vbr1"]
    known = unit.family.requirements
    added = {
        basis: known["VBR-save"].model_copy(update={"id": basis, "basis": basis})
        for basis in ("stated", "assumed")
    }
    wider = replace(unit, family=replace(unit.family, requirements=known | added))

    assert [row.id for row in unproved([wider])] == ["stated"]


def test_defect_of_a_stated_requirement_must_fail_with_nothing_pinned():
    spec, name = load_rig(), "vbr-echo-takes-any-syntax"
    unit = spec.units["vbr1"]
    known = unit.family.requirements
    stated = known["VBR-strict-syntax"].model_copy(update={"basis": "stated"})
    family = replace(unit.family, requirements=known | {stated.id: stated})
    stricter = replace(spec, units=spec.units | {"vbr1": replace(unit, family=family)})

    assert try_defect(spec, name, 0, ["vbr1"]).escapes == []
    [escape] = try_defect(stricter, name, 0, ["vbr1"]).escapes
    assert escape.startswith("with nothing pinned, vbr1: ")


def test_bundled_case_that_judges_nothing_is_a_reject(monkeypatch):
    def case(name, requirement, result):
        entry = Measurement(name="x", value=1, result=result)
        return make_case(name, requirements=[requirement], measurements=[entry])

    cases = [
        case("test_idle", "VBR-save", "recorded"),
        case("test_judging", "VBR-save", "passed"),
        case("test_own", "MINE-1", "recorded"),
    ]
    monkeypatch.setattr(good_units, "run_quietly", lambda *_: make_run(cases))

    [reject] = good_units.try_good_unit(load_rig(), "vbr1", 0).rejects

    assert reject.endswith("test_idle: it passed, and judged nothing")
