"""The real code path: pyserial and the LCUS back end, on the emulator's ptys, in real time."""

import signal
import subprocess
import time

import pytest
import serial

from hil.devices.vbr.driver import Vbr
from hil.devices.vbr.protocol import FullScale
from tests.emulators.vbr import FAULTS, READINGS, EmulatedBench, Sensor, Settings
from tests.support import HIL, hil, run_json

pytestmark = pytest.mark.realtime

WORKING, SAVED = Settings(node=5, threshold=90), Settings(node=5, duration=7)


def sensor(model="vbr1", reading="plain", kind=Sensor):
    return kind(model, READINGS[reading], ram=WORKING, flash=SAVED)


def run(bench, folder, *arguments):
    rig = bench.write_rig(folder / "rig.yaml")
    return hil("run", "--rig", rig, "--out", "out", *arguments, cwd=folder)


def outcomes(folder, wanted):
    cases = run_json(folder / "out")["cases"]
    return {case["id"]: case["reason"] for case in cases if case["outcome"] in wanted}


def start_long_case(bench, folder):
    """Returns when the sensor is at another node, with other settings in flash."""
    (folder / "test_long.py").write_text(
        "import pathlib\n"
        "def test_long(vbr, bench):\n"
        "    vbr.configure(node=77, threshold=3)\n"
        "    vbr.save()\n"
        "    pathlib.Path('changed').touch()\n"
        "    while True: vbr.echo()\n"
    )
    command = [*HIL, "run", "--rig", bench.write_rig(folder / "rig.yaml"), "--out", "out"]
    process = subprocess.Popen(
        [*command, "--", "test_long.py"],
        cwd=folder,
        stdout=subprocess.PIPE,
        text=True,
    )
    while not (folder / "changed").exists():
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.05)
    return process


@pytest.mark.parametrize(
    ("model", "reading", "adapter"),
    [
        ("vbr1", "plain", {"echo": True, "delivery": "batched"}),
        ("vbr2", "early_ack", {"delivery": "bytewise", "stray_zero": True}),
    ],
)
def test_smoke_plan_fails_no_good_sensor_and_leaves_it_as_found(
    tmp_path, journal_folder, model, reading, adapter
):
    device = sensor(model, reading)

    with EmulatedBench([device], **adapter) as bench:
        done = run(bench, tmp_path, "--plan", "smoke")

    assert outcomes(tmp_path, {"failed", "error"}) == {}
    assert len(outcomes(tmp_path, {"passed"})) >= 30
    assert (done.returncode, run_json(tmp_path / "out")["simulated"]) == (4, False)
    assert (device.ram, device.flash) == (WORKING, SAVED)
    assert list(journal_folder.iterdir()) == []


def test_faulty_sensor_fails(tmp_path):
    with EmulatedBench([sensor(kind=FAULTS["duration_checksum_ignored"])]) as bench:
        done = run(bench, tmp_path, "--", "-k", "test_wrong_checksum")

    assert done.returncode == 1
    assert list(outcomes(tmp_path, {"failed"})) == [
        "vbr/test_frames.py::test_wrong_checksum_is_ignored[s1-command:0x37]"
    ]


def test_silent_sensor_fails_one_case_with_a_hint(tmp_path):
    with EmulatedBench([sensor()]) as bench:
        rig = bench.write_rig(tmp_path / "rig.yaml")
        rig.write_text(rig.read_text().replace("node: 5", "node: 6"))
        done = hil("run", "--rig", rig, "--out", "out", cwd=tmp_path)

    assert done.returncode == 1
    [reason] = outcomes(tmp_path, {"failed", "error", "passed"}).values()
    assert "A and B may be swapped" in reason
    assert [case["id"] for case in run_json(tmp_path / "out")["cases"] if case["trace_file"]] == [
        *outcomes(tmp_path, {"failed"})
    ]


def test_busy_port_is_an_error_that_names_it(tmp_path):
    with EmulatedBench([sensor()]) as bench, serial.Serial(bench.port, exclusive=True):
        done = run(bench, tmp_path)
        checked = hil("rig", "check", "rig.yaml", cwd=tmp_path)

    for result in (done, checked):
        assert result.returncode == 3
        assert f"{bench.port}: it is in use by another program" in result.stdout


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda n: n.name)
def test_interrupted_run_restores_the_sensor_and_reports_error(tmp_path, journal_folder, number):
    device = sensor()
    with EmulatedBench([device]) as bench, start_long_case(bench, tmp_path) as process:
        assert len(list(journal_folder.iterdir())) == 1
        process.send_signal(number)
        process.communicate(timeout=120)

    assert process.returncode == 3
    assert outcomes(tmp_path, {"error"}) == {"test_long.py::test_long[s1]": "interrupted"}
    assert (device.ram, device.flash) == (WORKING, SAVED)
    assert list(journal_folder.iterdir()) == []


def test_unplugged_adapter_blames_no_unit_and_keeps_the_journal(tmp_path, journal_folder):
    with EmulatedBench([sensor()]) as bench:
        process = start_long_case(bench, tmp_path)
        # Stopped, so that it cannot take the moment before the port closes for silence.
        process.send_signal(signal.SIGSTOP)
    process.send_signal(signal.SIGCONT)
    output, _ = process.communicate(timeout=120)

    assert process.returncode == 3
    assert f"serial port {bench.port} stopped working" in output
    [journal] = journal_folder.iterdir()
    assert str(journal) in output


@pytest.mark.parametrize("powered", [True, False])
def test_rig_check_finds_the_sensor_and_changes_nothing(tmp_path, powered):
    device = sensor()
    with EmulatedBench([device], relays_closed=powered) as bench:
        done = hil("rig", "check", bench.write_rig(tmp_path / "rig.yaml"), cwd=tmp_path)
        with Vbr.open(bench.port, node=5) as vbr:
            assert vbr.answers() == powered

    assert done.returncode == 0
    assert "VBR1 at node 5" in done.stdout
    assert (device.ram, device.flash_writes) == (WORKING if powered else SAVED, 0)


def test_driver_works_from_a_plain_script():
    with (
        EmulatedBench([sensor("vbr2")], echo=True) as bench,
        Vbr.open(bench.port, "VBR2", 5) as vbr,
    ):
        vbr.set_full_scale(FullScale.G2)
        found = [vbr.to_g(counts, FullScale.G2) for counts in vbr.read_acceleration()]

    assert found == pytest.approx([0.36, -0.48, 0.8], abs=0.03)
