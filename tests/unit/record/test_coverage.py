"""Coverage of requirements, and of the protocol from the wire. `hil qualify` holds both at 100%."""

from hil.cli import qualify
from hil.qualify import qualification
from hil.record.coverage import coverage_of, uncovered
from hil.record.record import CoverageCount, Outcome, Tally
from hil.rig.loader import load_rig
from tests.support import run_suite, unit, write_rig
from tests.unit.reporting.records import HOLD, make_case, make_run, make_unit

WORDS = [
    CoverageCount(kind="command", name="save", count=2),
    CoverageCount(kind="command", name="load", count=0),
    CoverageCount(kind="command", name="erase", count=0, untestable="it bricks the unit"),
]


def test_untestable_entries_count_apart():
    record = make_run([make_case(requirements=[HOLD.id])], units=[make_unit(protocol=WORDS)])

    assert coverage_of(record) == {
        "requirements": Tally(covered=1, testable=1, untestable=1),
        "protocol": Tally(covered=1, testable=2, untestable=1),
    }
    assert uncovered(record) == ["command load of vbr1"]


def test_requirement_whose_case_was_not_tested_is_not_covered():
    record = make_run([make_case(outcome=Outcome.NOT_TESTED, requirements=[HOLD.id])])

    assert uncovered(record) == [f"requirement {HOLD.id}"]


def test_share_is_never_rounded_up_to_all():
    assert Tally(covered=999, testable=1000).text == "999 of 1000 (99%)"


def test_words_come_from_the_wire_and_not_from_markers_or_tidying(tmp_path, monkeypatch):
    (tmp_path / "test_words.py").write_text(
        "import pytest\n"
        "@pytest.mark.requirement('VBR-save')\n"
        "def test_a(vbr): vbr.echo(); vbr.echo(); vbr.echo()\n"
    )
    rig = write_rig(tmp_path, f"{{a: {unit()}}}", link="echo: true")

    record, _ = run_suite(monkeypatch, rig, str(tmp_path / "test_words.py"))

    heard = [word for word in record.units[0].protocol if word.count and word.kind == "command"]
    assert [("echo" in word.name.lower(), word.count) for word in heard] == [(True, 3)]


def test_passing_run_with_a_word_missing_is_not_qualified(monkeypatch, capsys):
    record = make_run([make_case(requirements=[HOLD.id])], units=[make_unit(protocol=WORDS)])
    monkeypatch.setattr(qualification, "run_sound", lambda *_: record)
    monkeypatch.setattr(qualification, "defects_for", lambda _: [])

    code = qualify.qualify_suites(
        load_rig(), qualification.Qualification([], [], [], range(0), True, 1, None)
    )

    assert code == 1
    assert "NOT COVERED command load of vbr1" in capsys.readouterr().out
