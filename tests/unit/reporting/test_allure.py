from hil.record.record import Outcome
from hil.reporting.folder import write_run

from .readers import allure_attachments, allure_results
from .records import TRACE, make_case, make_run


def test_outcomes_map_to_allure_statuses(run_folder):
    assert {name: result["status"] for name, result in allure_results(run_folder).items()} == {
        "test_passed": "passed",
        "test_failed": "failed",
        "test_error": "broken",
        "test_not_tested": "skipped",
        "test_waived": "passed",
    }


def test_failure_carries_requirement_measurement_trace_and_plot(run_folder):
    result = allure_results(run_folder)["test_failed"]
    assert result["statusDetails"]["message"] == "held 412 ms"
    assert "The output holds for 500 ms." in result["descriptionHtml"]
    assert {"name": "feature", "value": "VBR-4-hold"} in result["labels"]
    assert [(step["name"], step["status"]) for step in result["steps"]] == [
        ("hold time: 412 ms ± 2, expected 475 to 525 ms", "failed")
    ]
    assert result["stop"] - result["start"] == 1500
    attachments = allure_attachments(run_folder, result)
    assert attachments["Bus trace"].splitlines() == TRACE
    assert attachments["Output"].startswith("<svg")


def test_trace_is_marked_where_the_case_broke(tmp_path):
    case = make_case("test_a", Outcome.ERROR, trace=["ask", "restore"], decided_at_line=1)
    write_run(make_run([case]), tmp_path)
    attachments = allure_attachments(tmp_path, allure_results(tmp_path)["test_a"])
    assert attachments["Bus trace"] == "ask\n^^^ the case broke here\nrestore\n"


def test_history_follows_a_case_from_run_to_run(run_folder, tmp_path):
    write_run(make_run(), tmp_path / "again")
    first, second = (
        {name: result["historyId"] for name, result in allure_results(folder).items()}
        for folder in (run_folder, tmp_path / "again")
    )
    assert first == second
    assert len(set(first.values())) == 5


def test_simulated_run_says_so(tmp_path):
    write_run(make_run(simulated=True), tmp_path)
    assert {"name": "tag", "value": "simulated"} in allure_results(tmp_path)["test_passed"][
        "labels"
    ]
    assert "\nsimulated=true\n" in (tmp_path / "allure-results/environment.properties").read_text()


def test_broken_run_is_not_green(tmp_path):
    write_run(make_run([make_case()], errors=["interrupted"]), tmp_path)
    assert allure_results(tmp_path)["error-1"]["status"] == "broken"
