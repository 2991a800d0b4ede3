"""Waivers and baselines that name a released case which is gone."""

import pytest

from hil.devices.vbr.device import VBR
from hil.dut.former_ids import FormerId
from hil.record.record import Finding, Outcome
from hil.run.waivers import Waivers, load_waivers
from hil.sim.defects import defects_of
from tests.support import SIM_RIG, reasons, run_suite
from tests.unit.reporting.comparison.runs import changes, compare
from tests.unit.reporting.records import make_case

from .test_waivers import TODAY, write

NEW = "vbr/test_generated.py::test_"
REFUSED = f"{NEW}value_beyond_the_range_is_refused[vbr1-duration]"
OLD_REFUSED = "vbr/test_settings.py::test_value_out_of_range_is_refused"
LAST_SAVE = f"{NEW}last_save_wins[vbr1-recall]"
OLD_LAST_SAVE = "vbr/test_memory.py::test_the_last_save_counts_and_lasts"


@pytest.mark.parametrize(
    ("named", "case_id", "failure", "applies"),
    [
        ("test_the_last_save_counts_and_lasts", LAST_SAVE, "any", True),
        (f"testcases/{OLD_LAST_SAVE}[vbr1-recall]", LAST_SAVE, "any", True),
        (f"{OLD_LAST_SAVE}[vbr1-power-cycle]", LAST_SAVE, "any", False),
        (f"{OLD_LAST_SAVE}[other-recall]", LAST_SAVE, "any", False),
        ("test_memory.py::*", LAST_SAVE, "any", True),
        ("test_settings.py::*", LAST_SAVE, "any", False),
        (OLD_REFUSED, REFUSED, "any", True),
        (f"{OLD_REFUSED}[*-duration-*]", REFUSED, "any", True),
        (f"{OLD_REFUSED}[*-threshold-*]", REFUSED, "any", False),
        (f"{OLD_REFUSED}[vbr1-duration-0x80]", REFUSED, "reply to duration 128: accepted", True),
        (f"{OLD_REFUSED}[vbr1-duration-0x80]", REFUSED, "reply to duration 129: accepted", False),
        (f"{OLD_REFUSED}[vbr1-duration-0x80]", REFUSED, "reply to duration 1280: accepted", False),
    ],
)
def test_waiver_follows_its_case_and_covers_no_more(tmp_path, named, case_id, failure, applies):
    waivers = Waivers(load_waivers(write(tmp_path, {"case": f"'{named}'"})), TODAY)
    finding = Finding(outcome=Outcome.FAILED, text=failure)

    assert bool(waivers.covering(make_case(id=case_id), finding, "vbr1", "")) == applies


@pytest.mark.parametrize(
    ("defect", "value", "outcome"),
    [
        ("vbr-duration-takes-128", "duration-0x80", Outcome.WAIVED),
        # It takes 0x101 and 0x8001 too, which come later in the merged case.
        ("vbr-high-data-byte-ignored", "full_scale-0x100", Outcome.FAILED),
    ],
)
def test_rest_of_a_merged_case_is_still_judged(monkeypatch, tmp_path, defect, value, outcome):
    [firmware] = [each.firmware for each in defects_of(VBR) if each.name == defect]
    waivers = write(tmp_path, {"case": f"'{OLD_REFUSED}[vbr1-{value}]'"})
    only = f"beyond_the_range and {value.partition('-')[0]}"

    record, _ = run_suite(
        monkeypatch, SIM_RIG, "-k", only, duts=["vbr1"], firmware=firmware, waivers=waivers
    )

    assert [case.outcome for case in record.cases] == [outcome], reasons(record, Outcome.FAILED)
    assert record.waivers.waivers[0].use.status == "applied"


def cases(**outcomes):
    ids = {
        "old_128": f"{OLD_REFUSED}[vbr1-duration-0x80]",
        "old_255": f"{OLD_REFUSED}[vbr1-duration-0xFF]",
        "old_save": f"{OLD_LAST_SAVE}[vbr1-recall]",
        "new": REFUSED,
        "new_save": LAST_SAVE,
        "other_save": LAST_SAVE.replace("recall", "power-cycle"),
    }
    return [make_case(id=ids[name], outcome=Outcome(state)) for name, state in outcomes.items()]


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (cases(old_save="passed"), cases(new_save="passed"), []),
        (cases(old_save="passed"), cases(new_save="failed"), ["NEW_FAILURE"]),
        (cases(old_save="passed"), cases(new_save="not_tested"), ["LOST"]),
        (cases(old_save="passed"), cases(other_save="passed"), ["LOST", "NEW"]),
        (cases(old_128="passed", old_255="passed"), cases(new="passed"), []),
        (cases(old_128="passed", old_255="failed"), cases(new="failed"), ["STILL_FAILING"]),
        (cases(old_128="not_tested", old_255="passed"), cases(new="not_tested"), ["LOST"]),
    ],
)
def test_baseline_is_compared_with_the_cases_that_took_over(before, after, expected):
    assert sorted(changes(compare(before, after)).values()) == expected


@pytest.mark.parametrize("wrong", ["test_it", "a/test_it.py::test_it[1"])
def test_malformed_id_is_refused(wrong):
    with pytest.raises(ValueError, match="is no case id"):
        FormerId(wrong, "a/test_it.py::test_it")
