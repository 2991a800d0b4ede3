"""The product's cases, on simulated sensors that are good in different ways."""

import time

import pytest

from hil.devices.vbr.device import VBR
from hil.devices.vbr.protocol import FullScale, Interrupt, Output, Settings
from hil.devices.vbr.sim.firmware import VbrFirmware
from hil.dut import registry
from hil.record.record import Outcome, Verdict
from hil.sim.defects import defects_of
from tests.support import MINIMAL_RIG, SIM_RIG, reasons, run_suite, unit, write_rig

BAD = (Outcome.FAILED, Outcome.ERROR)
FOUND = {"full_scale": FullScale.G16, "output": Output.MA_0_24, "interrupt": Interrupt.BOTH}


def variant(**profile):
    """A sensor that reads the datasheet's gaps its own way, and is not at factory settings."""

    class Variant(VbrFirmware):
        def __init__(self, unit, *rest):
            super().__init__(unit, *rest)
            self.profile = self.profile.model_copy(update=profile)
            self.sample_rate = self.profile.sample_rate_hz * self.clock_error
            self.flash = Settings(node=unit.node, **FOUND)

    return Variant


@pytest.mark.slow
def test_release_plan_passes_in_random_order_and_covers_every_requirement(monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: pytest.fail("a wait on the wall clock"))

    record, units = run_suite(
        monkeypatch,
        SIM_RIG,
        duts=["vbr1", "vbr2"],
        seed=3,
        shuffle=True,
        firmware=variant(),
    )

    assert reasons(record, *BAD, Outcome.NOT_TESTED) == {}
    files = [case.file for case in record.cases_of("vbr1")]
    assert files != sorted(files)
    testable = {name for name, row in VBR.requirements.items() if row.basis != "untestable"}
    for name in ("vbr1", "vbr2"):
        assert {r for case in record.cases_of(name) for r in case.requirements} == testable
        assert units[name].ram == units[name].flash == Settings(units[name].unit.node, **FOUND)
    assert [case.id for case in record.cases if not case.measurements] == []


@pytest.mark.parametrize("family", registry.families().values(), ids=lambda family: family.name)
def test_every_testable_requirement_has_a_defect(family):
    testable = {name for name, row in family.requirements.items() if row.basis != "untestable"}

    assert {defect.breaks for defect in defects_of(family)} <= testable
    assert {defect.breaks for each in family.lineage for defect in defects_of(each)} >= testable


@pytest.mark.slow
def test_same_seed_gives_the_same_run_and_another_seed_does_not(monkeypatch):
    def run(seed):
        record, _ = run_suite(monkeypatch, SIM_RIG, plan="smoke", duts=["vbr1", "a2c"], seed=seed)
        return record.bench_seconds, [(case.model_dump(), case.trace) for case in record.cases]

    assert run(1) == run(1) != run(2)


@pytest.mark.parametrize(
    ("dut", "profile"),
    [
        (
            "vbr1",
            {
                "counts_per_g": (1000,) * 4,
                "stream_layout": "single_header",
                "comparator_ignores_gravity": False,
                "node_change": "after_restart",
                "output_5_min_ma": 4,
                "strict_syntax": False,
                "burst_rate_hz": 700,
            },
        ),
        (
            "vbr2",
            {
                "readings_include_gravity": False,
                "sample_rate_hz": 400,
                "burst_rate_hz": 400,
                "duration_step_ms": 2.5,
                "node_change": "after_save",
            },
        ),
    ],
)
@pytest.mark.slow
def test_other_readings_of_the_gaps_are_never_failed(monkeypatch, unpinned_rig, dut, profile):
    record, units = run_suite(monkeypatch, unpinned_rig, duts=[dut], firmware=variant(**profile))

    assert reasons(record, *BAD) == {}
    advice = "\n".join(reasons(record, Outcome.NOT_TESTED).values())
    assert [key for key in profile if f"`{key}: " not in advice] == []
    assert units[dut].ram == units[dut].flash == Settings(units[dut].unit.node, **FOUND)


def test_bus_and_relay_are_enough_for_what_needs_no_instrument(monkeypatch):
    record, _ = run_suite(monkeypatch, MINIMAL_RIG)

    assert record.verdict is Verdict.INCOMPLETE
    passed = {r for c in record.cases if c.outcome is Outcome.PASSED for r in c.requirements}
    unseen = {r for case in record.cases for r in case.requirements} - passed
    on_instruments = ("VBR-led-", "VBR-output-", "VBR-normal", "VBR-toggling", "VBR-impulse")
    assert {name for name in unseen if not name.startswith(on_instruments)} == {
        "VBR-two-levels",
        "VBR-duration-count",
        "VBR-frequency-range",
        "VBR-bandwidth",
        "VBR-stream-samples",
        "VBR-operative-range",
        "VBR-every-sample",
        "VBR-operating-temperature",
        "VBR-supply",
        "VBR-consumption",
        "VBR-shared-bus",
    }


@pytest.mark.slow
def test_two_units_on_one_bus_with_no_relay(monkeypatch, tmp_path):
    path = write_rig(tmp_path, f"{{a: {unit(0, None)}, b: {unit(1, None)}}}")

    record, units = run_suite(monkeypatch, path, firmware=variant())

    assert reasons(record, *BAD) == {}
    assert [units[name].flash for name in "ab"] == [Settings(node, **FOUND) for node in (0, 1)]


def test_operator_stands_in_for_inputs_and_positioner(monkeypatch, tmp_path):
    path = write_rig(tmp_path, f"{{a: {unit(more='operator: {instrument: person}')}}}")
    path.write_text(path.read_text().replace("{relays:", "{person: {type: sim-operator}, relays:"))
    selection = "(_led_ and not red) or up_and_down"

    class DarkYellow(VbrFirmware):
        def show_flash_write(self):
            pass

    record, _ = run_suite(monkeypatch, path, "-k", selection, firmware=DarkYellow)

    assert [case.outcome for case in record.cases] == ["passed", "failed", "passed", "passed"]
