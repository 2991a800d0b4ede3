"""The waiver file, and what becomes of its waivers in a run."""

import fnmatch
import subprocess
import sys
from datetime import date
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import InputError
from hil.record.record import Finding, Outcome, Verdict
from hil.run.waivers import Waivers, is_version, load_waivers
from tests.support import hil, run_json, run_suite, unit, write_rig
from tests.unit.reporting.readers import Page, allure_results
from tests.unit.reporting.records import make_case

TODAY = date(2027, 3, 31)
DEFECT = "vbr-burst-is-one-sample-short"
OWN = """
import pytest
@pytest.mark.requirement("MINE-1")
def test_wrong(vbr): assert False, "held 412 ms"
@pytest.mark.requirement("MINE-1")
def test_right(vbr): pass
@pytest.mark.requirement("MINE-2")
def test_broken(vbr): raise OSError("no such port")
"""


def write(folder, *entries):
    """Each entry adds to a waiver for any VBR1, or replaces its keys."""
    usual = {"model": "vbr1", "firmware": "any", "reason": "accepted"}
    rows = [", ".join(f"{k}: {v}" for k, v in (usual | entry).items() if v) for entry in entries]
    path = folder / "waivers.yaml"
    path.write_text("waivers:\n" + "".join(f"  - {{{row}}}\n" for row in rows))
    return path


def failure(name="test_hold[vbr1-500]", outcome=Outcome.FAILED):
    return make_case(name, outcome, requirements=["VBR-hold"], reason="Held 412 ms")


@pytest.mark.parametrize(
    ("entry", "applies"),
    [
        ({"requirement": "VBR-hold"}, True),
        ({"requirement": "vbr-*"}, True),
        ({"requirement": "VBR-hol"}, False),
        ({"case": "test_hold"}, True),
        ({"case": "test_hol"}, False),
        ({"case": "'test_hold[vbr1-500]'"}, True),
        ({"case": "'test_hold[vbr1-50]'"}, False),
        ({"case": "'test_hold[*-500]'"}, True),
        ({"case": "'test_outputs.py::test_hold'"}, True),
        ({"case": "'testcases/vbr/test_outputs.py::test_hold'"}, True),
        ({"case": "'outputs.py::test_hold'"}, False),
        ({"case": "test_hold", "requirement": "VBR-save"}, False),
        ({"case": "test_hold", "model": "vbr2"}, False),
        ({"case": "test_hold", "model": "[VBR2, VBR1]"}, True),
        ({"case": "test_hold", "firmware": "1.10"}, True),
        ({"case": "test_hold", "firmware": "1.1"}, False),
        ({"case": "test_hold", "firmware": "[1.09, 1.*]"}, True),
        ({"case": "test_hold", "failure": "held * ms"}, True),
        ({"case": "test_hold", "failure": "no reply"}, False),
        ({"case": "test_hold", "expires": "2027-03-31"}, True),
        ({"case": "test_hold", "expires": "2027-3-30"}, False),
    ],
    ids=str,
)
def test_waiver_covers_only_what_it_names(tmp_path, entry, applies):
    waivers = Waivers(load_waivers(write(tmp_path, entry)), TODAY)
    finding = Finding(outcome=Outcome.FAILED, text="Held 412 ms")

    assert (waivers.covering(failure(), finding, "vbr1", "1.10") is not None) == applies


@pytest.mark.parametrize("text", ["31.03.2027", "31/3/2027", "3/31/2027", "31 Mar 2027"])
def test_date_with_one_reading_is_read(tmp_path, text):
    path = write(tmp_path, {"case": "test_a", "expires": text})

    assert load_waivers(path).waivers[0].expires == TODAY


def test_unknown_version_fits_only_any():
    assert [is_version(pattern, "") for pattern in ("any", "*", "1.0")] == [True, False, False]


@given(st.text("ab*", max_size=6), st.text("ab", min_size=1, max_size=6))
def test_star_means_what_it_does_in_a_shell(pattern, version):
    assert is_version(pattern, version) == fnmatch.fnmatchcase(version, pattern)


@pytest.mark.parametrize(
    ("entry", "outcome", "status", "detail"),
    [
        ({}, Outcome.PASSED, "passes", "may be removed"),
        ({}, Outcome.NOT_TESTED, "unused", "not needed"),
        ({"expires": "2027-03-30"}, Outcome.FAILED, "expired", "after 2027-03-30"),
        ({"failure": "no reply"}, Outcome.FAILED, "missed", "in another way"),
        ({"firmware": "1.09"}, Outcome.FAILED, "missed", "version is 1.10"),
        ({"requirement": "VBR-hlod"}, Outcome.FAILED, "missed", "did you mean 'vbr-hold'?"),
        ({"model": "nva65"}, Outcome.FAILED, "unused", "no unit of this model"),
    ],
)
def test_waiver_that_waives_nothing_says_why(tmp_path, entry, outcome, status, detail):
    waivers = Waivers(load_waivers(write(tmp_path, {"requirement": "VBR-hold"} | entry)), TODAY)

    waivers.note(failure(outcome=outcome), "vbr1", "1.10")

    [waiver] = waivers.record(["VBR-hold"]).waivers
    assert waiver.use.status == status
    assert detail in waiver.use.detail


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"case": None}, "name a `requirement` or a `case`"),
        ({"reason": None}, "reason"),
        ({"firmware": None}, "firmware"),
        ({"firmware": "'1.0, 1.1'"}, "put several in brackets"),
        ({"model": "vbr3"}, "unknown model 'vbr3'"),
        ({"expires": "03/04/2027"}, "two readings"),
        ({"expires": "20270331"}, "no date"),
        ({"expires": "2027-02-30"}, "no date"),
        ({"expiry": "2027-03-31"}, "did you mean 'expires'?"),
    ],
)
def test_bad_waiver_is_refused_with_its_line(tmp_path, entry, cause):
    path = write(tmp_path, {"case": "test_a"}, {"case": "test_b"} | entry)

    with pytest.raises(InputError, match=r"waivers\.yaml:3: ") as refusal:
        load_waivers(path)

    assert cause in str(refusal.value)


def test_newer_format_is_refused(tmp_path):
    (tmp_path / "waivers.yaml").write_text("format: 2\nwaivers: []\n")

    with pytest.raises(InputError, match="format"):
        load_waivers(tmp_path / "waivers.yaml")


def test_only_a_failure_of_the_unit_is_waived(tmp_path, monkeypatch):
    (tmp_path / "test_waived.py").write_text(OWN)
    rig = write_rig(tmp_path, f"{{a: {unit()}}}")
    path = write(tmp_path, {"requirement": "MINE-*"})

    record, _ = run_suite(monkeypatch, rig, str(tmp_path / "test_waived.py"), waivers=path)

    assert [case.outcome for case in record.cases] == ["waived", "passed", "error"]
    assert record.verdict is Verdict.ERROR


def test_silent_unit_is_never_waived(tmp_path, monkeypatch):
    from hil.devices.vbr.sim.firmware import VbrFirmware

    class Dead(VbrFirmware):
        def receive(self, *_):
            pass

    rig, path = write_rig(tmp_path, f"{{a: {unit()}}}"), write(tmp_path, {"case": "'*'"})

    record, _ = run_suite(monkeypatch, rig, "-k", "test_commands", firmware=Dead, waivers=path)

    assert record.verdict is Verdict.FAIL


def test_waived_case_runs_and_shows_in_every_report(tmp_path):
    entries = [
        {
            "case": "'*burst*'",
            "firmware": "1.10",
            "reason": "mended in 1.11",
            "expires": "2999-01-31",
        },
        {"case": "test_echo_is_acknowledged_every_time"},
        {"requirement": "VBR-save", "expires": "2020-01-31"},
    ]
    options = ["--dut", "vbr1", "--defect", DEFECT, "--firmware-version", "1.10", "--out", "out"]
    selection = ["--", "-k", "burst or echo_is_acknowledged"]

    done = hil("run", *options, "--waivers", write(tmp_path, *entries), *selection, cwd=tmp_path)

    out = tmp_path / "out"
    record = run_json(out)
    waived = [case for case in record["cases"] if case["outcome"] == "waived"]
    assert (done.returncode, record["verdict"]) == (0, "PASS")
    assert "999, expected 1000" in waived[0]["reason"]
    statuses = [waiver["use"]["status"] for waiver in record["waivers"]["waivers"]]
    assert statuses == ["applied", "passes", "expired"]
    for text in (done.stdout, Page((out / "report.html").read_text()).text):
        assert all(words in text for words in ("mended in 1.11", "now pass", "after 2020-01-31"))
    assert "mended in 1.11" in "".join(ElementTree.parse(out / "junit.xml").getroot().itertext())
    result = allure_results(out)[waived[0]["id"].partition("::")[2]]
    assert {"name": "tag", "value": "waived"} in result["labels"]


def test_plain_pytest_shows_a_waived_case_as_an_expected_failure(tmp_path):
    (tmp_path / "test_own.py").write_text(OWN)
    rig, path = write_rig(tmp_path, f"{{a: {unit()}}}"), write(tmp_path, {"case": "test_wrong"})
    options = [f"--rig={rig}", f"--hil-waivers={path}", "-x", "-k", "not broken"]

    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options], cwd=tmp_path, capture_output=True, text=True
    )

    assert done.returncode == 0
    assert "1 passed, 1 deselected, 1 xfailed" in done.stdout
