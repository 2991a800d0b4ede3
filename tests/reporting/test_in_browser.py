import os
import shutil
from pathlib import Path

import pytest

from hil.reporting.folder import write_run
from hil.results.record import Outcome

from .records import HOSTILE_SHOWN, every_outcome, hostile_run, make_case


def no_browser(reason):
    (pytest.fail if "CI" in os.environ else pytest.skip)(reason)


@pytest.fixture
def page():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        no_browser("Playwright is not installed: install the `dev` extra")
    with sync_playwright() as playwright:
        executable = shutil.which("chromium") or playwright.chromium.executable_path
        if not Path(executable).exists():
            no_browser("no Chromium: install it, or run `playwright install chromium`")
        with playwright.chromium.launch(executable_path=executable) as browser:
            yield browser.new_page(viewport={"width": 1366, "height": 768})


def test_engineer_reads_the_report(page, tmp_path):
    from playwright.sync_api import expect

    trace = [f"line {number}" for number in range(600)]
    record = hostile_run()
    record.cases += every_outcome()
    record.cases.append(make_case("test_long", Outcome.FAILED, trace=trace, decided_at_line=500))
    # pytest-html's own script breaks on a path outside ASCII.
    report = write_run(record, tmp_path / "Prüfstand 1")
    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))

    page.goto(report.as_uri())
    for part in ("#verdict", "#simulated", "#run-facts", "#units .identity"):
        expect(page.locator(part)).to_be_in_viewport()
    expect(page.locator("#verdict strong")).to_have_text("FAIL")
    expect(page.locator("#units .identity")).to_contain_text(HOSTILE_SHOWN)
    outcomes = page.locator("#results-table .col-result")
    expect(outcomes).to_have_text(["failed"] * 3 + ["error", "not tested", "waived", "passed"])

    page.get_by_role("link", name="test_long", exact=True).click()
    expect(page.locator(".hil-mark")).to_be_in_viewport()

    page.locator("input[data-test-result=failed]").uncheck()
    expect(outcomes).to_have_count(4)
    details = page.locator("tbody.passed .hil-case")
    expect(details).to_be_hidden()
    outcomes.last.click()
    expect(details).to_be_visible()

    assert page.evaluate("window.ran") is None
    assert (errors, requests) == ([], [report.as_uri()])
    details.get_by_role("link").click()
    expect(page.locator("body > pre")).to_contain_text("set hold time 500 ms")
