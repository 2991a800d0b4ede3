import shutil

import pytest

from tests.support import run_json

from .editing import append_to, replace_in

DEVICE, SIMULATOR, SETTINGS = "thermo/device.py", "thermo/simulator.py", "pyproject.toml"
CASES = "thermo/cases/test_thermo.py"
FIRST_CASE = f"{CASES}::test_unit_names_its_model[probe]"
TARGET = '"thermo.device:THERMO"'


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        (SETTINGS, 'rig = "rig.yaml"', "rig = rig.yaml", "not valid TOML"),
        (SETTINGS, 'rig = "rig.yaml"', 'rigs = "rig.yaml"', "rigs: unknown key; did you mean"),
        (SETTINGS, '"rig.yaml"', "3", "rig: expected the path"),
        (SETTINGS, '"rig.yaml"', '"gone.yaml"', "gone.yaml: cannot be read"),
        (SETTINGS, "[tool.sensor-hil]", "[tool.sensor_hil]", "with a hyphen"),
        (SETTINGS, '"rig.yaml"', '"rig.yaml"\ninstruments = ["a:B"]', "expected a table"),
        (SETTINGS, TARGET, '"thermo/device.py"', 'devices.thermo: expected "module:Name"'),
        (SETTINGS, TARGET, '"thermos.device:THERMO"', "No module named 'thermos'"),
        (SETTINGS, TARGET, '"thermo.device:THERMOS"', "no attribute 'THERMOS'"),
        (SETTINGS, TARGET, '"thermo.device:STATEMENTS"', "this is no Family"),
        (SETTINGS, "thermo = ", "vbr = ", "the name is taken by the package sensor-hil"),
        (SETTINGS, "thermo = ", "other = ", "the family calls itself 'thermo'"),
        (DEVICE, '"thermo-1"', '"vbr1"', "the family 'vbr' has a model 'vbr1' too"),
        (DEVICE, '"thermo-1"', '"Thermo-1"', "in lower case"),
        (DEVICE, 'name="thermo"', 'name="bench"', "a fixture gets its name"),
        (DEVICE, '"serial"', '"spi"', "`link_type` must be"),
        (DEVICE, ", baudrate=9600", "", "needs a `baudrate`"),
        (DEVICE, "    keeper=", "    nodes=range(1, 9),\n    keeper=", "`factory_node` must be"),
        (DEVICE, "def identify", "def identity", "its keeper lacks identify"),
        (DEVICE, "requirement_table(STATEMENTS)", "STATEMENTS", "must come from"),
        (DEVICE, '"thermo.cases"', '"thermo.case"', "No module named 'thermo.case'"),
        (DEVICE, ":ThermoFirmware", "", "expected module:Name"),
        (DEVICE, '    simulator="thermo.simulator:ThermoFirmware",', "", "has no `simulator`"),
        (DEVICE, "from typing import Any", "raise SystemExit(0)", "device.py:3)"),
        (SIMULATOR, "import re\n", "import re(\n", "simulator.py, line 3"),
        (SIMULATOR, "def receive", "def hear_it", "it lacks receive"),
        (SIMULATOR, "    lowest_volts = 9.0\n", "", "lacks lowest_volts"),
    ],
)
def test_broken_project_gives_exit_2_and_the_cause(command, project, file, old, new, cause):
    replace_in(project / file, old, new)

    done = command("hil", "run")

    assert done.code == 2, done.text
    assert cause in done.text
    assert not (project / "reports").exists()


@pytest.mark.parametrize(
    ("target", "cause"), [("gone:Spec", "No module named 'gone'"), ("pathlib:Path", "no spec")]
)
def test_broken_instrument_matters_only_to_a_rig_that_has_it(command, project, target, cause):
    append_to(project / SETTINGS, f'[tool.sensor-hil.instruments]\nmine = "{target}"')
    assert command("hil", "rig", "check", "--quick").code == 0
    replace_in(project / "rig.yaml", "lcus", "mine")

    done = command("hil", "rig", "check")

    assert (done.code, cause in done.text) == (2, True)


def test_pytest_names_a_broken_project_and_ignores_another_tools_damage(command, project):
    replace_in(project / SETTINGS, "rig =", "rigs =")
    done = command("pytest")
    assert (done.code, "unknown key" in done.text) == (pytest.ExitCode.USAGE_ERROR, True)

    (project / SETTINGS).write_text("[tool.other")
    assert command("hil", "rig", "limits", "--dut", "vbr1").code == 0


def test_installed_package_registers_by_entry_point(command, project, tmp_path):
    site = tmp_path / "site"
    shutil.move(project / "thermo", site / "thermo")
    (project / SETTINGS).unlink()
    (info := site / "thermo-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: thermo\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[sensor_hil.devices]\nthermo = thermo.device:THERMO\n")
    run = ("hil", "run", "--rig", "rig.yaml", "--out", "run")

    assert command(*run, also_on_path=[site]).code == 0
    assert run_json(project / "run")["cases"][0]["id"] == FIRST_CASE

    (site / "thermo" / "driver.py").unlink()
    done = command(*run, also_on_path=[site])
    assert done.code == 2
    assert "the package thermo: thermo = thermo.device:THERMO: cannot be loaded" in done.text


def test_project_is_found_from_a_folder_below_and_from_its_rig_file(command, project, monkeypatch):
    monkeypatch.chdir(project / "thermo" / "cases")
    assert "THERMO-1" in command("hil", "rig", "check", "--quick").text

    monkeypatch.chdir(project.parent)
    assert "THERMO-1" in command("hil", "rig", "check", "project/rig.yaml", "--quick").text
    assert "sensor-hil: PASS" in command("pytest", "project", "-k", "names").text


def test_own_cases_keep_their_markers_and_explain_a_bare_assert(command, project):
    append_to(project / SETTINGS, 'markers = ["slow: takes long"]')
    append_to(
        project / CASES,
        "@pytest.mark.slow\ndef test_bare(thermo):\n    assert thermo.offset() == 7",
    )

    done = command("hil", "run", "--", "-m", "slow")

    assert (done.code, "assert 0.0 == 7" in done.text) == (1, True)


@pytest.mark.slow
def test_device_with_no_end_of_line_step_is_qualified_for_release(command, project):
    cases = project / CASES
    cases.write_text(cases.read_text("utf-8").replace('"smoke", "eol"', '"smoke"'), "utf-8")

    done = command("hil", "qualify", "--seeds", "1")

    assert (done.code, "end of the line" in done.text) == (0, False)


@pytest.mark.slow
def test_defect_with_no_case_escapes_and_no_defect_proves_nothing(command, project):
    replace_in(project / SIMULATOR, '"THERMO-offset"', '"THERMO-typo"')
    done = command("hil", "qualify", "--defect", "thermo-forgets-offset")
    assert (done.code, "THERMO-typo: no case is marked" in done.text) == (1, True)

    replace_in(project / SIMULATOR, '@defect(breaks="THERMO-typo")', "")
    replace_in(project / DEVICE, "requirements=requirement_table(STATEMENTS),", "")
    done = command("hil", "qualify", "--plan", "release", "--seeds", "0")
    assert (done.code, "no seeded defect" in done.text) == (1, True)


def test_workers_find_the_project_from_elsewhere(command, project, monkeypatch):
    """Beside a bundled device, which gives the run two lanes."""
    replace_in(project / "rig.yaml", "links:\n", "links:\n  bus: {type: serial, port: none}\n")
    append_to(project / "rig.yaml", "  shock: {model: vbr1, link: bus}")
    monkeypatch.chdir(project.parent)
    rig, cases = ("--rig", "project/rig.yaml", "--jobs", 2), ("-k", "names_its_model or echo_is")

    done = command("hil", "run", *rig, "--out", "run", "--", *cases)

    assert done.code == 0, done.text
    ids = {case["dut"]: case["id"] for case in run_json(project.parent / "run")["cases"]}
    assert ids["probe"] == FIRST_CASE
    assert ids["shock"].startswith("vbr/test_")

    good_unit = ("--dut", "probe", "--no-defects", "--plan", "release", "--seeds", 1)
    assert "1 of 1 good units are accepted" in command("hil", "qualify", *rig, *good_unit).text
