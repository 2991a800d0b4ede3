"""What `hil init --template firmware` writes, and its tutorial. `.ci/firmware` tries each fault."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from hil.cli.init import start_project
from hil.sim.program.port import port_files
from tests.runs.manual.pages import BLOCKS, PAGES
from tests.support import ROOT, run_json

TEMPLATE = ROOT / "hil" / "starter" / "templates" / "firmware"
needs_make = pytest.mark.skipif(not shutil.which("make"), reason="it needs make")
needs_compiler = pytest.mark.skipif(
    not all(map(shutil.which, ("bash", "make", "cc", "gcov"))), reason="it needs a C compiler"
)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    start_project(folder := tmp_path_factory.mktemp("example"), "firmware")
    return folder


@pytest.fixture
def example(written, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(written, tmp_path / "example"))


def shell(line, code=0, **variables):
    """Run a line as a user would, outside any make, and return what it printed."""
    environment = {name: value for name, value in os.environ.items() if "MAKE" not in name}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", line],
        env=environment | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    assert done.returncode == code, f"{line}\n{done.stdout}"
    return done.stdout


def files_in(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {p.relative_to(folder).as_posix(): p.read_text("utf-8") for p in paths if p.is_file()}


def test_project_has_the_whole_template_and_the_port_layer(written):
    expected = files_in(TEMPLATE) | {f"port/{name}": text for name, text in port_files().items()}
    del expected["__init__.py"]

    found = files_in(written)

    assert found.keys() - expected.keys() == {"device.schema.json", "rig.schema.json"}
    assert {name: found.get(name) for name in expected} == expected
    assert {".gitignore", ".github/workflows/firmware.yml", "port/hil_port.c"} <= found.keys()


def test_each_fault_is_in_the_source_the_makefile_the_tutorial_and_ci():
    sources = "".join(files_in(TEMPLATE / "src").values())
    faults = set(re.findall(r"#ifdef FAULT_(\w+)", sources))

    listed = re.search(r"^FAULTS := (.*)", (TEMPLATE / "Makefile").read_text(), re.MULTILINE)[1]

    assert faults == set(listed.split())
    for path in (PAGES["firmware.md"], ROOT / ".ci" / "firmware"):
        assert faults <= set(re.findall(r"\w+", path.read_text(encoding="utf-8"))), path


@needs_make
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("FAULT=late", "unknown FAULT 'late'; choose one of: off_by_one"),
        ("FAULT='late_alarm torn_save'", "unknown FAULT"),
        ("SANITIZE=yes", "take 0 or 1"),
        ("coverage", "first `make COVERAGE=1 && hil run`"),
    ],
)
def test_make_refuses_a_mistake_and_builds_nothing(example, arguments, message):
    assert message in shell(f"make CC=false {arguments}", code=2)
    assert not Path("build").exists()


@needs_compiler
@pytest.mark.slow
def test_each_changed_switch_rebuilds(example):
    programs = []
    for switches in ("SANITIZE=1", "SANITIZE=0", "SANITIZE=0 FAULT=late_alarm", "COVERAGE=1"):
        assert "warning" not in shell(f"make {switches}")
        assert shell(f"make {switches}") == ""
        programs.append(Path("build/sensor").read_bytes())

    assert len(set(programs)) == len(programs)


@needs_compiler
@pytest.mark.slow
def test_compiler_without_sanitizers_builds_with_a_note_unless_they_are_demanded(example):
    Path("bare-cc").write_text('#!/bin/sh\ncase "$*" in *-fsanitize*) exit 1;; esac\ncc "$@"\n')
    Path("bare-cc").chmod(0o755)

    assert "./bare-cc has no sanitizers" in shell("make CC=./bare-cc")
    assert Path("build/sensor").exists()
    shell("make CC=./bare-cc SANITIZE=1", code=2)


@needs_compiler
@pytest.mark.slow
def test_unit_starts_at_the_rig_files_address_and_is_shipped(example):
    rig = yaml.safe_load(Path("rig.yaml").read_text())
    rig["links"]["rs485"]["baudrate"] = 38400
    rig["duts"]["sensor"]["node"] = 12
    Path("rig.yaml").write_text(yaml.safe_dump(rig))

    shell("make && hil run --plan eol --out out")

    (unit,) = run_json(Path("out"))["units"]
    saved = unit["as_found"]["saved"]
    assert (saved["node"], saved["baud"], unit["shipping"]["is_written"]) == (12, 38400, True)
    assert "A1: PASS" in shell("hil station --serial A1")


@needs_compiler
@pytest.mark.slow
def test_shell_steps_of_the_workflow_pass_a_good_commit_and_fail_a_bad_one(example):
    (job,) = yaml.safe_load(Path(".github/workflows/firmware.yml").read_text())["jobs"].values()
    scripts = {step["name"]: step["run"] for step in job["steps"] if "run" in step}

    def step(name, code=0, **variables):
        narrowed = {"PYTEST_ADDOPTS": "-k beyond_the_range", "GITHUB_STEP_SUMMARY": "summary"}
        return shell(scripts[name], code, **narrowed, **variables)

    assert "set this repository variable" in step("Install sensor-hil", 1, SENSOR_HIL="")
    for name in ("Build", "Run the cases", "Show the lines that ran", "Make this run the baseline"):
        step(name)
    step("Compare")
    step("Build", FAULT="off_by_one")
    step("Run the cases", 1)
    step("Compare", 1)

    assert re.search(r"Lines executed.*\n    REGRESSION", Path("summary").read_text(), re.DOTALL)
    assert {"comparison.html", "coverage.txt", "run"} <= {p.name for p in Path("reports").iterdir()}


@needs_compiler
@pytest.mark.slow
def test_each_step_of_the_tutorial_works_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = (block for block in BLOCKS if block.page == "firmware.md")
    monkeypatch.setenv("PYTEST_ADDOPTS", "-k alarm")  # to spare time
    said = ""

    for line in "".join(block.text for block in blocks).splitlines():
        if line.startswith("cd "):
            monkeypatch.chdir(line.removeprefix("cd "))
        else:
            said += shell(line, code=int(line.endswith("# exits 1")))

    assert "failed PS-1-alarm-high-delay" in said
    assert "REGRESSION" in said
    assert "failed UPGRADE-settings" in said
    assert re.search(r"src/alarm.c'\nLines executed:100.00%", said)
    assert "#####" in Path("build/coverage.txt").read_text()
