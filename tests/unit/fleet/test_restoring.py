"""The one algorithm for snapshot, reset and restore, on a unit with no protocol."""

import json
import random
from dataclasses import replace

import pytest

from hil.errors import NoReply, NotTested
from hil.kit.device import BusAddress, HasHiddenState, Setting

from .plain_unit import MOMENTS, NAMES, RATES, Host, PlainKeeper, setting, unit_in_use

each_moment = pytest.mark.parametrize("applies", MOMENTS)


def do_anything(host, link, dice):
    """A case of up to eight steps. A raw step is one that the driver does not announce."""
    driver = host.driver
    for _ in range(dice.randint(1, 8)):
        address = BusAddress(dice.choice([3, 4, 17]), dice.choice(RATES[link]))
        match dice.choice(["write", "write", "move", "raw move", "save", "raw save", "restart"]):
            case "write":
                driver.unit.write(dice.choice(NAMES), dice.randint(0, 100))
            case "move":
                driver.move(address)
            case "raw move":
                driver.unit.write("address", address)
            case "save":
                driver.save()
            case "raw save":
                driver.unit.save()
            case "restart":
                host.power_cycle()
        host.keeper.resync()


@each_moment
@pytest.mark.parametrize("restarts", [True, False])
def test_after_any_cases_each_starts_alike_and_the_unit_ends_as_found(link, applies, restarts):
    keeper = type("Keeper", (PlainKeeper,), {"restarts_after_resave": restarts})
    for seed in range(25):
        dice, unit = random.Random(seed), unit_in_use(link, applies)
        found, host = unit.state, Host(link, unit, keeper=keeper).begin()
        for _ in range(3):
            do_anything(host, link, dice)
            host.restorer.reset(suspect=False)
            assert (unit.ram.gain, unit.ram.limit, unit.address) == (9, 20, host.home), seed

        host.restorer.restore()

        assert (unit.state, host.restorer.problems) == (found, []), seed
        assert host.restorer.is_flash_verified


@each_moment
def test_another_host_restores_from_what_the_journal_holds(link, applies):
    for seed in range(25):
        unit = unit_in_use(link, applies)
        found, first = unit.state, Host(link, unit).begin()
        do_anything(first, link, random.Random(seed))
        as_found, notes = json.loads(
            json.dumps([first.restorer.as_found(), first.restorer.notes()])
        )

        second = Host(link, unit)
        second.keeper.talk_to(unit.address)
        second.restorer.recall(as_found, notes)
        second.restorer.resume(first.keeper.guard.addresses)
        second.restorer.restore()

        assert (unit.state, second.restorer.problems) == (found, []), seed


def test_journal_restores_address_settings_that_the_driver_does_not_follow(link):
    def part(name):
        def write(driver, value):
            driver.move(replace(driver.unit.address, **{name: value}))

        return Setting(name, lambda d: getattr(d.unit.ram.address, name), write, is_address=True)

    class WithAddress(PlainKeeper):
        settings = (*PlainKeeper.settings, part("node"), part("bitrate"))

    unit = unit_in_use(link)
    found, first = unit.state, Host(link, unit, keeper=WithAddress).begin()
    first.driver.move(BusAddress(17, RATES[link][1]))
    unit.save()

    second = Host(link, unit, keeper=WithAddress)
    second.keeper.talk_to(unit.address)
    second.restorer.recall(first.restorer.as_found(), first.restorer.notes())
    second.restorer.resume(first.keeper.guard.addresses)
    second.restorer.restore()

    assert (unit.state, second.restorer.problems) == (found, [])


def test_unit_that_no_case_had_is_only_read(link):
    unit = unit_in_use(link)
    host = Host(link, unit)
    host.restorer.snapshot()
    host.restorer.restore()

    assert (unit.writes, unit.saves, host.restarts) == ([], 0, 0)
    assert host.restorer.is_flash_verified is None


class SparesRestarts(PlainKeeper):
    restarts_after_resave = False


@pytest.mark.parametrize(
    ("keeper", "moves", "suspect", "restarts"),
    [
        (PlainKeeper, False, False, 1),
        (SparesRestarts, False, False, 0),
        (SparesRestarts, True, False, 1),
        (SparesRestarts, False, True, 1),
    ],
)
def test_restart_after_a_resave_is_spared_only_where_it_shows_nothing(
    link, keeper, moves, suspect, restarts
):
    unit = unit_in_use(link)
    found, host = unit.state, Host(link, unit, keeper=keeper).begin()
    before = host.restarts
    unit.write("limit", 99)
    host.driver.save()
    if moves:
        host.driver.move(replace(host.home, node=17))
        host.keeper.resync()

    host.restorer.reset(suspect=suspect)

    assert (unit.state, host.restarts - before) == (found, restarts)
    host.restorer.restore()
    assert (unit.state, host.restarts - before) == (found, restarts + 1)
    assert host.restorer.is_flash_verified


def test_flash_is_written_only_to_undo_a_write(link):
    unit = unit_in_use(link)
    host = Host(link, unit).begin()
    host.driver.unit.write("limit", 99)
    host.restorer.reset(suspect=True)
    assert unit.saves == 0

    host.driver.save()
    host.restorer.reset(suspect=False)
    host.restorer.restore()

    assert unit.saves == 2


@pytest.mark.parametrize("applies", ["at_once", "after_restart"])
def test_unit_with_another_address_saved_keeps_it(link, applies):
    unit, other = unit_in_use(link, applies), BusAddress(11, RATES[link][1])
    saved = unit.flash = replace(unit.flash, address=other)
    host = Host(link, unit).begin()
    assert unit.address == host.home
    host.driver.save()
    host.restorer.reset(suspect=False)

    host.restorer.restore()

    assert (unit.flash, unit.address, unit.ram.gain) == (saved, host.home, 9)
    assert host.restorer.problems == []
    # The last save of a unit that moves at a restart cannot be followed by one.
    assert host.restorer.is_flash_verified is (applies == "at_once")


def test_flash_that_does_not_take_the_found_settings_is_a_problem(link):
    unit = unit_in_use(link)
    host = Host(link, unit).begin()
    unit.write("limit", 99)
    unit.save()
    unit.save = lambda: None

    host.restorer.restore()

    assert "saved limit was 20, and now reads 99" in host.restorer.problems


def test_flash_that_keeps_another_address_is_a_problem(link):
    unit = unit_in_use(link)
    host = Host(link, unit).begin()
    unit.flash = replace(unit.flash, address=BusAddress(8, host.home.bitrate))
    unit.save = lambda: None

    host.restorer.restore()

    [problem] = host.restorer.problems
    assert problem.startswith("saved address was node 3")
    assert "is now node 8" in problem


def test_with_no_relay_flash_is_not_claimed(link):
    unit = unit_in_use(link)
    host = Host(link, unit, relay=False).begin()
    host.restorer.restore()
    assert (host.restorer.problems, host.restorer.is_flash_verified) == ([], False)

    host.keeper.guard.flash_written = True
    host.restorer.restore()

    assert "could not be read first" in host.restorer.problems[0]


def test_with_no_relay_a_case_may_not_replace_the_saved_settings(link):
    unit = unit_in_use(link)
    host = Host(link, unit, relay=False).begin()

    with pytest.raises(NotTested, match="give the unit a `power` relay"):
        host.driver.save()
    host.restorer.restore()

    assert (unit.saves, host.restorer.problems) == (0, [])


def test_refused_value_is_named_with_the_refusal(link):
    unit = unit_in_use(link)
    unit.ram = replace(unit.ram, gain=200)
    host = Host(link, unit).begin()

    host.restorer.restore()

    assert host.restorer.problems == ["gain was 200, and now reads 7 (gain 200 was refused)"]


def test_unit_that_will_not_come_home_is_lost_and_still_gets_its_settings(link):
    unit = unit_in_use(link)
    host = Host(link, unit, relay=False).begin()
    host.driver.move(BusAddress(8, host.home.bitrate))
    host.keeper.assign = lambda address: None
    unit.write("gain", 1)

    with pytest.raises(NoReply, match="stays at node 8"):
        host.restorer.reset(suspect=False)
    host.restorer.restore()

    assert unit.ram.gain == 9
    assert "stays at node 8" in host.restorer.problems[0]


def test_settings_are_written_in_their_order(link):
    class Ordered(PlainKeeper):
        settings = (setting("gain", after=["limit"]), setting("limit"))

    unit = unit_in_use(link)
    host = Host(link, unit, keeper=Ordered).begin()
    unit.ram, unit.writes = replace(unit.ram, gain=1, limit=1), []

    host.restorer.reset(suspect=False)

    assert unit.writes == ["limit", "gain"]


def test_driver_that_announces_its_changes_is_asked_only_about_those(link):
    class Announcing(PlainKeeper):
        announces_changes = True

    unit = unit_in_use(link)
    host = Host(link, unit, keeper=Announcing).begin()
    unit.ram = replace(unit.ram, gain=1, limit=1)
    host.keeper.guard.before_change("gain")

    host.restorer.reset(suspect=False)
    assert (unit.ram.gain, unit.ram.limit) == (9, 1)

    host.restorer.reset(suspect=True)
    assert unit.ram.limit == 20


def test_setting_that_no_command_reads_is_reported_as_not_restored(link):
    class Blind(PlainKeeper):
        settings = (setting("gain"), Setting("limit", None, lambda driver, value: None))

    host = Host(link, unit_in_use(link), keeper=Blind).begin()
    host.restorer.restore()

    assert host.restorer.problems == []
    assert host.restorer.caveats() == ["limit may have changed, and no command reads it"]


@pytest.mark.parametrize("is_optional", [False, True])
def test_setting_that_cannot_be_read_is_a_problem_unless_optional(link, is_optional):
    def silence(driver):
        raise NoReply("no reply")

    class Deaf(PlainKeeper):
        settings = (setting("gain"), Setting("limit", silence, None, is_optional=is_optional))

    host = Host(link, unit_in_use(link), keeper=Deaf).begin()
    host.restorer.restore()

    assert bool(host.restorer.problems) is not is_optional


def test_process_data_is_not_written_back_after_a_restart(link):
    class Drive(PlainKeeper):
        settings = (setting("gain", is_process_data=True), setting("limit"))

    unit = unit_in_use(link)
    host = Host(link, unit, keeper=Drive).begin()
    host.restorer.restore()

    assert ("gain" in unit.writes, host.restorer.problems) == (False, [])
    assert host.restorer.caveats()[0].startswith("the restart changed gain")


def test_hidden_state_is_cleared_for_cases_and_put_back_last(link):
    class WithMode(PlainKeeper, HasHiddenState):
        def capture(self):
            return {"mode": self.driver.unit.mode}

        def undo_case(self, *, thorough):
            self.driver.unit.mode = "idle"

        def reapply(self, state):
            self.driver.unit.mode = state["mode"]
            return [] if self.driver.unit.ram.gain == 9 else ["too early"]

    unit = unit_in_use(link)
    unit.mode = "streaming"
    host = Host(link, unit, keeper=WithMode).begin()
    assert (unit.mode, host.restorer.as_found()["mode"]) == ("idle", "streaming")

    host.restorer.restore()

    assert (unit.mode, host.restorer.problems) == ("streaming", [])


@pytest.mark.parametrize(
    ("as_found", "notes", "cause"),
    [
        ({"working": {"gain": 1}}, {}, "missing"),
        ({"working": {"gian": 1}, "saved": {}}, {}, "gian is no setting"),
        ({"working": {"gain": 1}, "saved": {}}, {"saved_address": "x"}, "x is no address"),
    ],
)
def test_damaged_snapshot_is_refused(as_found, notes, cause):
    with pytest.raises(ValueError, match=cause):
        Host("serial", unit_in_use("serial")).restorer.recall(as_found, notes)


def test_journal_of_a_basic_keeper_serves_after_its_family_gains_saving():
    host = Host("serial", unit := unit_in_use("serial"))
    host.restorer.recall({"gain": 4, "limit": 5}, {})
    host.restorer.resume([])
    host.restorer.restore()

    assert (unit.ram.gain, unit.ram.limit, host.restorer.is_flash_verified) == (4, 5, False)
