import pytest

from hil.record.record import Outcome
from hil.rig.loader import load_rig
from tests.support import ROOT, reasons, run_suite

EXAMPLES = [path for path in sorted((ROOT / "rigs").glob("*.yaml")) if path.stem != "sim"]
# Each by the test of its suite, in tests/runs/suites.
RUN_ELSEWHERE = {"vbr-minimal", "nva-minimal", "canopen-minimal"}


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example_describes_real_hardware(path):
    assert not load_rig(path).is_marked_simulated


@pytest.mark.parametrize(
    "path", [path for path in EXAMPLES if path.stem not in RUN_ELSEWHERE], ids=lambda p: p.stem
)
@pytest.mark.slow
def test_twin_fails_no_good_unit(monkeypatch, path):
    record, _ = run_suite(monkeypatch, path, plan="smoke")

    assert (reasons(record, Outcome.FAILED, Outcome.ERROR), record.errors) == ({}, [])
    passed = {case.dut for case in record.cases if case.outcome is Outcome.PASSED}
    assert passed == {unit.name for unit in load_rig(path).duts}
