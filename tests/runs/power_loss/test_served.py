"""The sweep in real time: firmware in C behind a pseudo-terminal, with a relay on another."""

import pytest

from hil.record.record import Outcome
from tests.runs.served.serving import served

from . import project
from .project import DEVICE, POWER, SAVE, TWIN, figures

pytestmark = pytest.mark.realtime

QUICK = {
    "allow": ["power_loss"],
    "power": POWER | {"off_seconds": 0.05},
    "profile": {"save_ms": 100, "settle_ms": 10},
}


def sweep(folder, scheme):
    project.build(project.compile_port(folder), folder, scheme)
    rig = project.write_project(folder, DEVICE, twin=TWIN, **QUICK)
    with served(rig, folder) as served_rig:
        record = project.run(served_rig, SAVE)
    [case] = record.cases
    if "needs a less busy host" in case.reason:
        pytest.skip(case.reason)
    assert record.units[0].restored
    return case


def test_two_slots_pass_with_cuts_on_both_sides_of_the_save(tmp_path):
    case = sweep(tmp_path, "two_slots")

    assert case.outcome is Outcome.PASSED, case.reason
    assert figures(case)["cuts that left the old settings"] > 0
    assert figures(case)["cuts that left the new settings"] > 0


def test_an_erase_of_the_only_copy_fails(tmp_path):
    case = sweep(tmp_path, "two_slots ERASE_THEN_WRITE")

    assert case.outcome is Outcome.FAILED
    assert "the defaults" in case.reason
