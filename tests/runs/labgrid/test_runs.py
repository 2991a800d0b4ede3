"""The commands, as a user runs them on a place."""

import json
import signal
import subprocess
import sys

import pytest

from tests.runs.labgrid.lab import PATIENCE, running
from tests.support import HIL, hil, run_json, wait_until

# A user's own case. It moves the unit, says so, and keeps talking to it.
LONG_CASE = """
from pathlib import Path

def test_long(vbr, bench):
    vbr.set_node(9)
    Path("started").touch()
    for _ in range(2000):
        vbr.echo()
        bench.wait(0.1)
"""


def always_powered(lab, folder, place="quick"):
    """Spares the power cycles, each of which starts labgrid-client twice."""
    lab.strip.switch(True)
    return lab.rig(folder, place, (", power: {instrument: strip, off_seconds: 0.3}", ""))


@pytest.fixture
def long_run(lab, tmp_path, request):
    """A run that is in the middle of its case."""
    (tmp_path / "test_long.py").write_text(LONG_CASE)
    rig = ["--rig", always_powered(lab, tmp_path, getattr(request, "param", "quick"))]
    command = [*HIL, "run", *rig, "--dut", "shock", "--out", "out", "--", "test_long.py"]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with running(command, cwd=tmp_path, **output) as run:
        wait_until(lambda: (tmp_path / "started").exists() or run.poll() is not None)
        assert run.poll() is None, run.stdout.read()
        assert lab.holders()
        yield run


def test_cases_pass_over_serial_ports_slcan_and_power_ports(lab, tmp_path):
    lab.strip.switched.clear()
    cases = "test_unsaved_node_is_lost or (test_wrong_baud_rate_gets_no and 9600)"
    cases += " or (test_saved_rate_lasts and tilt and 250000)"
    # Each unit in a worker, which finds the resources by itself.
    options = ["--rig", lab.rig(tmp_path, "bench"), "--jobs", 2, "--out", "out"]

    done = hil("run", *options, "--", "-k", cases, cwd=tmp_path)

    outcomes = [(case["dut"], case["outcome"]) for case in run_json(tmp_path / "out")["cases"]]
    assert sorted(outcomes) == [("shock", "passed")] * 2 + [("tilt", "passed")], done.stdout
    assert (done.returncode, done.stderr) == (0, "")
    assert lab.strip.switched[:3] == [True, False, True]
    assert lab.holders() == {}


def test_check_finds_the_unit_and_names_a_missing_resource(lab, tmp_path):
    spare = ("links:", "links:\n  spare: {type: serial, port: labgrid://gone}")

    done = hil("rig", "check", "--quick", lab.rig(tmp_path, "quick", spare), cwd=tmp_path)

    said = " ".join(done.stdout.split())
    assert "ok unit shock VBR1 at node 0" in said
    assert "labgrid place 'quick' has no serial port 'gone'" in said
    assert (done.returncode, lab.holders()) == (3, {})


def test_flash_command_gets_a_port_that_it_can_open(lab, tmp_path):
    opens = "import serial, sys; serial.serial_for_url(sys.argv[1]).close()"
    flash = (
        f"flash: {json.dumps({'command': [sys.executable, '-c', opens, '{port}', '{firmware}']})}"
    )
    lab.strip.switch(True)
    rig = lab.rig(tmp_path, "quick", ("power: {instrument: strip, off_seconds: 0.3}", flash))
    (tmp_path / "new.bin").write_bytes(b"firmware")
    options = ["--rig", rig, "--firmware", "new.bin", "--out", "out"]

    done = hil("run", *options, "--", "-k", "echo_is_acknowledged", cwd=tmp_path)

    assert done.returncode == 0, done.stdout
    assert run_json(tmp_path / "out")["firmware"]["flashed"] == ["shock"]


def test_failed_case_under_plain_pytest_releases_the_place(lab, tmp_path):
    (tmp_path / "test_own.py").write_text("def test_own(vbr):\n    assert vbr.node == 77")
    command = [sys.executable, "-m", "pytest", "--rig", always_powered(lab, tmp_path)]

    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)

    assert "assert 0 == 77" in done.stdout
    assert (done.returncode, lab.holders()) == (1, {})


def test_run_on_a_held_place_says_who_holds_it(lab, tmp_path):
    lab.client("-p", "quick", "acquire", user="ann")

    done = hil("run", "--rig", lab.rig(tmp_path), "--plan", "smoke", cwd=tmp_path)

    assert "labgrid place 'quick' is held by desk/ann" in " ".join(done.stderr.split())
    assert (done.returncode, lab.holders()) == (3, {"quick": "desk/ann"})


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda n: n.name)
def test_signal_restores_the_unit_and_releases_the_place(
    lab, long_run, tmp_path, journal_folder, number
):
    assert [*journal_folder.glob("*.json")]

    long_run.send_signal(number)

    assert long_run.wait(PATIENCE) == 3
    assert run_json(tmp_path / "out")["errors"] == ["the run was interrupted"]
    assert ([*journal_folder.glob("*.json")], lab.holders()) == ([], {})


def test_recover_takes_over_the_place_of_a_killed_run(lab, long_run, tmp_path, journal_folder):
    long_run.kill()
    long_run.wait()
    assert lab.holders()
    assert [*journal_folder.glob("*.json")]

    done = hil("recover", "--rig", "rig.yaml", cwd=tmp_path)

    assert "taking over labgrid place 'quick'" in done.stdout
    assert done.returncode == 0, done.stdout
    assert ([*journal_folder.glob("*.json")], lab.holders()) == ([], {})


@pytest.mark.parametrize("long_run", ["bench"], indirect=True)
def test_run_that_loses_its_place_blames_no_unit(lab, long_run, tmp_path):
    lab.release_all()

    assert long_run.wait(PATIENCE) == 3, long_run.stdout.read()
    assert {case["outcome"] for case in run_json(tmp_path / "out")["cases"]} == {"error"}
    # The exporter's ser2net is on another TCP port now, and the journal still finds the unit.
    done = hil("recover", "--rig", "rig.yaml", "--dut", "shock", cwd=tmp_path)
    assert done.returncode == 0, done.stdout


def test_interrupt_while_the_exporter_starts_its_servers_leaves_the_place_free(lab, tmp_path):
    def servers():
        return lab.log.read_text().count("Starting ser2net")

    before = servers()
    command = [*HIL, "rig", "check", "--quick", lab.rig(tmp_path, "bench")]
    with running(command, stdout=subprocess.DEVNULL) as check:
        wait_until(lambda: servers() > before)
        check.terminate()
        assert check.wait(PATIENCE) == 3

    assert lab.holders() == {}
    assert servers() == lab.log.read_text().count("stopped ser2net")
