"""Run records for the reporting tests."""

from datetime import UTC, datetime

from hil.record.record import (
    CaseRecord,
    CoverageCount,
    FirmwareRecord,
    Measurement,
    Outcome,
    Plot,
    Requirement,
    RigRecord,
    RunRecord,
    Series,
    UnitRecord,
    Waiver,
    WaiverFile,
    WaiverUse,
)

MARKUP = "</script><script>window.ran=1</script><img src=x onerror=window.ran=1>]]>\"'&amp;{{7*7}}"
HOSTILE = MARKUP + " \x00\x1b\ud800\uffff µ振😀"
HOSTILE_SHOWN = MARKUP + r" \x00\x1b\ud800\uffff µ振😀"

HOLD = Requirement(id="VBR-4-hold", section="4.2 Outputs", statement="The output holds for 500 ms.")
SEALED = Requirement(
    id="VBR-2-ip67",
    section="2 Housing",
    statement="The housing meets IP67.",
    basis="untestable",
    reason="needs an immersion tank",
)
TRACE = ["   12.301  rs485  tx  51 02 01 F4  set hold time 500 ms", "   12.305  rs485  rx  06  ok"]


def make_plot(y=(0.0, 2.0, 1.0), x=None, **fields):
    series = Series(label="output", x=list(range(len(y)) if x is None else x), y=list(y))
    defaults = {"title": "Output", "x_label": "time (s)", "y_label": "level (V)", "style": "line"}
    return Plot(**defaults | {"series": [series]} | fields)


def make_case(name="test_hold[vbr1]", outcome=Outcome.PASSED, **fields):
    defaults = {"id": f"vbr/test_outputs.py::{name}", "dut": "vbr1", "bench_seconds": 1.5}
    return CaseRecord(**defaults | {"outcome": outcome} | fields)


def make_unit(name="vbr1", **fields):
    defaults = {"model": "VBR1", "link": "rs485", "node": 0, "tested": True, "restored": True}
    return UnitRecord(**defaults | {"name": name, "identity": {"firmware": "1.07"}} | fields)


def make_run(cases=None, **fields):
    rig = RigRecord(
        name="bench-1", file="bench.yaml", sha256="ab" * 32, links={"rs485": "COM3"}, instruments={}
    )
    defaults = {
        "simulated": False,
        "seed": None,
        "defects": [],
        "plan": "release",
        "pytest_arguments": [],
        "started": datetime(2025, 3, 4, 10, 30, tzinfo=UTC),
        "bench_seconds": 754.0,
        "software": {"sensor-hil": "0.1.0"},
        "rig": rig,
        "units": [make_unit(), make_unit("vbr2", model="VBR2", node=1)],
        "errors": [],
        "requirements": {HOLD.id: HOLD, SEALED.id: SEALED},
        "cases": every_outcome() if cases is None else cases,
    }
    return RunRecord(**defaults | fields)


def failed_case():
    hold = Measurement(
        name="hold time", value=412, unit="ms", low=475, high=525, uncertainty=2, result="failed"
    )
    return make_case(
        "test_failed",
        Outcome.FAILED,
        reason="held 412 ms",
        traceback="test_outputs.py:12: AssertionError",
        requirements=[HOLD.id],
        measurements=[hold],
        plots=[make_plot()],
        trace=TRACE,
    )


def every_outcome():
    return [
        make_case("test_passed", trace=TRACE, requirements=[HOLD.id]),
        failed_case(),
        make_case("test_error", Outcome.ERROR, reason="the port vanished", dut=None),
        make_case("test_not_tested", Outcome.NOT_TESTED, reason="add a meter", dut="vbr2"),
        make_case("test_waived", Outcome.WAIVED, reason="known deviation", dut="vbr2"),
    ]


def hostile_run():
    """Every piece of text that a rig file, a device or a user's case can choose is hostile."""
    text, table = HOSTILE, {HOSTILE: HOSTILE}
    series = Series(label=text, x=[0, 1], y=[0, 1])
    plot = make_plot(title=text, x_label=text, y_label=text, series=[series], levels={text: 1})
    case = make_case(
        outcome=Outcome.FAILED,
        id=f"{text}::{text}",
        dut=text,
        reason=text,
        traceback=text,
        requirements=[text],
        measurements=[Measurement(name=text, value=text, unit=text, expected=text)],
        plots=[plot],
        trace=[text],
    )
    unit = make_unit(text, model=text, link=text, identity=table, profile=table, as_found=table)
    unit.firmware = text + "2"
    unit.protocol = [CoverageCount(kind=text, name=text, count=n, untestable=text) for n in (0, 1)]
    texts = dict.fromkeys(("requirement", "case", "reason", "failure"), text)
    use = WaiverUse(status="missed", detail=text)
    waiver = Waiver(line=1, model=[text], firmware=[text], use=use, **texts)
    waived = make_case("test_waived", Outcome.WAIVED, dut=text, reason=text, waiver=waiver)
    requirement = Requirement(
        id=text, section=text, statement=text, basis="untestable", reason=text
    )
    return make_run(
        [case, waived],
        simulated=True,
        defects=[text],
        variants=[text],
        firmware=FirmwareRecord(file=text, sha256=text, size=1, flashed=[text]),
        waivers=WaiverFile(file=text, sha256=text, waivers=[waiver]),
        plan=text,
        pytest_arguments=[text],
        software=table,
        rig=RigRecord(name=text, file=text, sha256=text, links=table, instruments=table),
        units=[unit],
        errors=[text],
        requirements={text: requirement},
    )
