"""The NVA65's cases through python-can's slcan on a pty, against the emulator, in real time."""

import pytest

from hil.devices.nva import MeasuringType, Nva
from tests.emulators.nva import EmulatedNvaBench, Sensor, customer_settings
from tests.support import hil, run_json

pytestmark = pytest.mark.realtime

CASES = [
    "wrong_toggle and 1008",
    "test_heartbeat_period and 300",
    "new_rate and 50000 and not 500000 and not 250000",
    "test_lss and test_node_id",
    "holds_the_data and 252",
    "every_nth_sync and 10",
    "test_generated and 6112",
]


def test_cases_pass_on_an_awkward_adapter_and_leave_the_sensor_as_found(tmp_path):
    sensor = Sensor("plain", state=5, **customer_settings())
    selection = " or ".join(f"({case})" for case in CASES)

    with EmulatedNvaBench([sensor], stale=True, garbled="binary") as bench:
        found = sensor.ram, sensor.flash, sensor.nmt_state
        rig = bench.write_rig(tmp_path / "rig.yaml")
        done = hil("run", "--rig", rig, "--out", "out", "--", "-k", selection, cwd=tmp_path)

    record = run_json(tmp_path / "out")
    undecided = [case["reason"] for case in record["cases"] if case["reason"]]
    # The adapter's junk may be what a case expects the sensor not to send.
    assert [reason for reason in undecided if not reason.startswith("needs a clean link")] == []
    assert done.returncode not in (1, 2)
    assert len(record["cases"]) >= max(len(CASES), 2 * len(undecided))
    assert (sensor.ram, sensor.flash, sensor.nmt_state) == found
    assert record["units"][0]["flash_writes"] == sensor.flash_writes > 0


def test_driver_works_from_a_plain_script():
    with (
        EmulatedNvaBench([Sensor("plain")]) as bench,
        Nva.open("slcan", bench.port, sleep_after_open=0) as nva,
    ):
        nva.configure_filter(3, measuring_type=MeasuringType.RMS)
        found = nva.get_resolution(), nva.read_output(3)

    assert found == (4096, pytest.approx(0, abs=0.1))
