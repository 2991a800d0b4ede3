"""`hil run --rerun`."""

import json
from pathlib import Path

import pytest

from tests.compatibility.frozen import copy_of
from tests.support import files_here, run_json, unit, write_rig

pytestmark = pytest.mark.slow

CASES = """
from pathlib import Path
from hil.errors import Disturbed, NotTested

IS_BAD = Path(__file__).with_name("bad").exists()

def test_good(vbr): ...
def test_lacking(vbr): raise NotTested("needs more")
def test_failing(vbr): assert not IS_BAD
def test_broken(vbr): 1 / (not IS_BAD)
def test_stalled(vbr):
    if IS_BAD: raise Disturbed("a stall")
"""
DUE = ["test_failing[a]", "test_broken[a]", "test_stalled[a]"]


def names(done):
    return [name.partition("::")[2] for name in done.outcomes]


@pytest.fixture
def earlier(run):
    Path("own").mkdir()
    Path("own/test_own.py").write_text(CASES)
    Path("own/bad").touch()
    return lambda *more: run("--seed", "7", "own", *more, out="first")


def test_rerun_passes_from_another_folder_and_the_earlier_verdict_stands(run, earlier, monkeypatch):
    earlier()
    Path("own/bad").unlink()
    first = Path("first").resolve()
    monkeypatch.chdir(first)
    before = files_here()
    monkeypatch.chdir(first.parent / "own")

    done = run("--rerun", first / "report.html", rig=())

    assert (done.code, names(done), done.record["seed"]) == (0, DUE, 7)
    assert (done.record["rerun"]["folder"], done.record["rerun"]["verdict"]) == (str(first), "FAIL")
    for text in (done.text, *(Path("out", n).read_text() for n in ("report.html", "junit.xml"))):
        assert "The earlier verdict, FAIL, stands" in text
    assert "nothing to rerun" in run("--rerun", "out", out="again", rig=()).text
    for out in (first, first / "traces"):
        assert run("--rerun", first, out=out, rig=()).code == 2
    monkeypatch.chdir(first)
    assert files_here() == before


def test_cases_that_were_kept_from_running_are_due_and_one_that_is_gone_is_not_tested(run, earlier):
    earlier("--", "-x")
    Path("own/bad").unlink()
    Path("own/test_own.py").write_text(CASES.replace("test_broken", "test_other"))

    done = run("--rerun", "first", rig=())

    assert "leaves the earlier run as it is" in run("--rerun", "out", out="first", rig=()).text
    assert dict(zip(names(done), done.outcomes.values(), strict=True)) == {
        "test_failing[a]": "passed",
        "test_stalled[a]": "passed",
        "test_broken[a]": "not_tested",
    }


def test_run_of_the_first_release(command, tmp_path, monkeypatch):
    monkeypatch.chdir(copy_of("program", tmp_path / "program"))
    record = run_json(folder := copy_of("run", Path("reports/old")))
    record["cases"][2]["outcome"] = "failed"
    (folder / "run.json").write_text(json.dumps(record))

    lost = command("hil", "run", "--rerun", folder)
    done = command("hil", "run", "--rerun", folder, "--rig", "rig.yaml", "--out", "out")

    assert (lost.code, "give --rig" in lost.text, done.code) == (2, True, 0)
    assert [case["id"] for case in run_json(Path("out"))["cases"]] == [record["cases"][2]["id"]]

    record["cases"][0] |= {"id": f"{record['cases'][0]['dut']}::firmware", "outcome": "error"}
    (folder / "run.json").write_text(json.dumps(record))
    unflashed = command("hil", "run", "--rerun", folder, "--rig", "rig.yaml")

    assert (unflashed.code, "might test another build" in unflashed.text) == (2, True)


def test_rerun_of_the_line_ships_no_unit(run):
    write_rig(Path.cwd(), f"{{a: {unit(more='shipping: {axis: z}')}}}")
    run("--plan", "eol", "--", "-k", "identity or shipping", out="first")
    record = run_json(Path("first"))
    for case in record["cases"]:
        case["outcome"] = "error"
    Path("first/run.json").write_text(json.dumps(record))

    done = run("--rerun", "first", rig=())

    assert (done.record["plan"], names(done)) == ("eol", ["test_identity[a]"])
    assert not done.record["units"][0]["shipping"]["is_written"]


def test_rerun_takes_the_simulation_its_defect_and_own_and_bundled_cases(run, earlier):
    rig = Path("rig.yaml")
    rig.write_text(rig.read_text().replace("simulate: true", "").replace("none", "absent", 1))
    bundled = "vbr/test_generated.py::test_last_save_wins[a-recall]"
    own = "own/test_own.py::test_failing[a]"
    first = run("--simulate", "--defect", "vbr-save-forgets-duration", own, bundled, out="first")

    done = run("--rerun", "first", rig=())

    assert (done.code, done.record["defects"]) == (1, ["vbr-save-forgets-duration"])
    assert first.outcomes == done.outcomes == {own: "failed", bundled: "failed"}
