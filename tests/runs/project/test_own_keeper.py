"""A user's Modbus sensor, with saving, a node and a rate, is restored, found and shipped."""

import os
import re
import shutil
from pathlib import Path

import pytest

from hil.rig.loader import load_rig
from hil.rig.rig import Rig
from tests.runs.recovery.crashing import CrashBench, unit
from tests.support import run_json

from .editing import replace_in

pytestmark = pytest.mark.slow

LEVEL = Path(__file__).with_name("level_project")
LINK = "{type: serial, port: /dev/none}"
WRITE, HOME = 6, (1, 9600)
SHIPPING = "limits: limits.csv, shipping: {node: 12, bitrate: 19200, limit: 120.5}"

relays = pytest.mark.parametrize("relay", [1, None], ids=["relay", "no-relay"])
journals = pytest.mark.parametrize("has_journal", [True, False], ids=["journal", "no-journal"])
power_cuts = pytest.mark.parametrize("power_cut", [True, False], ids=["power-cut", "stays-on"])


class Bench(CrashBench):
    """Its units stay as they are from one `hil` command to the next."""

    def __init__(self, command, monkeypatch, units, model="lt-7"):
        super().__init__(Path.cwd(), model, units, link=LINK)
        self._command = command
        for module in ("hil.run.session", "hil.run.opening"):
            monkeypatch.setattr(f"{module}.open_rig", lambda spec, **_: Rig(spec, self))
        self.recovers()  # It switches the relays on.

    def hil(self, *arguments):
        done = self._command("hil", *arguments, "--rig", "rig.yaml")
        done.text = " ".join(done.text.split())
        return done

    def run_case(self, *lines, module="level/cases.py"):
        """Returns the terminal's text, the report's "Left as found" and the unit's record."""
        body = "".join(f"    {line}\n" for line in lines)
        Path(module).write_text(f"def test_it(bench):\n    unit = bench.driver\n{body}")
        text = self.hil("run", "--out", "out").text
        page = Path("out/report.html").read_text(encoding="utf-8")
        left = re.search(r'<td>(?:<b class="failed">)?(yes|NO|working settings only)', page)
        return text, left[1], run_json(Path("out"))["units"][0]

    def crash(self, case, *, power_cut=True, has_journal=True):
        self.run(case)
        if power_cut:
            self.restart()
        for folder in () if has_journal else ("HIL_JOURNAL_DIR", "HIL_LOCK_DIR"):
            shutil.rmtree(os.environ[folder])

    def address(self):
        return self.units["a"].node, self.units["a"].baudrate

    def take_out_of_rig_file(self, name):
        """Makes that unit a stranger."""
        self.path.write_text(re.sub(rf", {name}: .*", "}", self.path.read_text()))
        self.spec = load_rig(self.path)

    def settings(self):
        return {name: (dict(each.ram), dict(each.flash)) for name, each in self.units.items()}


@pytest.fixture
def level_project(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(LEVEL, tmp_path / "project"))


@pytest.fixture
def make_bench(level_project, command, monkeypatch):
    def make(relay=1, more="", *, has_serial=True, **others):
        bench = Bench(command, monkeypatch, {"a": unit("lt-7", relay, more), **others})
        for firmware in () if has_serial else bench.units.values():
            firmware.serial = 0
        return bench

    return make


def move_for_good(level, bench):
    # Also with no relay, as the journal of an earlier release may have it.
    level.guard.lack_for_saving = ""
    level.write("delay", 77)
    level.set_node(33)
    level.set_baud(38400)
    level.save()


def move_unannounced(level, bench):
    level.ask(WRITE, "delay", 77)
    level.ask(WRITE, "node", 33)
    level.ask(WRITE, "baud", 2)
    level.link.set_bitrate(38400)
    level.ask(WRITE, "save", 1)


# Limits and shipping


def test_unit_is_shipped_with_its_node_and_rate_and_passes_a_retest(make_bench):
    bench = make_bench(more=SHIPPING)
    shipped = {"node": 12, "baud": 1, "limit": 1205, "delay": 200}

    for _ in ("test", "retest"):
        done = bench.hil("run", "--plan", "eol", "--out", "out")

        assert done.code == 0, done.text
        assert bench.settings() == {"a": (shipped, shipped)}
        record = run_json(Path("out"))
        assert record["units"][0]["shipping"]["settings"] == {
            "node": 12,
            "bitrate": 19200,
            "limit": 120.5,
        }
        assert record["cases"][0]["measurements"][0]["high"] == 45
    assert not bench.left_overs()


def test_unit_outside_the_limits_file_is_left_as_found(make_bench):
    bench = make_bench(more=SHIPPING)
    found = bench.settings()
    replace_in(Path("limits.csv"), "40,45", "40,42")

    done = bench.hil("run", "--plan", "eol")

    assert (done.code, bench.settings()) == (1, found)
    assert "level: 42.3 cm, expected 40 to 42 cm" in done.text


def test_unit_that_does_not_save_its_shipping_settings_fails_and_is_put_back(make_bench):
    bench = make_bench(more=SHIPPING)
    found = bench.settings()
    bench.units["a"].save = lambda: None

    done = bench.hil("run", "--plan", "eol")

    assert (done.code, bench.settings()) == (1, found)
    assert "limit reads 250.0 in place of 120.5" in done.text


def test_unit_whose_only_setting_is_its_node_is_shipped(make_bench):
    replace_in(Path("level/device.py"), "TABLE.all_settings", "TABLE.all_settings[2:3]")
    replace_in(Path("level/device.py"), ", bitrates=RATES", "")
    bench = make_bench(more="shipping: {node: 12}")

    assert (bench.hil("run", "--plan", "eol").code, bench.address()) == (0, (12, 9600))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("120.5", "300.1", "limit: expected 1 to 300 in steps of 0.1; found '300.1'"),
        ("120.5", "120.55", "limit: expected 1 to 300 in steps of 0.1; found '120.55'"),
        ("120.5", "", "limit: it is blank"),
        ("limit: 120.5", "delay: 1.5", "delay: expected a whole number"),
        ("limit: 120.5", "limt: 1", "limt: unknown key; did you mean 'limit'"),
        ("node: 12", "node: 248", "node: 248 is out of range"),
        ("19200", "4800", "bitrate: expected one of [9600, 19200, 38400]"),
        ("bitrate", "baud", "baud: ship the address with the keys `node` and `bitrate`"),
    ],
)
def test_bad_shipping_value_is_refused_with_its_line(level_project, command, old, new, cause):
    replace_in(Path("rig.yaml"), old, new)

    done = command("hil", "run", "--plan", "eol")

    assert done.code == 2
    assert f"rig.yaml:12: duts.a.shipping.{cause}" in " ".join(done.text.split())


# Left as found


@pytest.mark.parametrize(
    "lines",
    [
        ["unit.write('delay', 77)", "unit.save()"],
        ["unit.ask(6, 'delay', 77)", "unit.ask(6, 'save', 1)"],
        ["unit.ask(6, 'delay', 77)", "unit.ask(6, 'save', 1)", "unit.ask(6, 'delay', 300)"],
        ["unit.ask(6, 'node', 33)", "unit.ask(6, 'save', 1)"],
        ["unit.ask(6, 'baud', 2)", "unit.link.set_bitrate(38400)", "unit.ask(6, 'save', 1)"],
        ["unit.set_node(33)", "unit.set_baud(38400)", "unit.save()", "bench.power_cycle()"],
    ],
    ids=["announced", "raw", "raw-in-flash-only", "raw-node", "raw-rate", "moved"],
)
def test_saved_values_are_undone_and_verified(make_bench, lines):
    bench = make_bench()
    bench.units["a"].ram["delay"] = 300  # Found with a working value that is not the saved one.
    found = bench.settings()

    text, left, record = bench.run_case(*lines)

    assert bench.settings() == found, text
    assert (left, record["flash_verified"], "not verified" in text) == ("yes", True, False)


def test_unit_with_no_serial_that_a_raw_frame_has_moved_is_left_to_recovery(make_bench):
    bench = make_bench(has_serial=False)
    found = bench.settings()

    text, left, _ = bench.run_case("unit.ask(6, 'node', 33)", "unit.ask(6, 'save', 1)")

    assert (left, "`hil recover` restores it" in text) == ("NO", True)
    assert "and verified" in bench.hil("recover").text
    assert bench.settings() == found


def test_flash_that_does_not_go_back_is_not_called_as_found(make_bench):
    bench = make_bench()
    firmware = bench.units["a"]
    firmware.save = lambda: firmware.flash.update(delay=77)

    text, left, record = bench.run_case("unit.ask(6, 'save', 1)")

    assert (left, record["restored"], record["flash_verified"]) == ("NO", False, None)
    assert "saved delay was 200, and now reads 77" in text
    done = bench.hil("recover")
    assert (done.code, "verified" in done.text) == (1, False)


def test_without_a_relay_flash_is_not_called_verified(make_bench):
    bench = make_bench(relay=None)

    text, left, record = bench.run_case("unit.ask(6, 'delay', 77)", "unit.ask(6, 'save', 1)")

    assert (bench.units["a"].ram["delay"], bench.units["a"].flash["delay"]) == (200, 77)
    assert (left, record["flash_verified"]) == ("working settings only", False)
    assert "not verified" in text


def test_with_a_basic_keeper_flash_is_not_called_verified(project, command, monkeypatch):
    bench = Bench(command, monkeypatch, None, "thermo-1")

    text, left, record = bench.run_case("unit.set_offset(1)", module="thermo/cases/test_thermo.py")
    bench.run(lambda thermo, _: thermo.set_offset(4))

    assert (left, record["flash_verified"]) == ("working settings only", False)
    assert "not verified" in text
    assert "its working settings are verified, its flash is not" in bench.hil("recover").text


@relays
def test_recovery_says_verified_only_of_flash_that_it_has_read(make_bench, relay):
    bench = make_bench(relay)
    bench.run(lambda level, _: (level.ask(WRITE, "delay", 77), level.ask(WRITE, "save", 1)))

    done = bench.hil("recover")

    assert (done.code, bench.units["a"].ram["delay"]) == (0, 200)
    is_back = bench.units["a"].flash["delay"] == 200
    assert is_back == ("and verified" in done.text) == bool(relay)
    assert is_back != ("its flash is not" in done.text)


# Recovery


@pytest.mark.parametrize("case", [move_for_good, move_unannounced])
@power_cuts
@journals
def test_with_a_relay_a_moved_unit_comes_home(make_bench, case, power_cut, has_journal):
    bench = make_bench(has_serial=False)
    found = bench.settings()
    bench.crash(case, power_cut=power_cut, has_journal=has_journal)

    detail = bench.recovers()["a"]

    ram, flash = bench.settings()["a"]
    assert (bench.address(), flash["node"], flash["baud"]) == (HOME, 1, 0)
    assert (bench.settings() == found) == has_journal == ("and verified" in detail)
    assert ram == flash


@pytest.mark.parametrize(
    ("case", "power_cut"), [(move_for_good, False), (move_for_good, True), (move_unannounced, True)]
)
@journals
def test_with_no_relay_its_address_is_saved_and_a_restart_is_asked_for(
    make_bench, case, power_cut, has_journal
):
    bench = make_bench(relay=None, has_serial=False)
    found = bench.settings()
    bench.crash(case, power_cut=power_cut, has_journal=has_journal)

    verdict, detail = bench.recover()["a"]

    # Until its power is cut, the unit has not left its node.
    assert verdict == ("INCOMPLETE" if power_cut else "PASS")
    assert ("switch it off and on" in detail) == power_cut
    bench.restart()
    assert bench.address() == HOME
    assert "and verified" not in detail + bench.recovers()["a"]
    assert (bench.settings() == found) == has_journal
    assert not bench.left_overs()


@pytest.mark.parametrize("is_dead", [False, True], ids=["moved", "dead"])
@pytest.mark.parametrize(
    ("proof", "has_journal"),
    [("relay", True), ("relay", False), ("serial", True), ("label", False)],
)
def test_stranger_is_not_taken_for_it(make_bench, proof, has_journal, is_dead):
    relay, label = int(proof == "relay"), "serial: '701'" * (proof == "label")
    bench = make_bench(relay, label, has_serial=not relay, b=unit("lt-7", None, "node: 9"))
    bench.take_out_of_rig_file("b")
    stranger = bench.settings()["b"]
    bench.crash(move_for_good, has_journal=has_journal)
    if is_dead:
        bench.units["a"].receive = lambda data: None

    _, detail = bench.recover()["a"]

    assert bench.settings()["b"] == stranger
    assert bench.units["a"].flash["node"] == (33 if is_dead else 1)
    assert ("not found; the one at node 9" in detail) == is_dead


def test_no_guess_is_made_between_it_and_a_stranger_at_another_rate(make_bench):
    bench = make_bench(relay=None, b=unit("lt-7", None, "node: 9"))
    bench.take_out_of_rig_file("b")
    bench.crash(move_for_good, has_journal=False)
    left = bench.settings()

    verdict, detail = bench.recover()["a"]

    assert (verdict, bench.settings()) == ("INCOMPLETE", left)
    assert "node 9 at 9600 bit/s and node 33 at 38400 bit/s" in detail


@journals
@relays
def test_neighbour_is_not_taken_for_it(make_bench, relay, has_journal):
    bench = make_bench(relay, has_serial=False, b=unit("lt-7", relay and 2, "node: 9"))
    neighbour = bench.settings()["b"]
    bench.crash(move_for_good, has_journal=has_journal)

    verdict, detail = bench.recover()["a"]

    assert bench.settings()["b"] == neighbour
    if relay:
        assert (verdict, bench.address()) == ("PASS", HOME)
    else:
        assert (verdict, "other bit rates would disturb its neighbours" in detail) == ("FAIL", True)
