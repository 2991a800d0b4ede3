"""Workers on simulated rigs. Each run starts processes, so each checks much."""

import json
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hil.record.record import Verdict
from tests.runs.workers.support import PYTEST, outcomes, run, write_lanes
from tests.support import run_json

WAIVERS = """
waivers:
  - {case: "test_level[b]", model: vbr1, firmware: "1.2", reason: known}
  - {case: test_passes, model: vbr1, firmware: any, reason: mended}
"""
EVERY_OUTCOME = """
import os, pathlib, pytest
def test_passes(vbr, bench):
    pathlib.Path(f"{bench.unit.name}.pid").write_text(str(os.getpid()))
    vbr.configure(threshold=9)
    vbr.save()
@pytest.mark.requirement("VBR-ack")
def test_level(vbr, check): check.measure("level", vbr.get_threshold(), "steps", high=1)
@pytest.mark.needs("shaker")
def test_lacks(vbr): pass
def test_breaks(vbr): raise OSError("half \\udc80 a character")
def test_meets_defect(vbr): vbr.configure(duration=7); vbr.configure(duration=7)
def test_unwanted(vbr): assert False
def test_needs_no_unit(): pass
"""


def comparable(record):
    """Each lane's clock starts at 0, and its worker looks for the units once more."""
    clocks = {"started": True, "bench_seconds": True}
    case = clocks | {"measurements": {"__all__": {"value"}}}
    fields = record.model_dump(
        exclude=clocks | {"cases": {"__all__": case}, "units": {"__all__": {"retries"}}}
    )
    traces = [len(case.trace) for case in record.cases if case.outcome == "failed"]
    return fields, traces


@pytest.mark.slow
def test_record_is_that_of_a_serial_run():
    flash = json.dumps([sys.executable, "-c", "open('flashes', 'a').write('x')", "{firmware}"])
    rig = write_lanes("abc", f"flash: {{command: {flash}}}")
    Path("waivers.yaml").write_text(WAIVERS)
    Path("image.bin").write_text("firmware")
    Path("test_every_outcome.py").write_text(EVERY_OUTCOME)
    arguments = (
        *("--pyargs", "test_every_outcome.py", "hil.testcases.vbr.test_commands"),
        *("-k", "echo_is_acknowledged or every_outcome and not unwanted"),
    )
    options = {
        "defects": ["vbr-no-ack-when-nothing-changes"],
        "waivers": Path("waivers.yaml"),
        "firmware": Path("image.bin"),
        "firmware_version": "1.2",
    }

    spread = run(rig, *arguments, jobs=2, **options)

    assert len({Path(f"{name}.pid").read_text() for name in "abc"}) == 2
    assert Path("flashes").read_text() == "xxx"
    assert {name: outcome for name, outcome in outcomes(spread).items() if "[b]" in name} == {
        "passes[b]": "passed",
        "level[b]": "waived",
        "lacks[b]": "not_tested",
        "breaks[b]": "error",
        "meets_defect[b]": "failed",
        "echo_is_acknowledged_every_time[b]": "passed",
    }
    assert [waiver.use.status for waiver in spread.waivers.waivers] == ["applied", "passes"]
    assert [(unit.flash_writes > 0, unit.restored) for unit in spread.units] == [(True, True)] * 3
    serial = run(rig, *arguments, **options)
    assert comparable(spread) == comparable(serial)
    values = ([m.value for case in r.cases for m in case.measurements] for r in (spread, serial))
    assert next(values) == pytest.approx(next(values))


STOPPED = """
import pathlib, time
def wait_for(condition):
    while not condition():
        time.sleep(0.02)
def test_first(vbr, bench, request):
    if bench.unit.name == "a":
        wait_for(pathlib.Path("begun").exists)
        assert False
    pathlib.Path("begun").touch()
    wait_for(lambda: request.config.pluginmanager.get_plugin("hil-recorder")._is_halted)
def test_second(vbr): pass
"""


def test_first_failure_stops_all_and_passes_no_half_tested_unit():
    Path("test_stopped.py").write_text(STOPPED)

    record = run(write_lanes("abc"), "test_stopped.py", "-x", jobs=2)

    assert (record.verdict, record.errors) == (Verdict.FAIL, [])
    assert outcomes(record) == {
        "first[a]": "failed",
        "first[b]": "passed",
        **dict.fromkeys(["second[a]", "second[b]", "first[c]", "second[c]"], "not_tested"),
    }
    assert {unit.name: unit.restored for unit in record.units} == {"a": True, "b": True, "c": None}


@pytest.fixture
def gateway(tmp_path_factory):
    """execnet's own server, in another folder. Gives its address and process id."""
    command = [sys.executable, "-u", "-m", "execnet.script.socketserver", "127.0.0.1:0"]
    folder = tmp_path_factory.mktemp("elsewhere")
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = re.search(r"\('127.0.0.1', (\d+)\)", server.stdout.readline())[1]
            yield f"socket=127.0.0.1:{port}", server.pid
        finally:
            server.kill()


CRASH = """
import os
def test_first(vbr, check, record_property):
    record_property("data", bytearray(b"1"))
    check.measure("parent", os.getppid(), "", low=0)
def test_second(vbr, bench):
    if bench.unit.name == "a":
        os._exit(0)
def test_third(vbr): pass
"""


def test_remote_worker_that_crashes_is_an_error_and_is_replaced(tmp_path, gateway):
    address, server = gateway
    Path("test_crash.py").write_text(CRASH)
    arguments = ["--rig", write_lanes(), "--hil-out=out", "--junitxml=j.xml", "-d", "--tx", address]

    done = subprocess.run([*PYTEST, *arguments], capture_output=True, text=True, timeout=600)

    record = run_json(tmp_path / "out")
    assert (done.returncode, record["verdict"]) == (1, "ERROR"), done.stdout
    assert record["errors"] == ["worker gw0 crashed"]
    assert outcomes(record) == {
        **{"first[a]": "passed", "second[a]": "error", "third[a]": "error"},
        **{"first[b]": "passed", "second[b]": "passed", "third[b]": "passed"},
    }
    assert [unit["restored"] for unit in record["units"]] == [False, True]
    assert [m["value"] for case in record["cases"] for m in case["measurements"]] == [server] * 2
    properties = ElementTree.parse("j.xml").iter("property")
    assert [each.get("name") for each in properties] == ["data", "parent"] * 2
