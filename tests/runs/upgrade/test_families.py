"""Each family through an upgrade that keeps its settings, and one that loses them."""

import copy
from dataclasses import replace

import pytest

from hil.devices.canopen.eds import Address
from hil.devices.vbr.protocol import Settings
from hil.record.record import Outcome, Verdict

from .simulated import UNITS, Bench, failed, measured, outcomes, relay, write_rig

UPGRADE = "a::firmware-upgrade"
FILTER_TIME = Address(0x2004)


def factory_flash(unit):
    if isinstance(unit.flash, Settings):
        return Settings()
    if hasattr(unit, "defaults"):
        return unit.defaults()
    return unit.factory_settings()


def wipe(unit):
    unit.flash = factory_flash(unit)


@pytest.mark.parametrize("kind", UNITS)
def test_upgrade_that_keeps_the_settings_passes(monkeypatch, tmp_path, kind):
    bench = Bench(monkeypatch, write_rig(tmp_path, kind))
    bench.switch_on()
    found = bench.memory()

    record = bench.run()

    assert (outcomes(record), record.cases[0].id) == ({}, UPGRADE), record.cases[0].reason
    assert int(measured(record)["of those, known not to be the factory's"]) > 0
    assert (bench.memory(), record.units[0].restored) == (found, True)


@pytest.mark.parametrize("kind", UNITS)
def test_wipe_fails_on_a_unit_that_came_with_its_factory_settings(monkeypatch, tmp_path, kind):
    bench = Bench(monkeypatch, write_rig(tmp_path, kind))
    flash = copy.deepcopy(bench.unit.flash)

    record = bench.run(lambda unit: setattr(unit, "flash", copy.deepcopy(flash)))

    assert outcomes(record) == {UPGRADE: Outcome.FAILED}
    assert failed(record)
    assert (bench.unit.flash, record.units[0].restored) == (flash, True)


@pytest.mark.parametrize(
    ("kind", "has_relay"),
    [
        *((kind, True) for kind in UNITS if kind != "canopen"),
        *((kind, False) for kind in ("vbr", "a2c", "saves-each-write")),
    ],
)
def test_unit_at_its_factory_address_is_brought_back(monkeypatch, tmp_path, kind, has_relay):
    bench = Bench(monkeypatch, write_rig(tmp_path, kind, power=relay(1) if has_relay else None))
    bench.switch_on()
    found = bench.memory()

    record = bench.run(wipe)

    assert outcomes(record) == {UPGRADE: Outcome.FAILED}, [case.reason for case in record.cases]
    assert (bench.memory(), record.units[0].restored) == (found, True)


def test_unit_that_only_a_restart_could_bring_back_runs_no_case(monkeypatch, tmp_path):
    bench = Bench(monkeypatch, write_rig(tmp_path, "modbus", power=None))
    flash = dict(bench.unit.flash)

    record = bench.run(wipe)

    assert outcomes(record) == {UPGRADE: Outcome.FAILED, "plan::case[a]": Outcome.NOT_TESTED}
    assert "needs a restart" in record.cases[0].reason
    assert (bench.unit.flash, record.units[0].restored) == (flash, False)


def test_neighbour_at_the_factory_node_is_spared(monkeypatch, tmp_path):
    rig = write_rig(tmp_path, "vbr", companions={"b": {"node": 0, "power": relay(2)}})
    bench = Bench(monkeypatch, rig)
    bench.switch_on()
    bench.units["b"].ram = replace(bench.units["b"].ram, threshold=99)
    found = bench.memory()

    record = bench.run(wipe)

    assert (outcomes(record), bench.memory()) == ({UPGRADE: Outcome.FAILED}, found)


def test_neighbour_on_the_same_relay_gets_its_unsaved_settings_back(monkeypatch, tmp_path):
    flash = {"command": ["x", "{firmware}"], "power_cycle": True}
    rig = write_rig(tmp_path, "vbr", flash=flash, companions={"b": {"node": 3}})
    bench = Bench(monkeypatch, rig)
    bench.switch_on()
    bench.units["b"].ram = replace(bench.units["b"].ram, threshold=99)
    found = bench.memory()

    assert (outcomes(bench.run()), bench.memory()) == ({}, found)


def test_unit_that_takes_the_node_of_a_neighbour_with_no_relay_is_switched_off(
    monkeypatch, tmp_path
):
    bench = Bench(monkeypatch, write_rig(tmp_path, "vbr", others={"b": {"node": 0, "power": None}}))
    found = bench.units["b"].flash

    record = bench.run(lambda unit: unit is bench.unit and wipe(unit))

    assert outcomes(record) == {UPGRADE: Outcome.FAILED, "plan::case[a]": Outcome.NOT_TESTED}
    assert (bench.unit.powered, bench.units["b"].flash) == (False, found)


def test_canopen_unit_that_cannot_be_moved_back_fails(monkeypatch, tmp_path):
    bench = Bench(monkeypatch, write_rig(tmp_path, "canopen"))

    record = bench.run(lambda unit: setattr(unit, "node", 127))

    assert outcomes(record) == {UPGRADE: Outcome.FAILED, "plan::case[a]": Outcome.NOT_TESTED}
    assert "address" in failed(record)


def test_units_on_one_link_are_upgraded_in_turn(monkeypatch, tmp_path):
    rig = write_rig(tmp_path, "modbus", others={"b": {"node": 1, "power": relay(2)}})
    bench = Bench(monkeypatch, rig)
    bench.switch_on()
    found = bench.memory()

    record = bench.run(lambda unit: unit is bench.unit and wipe(unit))

    assert (outcomes(record), bench.memory()) == ({UPGRADE: Outcome.FAILED}, found)
    assert [case.id for case in record.cases[:2]] == [UPGRADE, "b::firmware-upgrade"]


def test_canopen_entry_that_the_user_saved_must_last(monkeypatch, tmp_path):
    bench = Bench(monkeypatch, write_rig(tmp_path, "canopen"))
    default = bench.unit.flash[FILTER_TIME]
    bench.unit.flash[FILTER_TIME] = default + 11

    record = bench.run(lambda unit: unit.flash.update({FILTER_TIME: default}))

    assert (failed(record), bench.unit.flash[FILTER_TIME]) == ({"2004/00"}, default + 11)


def test_canopen_entry_that_counts_restarts_is_no_failure(monkeypatch, tmp_path):
    bench = Bench(monkeypatch, write_rig(tmp_path, "canopen"))
    unit, boot = bench.unit, bench.unit.boot

    def count():
        unit.flash[FILTER_TIME] += 1
        boot()

    unit.boot = count

    record = bench.run()

    assert record.cases[0].outcome is Outcome.PASSED, record.cases[0].reason


def test_canopen_unit_that_may_only_be_read_is_not_passed(monkeypatch, tmp_path):
    bench = Bench(monkeypatch, write_rig(tmp_path, "canopen", allow=[], power=None, upgrade={}))

    record = bench.run()

    assert (record.verdict, record.units[0].flash_writes) == (Verdict.INCOMPLETE, 0)
    assert "see the unit's `allow`" in record.cases[0].reason
