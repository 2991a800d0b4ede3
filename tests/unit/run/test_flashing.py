"""`--firmware` and `--firmware-version`."""

import hashlib
import json
import sys

import pytest

from hil.errors import InputError
from hil.record.record import Verdict
from tests.support import SIM_RIG, hil, run_json, run_suite, unit, write_rig

ECHO = ("-k", "echo_is_acknowledged")
NOTES_ARGUMENTS = "import json, sys; json.dump(sys.argv[1:], open('flashed.json', 'w'))"


@pytest.fixture
def image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "fw 1.2; $(touch ran) {port}.bin"
    path.write_bytes(b"\x00firmware")
    return path


def rig_that_runs(folder, code, more=""):
    command = json.dumps([sys.executable, "-c", code, "{firmware}", "{port}:{rate}:{node}"])
    entry = unit(7, more=f"firmware: 1.0, flash: {{command: {command}, {more}}}")
    return write_rig(folder, f"{{a: {entry}}}")


def test_file_is_flashed_and_its_checksum_recorded(tmp_path, image):
    rig = rig_that_runs(tmp_path, NOTES_ARGUMENTS, "power_cycle: true")
    options = ("--firmware", image.name, "--firmware-version", "1.2", "--out", "out")

    done = hil("run", "--rig", rig, *options, "--", *ECHO, cwd=tmp_path)

    record, checksum = run_json(tmp_path / "out"), hashlib.sha256(b"\x00firmware").hexdigest()
    assert done.returncode == 0
    assert json.loads((tmp_path / "flashed.json").read_text()) == [str(image), "none:57600:7"]
    assert not (tmp_path / "ran").exists()
    assert (record["firmware"]["sha256"], record["firmware"]["flashed"]) == (checksum, ["a"])
    assert record["units"][0]["firmware"] == "1.2"
    assert checksum in done.stdout
    assert checksum in (tmp_path / "out" / "report.html").read_text()


def test_label_of_the_firmware_before_is_dropped(tmp_path, monkeypatch, image):
    record, _ = run_suite(monkeypatch, rig_that_runs(tmp_path, "pass"), *ECHO, firmware_file=image)

    assert (record.verdict, record.units[0].firmware) == (Verdict.PASS, "")


@pytest.mark.parametrize(
    ("code", "more", "cause"),
    [
        ("import sys; sys.exit('no target')", "", "exited with 1: no target"),
        ("import time; time.sleep(600)", "timeout_ms: 200", "did not finish in 200 ms"),
        ("import sys; open(sys.argv[1], 'w')", "", "changed meanwhile"),
    ],
)
def test_failed_flash_is_an_error_and_no_case_runs(tmp_path, monkeypatch, image, code, more, cause):
    rig = rig_that_runs(tmp_path, code, more)

    record, _ = run_suite(monkeypatch, rig, *ECHO, firmware_file=image)

    case, not_run = record.cases
    assert (not_run.outcome, not_run.reason) == ("not_tested", f"not run: {record.errors[0]}")
    assert (record.verdict, case.id, record.firmware.flashed) == (Verdict.ERROR, "a::firmware", [])
    assert cause in case.reason


def test_twin_of_a_real_rig_flashes_nothing(tmp_path, monkeypatch, image):
    rig = rig_that_runs(tmp_path, NOTES_ARGUMENTS)
    rig.write_text(rig.read_text().replace("simulate: true", ""))

    record, _ = run_suite(monkeypatch, rig, *ECHO, firmware_file=image)

    assert (record.verdict, record.firmware.flashed) == (Verdict.PASS, [])
    assert not (tmp_path / "flashed.json").exists()


@pytest.mark.parametrize(("wanted", "verdict"), [("0.1", Verdict.ERROR), ("*", Verdict.PASS)])
def test_version_that_the_unit_reports_is_checked(monkeypatch, wanted, verdict):
    selection = ("-k", "mandatory")

    record, _ = run_suite(monkeypatch, SIM_RIG, *selection, duts=["nva"], firmware_version=wanted)

    assert record.verdict is verdict
    refusal = f"nva reports firmware {record.units[0].firmware}, and not 0.1"
    assert (record.cases[0].reason == refusal) == (verdict is Verdict.ERROR)


@pytest.mark.parametrize(
    ("name", "cause"), [("missing", "cannot read"), ("empty", "is empty"), (".", "is not a file")]
)
def test_unusable_file_is_refused(tmp_path, monkeypatch, name, cause):
    (tmp_path / "empty").touch()

    with pytest.raises(InputError, match=cause):
        run_suite(monkeypatch, rig_that_runs(tmp_path, "pass"), firmware_file=tmp_path / name)


@pytest.mark.parametrize(
    ("duts", "cause"), [([], "choose with --dut"), (["vbr1"], "needs a `flash` key for 'vbr1'")]
)
def test_units_that_cannot_take_the_file_are_refused(monkeypatch, image, duts, cause):
    with pytest.raises(InputError, match=cause):
        run_suite(monkeypatch, SIM_RIG, duts=duts, firmware_file=image)
