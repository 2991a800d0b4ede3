"""Users' own keepers, and settings that only one of the two firmwares has."""

from dataclasses import replace
from functools import partial

import pytest

from hil.errors import Refused
from hil.kit.device import BasicKeeper, Persistent, Setting, Span
from hil.record.record import Outcome, Verdict

from .simulated import Bench, failed, measured, outcomes, write_rig

UPGRADE = "a::firmware-upgrade"


class Firmware:
    """What the keepers see beside the registers."""

    def __init__(self):
        self.version, self.lacks = "1", set()


def with_keeper(bench, make):
    """Put a keeper of the user's own in place of the device file's. It keeps the driver."""
    unit, firmware = bench.spec.units["a"], Firmware()
    keeper = make(lambda connection: unit.family.keeper(connection).driver, firmware)
    family = replace(unit.family, keeper=keeper, settings_table=None)
    bench.spec.units["a"] = replace(unit, family=family)
    return firmware


def basic_keeper(driver_for, firmware):
    class Own(BasicKeeper):
        def make_driver(self, connection):
            return driver_for(connection)

        def identify(self):
            self.driver.probe()
            return {"firmware": firmware.version}

        def read_settings(self):
            names = [name for name in ("minimum", "salinity") if name not in firmware.lacks]
            return self.driver.read_many(names) | {"build": firmware.version}

        def write_setting(self, name, value):
            self.driver.write(name, value)

    return Own


def saving_keeper(driver_for, firmware):
    def read(name, driver):
        if name in firmware.lacks:
            raise Refused(f"there is no {name}", 2)
        return driver.read(name)

    def setting(name, **more):
        return Setting(name, partial(read, name), lambda d, value: d.write(name, value), **more)

    class Own(Persistent):
        settings = (
            setting("hold_off", takes=Span(0, 4000), default=500),
            setting("display_off", takes=Span(10, 60_000)),
            setting("zero_trim", may_drift=True),
            setting("trip", is_process_data=True),
        )

        def make_driver(self, connection):
            return driver_for(connection)

        def identify(self):
            self.driver.probe()
            return {"firmware": firmware.version}

        def save(self):
            self.driver.save()

    return Own


@pytest.fixture
def basic(monkeypatch, tmp_path):
    def make(**upgrade):
        bench = Bench(monkeypatch, write_rig(tmp_path, "saves-each-write", upgrade=upgrade))
        return bench, with_keeper(bench, basic_keeper)

    return make


@pytest.fixture
def saving(monkeypatch, tmp_path):
    def make(**upgrade):
        bench = Bench(monkeypatch, write_rig(tmp_path, "modbus", upgrade=upgrade))
        return bench, with_keeper(bench, saving_keeper)

    return make


def test_basic_keeper_fails_a_lost_setting_and_puts_it_back(basic):
    bench, _ = basic()
    bench.unit.flash["salinity"] = 35

    record = bench.run(lambda unit: unit.flash.update(salinity=0))

    assert (failed(record), bench.unit.flash["salinity"]) == ({"salinity"}, 35)


def test_basic_keeper_knows_no_factory_values(basic):
    record = basic()[0].run()

    assert outcomes(record) == {UPGRADE: Outcome.NOT_TESTED}
    assert "`upgrade.test_values`" in record.cases[0].reason


@pytest.mark.parametrize("wrong", [set(), {"salinity"}])
def test_rig_file_gives_the_test_values_and_the_version_is_no_setting(basic, wrong):
    bench, firmware = basic(test_values={"salinity": 12})

    def flash(unit):
        firmware.version = "2"
        unit.flash |= dict.fromkeys(wrong, 0)

    record = bench.run(flash)

    assert outcomes(record) == ({UPGRADE: Outcome.FAILED} if wrong else {})
    assert (failed(record), bench.unit.flash["salinity"]) == (wrong, 0)
    assert (measured(record)["firmware before"], measured(record)["firmware after"]) == ("1", "2")


@pytest.mark.parametrize("name", ["hold_off", "display_off"])
def test_test_values_come_from_what_the_settings_take(saving, name):
    bench, _ = saving()
    flash = dict(bench.unit.flash)

    record = bench.run(lambda unit: unit.flash.update({name: flash[name]}))

    assert (failed(record), bench.unit.flash) == ({name}, flash)


def test_process_data_and_drift_are_no_failure(saving):
    record = saving()[0].run(lambda unit: unit.flash.update(zero_trim=1.0, trip=2.0))

    assert record.verdict is Verdict.PASS, record.cases[0].reason


def test_setting_that_the_old_firmware_lacks_is_recorded(saving):
    bench, firmware = saving()
    firmware.lacks = {"hold_off"}

    record = bench.run(lambda unit: firmware.lacks.clear())

    assert (record.verdict, record.units[0].restored) == (Verdict.PASS, True)
    assert measured(record)["hold_off, which the old firmware lacks"] == "500"


@pytest.mark.parametrize("may_change", [[], ["minimum"]])
def test_setting_that_the_new_firmware_lacks_is_lost(basic, may_change):
    bench, firmware = basic(may_change=may_change, test_values={"salinity": 12})

    record = bench.run(lambda unit: firmware.lacks.add("minimum"))

    assert outcomes(record) == ({} if may_change else {UPGRADE: Outcome.FAILED})
    assert record.units[0].not_restored == ["minimum, since the new firmware does not have it"]
