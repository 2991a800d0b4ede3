"""What a run records about why a case was not tested."""

from hil.record.record import Outcome
from tests.support import SIM_RIG, run_suite

CASES = """
import pytest
from hil.errors import AmbiguousReply, Disturbed, NotTested

def coarse(check, unit, **options):
    check.near("x", 5, unit, expected=5, tolerance=1, uncertainty=4, **options)

def test_yes_stall(vbr): raise Disturbed("stalled")
def test_yes_garbled(vbr): raise AmbiguousReply("garbled")
def test_yes_doubt(vbr, check): check.undecided("stalled", transient=True)
def test_yes_coarse_time(vbr, check): coarse(check, "ms")
def test_yes_coarse_distance(vbr, check): coarse(check, "m", timed=True)
def test_no_coarse_meter(vbr, check): coarse(check, "V")
def test_no_instrument(vbr): raise NotTested("needs a shaker")
def test_no_skip(vbr): pytest.skip("stalled")

def test_no_both_doubts(vbr, check):
    check.undecided("needs a shaker")
    coarse(check, "ms")

def test_no_doubt_then_stall(vbr, check):
    check.undecided("needs a shaker")
    raise Disturbed("stalled")
"""


def test_only_a_passing_cause_is_marked_transient(monkeypatch, tmp_path):
    path = tmp_path / "test_causes.py"
    path.write_text(CASES)

    record, _ = run_suite(monkeypatch, SIM_RIG, str(path), duts=["vbr1"])

    assert [case.outcome for case in record.cases] == [Outcome.NOT_TESTED] * 10
    assert [case.transient for case in record.cases] == ["yes" in c.name for c in record.cases]
