from xml.etree.ElementTree import fromstring

import pytest

from hil.record.record import Outcome
from hil.reporting.junit import junit_xml

from .records import make_case, make_run


def junit(*cases, **fields):
    return fromstring(junit_xml(make_run(*cases, **fields)).encode())


def totals(element):
    return [int(element.get(key)) for key in ("tests", "failures", "errors", "skipped")]


def properties(element):
    return {item.get("name"): item.get("value") for item in element.find("properties")}


def test_each_unit_is_a_suite_with_its_own_totals():
    root = junit()
    assert totals(root) == [5, 1, 1, 1]
    assert {suite.get("name"): totals(suite) for suite in root} == {
        "vbr1": [2, 1, 0, 0],
        "(rig)": [1, 0, 1, 0],
        "vbr2": [2, 0, 0, 1],
    }


def test_outcomes_map_to_junit_elements():
    assert {case.get("name"): case[-1].tag for case in junit().iter("testcase")} == {
        "test_passed": "properties",
        "test_failed": "failure",
        "test_error": "error",
        "test_not_tested": "skipped",
        "test_waived": "system-out",
    }


def test_failure_carries_requirement_measurement_and_bench_time():
    case = junit().find(".//testcase[@name='test_failed']")
    assert (case.get("classname"), case.get("time")) == ("vbr.test_outputs", "1.500")
    assert case.find("failure").get("message") == "held 412 ms"
    assert properties(case) == {
        "outcome": "failed",
        "requirement": "VBR-4-hold",
        "measurement.hold time": "412 ms ± 2, expected 475 to 525 ms (failed)",
    }


def test_failure_shows_the_trace_that_led_to_it():
    case = make_case(outcome=Outcome.FAILED, trace=["ask", "wrong", "restore"], decided_at_line=2)
    assert junit([case]).find(".//failure").text == "ask\nwrong\n^^^ the case failed here"


def test_suite_says_that_the_run_was_simulated():
    facts = properties(junit(simulated=True, seed=0)[0])
    assert (facts["simulated"], facts["seed"], facts["unit.vbr1.firmware"]) == ("true", "0", "1.07")


@pytest.mark.parametrize(
    ("cases", "errors", "message"),
    [([], [], "no case was run"), ([make_case()], ["interrupted"], "interrupted")],
)
def test_empty_or_broken_run_is_not_green(cases, errors, message):
    root = junit(cases, errors=errors)
    assert (root.get("errors"), root.find(".//error").get("message")) == ("1", message)
