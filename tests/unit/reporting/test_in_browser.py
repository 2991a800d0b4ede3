from hil.record.record import Outcome
from hil.reporting.folder import write_run

from .records import HOSTILE_SHOWN, every_outcome, hostile_run, make_case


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
        expect(page.locator(part).first).to_be_in_viewport()
    expect(page.locator("#verdict strong")).to_have_text("FAIL")
    expect(page.locator("#units .identity").first).to_contain_text(HOSTILE_SHOWN)
    outcomes = page.locator("#results-table .col-result")
    expect(outcomes).to_have_text(
        ["failed"] * 3 + ["error", "not tested"] + ["waived"] * 2 + ["passed"]
    )

    page.get_by_role("link", name="test_long", exact=True).click()
    expect(page.locator(".hil-mark")).to_be_in_viewport()

    page.locator("input[data-test-result=failed]").uncheck()
    expect(outcomes).to_have_count(5)
    details = page.locator("tbody.passed .hil-case")
    expect(details).to_be_hidden()
    outcomes.last.click()
    expect(details).to_be_visible()

    assert page.evaluate("window.ran") is None
    assert (errors, requests) == ([], [report.as_uri()])
    details.get_by_role("link").click()
    expect(page.locator("body > pre")).to_contain_text("set hold time 500 ms")
