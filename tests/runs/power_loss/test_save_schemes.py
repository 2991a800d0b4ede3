"""Save schemes in C, whose flash the rig holds. Each good one passes, and each faulty one fails."""

import pytest

from hil.bench import flash_cuts
from hil.record.record import Outcome, Verdict
from hil.rig.loader import load_rig
from hil.run.runner import run_quietly
from hil.run.session import RunOptions

from . import project
from .project import DEVICE, EACH_WRITE, NODE, RESET, SAVE, TWIN, figures

pytestmark = pytest.mark.slow

GOOD = [
    ("two_slots", RESET),
    ("two_slots DEFERRED", SAVE),
    ("two_slots RESET_ERASES_OLDER_FIRST", RESET),
    ("journal", SAVE),
    ("journal SAVES_EACH_WRITE", NODE),
    ("eeprom", NODE),
    ("marker", SAVE),
]
FAULTY = [
    ("two_slots ERASE_THEN_WRITE", SAVE, "the defaults", "(erase 256 bytes at 0x0), with"),
    ("two_slots DEFERRED ERASE_THEN_WRITE", SAVE, "the defaults", "(erase 256 bytes"),
    ("two_slots SLOT_IGNORES_CRC", NODE, "the defaults", "a second cut in the next save"),
    ("two_slots SEQUENCE_WRAPS", SAVE, "an older save", "the end of a save (number 256)"),
    ("two_slots TIDIES_THE_WRONG_SLOT", NODE, "the last saved", "a whole save and a power"),
    ("two_slots NODE_APART", NODE, "a mix", "after flash operation 2 of 4"),
    ("two_slots CRASHES_ON_A_BAD_CRC", SAVE, "crashed with", "(erase 256 bytes at 0x100)"),
    ("two_slots RESET_ERASES_NEWER_FIRST", RESET, "an older save", "in a factory reset"),
    ("journal NO_CRC", SAVE, "other settings", "bits of word 4 of 4 written"),
    ("journal APPENDS_ON_A_TORN_RECORD", SAVE, "the last saved", "a whole save and a power"),
    ("journal COMPACTION_ERASES_FIRST", SAVE, "the defaults", "(number 33)"),
    ("journal SAVES_EACH_WRITE COMPACTION_ERASES_FIRST", SAVE, "expected the old", "(erase 512"),
    ("eeprom REPAIR_CLEARS_BOTH", NODE, "the defaults", "a second cut in the next start"),
    ("eeprom NEVER_REPAIRS", NODE, "the defaults", "a second cut in the next save"),
    ("marker TRUSTS_A_TORN_ERASE", SAVE, "expected the old", "(erase 256 bytes"),
    ("marker MARKER_BEFORE_DATA", SAVE, "a unit that starts", "right after word 1 of 4"),
    ("host_file FORGETS", SAVE, "the defaults", "followed the end of"),
]


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    return project.compile_port(tmp_path_factory.mktemp("port"))


@pytest.fixture
def rig_with(port, tmp_path):
    def write(scheme, **keys):
        project.build(port, tmp_path, scheme)
        device = EACH_WRITE if "SAVES_EACH_WRITE" in scheme else DEVICE
        return project.write_project(tmp_path, device, twin=TWIN, **keys)

    return write


@pytest.mark.parametrize(("scheme", "case"), GOOD)
def test_good_scheme_passes_with_no_consent_and_a_small_budget(rig_with, scheme, case):
    record = project.run(rig_with(scheme, flash_budget=12), case)

    assert record.verdict is Verdict.PASS, record.cases[0].reason
    found = figures(record.cases[0])
    assert found["cuts that left the old settings"] > 10
    assert found["cuts that left the new settings"] > 0
    assert found["saves in all"] >= (flash_cuts.LEAST_SAVES if case == SAVE else 4)


@pytest.mark.parametrize(("scheme", "case", "found", "moment"), FAULTY)
def test_faulty_scheme_fails_and_the_moment_is_named(rig_with, scheme, case, found, moment):
    [result] = project.run(rig_with(scheme), case).cases

    assert (result.outcome, result.phase) == (Outcome.FAILED, "call")
    assert found in result.reason
    assert moment in result.reason


def test_a_unit_that_a_cut_has_silenced_gets_its_flash_back(rig_with):
    options = RunOptions(pytest_arguments=["-k", "during_a_save or test_last_save_wins"])

    record = run_quietly(load_rig(rig_with("marker MARKER_BEFORE_DATA")), options)

    assert [case.outcome for case in record.cases] == [Outcome.PASSED, Outcome.FAILED]
    assert record.units[0].restored


def test_a_save_with_no_flash_operation_does_not_pass(rig_with):
    [result] = project.run(rig_with("host_file"), SAVE).cases

    assert result.outcome is Outcome.NOT_TESTED
    assert "a save made no flash operation" in result.reason


def test_a_journal_that_never_fills_does_not_pass(rig_with, monkeypatch):
    monkeypatch.setattr(flash_cuts, "MOST_SAVES", 10)

    [result] = project.run(rig_with("journal"), SAVE).cases

    assert result.outcome is Outcome.NOT_TESTED
    assert "needs smaller flash sectors in the twin: in 10 saves" in result.reason
