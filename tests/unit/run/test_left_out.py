"""Whatever did not run is in the record and the reports, with its reason."""

import os
import sys

import pytest

from hil.errors import InputError
from hil.reporting.folder import read_run
from hil.reporting.production.pages import certificate_page
from tests.runs.eol.line import Socket, is_shipped, write_socket
from tests.runs.station.running import history
from tests.support import files_here, hil, hil_in_process, run_json, run_suite, unit, write_rig
from tests.unit.reporting.readers import Page

CASES = """
import pytest
def test_first(vbr): pass
@pytest.mark.skipif(False, reason="")
def test_second(vbr): assert False
@pytest.mark.models("vbr2")
def test_other_model(vbr): pass
@pytest.mark.plan("eol")
def test_other_plan(vbr): pass
"""
DROPS_IT = """
import pytest
@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    items[:] = [item for item in items if "second" not in item.name]
"""
SKIPS_ITSELF = "import pytest\npytest.importorskip('no_such_package')\ndef test_it(vbr): pass\n"


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "test_own.py").write_text(CASES)
    (tmp_path / "pytest.ini").write_text("[pytest]\n")
    yield write_rig(tmp_path, f"{{a: {unit()}}}")
    for name in ("conftest", "test_own", "test_more"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("arguments", "files", "variable", "reason"),
    [
        (["own", "-k", "first"], {}, "", "deselected by -k 'first'"),
        (["own", "-m", "not skipif"], {}, "", "deselected by -m 'not skipif'"),
        (["own", "--deselect=own/test_own.py::test_s"], {}, "", "'own/test_own.py::test_s'"),
        (["own"], {}, "-k 'not second'", "deselected by -k 'not second' in PYTEST_ADDOPTS"),
        (["own"], {"pytest.ini": "[pytest]\naddopts = -k first"}, "", "the addopts of pytest.ini"),
        (["own"], {"conftest.py": DROPS_IT}, "", "deselected by a plugin or a conftest.py"),
        (["own/test_own.py::test_first"], {}, "", "that pytest's arguments name"),
    ],
)
def test_deselected_case_is_on_record(rig, monkeypatch, arguments, files, variable, reason):
    monkeypatch.setenv("PYTEST_ADDOPTS", variable)
    for name, text in files.items():
        rig.with_name(name).write_text(text)

    record, _ = run_suite(monkeypatch, rig, *arguments)

    [left_out] = record.left_out
    assert (left_out.id, left_out.dut) == ("own/test_own.py::test_second[a]", "a")
    assert left_out.reason.endswith(reason)
    assert [case.name for case in record.cases] == ["test_first[a]"]


@pytest.mark.parametrize("name", ["own/test_more.py", "own/more/test_more.py"])
def test_ignored_cases_are_on_record(rig, monkeypatch, name):
    (rig.parent / "own" / "more").mkdir()
    (rig.parent / "own" / "data").mkdir()
    (rig.parent / name).write_text(CASES)
    ignored = name.replace("more/test_more.py", "more")

    record, _ = run_suite(monkeypatch, rig, "own", f"--ignore={ignored}", "--ignore=own/data")

    assert [case.id for case in record.left_out] == [ignored]


def test_skipped_module_is_not_tested(rig, monkeypatch):
    (rig.parent / "own" / "test_more.py").write_text(SKIPS_ITSELF)

    record, _ = run_suite(monkeypatch, rig, "own", "-k", "first")

    skipped = record.cases[-1]
    assert (record.verdict, skipped.id) == ("INCOMPLETE", "own/test_more.py")
    assert "could not import 'no_such_package'" in skipped.reason


@pytest.mark.parametrize(
    "source", [SKIPS_ITSELF, "import pytest\n@pytest.mark.plan('eol')\ndef test_jig(): assert 0"]
)
def test_unit_is_not_shipped_past_a_step_that_names_no_unit(rig, source):
    from hil.testcases.eol import test_shipping, test_vbr

    (rig.parent / "test_more.py").write_text(source)
    socket = Socket(write_socket(rig.parent, "vbr1"))

    record = socket.test("test_more.py", test_vbr.__file__, test_shipping.__file__)

    assert record.cases_of("vbr1")[-1].reason.startswith("not shipped")
    assert not is_shipped(record)


@pytest.mark.parametrize(
    ("body", "arguments", "verdict", "reason"),
    [
        ("raise KeyboardInterrupt", [], "ERROR", "not run, since the run was interrupted"),
        ("assert False", ["-x"], "FAIL", "not run, since the run was stopped early"),
    ],
)
def test_cases_after_a_stop_are_not_tested(rig, monkeypatch, body, arguments, verdict, reason):
    (rig.parent / "own" / "test_own.py").write_text(CASES.replace("pass", body, 1))

    record, _ = run_suite(monkeypatch, rig, "own", *arguments)

    last = record.cases[-1]
    assert record.verdict == verdict
    assert (last.name, last.outcome, last.reason) == ("test_second[a]", "not_tested", reason)


@pytest.mark.parametrize("mode", ["--setup-plan", "--setup-only"])
def test_mode_that_runs_no_body_is_refused_from_any_source(rig, monkeypatch, mode):
    monkeypatch.setenv("PYTEST_ADDOPTS", mode)

    with pytest.raises(InputError, match=f"{mode} runs no case"):
        run_suite(monkeypatch, rig, "own")


def test_what_runs_no_case_replaces_no_run(rig, monkeypatch, capsys):
    def run(*arguments):
        options = ("--rig", rig, "--out", "out", "--", "own", *arguments)
        return hil_in_process(monkeypatch, capsys, "run", *options)[0]

    def plain_pytest(*arguments):
        options = ["own", f"--hil-rig={rig}", "--hil-out=out", "-p", "no:cacheprovider"]
        return pytest.main([*options, *arguments])

    assert run() == 1
    before = files_here()

    assert [run(mode) for mode in ("--collectonly", "--fixtures-per-test")] == [0, 0]
    assert [run("--setup-plan"), run("-k", "not ("), run("-qh")] == [2, 2, 2]
    assert [plain_pytest(mode) for mode in ("--collectonly", "--setup-plan")] == [0, 0]
    assert "sensor-hil: PASS" not in capsys.readouterr().out
    monkeypatch.setenv("PYTEST_ADDOPTS", "--collect-only")
    assert run() == 2
    assert files_here() == before


def test_every_report_and_the_certificate_name_what_was_left_out(tmp_path):
    options = ("--dut", "vbr1", "--serial", "7", "--out", "out")
    environment = os.environ | {"PYTEST_ADDOPTS": "-k 'not axes'"}

    done = hil("station", *options, cwd=tmp_path, env=environment)

    out, [result] = tmp_path / "out", history(tmp_path, "7")
    assert "7 passed, 1 left out" in done.stdout
    certificate = Page(certificate_page(result)).text
    assert "left out, so nothing is known about them:\naxes." in certificate
    properties = (out / "allure-results" / "environment.properties").read_bytes()
    reports = [
        certificate,
        Page((out / "report.html").read_text()).text,
        (out / "junit.xml").read_text(),
        properties.decode("unicode_escape"),
    ]
    for text in [done.stdout, *reports]:
        assert "axes" in text
        assert "deselected by -k 'not axes' in PYTEST_ADDOPTS" in text
    for text in reports:
        assert "Simple acceptance with guarded rejection" in text
    assert result.record.pytest_arguments == ["-k", "not axes"]
    assert read_run(out).left_out == result.left_out


def test_workers_leave_the_same_record_of_what_did_not_run(rig):
    (rig.parent / "own" / "test_more.py").write_text(SKIPS_ITSELF)

    hil("run", "--rig", rig, "--out", "out", "--", "own", "-k", "first", "-n", "1", cwd=rig.parent)

    record = run_json(rig.parent / "out")
    assert [case["outcome"] for case in record["cases"]] == ["passed", "not_tested"]
    assert [case["id"] for case in record["left_out"]] == ["own/test_own.py::test_second[a]"]


def test_workers_ship_no_unit_past_a_step_that_names_no_unit(rig):
    from hil.testcases.eol import test_shipping

    steps = "def test_unit(vbr): pass\ndef test_jig(): assert False\n"
    rig.with_name("test_more.py").write_text(
        f"import pytest\npytestmark = pytest.mark.plan('eol')\n{steps}"
    )
    options = ("--plan", "eol", "--dut", "vbr1", "--dut", "vbr2", "--jobs", "2", "--out", "out")

    hil("run", *options, "--", "test_more.py", test_shipping.__file__, cwd=rig.parent)

    record = run_json(rig.parent / "out")
    assert [unit["shipping"]["is_written"] for unit in record["units"]] == [False, False]
    assert sum(case["reason"].startswith("not shipped") for case in record["cases"]) == 2


def test_plain_pytest_records_what_last_failed_leaves_out_and_fails_despite_xfail(rig):
    def run(*arguments):
        return pytest.main(["own", f"--hil-rig={rig}", "--hil-out=out", *arguments])

    rig.with_name("own").joinpath("test_more.py").write_text(
        "import pytest\n@pytest.mark.xfail\ndef test_known(vbr): assert False\n"
    )

    assert [run("-k", "known"), run(), run("--lf")] == [1, 1, 1]
    left_out = {case["id"] for case in run_json(rig.parent / "out")["left_out"]}
    assert left_out == {"own/test_more.py", "own/test_own.py::test_first[a]"}
