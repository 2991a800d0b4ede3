"""A known deviation shows in the random sequences too. Its waiver covers it there, and no more."""

import pytest

from hil.devices.vbr.device import VBR
from hil.record.record import Outcome
from hil.sim.defects import defects_of
from tests.support import SIM_RIG, reasons, run_suite
from tests.unit.run.test_waivers import write

FIRMWARE = {each.name.removeprefix("vbr-"): each.firmware for each in defects_of(VBR)}
SAVE = {"requirement": "VBR-save"}
FORGETS, NEEDS_AN_ORDER = "save-forgets-duration", "save-after-a-refusal-is-lost"


@pytest.fixture
def run(monkeypatch, tmp_path):
    def sequences(defects, waiver):
        firmware = type("Faulty", tuple(FIRMWARE[name] for name in defects), {})
        options = {"duts": ["vbr1"], "firmware": firmware, "waivers": write(tmp_path, waiver)}
        return run_suite(monkeypatch, SIM_RIG, "-k", "random_sequence", **options)[0]

    return sequences


@pytest.mark.parametrize(
    ("defect", "waiver"),
    [
        (FORGETS, SAVE),
        (FORGETS, SAVE | {"failure": "duration"}),
        (FORGETS, {"case": "test_saved_settings_are_loaded"}),
        (FORGETS, {"case": "vbr/test_memory.py::*"}),
        ("recall-skips-behaviour", {"requirement": "VBR-recall"}),
        ("axis-saves-itself", {"requirement": "VBR-unsaved"}),
        ("factory-threshold-is-hex-20", {"requirement": "VBR-factory-*"}),
    ],
)
def test_waiver_of_a_deviation_covers_it_in_the_sequences(run, defect, waiver):
    record = run([defect], waiver)

    assert record.verdict == "PASS", reasons(record, Outcome.FAILED)
    assert record.waivers.waivers[0].use.status == "applied"
    for case in record.cases:
        assert case.measurements[-1].name == "steps"


@pytest.mark.parametrize(
    ("defect", "waiver"),
    [
        (FORGETS, SAVE | {"failure": "threshold"}),
        (FORGETS, SAVE | {"expires": "2020-01-01"}),
        (FORGETS, SAVE | {"firmware": "9.9"}),
        (FORGETS, {"requirement": "VBR-unsaved"}),
        (FORGETS, {"case": "test_setting_is_read_back"}),
        (FORGETS, {"case": "test_value_beyond_the_range_is_refused"}),
        (FORGETS, {"requirement": "VBR-factory-*"}),
        ("recall-skips-behaviour", {"requirement": "VBR-power-on"}),
        ("factory-threshold-is-hex-20", SAVE),
        (NEEDS_AN_ORDER, {"requirement": "VBR-unsaved"}),
    ],
)
@pytest.mark.slow
def test_waiver_of_something_else_covers_nothing_there(run, defect, waiver):
    assert run([defect], waiver).verdict == "FAIL"


@pytest.mark.parametrize(
    ("defects", "waiver", "step"),
    [
        ([NEEDS_AN_ORDER, FORGETS], SAVE | {"failure": "duration"}, "write_refused"),
        ([FORGETS, "duration-takes-128"], {"case": "test_value_beyond*"}, "save"),
    ],
)
def test_second_fault_still_fails_and_is_the_one_that_is_shrunk(run, defects, waiver, step):
    record = run(defects, waiver)

    failures = reasons(record, Outcome.FAILED).values()
    assert failures
    for reason in failures:
        assert "The shortest sequence" in reason
        assert f"settings_model.{step}(" in reason
