"""An A2C-TRI ends as it was found."""

import pytest

from hil.devices.a2c import Task
from hil.devices.a2c.protocol import Error
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.fleet.unit_record import unit_record
from tests.support import CAN_RIG, SimulatedBench

SAVED = {"filters_1_2": (5, 1000), "can_id": (2, 0x12345), "task_3": Task(0x0C, 1, 250)}
UNSAVED = {"mode": (1, 4), "hold_time": (9,), "task_1": Task(0xC0, 0, 1000)}


def found_running(tmp_path, *, relay=True, firmware=None, saved=SAVED, unsaved=UNSAVED, more=""):
    text = CAN_RIG.read_text()
    text = text if relay else text[: text.index("    power:")]
    (tmp_path / "rig.yaml").write_text(text + more)
    rig = SimulatedBench(tmp_path / "rig.yaml", firmware)
    unit = rig.twin.units["tilt"]
    unit.flash |= saved
    unit.world.change(volts=24)
    rig.twin.clock.sleep(1)
    for name, fields in unsaved.items():
        unit.set(name, fields)
    for number in (1, 2, 3, 4):
        unit.schedule_task(number)
    return rig, unit, (dict(unit.ram), dict(unit.flash))


@pytest.mark.parametrize("steps", range(1, 7))
def test_unit_comes_back_from_any_point_of_a_change_of_address(tmp_path, steps):
    rig, unit, found = found_running(tmp_path)
    a2c = rig.bench("tilt").driver
    changes = [
        lambda: a2c.set_standard_filters(1, 2, 3, 4),
        lambda: a2c.set_can_id(0x700),
        lambda: a2c.set_bitrate(50_000),
        a2c.save,
        lambda: a2c.set_custom_bitrate(27, 13, 2),
        a2c.factory_reset,
    ]

    for change in changes[:steps]:
        change()

    assert rig.session("tilt").restore() == []
    assert (unit.ram, unit.flash) == found
    assert a2c.link.bitrate == unit.controller.bitrate == 500_000


def test_unit_is_found_if_the_host_stopped_before_following_it(tmp_path, monkeypatch):
    rig, unit, found = found_running(tmp_path, relay=False)
    a2c = rig.bench("tilt").driver
    with monkeypatch.context() as patch:
        patch.setattr(a2c, "find", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            a2c.set_bitrate(125_000)

    assert rig.session("tilt").restore() == []
    assert (unit.ram, unit.flash) == found


def test_unsaved_bit_rate_is_put_back_and_stays_unsaved(tmp_path):
    rig, unit, found = found_running(
        tmp_path, saved={"bitrate": (4, 1)}, unsaved={"bitrate": (2, 1)}
    )
    rig.bench("tilt").driver.save()

    assert rig.session("tilt").restore() == []
    assert (unit.ram, unit.flash) == found


def test_factory_value_that_no_command_can_write_comes_back(tmp_path):
    class BlankTiming(A2cFirmware):
        def factory_settings(self):
            return super().factory_settings() | {"timing": (0, 0, 0, 0)}

    rig, unit, found = found_running(tmp_path, firmware=BlankTiming)
    assert unit.refusal("timing", (0, 0, 0, 0)) == Error.TIMING
    a2c = rig.bench("tilt").driver
    a2c.set("timing", 0, 12, 1, 27)
    a2c.save()

    assert rig.session("tilt").restore() == []
    assert (unit.ram, unit.flash) == found


def test_what_no_command_reads_is_named(tmp_path):
    slow = {"task_2": Task(0xC0, 0, 60_000), "inverted": (1, 0)}
    rig, unit, _ = found_running(tmp_path, saved=slow, unsaved={})
    rig.bench("tilt").driver.factory_reset()

    assert rig.session("tilt").restore() == []
    caveats = unit_record(rig.session("tilt"), tested=True).not_restored
    assert ["`tasks`" in caveats[0], "`output_inverted`" in caveats[1]] == [True, True]
    assert unit.flash["inverted"] == (0, 0)


def test_what_the_rig_file_lists_is_put_back(tmp_path):
    slow = {"task_2": Task(0xC0, 0, 60_000), "inverted": (1, 0)}
    profile = "    profile: {output_inverted: true, tasks: {2: {command: 0xC0, period_ms: 60000}}}"
    rig, unit, found = found_running(tmp_path, saved=slow, unsaved={}, more=profile)
    rig.bench("tilt").driver.factory_reset()

    assert rig.session("tilt").restore() == []
    assert unit_record(rig.session("tilt"), tested=True).not_restored == []
    assert (unit.ram, unit.flash) == found


def test_saved_alarm_that_is_sending_is_no_task(tmp_path):
    tripped = {"acceleration_max": (-1999,) * 3, "checks": (1,), "routing": (1,)}
    tripped["acceleration_max_release"] = (-1999,) * 3
    rig, unit, found = found_running(tmp_path, saved=tripped, unsaved={})
    rig.bench("tilt").driver.save()

    assert rig.session("tilt").restore() == []
    assert (unit.ram, unit.flash) == found


def test_inversion_that_no_case_touched_is_kept(tmp_path):
    rig, unit, found = found_running(tmp_path, saved={"inverted": (1, 0)})
    rig.bench("tilt").driver.save()

    assert rig.session("tilt").restore() == []
    assert (unit.ram, unit.flash) == found


def test_interrupt_while_the_tasks_are_studied_leaves_them_running(tmp_path, monkeypatch):
    rig, unit, _ = found_running(tmp_path)

    def interrupted(a2c, tasks):
        a2c.set_task(1, None)
        raise KeyboardInterrupt

    monkeypatch.setattr("hil.devices.a2c.keeper.number_tasks", interrupted)
    with pytest.raises(KeyboardInterrupt):
        rig.bench("tilt")

    periods = {
        task[0]: task[2] for task in (unit.ram[f"task_{n}"] for n in (1, 2, 3, 4)) if task[2]
    }
    assert periods == pytest.approx({0x0C: 250, 0xC0: 1000}, rel=0.01)


@pytest.mark.parametrize("error", [0.96, 1.05])
def test_periods_come_back_although_the_sensors_clock_is_off(tmp_path, error):
    class Drifting(A2cFirmware):
        def seconds(self, milliseconds):
            return super().seconds(milliseconds) / error

    saved = SAVED | {"task_4": Task(0x0A, 0, 33)}
    rig, unit, found = found_running(tmp_path, firmware=Drifting, saved=saved)
    rig.bench("tilt").driver.factory_reset()

    assert rig.session("tilt").restore() == []
    assert (unit.ram, unit.flash) == found
