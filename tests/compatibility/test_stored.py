"""The runs and the files of release 1 open, and mean what they meant."""

import contextlib
import json
import sqlite3

import pytest

from tests.support import ROOT, hil, run_json

from .frozen import FROZEN, copy_of

RIGS = sorted(path.name for path in (FROZEN / "rigs").glob("*.yaml"))
# These tell of the host or of the moment, or are prose.
MAY_DIFFER = {"started", "bench_seconds", "software", "file", "traceback", "decided_at_line"}
MAY_DIFFER |= {"reason", "detail", "meaning"}


def differences(old, new, place=""):
    """The places where `new` lacks a field of `old`, or has another value. It may have more."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{place}.{key} is gone"
            elif key not in MAY_DIFFER:
                yield from differences(value, new[key], f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for at, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{at}]")
    elif old != new:
        yield f"{place} was {old!r}, and is {new!r}"


@pytest.fixture(scope="module")
def new_run(tmp_path_factory):
    """Today's run of the project that wrote the frozen run, with the same waivers."""
    project = copy_of("program", tmp_path_factory.mktemp("program"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(project / "state"))
        patch.setenv("HIL_LOCK_DIR", str(project / "locks"))
        done = hil("run", "--waivers", "waivers.yaml", "--out", "run", cwd=project)
    assert done.returncode == 0, done.stdout + done.stderr
    return project / "run"


def test_new_run_has_each_field_of_the_old_one(new_run):
    assert list(differences(run_json(FROZEN / "run"), run_json(new_run))) == []


def test_old_run_is_a_baseline_for_a_new_one(command, new_run, tmp_path):
    old = copy_of("run", tmp_path / "old")

    code, text = command("compare", old, new_run, "--fail-on-drift", "--out", tmp_path / "a.html")

    assert code == 0, text


def test_comparison_sees_what_the_old_run_holds(command, new_run, tmp_path):
    old, record, page = copy_of("run", tmp_path / "old"), run_json(new_run), tmp_path / "a.html"
    [case] = [case for case in record["cases"] if "test_output_is_driven" in case["id"]]
    case["outcome"], case["defaults"] = "failed", {"gain": "1"}
    record["units"][0]["identity"] = {}
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / "run.json").write_text(json.dumps(record))

    code, text = command("compare", old, tmp_path / "new", "--out", page)

    assert code == 1, text
    shown = page.read_text(encoding="utf-8")
    only_in_old = ["DIAL-7", "4711"]
    assert [word for word in only_in_old if word not in shown] == []


@pytest.mark.parametrize("name", RIGS)
def test_rig_file_opens_and_its_units_are_found(command, tmp_path, name):
    code, text = command("rig", "check", copy_of("rigs", tmp_path) / name, "--simulate", "--quick")

    assert code == 0, text


def test_limits_and_shipping_files_mean_the_same(command, tmp_path, monkeypatch):
    monkeypatch.chdir(copy_of("rigs", tmp_path))
    old = json.loads((FROZEN / "limits_and_shipping.json").read_bytes())
    options = ["--rig", "line-station.yaml", "--simulate", "--plan", "eol", "--out", "run"]

    code, text = command("run", *options, "--dut", "left", "--dut", "tilt")

    assert code == 0, text
    units = {unit["name"]: unit for unit in run_json(tmp_path / "run")["units"] if unit["tested"]}
    for unit in units.values():
        unit["limits"]["limits"] = {row["name"]: row for row in unit["limits"]["limits"]}
    assert list(differences(old, units)) == []


def test_results_show_an_attempt_that_was_cut_off_while_it_waited(command, tmp_path):
    dump = (ROOT / "tests/unit/results/version_1/database.sql").read_text(encoding="utf-8")
    with contextlib.closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(dump)
    copy_of("waiting", tmp_path / "old.db.waiting")

    code, text = command("results", "show", "000125", "--db", tmp_path / "old.db")

    assert (code, "INTERRUPTED" in text, "op7" in text) == (0, True, True), text
