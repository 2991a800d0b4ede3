"""The real CAN path: python-can's slcan on a pty, against the emulator, in real time."""

from dataclasses import replace

import pytest

from hil.devices.a2c import A2c
from tests.emulators.a2c import READINGS, EmulatedCanBench, Sensor
from tests.support import hil, run_json

pytestmark = pytest.mark.realtime

CASES = [
    "moves_to_a_new_rate and 125000",
    "unsaved_rate",
    "custom_rate and 83333",
    "wrong_key and SAFe",
    "new_id and 1FFFFFFF",
    "beyond_the_range and acceleration_max and not release",
    "four_tasks",
    "171_frames",
    "trips_past and acceleration-min-y",
]


def test_cases_pass_on_an_awkward_adapter_and_leave_the_sensor_as_found(tmp_path):
    reading = READINGS["plain"]
    flash = replace(reading.factory, hold_ms=250, std_filters=(1000, 77, 78, 79))
    sensor = Sensor(reading, ram=replace(flash, fft_wait_ms=2), flash=flash)
    found = sensor.ram, sensor.flash
    selection = " or ".join(f"({case})" for case in CASES)

    with EmulatedCanBench([sensor], stale=True, garbled="binary") as bench:
        rig = bench.write_rig(tmp_path / "rig.yaml")
        done = hil("run", "--rig", rig, "--out", "out", "--", "-k", selection, cwd=tmp_path)

    record = run_json(tmp_path / "out")
    undecided = [case["reason"] for case in record["cases"] if case["reason"]]
    # The adapter's junk may be what a case expects the sensor not to send.
    assert [reason for reason in undecided if not reason.startswith("needs a clean link")] == []
    assert done.returncode not in (1, 2)
    assert len(record["cases"]) >= max(len(CASES), 2 * len(undecided))
    assert [replace(now, tasks=flash.tasks) for now in (sensor.ram, sensor.flash)] == [*found]
    assert not any(task.on for task in sensor.ram.tasks + sensor.flash.tasks)
    assert record["units"][0]["flash_writes"] == sensor.flash_writes > 0


def test_driver_works_from_a_plain_script():
    with (
        EmulatedCanBench([Sensor(READINGS["plain"])]) as bench,
        A2c.open("slcan", bench.port, sleep_after_open=0) as a2c,
    ):
        a2c.set_bitrate(250_000)
        found = a2c.get_bitrate(), sum(g * g for g in a2c.read_acceleration())

    assert found == (250_000, pytest.approx(1, abs=0.1))
