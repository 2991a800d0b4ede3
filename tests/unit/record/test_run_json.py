import json
import math

import pytest

from hil.errors import InputError
from hil.record.record import Measurement
from hil.reporting.folder import read_run, write_run
from tests.unit.reporting.records import make_case, make_plot, make_run


def stored(folder):
    return json.loads((folder / "run.json").read_bytes(), parse_constant=pytest.fail)


def test_holds_the_promised_fields(run_folder):
    run = stored(run_folder)
    head = [run[key] for key in ("format", "verdict", "simulated", "bench_seconds")]
    assert head == [1, "FAIL", False, 754]
    assert [(case["dut"], case["outcome"], case["requirements"]) for case in run["cases"]] == [
        ("vbr1", "passed", ["VBR-4-hold"]),
        ("vbr1", "failed", ["VBR-4-hold"]),
        (None, "error", []),
        ("vbr2", "not_tested", []),
        ("vbr2", "waived", []),
    ]
    assert run["cases"][0]["id"] == "vbr/test_outputs.py::test_passed"


@pytest.mark.parametrize("cases", [None, []], ids=["every outcome", "no case"])
def test_record_comes_back_as_written(tmp_path, cases):
    record = make_run(cases)
    write_run(record, tmp_path)
    assert read_run(tmp_path) == record


def test_numbers_that_json_lacks_are_stored_as_text(tmp_path):
    gain = Measurement(name="gain", value=math.nan, high=math.inf)
    case = make_case(measurements=[gain], plots=[make_plot([math.nan, -math.inf])])
    write_run(make_run([case]), tmp_path)

    assert stored(tmp_path)["cases"][0]["plots"][0]["series"][0]["y"] == ["NaN", "-Infinity"]
    (read,) = read_run(tmp_path).cases
    assert read.measurements[0].high == math.inf
    assert math.isnan(read.plots[0].series[0].y[0])


def test_unknown_fields_are_ignored(run_folder):
    (run_folder / "run.json").write_text(json.dumps(stored(run_folder) | {"operator": "Ada"}))
    assert len(read_run(run_folder).cases) == 5


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not JSON"),
        (b'{"format": 1, "verdict": "PA', "not JSON"),
        (b"\xff\x00\xfe", "not JSON"),
        pytest.param(b"[" * 100_000, "not JSON", id="deep"),
        (b"[]", "no format number"),
        (b'{"format": true}', "no format number"),
        (b'{"format": 2}', "has format 2.*upgrade"),
        (b'{"format": 1}', "damaged: simulated"),
    ],
)
def test_damaged_record_is_refused(run_folder, content, cause):
    (run_folder / "run.json").write_bytes(content)
    with pytest.raises(InputError, match=rf"run\.json .*{cause}"):
        read_run(run_folder)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"outcome": "fine"}, r"cases\.0\.outcome"),
        ({"trace_file": "../run.json"}, "is not in traces/"),
        ({"trace_file": "traces/gone.trace.txt"}, "gone.trace.txt cannot be read"),
    ],
)
def test_damaged_case_is_refused(run_folder, change, cause):
    run = stored(run_folder)
    run["cases"][0] |= change
    (run_folder / "run.json").write_text(json.dumps(run))
    with pytest.raises(InputError, match=cause):
        read_run(run_folder)


def test_damaged_trace_is_refused(run_folder):
    next((run_folder / "traces").iterdir()).write_bytes(b"\xff")
    with pytest.raises(InputError, match="is not UTF-8"):
        read_run(run_folder)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent", "does not exist"), ("run.json", "is a file"), ("traces", "has no run.json")],
)
def test_other_path_is_not_a_run_folder(run_folder, name, cause):
    with pytest.raises(InputError, match=f"is not a run folder: it {cause}"):
        read_run(run_folder / name)
