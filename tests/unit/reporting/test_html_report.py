import re

import pytest

from hil.record.record import CoverageCount, Outcome
from hil.reporting.case_html import case_html
from hil.reporting.html_report import report_html
from hil.reporting.rendering import duration
from hil.reporting.summary import appendix_html, summary_html

from .readers import Page
from .records import HOLD, failed_case, make_case, make_run, make_unit


def words(html):
    return " ".join(Page(html.replace("<", " <")).text.split())


def numbered(count):
    return [f"line-{number}" for number in range(count)]


def test_summary_starts_with_verdict_rig_and_identity():
    text = words(summary_html(make_run()))
    assert text.startswith("FAIL 1 failed, 1 error, 1 not tested, 1 waived, 1 passed")
    assert "Rig bench-1" in text
    assert "vbr1 rs485, node 0 VBR1 firmware 1.07 yes FAIL" in text
    assert "VBR-4-hold held 412 ms" in text
    assert "SIMULATED" not in text


def test_simulated_run_is_marked_with_its_seed_and_defects():
    text = words(summary_html(make_run(simulated=True, seed=0, defects=["slow"])))
    assert re.search("SIMULATED .* Seed 0. Seeded defects: slow", text)


def test_unit_that_was_not_restored_stands_out():
    assert "1.07 NO" in words(summary_html(make_run(units=[make_unit(restored=False)])))


def test_advice_is_given_once_for_all_its_cases():
    cases = [make_case(f"test_{n}", Outcome.NOT_TESTED, reason="add a `shaker`") for n in range(5)]
    assert words(summary_html(make_run(cases))).count("5 add a shaker 5 cases") == 1


def test_every_finding_links_to_its_case():
    cases = [make_case(f"test_{n}", Outcome.FAILED, reason=f"fault {n}") for n in range(20)]
    links = Page(summary_html(make_run(cases))).values_of("href")
    assert [link for link in links if "case" in link] == [f"#case-{n}" for n in range(1, 21)]


@pytest.mark.parametrize(
    ("cases", "shown"), [(None, "failed vbr1 1 passed test_passed vbr1 1 failed"), ([], "no case")]
)
def test_requirement_shows_the_outcomes_of_its_cases(cases, shown):
    text = words(appendix_html(make_run(cases)))
    assert f"{HOLD.statement} {shown}" in text
    assert "The housing meets IP67. needs an immersion tank" in text


@pytest.mark.parametrize("outcome", Outcome)
def test_requirement_is_covered_only_if_each_unit_came_to_a_decision(outcome):
    cases = [
        make_case(requirements=[HOLD.id]),
        make_case(outcome=outcome, dut="vbr2", requirements=[HOLD.id]),
    ]
    covered = int(outcome not in (Outcome.NOT_TESTED, Outcome.ERROR))
    assert f"Requirements covered {covered} of 1" in words(summary_html(make_run(cases)))


def test_matrix_tells_stated_from_assumed():
    guess = HOLD.model_copy(update={"id": "VBR-guess", "basis": "assumed"})
    cases = [make_case(requirements=[guess.id])]
    text = words(appendix_html(make_run(cases, requirements={HOLD.id: HOLD, guess.id: guess})))
    assert re.search("Stated requirements 0 of 1 .*VBR-4-hold.*Assumed requirements 1 of 1", text)


def test_protocol_table_names_what_never_crossed_the_wire():
    protocol = [
        CoverageCount(kind="command", name="save", count=3),
        CoverageCount(kind="command", name="load", count=0),
        CoverageCount(kind="command", name="erase", count=0, untestable="it bricks the unit"),
    ]
    text = words(appendix_html(make_run(units=[make_unit(protocol=protocol)])))
    assert "command 1 of 2 (50%) 1 never seen load 1 seen save ×3 erase untestable: it" in text  # noqa: RUF001


def test_profile_is_shown_as_it_is_typed():
    unit = make_unit(profile={"strict": True, "range": [5.0, 45.5]}, pinned=["strict"])
    assert "strict true (pinned) range [5, 45.5]" in words(appendix_html(make_run(units=[unit])))


def test_page_loads_no_other_file():
    page = Page("".join(report_html(make_run())))
    assert not any(page.values_of("src"))
    assert "link" not in dict(page.tags)


def test_case_shows_requirement_measurement_plot_and_trace():
    text = words(case_html(failed_case(), [HOLD]))
    assert "VBR-4-hold 4.2 Outputs The output holds for 500 ms." in text
    assert "hold time 412 ms ± 2 475 to 525 ms failed" in text
    assert "level (V)" in text
    assert "51 02 01 F4 set hold time 500 ms" in text


def test_long_trace_keeps_both_ends():
    text = words(case_html(make_case(trace=numbered(1000)), []))
    assert "line-29 [... 880 lines left out] line-910" in text
    assert text.endswith("line-999")


@pytest.mark.parametrize("point", [0, 1, 200, 2000, 3000])
def test_shortened_trace_keeps_the_lines_before_the_failure_and_marks_it(point):
    lines = numbered(3000)
    case = make_case(outcome=Outcome.FAILED, trace=lines, decided_at_line=point)
    before, after = words(case_html(case, [])).split("^^^ the case failed here")
    assert before.rstrip().endswith(" ".join(lines[:point][-300:]))
    assert re.findall(r"line-\d+", after)[:5] == lines[point : point + 5]
    assert "lines left out" in before + after


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.0123, "12 ms"), (0.9999, "1.0 s"), (59.99, "1 min 00 s"), (3660, "1 h 01 min")],
)
def test_duration_is_rounded_into_the_right_unit(seconds, text):
    assert duration(seconds) == text
