"""From INCOMPLETE to exit code 0 with `hil profile` and `out_of_scope`, in whole runs."""

import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
import yaml

from hil.errors import WrongUnit
from hil.record.record import Verdict
from hil.rig.loader import load_rig
from hil.run.runner import run_quietly
from hil.run.session import RunOptions
from tests.runs.eol.line import Socket, write_socket
from tests.runs.manual.pages import Examples
from tests.runs.station.in_process import Line
from tests.support import ROOT, hil, hil_in_process, run_json, unit, write_rig

pytestmark = pytest.mark.slow

PRINTED, SCOPE = Examples().take("profile-and-scope.md", "duts:", "out_of_scope:")()
NO_MOTION = {"shaker": None, "orientation": None}
NEVER_MOVED = {"shaker": "No shaker here", "orientation": "Bolted down"}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: hil_in_process(monkeypatch, capsys, *arguments)


def minimal(family, folder):
    """The example, with the `out_of_scope` of its comment."""
    text = (ROOT / "rigs" / f"{family}-minimal.yaml").read_text(encoding="utf-8")
    shutil.copy(ROOT / "rigs" / "example.dcf", folder)
    path = folder / "bench.yaml"
    path.write_text(re.sub(r"(?m)^    # (?=out_of_scope:|  )", "    ", text) + "simulate: true\n")
    return path


def paste(path, printed):
    rig = yaml.safe_load(path.read_text())
    for name, keys in yaml.safe_load(printed)["duts"].items():
        rig["duts"][name] |= keys
    path.write_text(yaml.safe_dump(rig))


def run(command, rig, cases, *more):
    arguments = ["--disable-plugin-autoload", "-k", cases]
    return command("run", "--rig", rig, "--out", "run", *more, "--", *arguments)


@pytest.mark.parametrize("family", ["vbr", "a2c", "nva", "canopen"])
def test_minimal_bench_reaches_pass(tmp_path, family):
    options = RunOptions(pytest_arguments=["-p", "tests.tools.one_of_each"])

    record = run_quietly(load_rig(minimal(family, tmp_path)), options)

    assert {case.label for case in record.cases} == {"passed", "out of scope"}
    assert record.verdict is Verdict.PASS


def test_defect_still_fails_on_a_minimal_bench(command, tmp_path):
    cases, defect = "saved_settings_are_loaded or test_ranges", "vbr-save-forgets-duration"

    code, text = run(command, minimal("vbr", tmp_path), cases, "--defect", defect)

    assert code == 1
    assert re.search(r"FAIL .* failed, \d+ out of scope", text)


def test_pasted_pins_make_the_cases_pass_and_keep_the_others(command, tmp_path):
    rig, variant = minimal("vbr", tmp_path), ("--variant", "vbr-has-twelve-bits")
    paste(rig, "duts: {shock: {profile: {atex: false}}}")

    code, text = run(command, rig, "gravity_reads", *variant)
    assert (code, "suggests 1 pin: see `hil profile run`" in text) == (4, True)
    code, printed = command("profile", "run")
    expected = yaml.safe_load(PRINTED)
    expected["duts"]["shock"]["profile"]["atex"] = False
    assert (code, yaml.safe_load(printed)) == (0, expected)
    assert PRINTED.splitlines()[4] in printed
    paste(rig, printed)

    code, text = run(command, rig, "gravity_reads", *variant)
    assert (code, "hil profile" in text) == (0, False)


def test_wrong_thermometer_gets_no_pin_without_a_chamber(command, tmp_path):
    defect = ("--defect", "vbr-temperature-lacks-its-offset")

    assert run(command, minimal("vbr", tmp_path), "test_temperature", *defect)[0] == 4

    printed = command("profile", "run")[1]
    assert yaml.safe_load(printed) is None
    assert "No pin for resting_temperature_c" in printed


def test_workers_and_plain_pytest_agree(tmp_path):
    pytest.importorskip("xdist")
    scope = f"out_of_scope: {yaml.safe_load(SCOPE)['out_of_scope']}"
    rig = write_rig(tmp_path, f"{{vbr: {unit(more=scope)}}}")
    (tmp_path / "test_mine.py").write_text(
        "def test_passes(vbr): vbr.echo()\n"
        "def test_reads(vbr, bench): bench.read('current_output')\n"
        "def test_assumes(vbr, check): check.assumed('strict_syntax', False)\n"
    )

    done = hil("run", "--rig", rig, "--jobs", 2, "--out", "run", "--", "test_mine.py", cwd=tmp_path)
    words = [sys.executable, "-m", "pytest", "--rig", rig, "test_mine.py", "-k", "not assumes"]
    plain = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=False)

    notice = "1 case out of scope (meter:current_output): Only the voltage output is used"
    assert notice in done.stdout
    assert run_json(tmp_path / "run")["units"][0]["suggestions"][0]["value"] is False
    assert notice in plain.stdout
    assert "sensor-hil: PASS (simulated): 1 passed, 1 out of scope" in plain.stdout


def test_station_ships_a_unit_with_steps_out_of_scope(tmp_path, monkeypatch):
    path = write_socket(tmp_path, "vbr1", **NO_MOTION, out_of_scope=NEVER_MOVED)
    line = Line(monkeypatch, path)

    [result] = line.work(["000123"])

    assert line.station.tiles["vbr1"].gaps == []
    assert (result.verdict, result.unit.shipping.is_written) == ("PASS", True)
    assert line.ending.lines[0].startswith("Out of scope: ")
    with closing(sqlite3.connect(line.database)) as database:
        query = "SELECT outcome FROM hil_steps WHERE reason LIKE 'out of scope (%'"
        assert database.execute(query).fetchall() == [("not_tested",)] * len(result.out_of_scope)
    assert result.out_of_scope


def test_unit_with_no_tested_step_is_not_shipped(tmp_path):
    socket = Socket(write_socket(tmp_path, "vbr1", **NO_MOTION, out_of_scope=NEVER_MOVED))
    (steps := tmp_path / "test_only_shaken.py").write_text(
        "import pytest\npytestmark = pytest.mark.plan('eol')\n"
        "def test_shaken(vbr, bench): bench.require('shaker')\n"
        "@pytest.mark.ships\ndef test_ships(vbr, bench): bench.ship()\n"
    )

    record = socket.test(str(steps))

    assert (record.verdict, socket.saves) == ("INCOMPLETE", 0)


def test_shipping_step_is_never_out_of_scope(tmp_path):
    socket = Socket(write_socket(tmp_path, "vbr1", **NO_MOTION, out_of_scope=NEVER_MOVED))
    (steps := tmp_path / "test_shipped_shaken.py").write_text(
        "import pytest\npytestmark = pytest.mark.plan('eol')\n"
        "def test_echo(vbr): vbr.echo()\n"
        "@pytest.mark.ships\n@pytest.mark.needs('shaker')\n"
        "def test_ships(vbr, bench): bench.ship()\n"
    )

    record = socket.test(str(steps))

    assert (record.verdict, socket.saves) == ("INCOMPLETE", 0)


@pytest.mark.parametrize(
    ("profile", "label"), [({}, "not tested"), ({"alarms_at_rest": False}, "out of scope")]
)
def test_silent_alarm_is_out_of_scope_only_with_a_pin(tmp_path, profile, label):
    path = write_socket(tmp_path, "vbr1", **NO_MOTION, out_of_scope=NEVER_MOVED, profile=profile)
    socket = Socket(path, defects=["vbr-threshold-zero-means-off"])

    assert [case.label for case in socket.test("-k", "test_alarm").cases] == [label]


def test_serial_number_is_still_confirmed(tmp_path, monkeypatch):
    def find_another(self):
        raise WrongUnit("it reports 999")

    monkeypatch.setattr("hil.fleet.session.UnitSession.confirm_serial", find_another)
    socket = Socket(write_socket(tmp_path, "vbr1", **NO_MOTION, out_of_scope=NEVER_MOVED))

    record = socket.test("-k", "communication or axes")

    assert [case.label for case in record.cases] == ["passed", "out of scope", "error"]
