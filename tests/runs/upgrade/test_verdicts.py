"""What an upgrade may change, what proves nothing, and what keeps it from being checked."""

import hashlib

import pytest

from hil.errors import InputError, RigError
from hil.record.record import Outcome, Verdict
from hil.reporting.folder import keep_run, prepare_folder
from hil.rig.loader import load_rig
from tests.support import hil_in_process

from .simulated import Bench, failed, measured, outcomes, write_rig

UPGRADE, CASE = "a::firmware-upgrade", "plan::case[a]"


@pytest.fixture
def bench(monkeypatch, tmp_path):
    return lambda kind="modbus", **keys: Bench(monkeypatch, write_rig(tmp_path, kind, **keys))


def stores(**values):
    return lambda unit: unit.flash.update(values)


def wipe(unit):
    unit.flash = unit.factory_settings()


def silence(unit):
    unit.hear = lambda *_: None


def revive(unit):
    vars(unit).pop("hear", None)


def test_changed_setting_is_a_measurement_and_is_put_back(bench):
    rig = bench(firmware="1.0")
    rig.unit.flash["hold_off"] = 77
    rig.switch_on()
    rig.unit.ram["deadband"] = 9.0
    found = rig.memory()

    record = rig.run(stores(hold_off=500))

    [case, _], [unit] = record.cases, record.units
    assert (outcomes(record), failed(record)) == ({UPGRADE: Outcome.FAILED}, {"hold_off"})
    assert 0 < case.decided_at_line < len(case.trace)
    assert case.requirements == ["UPGRADE-settings"]
    assert record.requirements["UPGRADE-settings"].basis == "stated"
    assert measured(record)["SHA-256 after"] == hashlib.sha256(b"new").hexdigest()
    assert (unit.as_found["saved"]["hold_off"], unit.as_found["working"]["deadband"]) == (77, 9)
    assert (rig.memory(), unit.restored, unit.flash_writes) == (found, True, 2)


def test_unsaved_setting_is_no_failure_and_is_put_back(bench):
    rig = bench()
    rig.switch_on()
    rig.unit.ram["deadband"] = 9.0
    found = rig.memory()

    assert (rig.run().verdict, rig.memory()) == (Verdict.PASS, found)


@pytest.mark.parametrize(
    ("expected", "flash", "wrong"),
    [
        ({"may_change": ["trip"]}, stores(trip=1.0), set()),
        ({"may_change": ["trip"]}, stores(trip=1.0, averages=4), {"averages"}),
        ({"sets": {"trip": 1.5, "hold_off": "0x10"}}, stores(trip=1.5, hold_off=16), set()),
        ({"sets": {"trip": 1.5}}, stores(trip=1.6), {"trip"}),
        ({"sets": {"trip": 1.5}}, stores(), {"trip"}),
        ({"may_change": ["address"]}, stores(address=1, speed=19_200), set()),
        ({"may_reset": True}, wipe, set()),
        ({"may_reset": True}, stores(), set()),
        ({"may_reset": True}, stores(trip=1.0), {"trip"}),
    ],
)
def test_rig_file_says_what_may_change(bench, expected, flash, wrong):
    rig = bench(upgrade=expected)
    found = dict(rig.unit.flash)

    record = rig.run(flash)

    assert (failed(record), record.verdict) == (wrong, Verdict.FAIL if wrong else Verdict.PASS)
    assert rig.unit.flash == found


def test_old_value_that_the_new_firmware_may_refuse_is_a_caveat(bench):
    rig = bench(upgrade={"sets": {"hold_off": 1000}})

    def narrows(unit):
        unit.flash["hold_off"], accepts = 1000, unit.accepts
        unit.accepts = lambda n, value: accepts(n, value) and (n != "hold_off" or value >= 1000)

    record = rig.run(narrows)

    assert record.verdict is Verdict.PASS, record.cases[0].reason
    assert record.units[0].not_restored == [
        "hold_off, since the new firmware does not take its old value"
    ]
    assert record.units[0].as_found["saved"]["hold_off"] == 500


@pytest.mark.parametrize("is_added", [True, False])
def test_register_that_only_one_firmware_has(bench, is_added):
    rig = bench()

    def lacks(unit):
        unit.can_read = lambda value: value.name != "display_off"

    if is_added:
        lacks(rig.unit)

    record = rig.run((lambda unit: vars(unit).pop("can_read")) if is_added else lacks)

    assert (record.cases[0].outcome is Outcome.PASSED) is is_added, record.cases[0].reason
    assert measured(record, "failed") == (
        {} if is_added else {"display_off after the upgrade": "missing"}
    )
    assert "not as it was found" not in record.cases[0].reason


@pytest.mark.parametrize(
    ("kind", "values"), [("a2c", {"hold_time": 200}), ("canopen", {"2004/00": "F4 01"})]
)
def test_values_are_written_as_the_case_shows_them(bench, kind, values):
    record = bench(kind, upgrade={"test_values": values, "sets": values}).run()

    assert record.verdict is Verdict.PASS, record.cases[0].reason


def test_unknown_setting_is_refused_with_its_line(tmp_path):
    rig = write_rig(tmp_path, "modbus", upgrade={"may_change": ["tripp"]})

    with pytest.raises(
        InputError, match=r"rig.yaml:1.*unknown setting 'tripp'; did you mean 'trip'"
    ):
        load_rig(rig)


@pytest.mark.parametrize(
    ("kind", "expected", "cause"),
    [
        ("canopen", {"sets": {"1017": 1}}, "unknown setting '1017'; did you mean '1017/00'"),
        ("canopen", {"sets": {"1017/00": 500}}, "1017/00 takes a value such as 00 00"),
        ("modbus", {"sets": {"trip": "high"}}, "trip takes a value such as 400"),
        ("modbus", {"test_values": {"trip": 999}}, "trip takes -400 to 450"),
        ("modbus", {"test_values": {"address": 9}}, "address is a part of the address"),
    ],
)
def test_bad_expectation_is_refused_before_flashing(bench, kind, expected, cause):
    rig = bench(kind, upgrade=expected)

    with pytest.raises(InputError, match=cause):
        rig.run()

    assert not rig.flashed


@pytest.mark.parametrize(
    ("keys", "lack"), [({"flash_budget": 1}, "`flash_budget` of 1"), ({"power": None}, "`power`")]
)
def test_factory_settings_that_cannot_be_replaced_prove_nothing(bench, keys, lack):
    record = bench(upgrade={}, **keys).run()

    assert (outcomes(record), record.units[0].flash_writes) == ({UPGRADE: Outcome.NOT_TESTED}, 0)
    assert lack in record.cases[0].reason


def test_rig_file_with_no_upgrade_key_keeps_its_verdict_and_gets_a_warning(bench):
    record = bench(power=None).run()

    [left_out] = [each for each in record.left_out if each.id == f"{UPGRADE}-with-test-values"]
    assert (record.verdict, "`power`" in left_out.reason) == ("PASS", True)


def test_own_settings_are_proof_enough(bench):
    rig = bench(flash_budget=0)
    rig.unit.flash["hold_off"] = 77

    assert rig.run().verdict is Verdict.PASS


def test_change_that_may_be_an_unsaved_setting_is_undecided(bench):
    rig = bench(power=None)
    rig.switch_on()
    rig.unit.ram["deadband"] = 9.0

    record = rig.run()

    assert (outcomes(record), rig.unit.ram["deadband"]) == ({UPGRADE: Outcome.NOT_TESTED}, 9)
    assert "deadband has changed (9.0 -> 5.0), but it may not have been" in record.cases[0].reason


def test_blank_unit_is_flashed_and_passes(bench):
    rig = bench()
    silence(rig.unit)

    record = rig.run(revive)

    assert (record.verdict, [case.id for case in record.cases]) == (Verdict.PASS, [CASE])
    assert [(each.id, each.reason) for each in record.left_out] == [
        (UPGRADE, "a could not be read before it was flashed: it did not answer")
    ]


def test_unit_that_is_silent_after_the_upgrade_fails_once(bench):
    record = bench("vbr").run(silence)

    assert outcomes(record) == {UPGRADE: Outcome.FAILED, CASE: Outcome.NOT_TESTED}
    assert record.units[0].restored is False


@pytest.mark.parametrize("error", [RigError("no target"), KeyboardInterrupt()])
@pytest.mark.parametrize("is_bricked", [False, True])
def test_flash_that_is_cut_short_is_not_the_units_fault(bench, error, is_bricked):
    rig = bench()
    found = dict(rig.unit.flash)

    def fails(unit):
        silence(unit) if is_bricked else unit.flash.update(trip=1.0)
        raise error

    record = rig.run(fails)

    assert outcomes(record) == {"a::firmware": Outcome.ERROR, CASE: Outcome.NOT_TESTED}
    assert record.cases[0].reason.startswith(("flashing a failed: no target", "interrupted"))
    assert record.units[0].restored is (rig.unit.flash == found) is not is_bricked


def test_wrong_version_is_no_upgrade(bench):
    rig = bench()
    found = dict(rig.unit.flash)

    record = rig.run(wipe, firmware_version="77")

    assert outcomes(record) == {"a::firmware": Outcome.ERROR, CASE: Outcome.NOT_TESTED}
    assert rig.unit.flash == found


def test_end_of_the_line_only_flashes(bench, tmp_path):
    rig = bench()

    record = rig.run(stores(trip=1.0), plan="eol")

    assert ([case.id for case in record.cases], rig.flashed) == ([CASE], ["new.bin"])
    with pytest.raises(InputError, match="cannot be used with --plan eol"):
        rig.run(plan="eol", upgrade_from=tmp_path / "old.bin")


@pytest.mark.parametrize("loses", ["old.bin", "new.bin"])
def test_upgrade_starts_from_the_old_build_and_ends_as_first_found(bench, tmp_path, loses):
    rig = bench()
    rig.unit.flash["hold_off"] = 77
    found = dict(rig.unit.flash)

    record = rig.run(
        lambda unit: rig.flashed[-1] == loses and wipe(unit), upgrade_from=tmp_path / "old.bin"
    )

    assert rig.flashed == ["old.bin", "new.bin"]
    assert outcomes(record) == ({UPGRADE: Outcome.FAILED} if loses == "new.bin" else {})
    assert measured(record)["SHA-256 before"] == hashlib.sha256(b"old").hexdigest()
    assert (rig.unit.flash, record.units[0].as_found["saved"]["hold_off"]) == (found, 77)


def test_old_build_that_does_not_answer_is_not_tested(bench, tmp_path):
    rig = bench("vbr")
    found = rig.unit.flash

    record = rig.run(
        lambda unit: silence(unit) if len(rig.flashed) == 1 else revive(unit),
        upgrade_from=tmp_path / "old.bin",
    )

    assert (outcomes(record), rig.unit.flash) == ({UPGRADE: Outcome.NOT_TESTED}, found)


def test_old_build_needs_a_new_one(bench, tmp_path):
    with pytest.raises(InputError, match="--upgrade-from needs --firmware"):
        bench().run(firmware=None, upgrade_from=tmp_path / "old.bin")


@pytest.mark.parametrize(
    ("flash", "outcome"),
    [(stores(trip=1.0), Outcome.WAIVED), (stores(trip=1.0, averages=4), Outcome.FAILED)],
)
def test_each_setting_can_be_waived(bench, tmp_path, flash, outcome):
    (waivers := tmp_path / "waivers.yaml").write_text(
        "waivers: [{requirement: UPGRADE-settings, model: dp-12, firmware: any, "
        "failure: trip, reason: Its scale has changed.}]"
    )

    record = bench().run(flash, waivers=waivers)

    assert outcomes(record) == {UPGRADE: outcome}
    assert record.waivers.waivers[0].use.status == "applied"


def test_reports_have_the_case_and_compare_pairs_it(bench, tmp_path, monkeypatch, capsys):
    for name, flash in (("good", stores()), ("bad", stores(trip=1.0))):
        keep_run(bench().run(flash), prepare_folder(tmp_path / name))
    monkeypatch.chdir(tmp_path)

    code, said = hil_in_process(monkeypatch, capsys, "compare", "good", "bad")

    assert (code, "firmware-upgrade" in said, "passed -> failed" in said) == (1, True, True), said
    for report in ("report.html", "junit.xml", "run.json"):
        assert "trip after the upgrade" in (tmp_path / "bad" / report).read_text()
