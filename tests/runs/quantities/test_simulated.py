"""A user's pressure sensor, on the twin."""

import json
import re
import sys

import jsonschema
import pytest

from tests.runs.project.editing import replace_in
from tests.support import run_json

from .editing import by_name, read_rig, write_cases, write_rig

pytestmark = pytest.mark.slow


@pytest.fixture
def run(command, project):
    def run(*arguments):
        done = command("hil", "run", "--out", "run", *arguments)
        assert (project / "run" / "run.json").exists(), done.text
        return done.code, by_name(run_json(project / "run"))

    return run


def test_good_unit_passes_and_the_record_has_the_instruments(run, project):
    code, cases = run("--dut", "left")

    assert (code, len(cases)) == (0, 4)
    [pressure] = cases["pressure[left-900]"]["measurements"]
    assert (pressure["value"], pressure["uncertainty"]) == (pytest.approx(900, abs=1.1), 0.2)
    assert cases["ambient[left]"]["measurements"][0]["value"] == 101.3
    assert cases["temperature[left]"]["measurements"][0]["value"] == pytest.approx(60, abs=0.6)
    trace = "".join(file.read_text("utf-8") for file in (project / "run").glob("traces/*"))
    assert "apply pressure of 900 kPa" in trace
    assert "pressure released" in trace
    assert "SCPI pressure source" in (project / "run" / "report.html").read_text("utf-8")


def test_faulty_unit_fails_only_where_it_is_wrong_and_the_source_is_released(run):
    code, cases = run("--dut", "left", "--defect", "manometer-wrong-gain")

    wrong = [name for name, case in cases.items() if case["outcome"] != "passed"]
    assert (code, wrong) == (1, ["pressure[left-900]"])


def test_suite_qualifies_on_coarser_instruments(command, project):
    done = command("hil", "qualify", "--dut", "left", "--plan", "release", "--seeds", 6)

    assert (done.code, "6 of 6 good units" in done.text) == (0, True), done.text


def test_workers_each_move_their_own_lane(run):
    code, cases = run("--jobs", 2, "--", "-k", "not temperature")

    assert (code, len(cases)) == (0, 6)


def test_rig_check_shows_the_reach_and_what_to_add(command, project):
    done = command("hil", "rig", "check")

    assert done.code == 0
    assert "±2 kPa, 0 to 1000 kPa" in done.text
    assert "`references.temperature`" in done.text


def test_missing_source_says_what_to_add(run, project):
    rig = read_rig(project / "rig.yaml")
    for unit in rig["duts"].values():
        del unit["sources"]
    write_rig(project / "rig.yaml", rig)

    code, cases = run("--dut", "left")

    assert code == 4
    assert cases["pressure[left-0]"]["reason"] == (
        "needs a pressure source in kPa: add an instrument such as `scpi-source` or "
        "`operator-source`, and name it in the unit's `sources.pressure`"
    )


def test_rig_in_bar_is_refused_for_a_sensor_in_kpa(command, project):
    replace_in(
        project / "rig.yaml",
        "kPa\n    range: [0, 1000]\n    accuracy: 0.2",
        "bar\n    range: [0, 10]\n    accuracy: 0.2",
    )

    done = command("hil", "run")

    assert done.code == 2
    assert "references.pressure: 'gauge' has pressure in bar, and a PM-1 in kPa" in done.text


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"pressure": M', '"Gauge pressure": M', "one word in lower case"),
        ('Measurand("kPa", ambient=101.3)', '"kPa"', "and a Measurand"),
        ('"pressure": M', '"temperature": M', "the unit of temperature is °C"),
        ("101.3", 'float("nan")', "must be a finite number"),
    ],
)
def test_family_with_a_bad_quantity_is_refused(command, project, old, new, cause):
    replace_in(project / "manometer" / "device.py", old, new)

    done = command("hil", "run")

    assert (done.code, cause in done.text) == (2, True)


def test_schema_knows_the_keys(command, project):
    validator = jsonschema.Draft7Validator(json.loads(command("hil", "rig", "schema").text))
    rig = read_rig(project / "rig.yaml")
    assert [error.message for error in validator.iter_errors(rig)] == []

    rig["instruments"]["gauge"]["read"]["inptu"] = 1
    del rig["instruments"]["controller"]["unit"]
    for name in ("gauge", "controller"):
        assert not validator.is_valid(rig | {"instruments": {name: rig["instruments"][name]}})


def test_mistakes_of_a_case_never_fail_the_unit(run, project):
    write_cases(
        project,
        """
def test_bar(manometer, bench): bench.apply("pressure", 2.5, "bar")
def test_case_of_unit(manometer, bench): bench.read_reference("pressure", "KPA")
def test_nan(manometer, bench): bench.apply("pressure", float("nan"), "kPa")
def test_too_high(manometer, bench): bench.apply("pressure", 1001, "kPa")
""",
    )

    _, cases = run("--dut", "left")

    assert [case["outcome"] for case in cases.values()] == [*["error"] * 3, "not_tested"]
    assert "gives pressure in bar, and the `unit` of" in cases["bar[left]"]["reason"]
    assert cases["too_high[left]"]["reason"] == "needs a pressure source that reaches 1001 kPa"


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("101.25", "ok .* reads 101.25 kPa;"),
        ("101250", "ERROR .* reads 101250 kPa, outside its range;"),
        ("101,25", "ERROR .* expected a number, got '101,25'"),
    ],
)
def test_rig_check_reads_each_reference_but_asks_nobody(command, project, printed, expected):
    rig = read_rig(project / "rig.yaml")
    gauge, thermometer = (rig["instruments"][name] for name in ("gauge", "thermometer"))
    del gauge["host"]
    gauge |= {"type": "command-reference", "read": [sys.executable, "-Sc", f"print('{printed}')"]}
    rig |= {"simulate": False, "instruments": {"gauge": gauge, "thermometer": thermometer}}
    references = rig["duts"]["left"]["references"]
    rig["duts"] = {"left": {"model": "pm-1", "link": "left", "references": references}}
    del rig["links"]["right"]
    write_rig(project / "rig.yaml", rig)

    text = command("hil", "rig", "check", "--quick").text

    assert re.search(expected, text), text
    assert re.search("ok +instrument thermometer +a temperature reference read by an op", text)
