"""Projects and cases that were written for release 1 run unchanged."""

import os
import subprocess
import sys

import pytest

from tests.support import hil, run_json

from .frozen import FROZEN, copy_of


def outcomes(folder):
    return [case["outcome"] for case in run_json(folder)["cases"]]


def test_starter_project_passes_and_qualifies(tmp_path):
    copy_of("starter", tmp_path)

    run = hil("run", "--out", "run", cwd=tmp_path)
    qualify = hil("qualify", "--seeds", 1, "--jobs", 1, cwd=tmp_path)

    assert run.returncode == 0, run.stdout + run.stderr
    assert outcomes(tmp_path / "run") == ["passed"] * 6
    assert qualify.returncode == 0, qualify.stdout + qualify.stderr


def test_relay_of_the_tutorial_switches_on_a_port(tmp_path):
    copy_of("tutorial", copy_of("starter", tmp_path))
    rig = (tmp_path / "rig.yaml").read_text().replace("simulate: true", "")
    rig = rig.replace("/dev/ttyUSB0", "loop://").replace("/dev/ttyUSB1", "loop://?logging=debug")
    (tmp_path / "rig.yaml").write_text(rig)

    done = hil("rig", "check", "--quick", cwd=tmp_path)

    # Both ports only echo, which is all that the relay needs. There is no unit to be found.
    assert "text-relay" in done.stdout
    assert done.returncode == 1, done.stdout + done.stderr


def test_end_of_the_tutorial_catches_its_defect_as_an_installed_package(tmp_path):
    package = copy_of("tutorial", copy_of("starter", tmp_path / "site"))
    (package / "pyproject.toml").unlink()
    (info := package / "thermo-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: thermo\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[sensor_hil.devices]\nthermo = thermo.device:THERMO\n"
        "[sensor_hil.instruments]\ntext-relay = bench_relay:TextRelaySpec\n"
    )
    variables = os.environ | {"PYTHONPATH": str(package)}
    options = ["--rig", "site/rig.yaml", "--defect", "thermo-takes-low-offset", "--out", "run"]

    done = hil("run", *options, cwd=tmp_path, env=variables)

    assert done.returncode == 1, done.stdout + done.stderr
    assert sorted(outcomes(tmp_path / "run")) == ["failed"] + ["passed"] * 7
    assert run_json(tmp_path / "run")["rig"]["instruments"] == {"relays": "text-relay"}


def test_cases_keep_their_fixtures_markers_and_needs_in_plain_pytest(tmp_path):
    copy_of("cases", copy_of("rigs", tmp_path))
    options = ["--rig", "sim.yaml", "--hil-out", "run", "--strict-markers", "test_own.py"]

    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options], cwd=tmp_path, capture_output=True, text=True
    )

    assert done.returncode == 0, done.stdout + done.stderr
    cases = run_json(tmp_path / "run")["cases"]
    lines = sorted(f"{case['id']} {case['outcome']}" for case in cases)
    assert lines == (FROZEN / "cases" / "outcomes.txt").read_text().splitlines()


@pytest.mark.parametrize(
    ("body", "code"),
    [("raise NotTested('no')", 4), ("raise RigError('no')", 3)],
    ids=["incomplete", "error"],
)
def test_run_that_cannot_decide_keeps_its_exit_code(tmp_path, body, code):
    copy_of("starter", tmp_path)
    case = f"from hil.errors import NotTested, RigError\ndef test_it(thermo): {body}\n"
    (tmp_path / "test_it.py").write_text(case)

    done = hil("run", "--", "test_it.py", cwd=tmp_path)

    assert done.returncode == code, done.stdout + done.stderr


def test_bad_input_keeps_its_exit_code(command, tmp_path):
    assert command("run", "--rig", tmp_path / "absent.yaml")[0] == 2
