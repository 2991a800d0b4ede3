"""A user's Modbus family has what the bundled ones have. Follows docs/how-to/extend-a-family.md."""

import json
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from hil.rig.loader import load_rig
from hil.sim.served.rig_file import write_rig_file
from tests.support import ROOT, run_json

from .editing import append_to, replace_in

pytestmark = pytest.mark.slow

TILT = Path(__file__).with_name("tilt_project")
GUIDE = (ROOT / "docs" / "how-to" / "extend-a-family.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"(?:`([^`\n]+)`:\n\n)?```\w*\n(.*?)```", GUIDE, re.DOTALL)
RIG, DEVICE, CASES = Path("rig.yaml"), Path("tilt/device.py"), Path("tilt/cases/test_tilt.py")


@pytest.fixture(autouse=True)
def tilt_project(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(TILT, tmp_path / "project"))


@pytest.fixture
def run(command):
    def run(*arguments):
        done = command("hil", "run", "--out", "out", *arguments)
        assert done.code != 2, done.text
        return run_json(Path("out"))

    return run


@pytest.fixture
def refusal(command):
    def refusal():
        done = command("hil", "rig", "limits")
        assert done.code == 2, done.text
        return " ".join(done.text.split())

    return refusal


def results(record):
    return {each["name"]: each["result"] for each in record["cases"][0]["measurements"]}


def trace():
    [file] = Path("out/traces").glob("*zero*")
    return file.read_text(encoding="utf-8")


def test_guide_quotes_the_project():
    quotes = [(file, text) for file, text in BLOCKS if file]

    assert len(quotes) == len(BLOCKS) - 1
    for file, text in quotes:
        source = Path(file).read_text(encoding="utf-8")
        assert " ".join(text.split()) in " ".join(source.split()), text


def test_both_plans_qualify(command):
    done = command("hil", "qualify", "--seeds", "1")

    assert done.code == 0, done.text
    assert "protocol 3 of 3" in done.text
    assert "8 of 8 defects are caught" in " ".join(done.text.split())
    assert re.search(r"tilt-weak-z +gravity: 0.9 g, expected 0.96 to 1.04 g", done.text)


def test_manufacturing_defect_that_names_no_measurement_says_so(command):
    replace_in(Path("tilt/simulator.py"), 'fails="gravity"', 'fails="gravty"')

    done = command("hil", "qualify", "--plan", "eol", "--defect", "tilt-weak-z")

    assert done.code == 1
    assert "no case measured 'gravty'" in done.text


def test_limits_file_replaces_one_limit_and_the_rest_are_measured(run):
    Path("limits.csv").write_text("name,high\ntemperature,20\n")

    record = run("--plan", "eol")

    passed = dict.fromkeys(("product", "gravity", "supply_current"), "passed")
    assert results(record) == passed | {"temperature": "failed"}


def test_limit_with_expected_is_text(run):
    replace_in(DEVICE, 'text("product", "The product code",', 'Limit(name="product",')
    Path("limits.csv").write_text("name,expected\nproduct,3\n")

    assert results(run("--plan", "eol"))["product"] == "failed"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("    limits=LIMITS,\n", "", "probe.limits: a TILT-2 has no limits to replace"),
        ("=LIMITS", '="tilt.device:LIMITS"', "`limits` must be a list of Limits, or a function"),
        ("=LIMITS", "=[*LIMITS, 5]", "expected a Limit, and found 5"),
        ("=LIMITS", "=LIMITS * 2", "cannot tell 'product' from another's name"),
        ("=LIMITS", "=lambda unit: unit.size", "limits of the family 'tilt'.*'size'"),
        ("high=40", "hihg=40", "hihg Extra inputs are not permitted"),
        ("high=40", "high=4", "temperature: expected low <="),
        ("high=40", 'expected="4"', "temperature: text has `expected`, and no bounds"),
        ("=TiltCoverage", "=Tilt", "`coverage` must be a subclass of ProtocolCoverage"),
        ('{"calibration"}', '"calibration"', "`permissions` must be a set of names"),
        ('{"open_element"}', '{"Open"}', "`faults` must be a set of names in lower case"),
        ("faults=", "granted=", "`granted` has open_element, which `permissions` lacks"),
        ("faults=", 'version_facts="x", faults=', "`version_facts` must be a list"),
    ],
)
def test_mistake_in_the_family_is_named(refusal, old, new, cause):
    replace_in(DEVICE, old, new)

    assert re.search(cause, refusal())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("def points", "def point", "abstract.*points"), ('("function", "4")', '"fn4"', "unpack")],
)
def test_coverage_with_bad_points_is_refused(command, old, new, cause):
    replace_in(Path("tilt/coverage.py"), old, new)

    done = command("hil", "run")

    assert done.code == 2
    assert re.search(f"the coverage of the family 'tilt'.*{cause}", " ".join(done.text.split()))


def test_coverage_that_breaks_is_an_error_of_the_run_and_of_no_case(run):
    replace_in(Path("tilt/coverage.py"), "reply[2]", "reply[99]")

    record = run("--", "-k", "unknown or zero")

    assert record["verdict"] == "ERROR"
    assert [case["outcome"] for case in record["cases"]] == ["passed", "passed"]
    assert "protocol coverage of probe broke: IndexError" in record["errors"][0]


def test_limit_that_no_case_measures_does_not_qualify(command):
    replace_in(CASES, '    check.within("temperature", tilt.temperature())\n', "")

    done = command("hil", "qualify", "--plan", "eol", "--defect", "tilt-weak-z")

    assert done.code == 1
    assert "NOT COVERED limit temperature of probe" in done.text


@pytest.mark.parametrize("echo", [False, True])
def test_trace_is_decoded_and_a_reply_is_no_echo(run, echo):
    replace_in(RIG, "ttyUSB0}", f"ttyUSB0, echo: {echo}}}")

    record = run("--", "-k", "zero")

    assert record["verdict"] == "PASS"
    assert re.search(rf"rx  {re.escape('(echo) ') * echo}01 06 00 00 00 01 48 0A +done", trace())
    counts = {
        (each["kind"], each["name"]): each["count"] for each in record["units"][0]["protocol"]
    }
    assert (counts["function", "6"], counts["exception", "2"]) == (2, 0)
    if not echo:
        [shown] = (text for file, text in BLOCKS if not file)
        assert all(line.split(maxsplit=1)[1] in trace() for line in shown.splitlines())


@pytest.mark.parametrize("is_marked", [True, False])
def test_step_without_permission_is_not_tested(run, is_marked):
    replace_in(RIG, "    allow: [calibration]\n", "")
    if not is_marked:
        replace_in(CASES, '"allow:calibration", ', "")

    record = run("--", "-k", "zero")

    assert record["cases"][0]["outcome"] == "not_tested"
    assert "add `allow: [calibration]`" in record["cases"][0]["reason"]
    assert record["units"][0]["flash_writes"] == 0


def test_fault_that_the_injector_cannot_cause_is_not_tested(run):
    replace_in(RIG, "sim-faults}", "sim-faults, causes: [short_circuit]}")

    [case] = run("--", "-k", "open_element")["cases"]

    assert case["outcome"] == "not_tested"
    assert "`causes` open_element" in case["reason"]


@pytest.mark.parametrize(
    ("fact", "declared", "version"),
    [
        ("software version", "", "2"),
        ("product", "", ""),
        ("product", 'version_facts=["product"], ', "2"),
    ],
)
def test_family_says_which_fact_is_the_version(run, fact, declared, version):
    replace_in(DEVICE, '{"product":', f'{{"{fact}":')
    replace_in(DEVICE, "faults=", f"{declared}faults=")

    assert run("--plan", "eol")["units"][0]["firmware"] == version


def test_any_profile_still_takes_the_accelerometer_keys(run):
    append_to(RIG, "    profile: {offset_tolerance_g: 0.3}\n")

    profile = run("--plan", "eol")["units"][0]["profile"]

    assert (profile["offset_tolerance_g"], profile["sensitivity_tolerance"]) == (0.3, 0.1)


class TestDescriptionFile:
    @pytest.fixture(autouse=True)
    def certified_unit(self, tilt_project):
        family = 'certified = "tilt.described:CERTIFIED"\n'
        replace_in(Path("pyproject.toml"), 'tilt = "', family + 'tilt = "')
        replace_in(RIG, "tilt-2", "tilt-2c")
        replace_in(RIG, "limits: limits.csv", "certificate: probe.json")
        Path("probe.json").write_text('{"gravity": 1.03}')

    def test_gives_the_limits(self, run):
        assert results(run("--plan", "eol"))["gravity"] == "failed"

    def test_is_found_from_the_file_of_a_served_rig(self, command):
        assert command("hil", "rig", "limits").code == 0  # It also forgets the project afterwards.
        spec = load_rig(RIG)
        ports = SimpleNamespace(links={}, instruments={})

        served = yaml.safe_load(write_rig_file(spec, ports, Path("out.yaml")))

        assert served["duts"]["probe"]["certificate"] == str(Path("probe.json").resolve())

    def test_is_in_the_schema(self, command):
        schema = json.loads(command("hil", "rig", "schema").text)

        assert {"certificate", "eds"} <= schema["definitions"]["UnitEntry"]["properties"].keys()

    @pytest.mark.parametrize(
        ("file", "old", "new", "cause"),
        [
            (RIG, "certificate: probe.json", "", "certificate: this key is required"),
            (RIG, "probe.json", "gone.json", r"yaml:19: duts.probe.certificate: cannot read.*gone"),
            (RIG, "certificate:", "certifcate:", "did you mean 'certificate'"),
            (RIG, "certificate:", "eds:", "a TILT-2C has no EDS"),
            (RIG, "tilt-2c", "tilt-2", "a TILT-2 has no certificate"),
            ("probe.json", "}", "", "probe.json: Expecting"),
            ("tilt/described.py", 'key="certificate"', 'key="node"', "cannot add the key 'node'"),
        ],
    )
    def test_mistake_is_named(self, refusal, file, old, new, cause):
        replace_in(Path(file), old, new)

        assert re.search(cause, refusal())
