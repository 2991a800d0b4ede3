"""The plugin under plain pytest."""

import json
from xml.etree import ElementTree

import pytest

from tests.support import MINIMAL_RIG, ROOT, SIM_RIG, run_json


def test_does_nothing_in_a_project_that_does_not_use_it(pytester):
    pytester.makeconftest(
        """
        import pytest
        def pytest_addoption(parser):
            parser.addoption("--rig")
            parser.addoption("--plan")
        @pytest.fixture
        def bench(): return "mine"
        """
    )
    pytester.makepyfile(
        """
        import sys, pytest
        def test_own_names(request, bench):
            assert (request.config.getoption("rig"), bench) == ("theirs", "mine")
        @pytest.mark.plan("anything")
        def test_nothing_heavy_is_loaded():
            assert not {"numpy", "pydantic", "serial", "hil.run"} & set(sys.modules)
        def test_no_fixture_is_added(request):
            with pytest.raises(pytest.FixtureLookupError):
                request.getfixturevalue("check")
        """
    )

    result = pytester.runpytest_subprocess("--rig", "theirs", "--plan", "b")

    result.assert_outcomes(passed=3)
    assert "sensor-hil:" not in result.stdout.str()
    assert not (pytester.path / "reports").exists()


def test_bundled_cases_run_on_the_simulated_rig_by_default(pytester):
    result = pytester.runpytest_subprocess(
        "--pyargs", "hil.testcases", "-k", "echo_is", "-p", "no:cacheprovider"
    )

    result.assert_outcomes(passed=2)


def test_rig_option_works_for_the_bundled_cases(pytester):
    arguments = ("--rig", MINIMAL_RIG, "--simulate", "-k", "echo_is or green", "-rs")

    result = pytester.runpytest_subprocess(ROOT / "testcases", *arguments, "-p", "no:cacheprovider")

    result.assert_outcomes(passed=1, skipped=1)
    result.stdout.fnmatch_lines(["*sensor-hil: INCOMPLETE*", "SKIPPED*test_leds.py*needs a view*"])


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        ("release", ["plain[vbr1]", "quick[vbr1]", "plain[vbr2]", "quick[vbr2]", "fast[vbr2]"]),
        ("smoke", ["quick[vbr1]", "quick[vbr2]"]),
        ("eol", ["line[vbr1]", "line[vbr2]", "line[a2c]", "line[nva]"]),
    ],
)
def test_plans_and_models_choose_the_cases_unit_by_unit(pytester, plan, expected):
    pytester.makepyfile(
        """
        import pytest
        def test_plain(vbr): pass
        @pytest.mark.plan("smoke")
        def test_quick(vbr): pass
        @pytest.mark.plan("eol")
        def test_line(bench): pass
        @pytest.mark.models("VBR2")
        def test_fast(vbr): pass
        """
    )

    result = pytester.runpytest_subprocess("--rig", SIM_RIG, "--plan", plan, "--co", "-q")

    assert [line.partition("::test_")[2] for line in result.outlines if "::" in line] == expected


def test_pytests_own_reporters_get_the_findings(pytester):
    pytester.makepyfile(
        """
        import pytest
        @pytest.mark.requirement("VBR-ack")
        def test_it(vbr, check):
            check.measure("<i>level</i>", vbr.get_threshold(), "steps", high=19)
        """
    )
    reporters = ("--junitxml=j.xml", "--html=r.html", "--alluredir=allure", "--hil-out=run")

    result = pytester.runpytest_subprocess("--rig", SIM_RIG, "--dut", "vbr1", *reporters)

    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(["*end of the bus trace*", "*40 14*threshold = 20*"])
    properties = ElementTree.parse(pytester.path / "j.xml").iter("property")
    assert {p.get("name"): p.get("value") for p in properties} == {
        "requirement": "VBR-ack",
        "<i>level</i>": "20 steps, expected at most 19 steps",
    }
    assert "A command that succeeds" in (pytester.path / "r.html").read_text()
    [allure] = (json.loads(p.read_text()) for p in pytester.path.glob("allure/*-result.json"))
    assert "sensor-hil" in [attachment["name"] for attachment in allure["attachments"]]
    assert run_json(pytester.path / "run")["verdict"] == "FAIL"


def test_bad_rig_file_is_a_usage_error(pytester):
    pytester.makefile(".yaml", rig="")

    result = pytester.runpytest_subprocess("--rig", "rig.yaml")

    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines(["ERROR: rig.yaml:1: the file is empty"])
