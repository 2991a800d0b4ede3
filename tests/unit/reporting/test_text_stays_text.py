"""Markup and control characters from a rig file or a device, in every report."""

import re
from xml.etree import ElementTree

import pytest

from hil.record.record import Outcome
from hil.reporting.folder import read_run, write_run

from .readers import Page, allure_attachments, allure_results
from .records import HOSTILE_SHOWN, hostile_run, make_case, make_run


@pytest.fixture(scope="module", params=[Outcome.FAILED, Outcome.NOT_TESTED])
def folder(tmp_path_factory, request):
    record = hostile_run()
    record.cases[0].outcome, record.cases[0].decided_at_line = request.param, 1
    return write_run(record, tmp_path_factory.mktemp("hostile")).parent


def assert_is_text(html):
    page = Page(html)
    assert HOSTILE_SHOWN in page.text
    assert not page.values_of("onerror")
    assert "<script>window.ran" not in html


def test_no_file_holds_a_control_character(folder):
    texts = [path.read_text(encoding="utf-8") for path in folder.rglob("*.*")]
    assert len(texts) >= 8
    assert not re.search("[\x00\x1b\uffff]", "".join(texts))


def test_html(folder):
    html = (folder / "report.html").read_text(encoding="utf-8")
    assert_is_text(html)
    # pytest-html's script puts these on the page as HTML.
    data = Page(html).table_data()
    (found,), (waived,) = data["tests"].values()
    assert_is_text("".join(found["resultsTableRow"]))
    for row in (found, waived):
        assert_is_text(row["extras"][0]["content"])
    assert_is_text("".join(data["environment"].values()))


def test_junit(folder):
    case = ElementTree.parse(folder / "junit.xml").find(".//testcase")
    assert case.get("name").endswith(HOSTILE_SHOWN)
    assert case[-1].get("message") == HOSTILE_SHOWN


def test_allure(folder):
    result = allure_results(folder)[HOSTILE_SHOWN]
    assert_is_text(result["descriptionHtml"])
    attachments = allure_attachments(folder, result)
    assert_is_text(attachments[HOSTILE_SHOWN])
    assert ElementTree.fromstring(attachments[HOSTILE_SHOWN])[0].text == HOSTILE_SHOWN


def test_run_json_and_traces(folder):
    record = read_run(folder)
    assert record.rig.name == record.cases[0].reason == HOSTILE_SHOWN
    assert record.cases[0].trace == [HOSTILE_SHOWN]


@pytest.mark.parametrize(
    ("character", "shown"), [("\x1b", r"\x1b"), ("\r", r"\r"), ("\b", r"\x08")]
)
def test_lone_control_character_is_spelled_out_in_run_json(tmp_path, character, shown):
    write_run(make_run([make_case(reason=character)]), tmp_path)
    assert read_run(tmp_path).cases[0].reason == shown


def test_line_break_adds_no_trace_line_and_no_allure_property(tmp_path):
    forged = "a\nverdict=PASS"
    write_run(make_run([make_case(trace=[forged])], plan=forged, errors=["broke"]), tmp_path)
    assert read_run(tmp_path).cases[0].trace == [r"a\nverdict=PASS"]
    properties = (tmp_path / "allure-results/environment.properties").read_text()
    assert re.findall("^verdict=(.*)", properties, re.MULTILINE) == ["ERROR"]
