import json
import os
from pathlib import Path

import pytest

from hil.devices.vbr.device import VBR
from hil.record.record import Measurement, Outcome
from hil.reporting.folder import write_run
from hil.sim.defects import defects_of
from tests.support import SIM_RIG, files_here, hil_in_process, run_suite
from tests.unit.reporting.readers import Page
from tests.unit.reporting.records import HOSTILE, HOSTILE_SHOWN, hostile_run, make_plot

from .runs import case, measured, run


@pytest.fixture
def hil_compare(monkeypatch, tmp_path, capsys):
    """Compares the folders `old` and `new`. Gives the exit code and all that was printed."""
    monkeypatch.chdir(tmp_path)
    write_run(run(measured(1.5)), Path("old"))
    write_run(run(measured(9.5)), Path("new"))

    def command(*options, runs=("old", "new")):
        return hil_in_process(monkeypatch, capsys, "compare", *runs, *options)

    return command


def test_drift_exits_0_unless_asked_and_only_a_page_is_added(hil_compare):
    before = files_here()

    code, printed = hil_compare()

    assert code == 0
    assert "gain: 1.5 -> 9.5 (noise ± 1.6)" in printed
    (written,) = Path("reports").iterdir()
    assert f"Page: {written}" in printed
    assert files_here() == before | {written: written.read_bytes()}
    assert hil_compare("--fail-on-drift")[0] == 1


def test_real_runs_on_two_seeds_and_with_a_defect(hil_compare, monkeypatch):
    def write(folder, **options):
        record, _ = run_suite(monkeypatch, SIM_RIG, plan="smoke", duts=["vbr1"], **options)
        write_run(record, Path(folder))

    write("good", seed=0)
    write("again", seed=1)
    (defect,) = (d for d in defects_of(VBR) if d.name == "vbr-factory-threshold-is-hex-20")
    write("bad", firmware=defect.firmware)

    assert hil_compare(runs=("good", "again"))[0] == 0
    code, printed = hil_compare(runs=("good", "bad"))
    assert code == 1
    assert "threshold after a factory reset: 32, expected 20" in printed
    assert "vbr1, factory default: threshold 20 -> 32" in printed
    code, printed = hil_compare(runs=("bad", "good"))
    assert (code, "Fixed (1)" in printed) == (0, True)


def nested(levels):
    return json.loads('{"a":' * levels + "1" + "}" * levels)


@pytest.mark.parametrize("folder", ["old", "new"])
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.unlink(), "has no run.json"),
        (lambda path: path.parent.rename("elsewhere"), "does not exist"),
        (lambda path: os.truncate(path, 500), "is not JSON"),
        (lambda path: os.truncate(path, 65 << 20), "too large for a run record: over 64 MiB"),
        (lambda path: path.write_text('{"tests": []}'), "not a sensor-hil run record"),
        (lambda path: (path.unlink(), path.mkdir()), "not a regular file"),
        ({"format": 2}, "upgrade sensor-hil"),
        ({"cases": {}}, "cases: Input should be a valid list"),
        ({"bench_seconds": 10**400}, "bench_seconds"),
        ({"more": nested(40)}, "more than 32 levels"),
    ],
)
def test_a_damaged_or_foreign_folder_exits_2(hil_compare, folder, damage, cause):
    path = Path(folder, "run.json")
    if callable(damage):
        damage(path)
    else:
        path.write_text(json.dumps(json.loads(path.read_bytes()) | damage))

    code, printed = hil_compare()

    assert code == 2
    assert cause in printed
    assert folder in printed
    assert not Path("reports").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_record_saved_by_an_editor_and_kept_alone_will_do(hil_compare, encoding):
    record = json.loads(Path("old/run.json").read_bytes())
    record["cases"][0]["trace_file"] = "traces/0001-gone.trace.txt"
    Path("old/run.json").write_text(json.dumps(record, indent=1), encoding, newline="\r\n")
    assert hil_compare()[0] == 0


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("new/report.html", "belongs to the run in new"),
        ("new/../old/traces/page.html", "belongs to the run in old"),
        ("notes.html", "not a comparison"),
        ("new", "it is a folder"),
        ("notes.html/page.html", "cannot write the comparison"),
    ],
)
def test_the_page_replaces_nothing_of_value(hil_compare, out, cause):
    Path("notes.html").write_text("mine")
    before = files_here()
    code, printed = hil_compare("--out", out)
    assert (code, cause in printed, files_here()) == (2, True, before)


def test_the_page_replaces_an_earlier_one(hil_compare):
    hil_compare("--out", "new/comparison.html")
    assert hil_compare("--out", "new/comparison.html", "--fail-on-drift")[0] == 1
    assert "<strong>REGRESSION" in Path("new/comparison.html").read_text(encoding="utf-8")


def write_hostile_runs():
    """The same text is in every place, and every kind of change occurs."""
    before, after = hostile_run(), hostile_run()
    before.cases[0].outcome, before.errors = Outcome.PASSED, []
    before.units[0].protocol[1].untestable = ""
    after.units[0].protocol, after.units[0].as_found = [], {HOSTILE: "\nNO REGRESSION"}
    for record, value in ((before, 1.5), (after, 9.5)):
        record.cases[0].measurements = [Measurement(name=HOSTILE, value=value, unit=HOSTILE)]
        record.cases[0].defaults = {HOSTILE: f"{HOSTILE}{value}"}
    write_run(before, Path("old"))
    write_run(after, Path("new"))


def test_text_stays_text(hil_compare):
    write_hostile_runs()

    code, printed = hil_compare("--out", "page.html")

    assert code == 1
    assert HOSTILE_SHOWN in printed
    assert "\x1b" not in printed
    assert "\nNO REGRESSION" not in printed
    parsed = Page(Path("page.html").read_text(encoding="utf-8"))
    assert {"new_failure", "coverage", "plots", "run-errors"} <= set(parsed.values_of("id"))
    assert HOSTILE_SHOWN in parsed.text
    assert not {"script", "img", "link"} & {tag for tag, _ in parsed.tags}


def test_engineer_reads_the_page(hil_compare, page):
    from playwright.sync_api import expect

    for folder, state, peak in (("old", "passed", 2), ("new", "failed", 5)):
        many = [case(state, f"test_many[vbr1-{n}]") for n in range(20)]
        write_run(run(case(state, plots=[make_plot([0, peak, 1])]), *many), Path(folder))
    hil_compare("--out", "page.html")
    requests = []
    page.on("request", lambda request: requests.append(request.url))

    page.goto(Path("page.html").absolute().as_uri())

    expect(page.locator("#verdict")).to_contain_text("21 new failures")
    expect(page.locator("#new_failure h2")).to_be_in_viewport()
    last = page.get_by_text("test_many[vbr1-19]")
    expect(last).to_be_hidden()
    page.get_by_text("9 more").click()
    expect(last).to_be_visible()
    old, new = (line.bounding_box() for line in page.locator("#plots path.line").all())
    assert old["height"] < new["height"] / 2
    expect(page.locator("#plots svg")).to_contain_text("baseline: output")
    assert requests == [page.url]
