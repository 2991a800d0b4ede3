"""A part of the rig breaks in mid-run, over real ports: ERROR names it, and no unit is blamed."""

import pytest

pytestmark = pytest.mark.realtime

READS = """
def test_before(vbr): vbr.echo()
def test_reads(vbr, bench, check):
    check.measure("output", bench.read("voltage_output").value, "V", low=-1, high=11)
def test_after(vbr): vbr.echo()
def test_reads_again(vbr, bench, check): test_reads(vbr, bench, check)
"""


def outcomes(record):
    return [case["outcome"] for case in record["cases"]]


@pytest.mark.parametrize(
    ("fault", "cause", "last"),
    [
        ("refusing", "`READ?` to TCPIP", "error"),
        ("silent", "no reply in 700 ms", "error"),
        ("late", "no reply in 700 ms", "passed"),
        ("overload", "overload", "error"),
    ],
)
def test_meter_that_breaks_costs_only_the_cases_that_use_it(faulty, fault, cause, last):
    faulty.break_instrument("meter", b"READ?", fault)

    done, record = faulty.run_own("shock", READS)

    assert outcomes(record) == ["passed", "error", "passed", last]
    assert record["cases"][1]["reason"].startswith("instrument 'meter': ")
    assert cause in record["cases"][1]["reason"]
    assert (done.returncode, record["verdict"], record["units"][0]["restored"]) == (
        3,
        "ERROR",
        True,
    )
    assert "instrument 'meter'" in done.stdout


@pytest.mark.parametrize("fault", ["refusing", "silent"])
def test_supply_that_breaks_with_the_unit_off_blames_no_unit(faulty, fault):
    source = """
def test_before(vbr): vbr.echo()
def test_cycle(vbr, bench):
    bench.power_off()
    bench.set_supply(21.25)
def test_after(vbr): vbr.echo()
"""
    faulty.break_instrument("supply", b"21.25", fault)

    done, record = faulty.run_own("shock", source)

    assert outcomes(record)[:3] == ["passed", "error", "error"]
    assert all("instrument 'supply'" in case["reason"] for case in record["cases"][1:])
    assert done.returncode == 3


def test_no_case_runs_on_a_shaker_that_cannot_be_stopped(faulty):
    source = """
def test_shakes(vbr, bench):
    with bench.shake("x", 1, 50): pass
def test_at_rest(vbr): vbr.echo()
"""
    faulty.break_instrument("shaker", b" ON", "refusing")

    done, record = faulty.run_own("shock", source)

    assert outcomes(record) == ["error", "error"]
    assert all("instrument 'shaker'" in case["reason"] for case in record["cases"])
    assert done.returncode == 3


def test_silent_modbus_module_is_named(faulty):
    # The function code for discrete inputs, after the unit's number.
    faulty.break_instrument("plc", b"\x01\x02\x00", "silent")

    done, record = faulty.run("tilt", "-k", "output_test_switches")

    assert outcomes(record) == ["error"]
    assert "instrument 'plc'" in record["cases"][0]["reason"]
    assert done.returncode == 3


def test_unplugged_can_adapter_is_named_and_every_case_is_recorded(faulty, journal_folder):
    source = """
def test_before(a2c): a2c.get_mode()
def test_unplugged(a2c): a2c.exchange.tell(bytes.fromhex("77ABCD"))
def test_after(a2c): a2c.get_mode()
"""
    adapter = faulty.break_adapter(b"77ABCD")

    done, record = faulty.run_own("tilt", source)

    assert outcomes(record) == ["passed", "error", "error", "error"]
    assert record["cases"][-1]["id"] == "tilt::left-as-found"
    assert all(adapter.path in case["reason"] for case in record["cases"][1:])
    assert (done.returncode, record["units"][0]["restored"]) == (3, False)
    assert (faulty.folder / "out" / "report.html").exists()
