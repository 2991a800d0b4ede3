"""Modbus device files against units that are not made from them, in real time."""

import signal
import subprocess

import pytest

from hil.devicefile import open_device
from tests.emulators import foreign, modbus
from tests.support import HIL, hil, run_json, wait_until

pytestmark = pytest.mark.realtime

# The requirements that each server breaks, as docs/explanation/benchmarks.md explains them.
DEVIATIONS = {
    ("pymodbus", "rtu"): {"bad-crc", "cut-frame", "unlisted-function"},
    ("pymodbus", "tcp"): set(),
    ("libmodbus", "rtu"): {"bad-count", "unlisted-function"},
    ("libmodbus", "tcp"): {"bad-count", "unlisted-function"},
}


@pytest.mark.parametrize(("server", "transport"), DEVIATIONS)
def test_foreign_server_fails_only_for_its_known_deviations(tmp_path, server, transport):
    with foreign.SERVERS[server](transport) as port:
        (tmp_path / "rig.yaml").write_text(
            f"links: {{bus: {{type: serial, port: '{port}', baudrate: {foreign.BAUD}}}}}\n"
            f"duts: {{a: {{device: '{foreign.device_file(server, transport)}', link: bus, "
            f"node: {foreign.NODE}, flash_budget: 1000}}}}"
        )
        # The reply time is left out, since a server that shares this machine may be slow.
        done = hil(
            "run", "--rig", "rig.yaml", "--out", ".", "--", "-k", "not in_time", cwd=tmp_path
        )

    record, prefix = run_json(tmp_path), f"{server}-{transport}-".upper()
    by_outcome = {"passed": set(), "failed": set(), "not_tested": set()}
    for case in record["cases"]:
        by_outcome[case["outcome"]] |= {each.removeprefix(prefix) for each in case["requirements"]}
    expected = DEVIATIONS[server, transport]
    # A stall of the host turns a failure into `not_tested`.
    assert by_outcome["failed"] <= expected <= by_outcome["failed"] | by_outcome["not_tested"], (
        done.stdout
    )
    assert {"values", "read-back", "block-write", "function-15", "function-23"} <= by_outcome[
        "passed"
    ]
    assert record["units"][0]["restored"]


@pytest.mark.parametrize("transport", ["rtu", "tcp"])
def test_script_reads_and_writes_a_foreign_server(transport):
    with (
        foreign.pymodbus_server(transport) as port,
        open_device(foreign.device_file("pymodbus", transport), port, foreign.NODE) as sensor,
    ):
        sensor.write_many({"trim": -123, "count": 0x12345678, "gain": 0.1, "horn": 1})

        assert sensor.read("label") == "FOREIGN"
        assert sensor.read_many(["trim", "gain", "horn"]) == {"trim": -123, "gain": 0.1, "horn": 1}
        assert sensor.ask(bytes.fromhex("03 0002 0002")) == bytes.fromhex("03 04 1234 5678")


def state(sensor):
    return dict(sensor.ram), dict(sensor.flash), sensor.node, sensor.baud


def test_emulated_unit_passes_a_change_of_rate_and_its_alarm_on_an_echoing_adapter(tmp_path):
    sensor = modbus.good_unit("dp-noisy")
    with modbus.EmulatedModbusBench([sensor], echo=True, stray_zero=True) as bench:
        found = state(sensor)
        bench.write_rig(tmp_path / "rig.yaml")
        chosen = "each_value or (new_rate and 38400) or saved_alarm or (broadcast and 06)"
        done = hil("run", "--rig", "rig.yaml", "--out", ".", "--", "-k", chosen, cwd=tmp_path)

    outcomes = [case["outcome"] for case in run_json(tmp_path)["cases"]]
    assert done.returncode in (0, 4), done.stdout
    assert outcomes.count("passed") >= 3, done.stdout
    assert (state(sensor), sensor.forbidden) == (found, [])


def test_killed_run_is_recovered_from_another_rate(tmp_path):
    sensor = modbus.good_unit("dp-plain")
    with modbus.EmulatedModbusBench([sensor]) as bench:
        found = state(sensor)
        bench.write_rig(tmp_path / "rig.yaml")
        command = [*HIL, "run", "--rig", "rig.yaml", "--", "-k", "saved_rate and 115200"]
        with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as run:
            wait_until(lambda: sensor.flash != found[1] or run.poll() is not None)
            run.send_signal(signal.SIGKILL)
        assert sensor.baud == 115200

        done = hil("recover", "--rig", "rig.yaml", cwd=tmp_path)

    assert done.returncode == 0, done.stdout + done.stderr
    assert state(sensor) == found
