"""Cases that share a wait, or end one early, still name the fault and spare a good sensor."""

import pytest

from hil.devices.a2c.sim.defects.measuring import AveragesStopAt512
from hil.devices.a2c.sim.defects.messages import HoldTimeEndsAt33Seconds, HoldTimeIsLong
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.devices.a2c.sim.variants.measuring import AveragesBlockByBlock
from hil.links.can import CanLink
from hil.record.record import Outcome
from tests.support import SIM_RIG, reasons, run_suite
from tests.unit.run.test_waivers import write

pytestmark = pytest.mark.slow


def run(monkeypatch, selection, *classes, rig=SIM_RIG, **options):
    firmware = type("Sensor", classes or (A2cFirmware,), {})
    return run_suite(monkeypatch, rig, "-k", selection, duts=["a2c"], firmware=firmware, **options)[
        0
    ]


class SlowestTaskIsQuick(A2cFirmware):
    def task_seconds(self, number, task):
        return min(super().task_seconds(number, task), 50)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (HoldTimeEndsAt33Seconds, "longest hold time"),
        (HoldTimeIsLong, "longest hold time"),
        (SlowestTaskIsQuick, "period of task 4"),
    ],
)
def test_fault_of_one_long_timer_is_named(monkeypatch, fault, words):
    [reason] = reasons(run(monkeypatch, "slow_periods", fault), Outcome.FAILED).values()

    assert words in reason


@pytest.mark.parametrize(
    ("waiver", "left"),
    [
        ({"case": "test_slow_periods"}, "longest hold time"),
        ({"case": "test_hold_time_of_16_bits_is_not_cut_short"}, "period of task 4"),
        ({"requirement": "A2C-task-period"}, "longest hold time"),
        ({"requirement": "A2C-hold-time"}, "period of task 4"),
    ],
)
def test_waiver_of_one_long_timer_leaves_the_other(monkeypatch, tmp_path, waiver, left):
    waivers = write(tmp_path, waiver | {"model": "a2c-tri"})
    faults = SlowestTaskIsQuick, HoldTimeEndsAt33Seconds

    record = run(monkeypatch, "slow_periods", *faults, waivers=waivers)

    [reason] = reasons(record, Outcome.FAILED).values()
    assert left in reason


@pytest.mark.parametrize(("faults", "outcome"), [((), "passed"), ((AveragesStopAt512,), "failed")])
def test_averages_in_blocks_get_enough_cycles(monkeypatch, faults, outcome):
    [case] = run(monkeypatch, "each_number_of_averages", AveragesBlockByBlock, *faults).cases

    assert case.outcome == outcome


def test_stall_leaves_it_undecided_whether_a_message_is_left_out(monkeypatch):
    look, messages = CanLink._look, []

    def look_and_stall_once(link, seconds):
        frame = look(link, seconds)
        if frame and frame.data.startswith(b"\x0a\0"):
            messages.append(frame)
            if len(messages) == 10:
                link.clock.sleep(seconds + 0.11)
        return frame

    monkeypatch.setattr(CanLink, "_look", look_and_stall_once)

    [case] = run(monkeypatch, "come_evenly").cases

    assert (case.outcome, case.transient) == (Outcome.NOT_TESTED, True)
    assert "left out would not show" in case.reason
