"""The host dies at each step that moves a unit or writes its flash."""

import pytest

from hil.devices.a2c.protocol import Task
from hil.devices.a2c.sim.sensing import Calibration
from hil.devices.canopen.protocol import State
from tests.runs.recovery.crashing import CrashBench, unit
from tests.runs.recovery.steps import EVERY_STEP, STEPS, in_use, is_at_home, saved, vbr_node

power_cuts = pytest.mark.parametrize("power_cut", [False, True], ids=["killed", "power cut"])
HARDEST = {
    "vbr1": "saved node",
    "a2c-tri": "everything saved",
    "nva65": "applied address",
    "canopen": "saved setting",
}


def assert_as_found(bench, model, found):
    assert bench.state() == found
    assert is_at_home(model, bench.units["a"])
    assert getattr(bench.units["a"], "state", State.OPERATIONAL) == State.OPERATIONAL
    assert bench.left_overs() == []


@power_cuts
@pytest.mark.parametrize(("model", "step"), EVERY_STEP)
def test_journal_restores_the_unit_as_found(tmp_path, model, step, power_cut):
    bench = in_use(tmp_path, model)
    found = bench.state()
    bench.run(STEPS[model][step])
    had_written_flash = bench.flash_writes or step == "load"
    if power_cut:
        bench.restart()
    [advice] = bench.left_overs()
    assert "hil recover --rig" in advice

    assert bench.recovers()["a"].startswith("restored from the journal")

    assert_as_found(bench, model, found)
    assert bench.flash_writes <= bool(had_written_flash)


@power_cuts
@pytest.mark.parametrize(("model", "step"), EVERY_STEP)
def test_with_no_journal_the_unit_comes_home_for_good(tmp_path, model, step, power_cut):
    bench = in_use(tmp_path, model)
    bench.run(STEPS[model][step])
    had_written_flash = bench.flash_writes
    if power_cut:
        bench.restart()

    bench.recovers(forget=True)

    assert is_at_home(model, bench.units["a"])
    assert bench.flash_writes <= bool(had_written_flash)
    bench.restart()
    assert is_at_home(model, bench.units["a"])
    assert bench.left_overs() == []


@pytest.mark.parametrize("has_journal", [True, False], ids=["journal", "no journal"])
@pytest.mark.parametrize(
    ("model", "step"),
    [
        *(("vbr1", step) for step in STEPS["vbr1"]),
        ("a2c-tri", "bit rate"),
        ("a2c-tri", "addresses"),
        ("nva65", "written address"),
        ("nva65", "stopped"),
        *(("canopen", step) for step in STEPS["canopen"]),
    ],
)
def test_no_relay_is_needed(tmp_path, model, step, has_journal):
    bench = in_use(tmp_path, model, channel=None)
    found = bench.state()
    bench.run(STEPS[model][step])

    bench.recovers(forget=not has_journal)

    if has_journal:
        assert_as_found(bench, model, found)
    assert is_at_home(model, bench.units["a"])
    bench.restart()
    assert is_at_home(model, bench.units["a"])


@pytest.mark.parametrize("model", HARDEST)
def test_host_may_die_anywhere_in_a_run(tmp_path, model):
    """Also while the unit is read, and while it is put back."""
    case = STEPS[model][HARDEST[model]]
    whole = in_use(tmp_path, model)
    whole.run(case, finishes=True)
    assert whole.left_overs() == []

    for last in range(3, whole.outputs, whole.outputs // 7):
        bench = in_use(tmp_path, model)
        found = bench.state()
        bench.run(case, dies_after=last, finishes=True)
        bench.recovers()
        assert_as_found(bench, model, found)


@pytest.mark.parametrize("model", HARDEST)
def test_host_may_die_again_in_the_recovery(tmp_path, model):
    def crashed():
        bench = in_use(tmp_path, model)
        found = bench.state()
        bench.run(STEPS[model][HARDEST[model]])
        return bench, found

    whole, _ = crashed()
    whole.recovers()

    for last in range(3, whole.outputs, whole.outputs // 3):
        bench, found = crashed()
        bench.recover(dies_after=last)
        bench.recovers()
        assert_as_found(bench, model, found)


@pytest.mark.parametrize("model", HARDEST)
def test_unit_in_order_is_only_read(tmp_path, model):
    bench = in_use(tmp_path, model)
    found = bench.state()

    assert bench.recovers()["a"].startswith("in order at node")

    assert_as_found(bench, model, found)
    assert (bench.steps, bench.flash_writes) == ([], 0)


@pytest.mark.parametrize("has_journal", [True, False], ids=["journal", "no journal"])
@pytest.mark.parametrize("when", ["after_save", "after_restart"])
def test_vbr_that_takes_a_new_node_late(tmp_path, when, has_journal):
    keys = f"node: 3, profile: {{node_change: {when}}}"
    bench = CrashBench(tmp_path, "vbr1", {"a": unit("vbr1", more=keys)})
    bench.restart()
    found = bench.state()
    bench.run(saved(vbr_node))
    bench.restart()

    bench.recovers(forget=not has_journal)

    assert (bench.units["a"].address, bench.units["a"].flash.node, bench.flash_writes) == (3, 3, 1)
    assert (bench.state() == found) is has_journal


def test_vbr_that_was_left_streaming(tmp_path):
    bench = in_use(tmp_path, "vbr1")
    found = bench.state()
    bench.run(lambda vbr, _: vbr.start_continuous(0.1))

    bench.recovers()

    assert_as_found(bench, "vbr1", found)


def test_a2c_gets_back_what_no_command_reads(tmp_path):
    bench = CrashBench(tmp_path, "a2c-tri", {"a": unit("a2c-tri", more="allow: [calibration]")})
    firmware = bench.units["a"]
    bench.restart()
    firmware.set_task(3, 1, Task(0x0A, 0, 500))
    found = bench.state()

    def case(a2c, _):
        a2c.set_task(1, Task(0x0B, 0, 100))
        a2c.invert_output(True)
        a2c.save()
        a2c.calibrate("+x")
        a2c.save_calibration()

    bench.run(case)
    assert firmware.saved_calibration != Calibration()

    assert "the calibration is the factory's" in bench.recovers()["a"]

    assert bench.state() == found
    assert firmware.saved_calibration == firmware.calibration == Calibration()
