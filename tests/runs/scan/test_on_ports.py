"""`hil scan` as a process, on real ports, against units that are not made from the framework."""

import signal
import subprocess
from dataclasses import replace

import pytest

from tests.emulators import a2c, modbus, vbr
from tests.support import HIL, hil

pytestmark = pytest.mark.realtime


def test_unit_shows_at_once_through_a_pipe_and_ctrl_c_keeps_it(tmp_path):
    with vbr.EmulatedBench([vbr.Sensor(flash=vbr.Settings(node=9))], echo=True) as bench:
        options = "--model", "vbr1", "--patient", "--node", "9-126", "--write-rig", "out.yaml"
        command = [*HIL, "scan", "--port", bench.port, *options]
        with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as scan:
            found = next(line for line in scan.stdout if line.startswith("found"))
            scan.send_signal(signal.SIGINT)
            rest = scan.stdout.read()
        checked = hil("rig", "check", "out.yaml", "--quick", cwd=tmp_path)

    assert (scan.returncode, "VBR1 at node 9" in found, "1 unit so far" in rest) == (3, True, True)
    assert checked.returncode == 0, checked.stdout


def test_slow_modbus_unit_is_found_behind_an_adapter_that_echoes(tmp_path):
    reading, flash = modbus.Reading(reply_share=0.9), {"address": 23, "speed": 5}
    sensor = modbus.Sensor(modbus.PRODUCTS["dp-12"], reading, flash=flash)
    with modbus.EmulatedModbusBench([sensor], echo=True, delivery="batched") as bench:
        options = "--device", sensor.product.file, "--node", "15-30", "--rate", "9600,38400"
        done = hil("scan", "--port", bench.port, *options, cwd=tmp_path)

    assert "found dp-12 at node 23, 38400 baud" in done.stdout
    assert (done.returncode, sensor.flash_writes, sensor.forbidden) == (0, 0, [])


def test_a2c_is_found_at_another_rate_through_slcan(tmp_path):
    sensor = a2c.Sensor(flash=(settings := replace(a2c.Settings(), baud=4)))
    with a2c.EmulatedCanBench([sensor], stale=True) as bench:
        options = "--rate", "500k,125k", "--node", "1000", "--listen", "0.1"
        adapter = "--can", f"slcan:{bench.port}", "--option", "sleep_after_open=0"
        done = hil("scan", *adapter, *options, cwd=tmp_path)

    assert "found A2C-TRI at node 1000, 125000 bit/s" in done.stdout
    assert (done.returncode, sensor.ram, sensor.flash_writes) == (0, settings, 0)
