"""The A2C-TRI's cases, on simulated sensors that are good in different ways."""

import can
import pytest

from hil.devices.a2c import Error, Task
from hil.devices.a2c.device import A2C
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.record.record import Outcome
from hil.reporting.folder import prepare_folder, write_run
from tests.support import CAN_RIG, SIM_RIG, reasons, run_json, run_suite

BAD = (Outcome.FAILED, Outcome.ERROR)
OUT_OF_REACH = {0x0B, 0x15, 0x22, 0x2D, 0x2E, 0x32}
OTHER_READINGS = {
    "factory_bitrate": 250_000,
    "factory_retransmits": False,
    "factory_mode": 2,
    "factory_bandwidth_hz": 340,
    "factory_averages": 4,
    "factory_fft_timeout_ms": 10,
    "factory_alarms_are_off": False,
    "timing_is_quanta_less_one": False,
    "refuses_long_alarm_delay": False,
    "refuses_unlisted_values": False,
    "refuses_short_frames": False,
    "refuses_in_wrong_mode": False,
    "sends_axis_angle_task": False,
    "sends_motion_task": False,
    "sends_alarm_register_task": False,
    "disabling_clears_alarm": False,
    "down_reads_positive": False,
    "angle_formula": "from_horizon",
    "bandwidth_raises_noise": False,
    "sample_rate_hz": 2000,
    "fft_rate_hz": 1600,
    "fft_crc": "crc-16/modbus",
}


def variant(found, **profile):
    class Variant(A2cFirmware):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.profile = self.profile.model_copy(update=profile)
            self.flash |= found
            self.found = dict(self.flash)

    return Variant


@pytest.mark.slow
def test_release_plan_passes_in_random_order_and_covers_everything(monkeypatch, tmp_path):
    firmware = variant({"mode": (3, 1), "bandwidth": (16, 16), "filters_3_4": (7, 8)})

    record, units = run_suite(
        monkeypatch, SIM_RIG, duts=["a2c"], seed=5, shuffle=True, firmware=firmware
    )

    assert reasons(record, *BAD, Outcome.NOT_TESTED) == {}
    testable = {name for name, row in A2C.requirements.items() if row.basis != "untestable"}
    assert {name for case in record.cases for name in case.requirements} == testable
    assert [case.id for case in record.cases if not case.measurements] == []
    assert units["a2c"].ram == units["a2c"].flash == units["a2c"].found
    assert 0 < record.units[0].flash_writes <= 100

    write_run(record, prepare_folder(tmp_path))
    with can.LogReader(tmp_path / run_json(tmp_path)["can_logs"]["can0"]) as reader:
        log = list(reader)
    naks = {m.data[4] for m in log if m.is_rx and m.dlc == 5 and m.data[0] == 0xFE}
    assert naks == set(Error) - OUT_OF_REACH
    words = record.units[0].protocol
    assert len(words) > 200
    assert [word.name for word in words if bool(word.count) == bool(word.untestable)] == []
    assert any(m.is_error_frame for m in log)
    assert {m.dlc for m in log if m.is_remote_frame} == {0, 4, 8}
    assert any(m.is_extended_id and m.arbitration_id == 0x1FFFFFFF for m in log)
    assert [path.name for path in prepare_folder(tmp_path).iterdir()] == []


@pytest.mark.slow
def test_other_readings_of_the_gaps_are_never_failed(monkeypatch, unpinned_rig):
    firmware = variant({"task_2": Task(0x0B, 1, 100)}, **OTHER_READINGS)

    record, units = run_suite(monkeypatch, unpinned_rig, duts=["a2c"], firmware=firmware)

    assert reasons(record, *BAD) == {}
    advice = "\n".join(reasons(record, Outcome.NOT_TESTED).values())
    assert [key for key in OTHER_READINGS if f"`{key}: " not in advice] == []
    assert units["a2c"].ram == units["a2c"].flash == units["a2c"].found


def test_adapter_with_one_rate_and_no_relay_writes_no_flash(monkeypatch, tmp_path):
    text = CAN_RIG.read_text().replace("slcan ", "socketcan").replace("a2c-tri ", "a2c-tri-c-a")
    (tmp_path / "rig.yaml").write_text(text[: text.index("    power:")])

    record, units = run_suite(
        monkeypatch, tmp_path / "rig.yaml", "-k", "not slow", firmware=variant({})
    )

    assert reasons(record, *BAD) == {}
    assert "needs an adapter that makes 250000 bit/s" in str(reasons(record, Outcome.NOT_TESTED))
    assert [case.id for case in record.cases if "logic_output" in case.id] == []
    assert (record.units[0].flash_writes, units["tilt"].ram) == (0, units["tilt"].found)
