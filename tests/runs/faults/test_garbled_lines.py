"""Garbled slcan lines blame no unit and prove no silence: python-can on a pty, and emulators."""

import contextlib
import re
from dataclasses import dataclass

import pytest
import yaml

from hil.fleet.survey import survey
from hil.rig.loader import load_rig
from hil.run.opening import open_rig
from hil.run.runner import run_quietly
from hil.run.session import RunOptions
from tests.emulators import a2c as can_emulator
from tests.emulators import nva as nva_emulator
from tests.support import ROOT, hil

pytestmark = pytest.mark.realtime

MODELS = ["a2c-tri", "nva65", "canopen"]
JUNK = b"t12\xff\r"


@dataclass
class Cable:
    """Damages the lines that match `pattern`, `times` in all. The cases below set it too."""

    pattern: bytes = b""
    times: float = 0
    damage: object = None
    end: bytes = b"\r"

    def garble(self, pattern, times=1, damage=lambda line: line[:6] + b"\xff\r"):
        self.pattern, self.times, self.damage = pattern, times, damage

    def add_junk(self):
        self.garble(b"t", float("inf"), lambda line: JUNK + line)

    def carry(self, line):
        if line[:1] == b"t":
            line = line[:-1] + self.end
        if self.times and re.match(self.pattern, line):
            self.times -= 1
            return self.damage(line)
        return line


CABLE = Cable()


@contextlib.contextmanager
def emulated(model, folder, *, is_on=True):
    """Gives the rig file of one unit behind `CABLE`."""
    CABLE.__init__()
    if model == "a2c-tri":
        sensor = can_emulator.Sensor(can_emulator.READINGS["plain"])
        bench = can_emulator.EmulatedCanBench([sensor], is_on)
        keys = {"profile": {"tasks": {}, "boot_timeout_ms": 300}}
    else:
        bench = nva_emulator.EmulatedNvaBench([nva_emulator.Sensor("plain")], is_on)
        keys = {"profile": {"boot_timeout_ms": 2000 if is_on else 300}}
        if model == "canopen":
            eds = str(ROOT / "hil/devices/nva/nva65.eds")
            keys |= {"model": model, "eds": eds}
    put = bench._adapter.put
    bench._adapter.put = lambda line, now: put(CABLE.carry(line), now)
    with bench:
        path = bench.write_rig(folder / "rig.yaml", power=False)
        rig = yaml.safe_load(path.read_text())
        rig["duts"] = {"unit": next(iter(rig["duts"].values())) | keys}
        path.write_text(yaml.safe_dump(rig))
        yield path


def look(rig_file):
    with open_rig(load_rig(rig_file)) as rig:
        return next(finding for finding in survey(rig) if finding.kind == "unit")


def run(rig_file, source):
    # A name of its own, since pytest keeps each module that it has imported.
    cases = rig_file.with_name(f"test_{rig_file.parent.name}.py")
    cases.write_text(f"import pytest\nfrom {__name__} import CABLE\n{source}")
    return run_quietly(load_rig(rig_file), RunOptions(pytest_arguments=[str(cases)]))


def every_seventh_line(damage):
    seen = []

    def sometimes(line):
        seen.append(line)
        return damage(line) if len(seen) % 7 == 1 else line

    CABLE.garble(b"t", 60, sometimes)


@pytest.mark.parametrize("model", MODELS)
def test_rig_check_gives_the_same_facts_over_a_bad_cable(tmp_path, model):
    with emulated(model, tmp_path) as rig:
        clean = look(rig)
        CABLE.end = b"1A2B\r\n"
        stamped = look(rig)
        CABLE.end = b"\r\n"
        every_seventh_line(lambda line: line[3:])
        garbled = look(rig)

    assert clean.verdict == "PASS"
    assert stamped == garbled == clean


@pytest.mark.parametrize("model", MODELS)
def test_first_case_passes_though_the_first_replies_are_garbled(tmp_path, model):
    source = "def test_first(bench, check): check.equal('found', bench.driver.answers(), True)"
    with emulated(model, tmp_path) as rig:
        CABLE.garble(b"t", 7, lambda line: line if CABLE.times in (1, 3, 4) else line[:-3] + b"\r")
        record = run(rig, source)

    assert [(case.outcome, case.reason) for case in record.cases] == [("passed", "")]
    assert "no valid reply" not in record.units[0].identity.values()
    assert (CABLE.times, record.units[0].retries >= 3) == (0, True)


@pytest.mark.parametrize("model", ["a2c-tri", "canopen"])
def test_adapter_that_garbles_every_line_is_an_error_of_the_rig(tmp_path, model):
    with emulated(model, tmp_path) as rig:
        impatient = "boot_timeout_ms: 50\n      reply_timeout_ms: 20"
        rig.write_text(re.sub(r"boot_timeout_ms: \d+", impatient, rig.read_text()))
        CABLE.garble(b"t", float("inf"))
        record = run(rig, "def test_first(bench): pass\ndef test_second(bench): pass")

    assert [case.outcome for case in record.cases] == ["error", "error"]
    assert "check the CAN adapter" in record.cases[1].reason


@pytest.mark.parametrize("model", ["a2c-tri", "canopen"])
def test_junk_at_the_first_contact_does_not_excuse_a_dead_unit(tmp_path, model):
    with emulated(model, tmp_path, is_on=False) as rig:
        CABLE.garble(b"z", 5, lambda line: JUNK)

        assert look(rig).verdict == "FAIL"


def test_stations_first_unit_is_not_failed(tmp_path):
    with emulated("a2c-tri", tmp_path) as rig:
        CABLE.end = b"\r\n"
        CABLE.garble(b"t", 9, lambda line: line if CABLE.times % 2 else b"\xff" + line[4:])
        done = hil("station", "--rig", rig, "--serial", "X", "--", "-k", "identity", cwd=tmp_path)

    assert (done.returncode, CABLE.times) == (0, 0), done.stdout


A2C_CASES = """
from hil.devices.a2c import Task
from hil.errors import Refused
ILLEGAL = bytes.fromhex("77")

@pytest.fixture(autouse=True)
def clean_cable(a2c):
    yield
    CABLE.times = 0

def test_not_tested_reply(a2c):
    CABLE.garble(b"t1236EF04")
    a2c.get_firmware_number()
def test_not_tested_silence(a2c, check):
    CABLE.garble(b"t1235FE")
    assert a2c.send_raw(ILLEGAL) == []
def test_not_tested_refusal(a2c):
    CABLE.garble(b"t1235FE")
    with pytest.raises(Refused):
        a2c.command(ILLEGAL)
def test_not_tested_absence(a2c):
    CABLE.garble(b"t")
    assert not a2c.answers(patient=True)
def test_not_tested_messages(a2c, check):
    a2c.set_task(1, Task(0x0A, 0, 20))
    CABLE.garble(b"t123.0A", 1000)
    check.measure("messages", len(a2c.listen(0.3)), low=1)
def test_not_tested_silence_of_one_kind(a2c, check):
    a2c.set_task(1, Task(0x0A, 0, 20))
    a2c.set_task(2, Task(0xC0, 0, 20))
    CABLE.garble(b"t123.0A", 1000)
    check.equal("accelerations", sum(frame.data[0] == 0x0A for frame in a2c.listen(0.3)), 0)
def test_not_tested_own_frames(a2c):
    CABLE.garble(b"t")
    a2c.exchange.send(ILLEGAL)
    assert a2c.link.receive(0.5) is None
def test_passed_among_junk(a2c, check):
    CABLE.add_junk()
    a2c.set_task(1, Task(0x0A, 0, 20))
    check.measure("messages", len(a2c.listen(0.3)), low=1)
def test_failed_among_junk(a2c, check):
    CABLE.add_junk()
    a2c.set("hold_time", 5)
    check.equal("hold time", a2c.get("hold_time"), (6,))
def test_failed_silence_after_junk(a2c):
    CABLE.garble(b"t", 1, lambda line: b"junk\\r" + line)
    a2c.get_mode()
    a2c.exchange.request_id = a2c.exchange.request_id._replace(value=5)
    a2c.get_mode()
def test_passed_silence_after_junk(a2c):
    CABLE.garble(b"t", 1, lambda line: b"junk\\r" + line)
    a2c.get_mode()
    assert a2c.listen(0.1) == []
"""

NVA_CASES = """
from hil.devices.canopen import Address, Nmt, State
HEARTBEAT = Address(0x1017)

@pytest.fixture(autouse=True)
def clean_cable(nva):
    yield
    CABLE.times = 0

def test_not_tested_reply(nva):
    CABLE.garble(b"t581")
    nva.read(HEARTBEAT)
def test_not_tested_boot_up(nva):
    CABLE.garble(b"t701100")
    nva.reset(Nmt.RESET_COMMUNICATION)
def test_not_tested_heartbeats(nva, check):
    CABLE.garble(b"t701", 1000)
    nva.write(HEARTBEAT, 50)
    check.equal("heartbeats", len(nva.wait_for(0x701, 2, 0.1)), 2)
def test_not_tested_silence(nva):
    CABLE.garble(b"t701", 1000)
    nva.write(HEARTBEAT, 50)
    nva.listen(0.3)
    assert not nva.heard(0x701)
def test_not_tested_no_frames(nva, check):
    CABLE.garble(b"t701", 1000)
    nva.write(HEARTBEAT, 50)
    nva.listen(0.3)
    check.no_frames("heartbeats", nva.heard(0x701))
def test_failed_by_the_frames_that_were_whole(nva, check):
    CABLE.garble(b"t701", 1)
    nva.write(HEARTBEAT, 50)
    nva.listen(0.5)
    check.no_frames("heartbeats", nva.heard(0x701))
def test_passed_among_junk(nva, check):
    CABLE.add_junk()
    nva.write(HEARTBEAT, 50)
    nva.listen(0.2)
    check.equal("state", nva.state_reader()(), State.PRE_OPERATIONAL)
def test_failed_among_junk(nva, check):
    CABLE.add_junk()
    nva.write(HEARTBEAT, 50)
    nva.listen(0.2)
    check.equal("period", nva.read(HEARTBEAT), 60)
"""


@pytest.mark.parametrize(
    ("model", "source"), [("a2c-tri", A2C_CASES), ("nva65", NVA_CASES)], ids=["a2c", "nva"]
)
def test_case_ends_as_its_name_says(tmp_path, model, source):
    with emulated(model, tmp_path) as rig:
        record = run(rig, source)

    wrong = {c.id: c.reason for c in record.cases if f"::test_{c.outcome.value}" not in c.id}
    assert (wrong, len(record.cases)) == ({}, source.count("def test_"))
    for case in record.cases:
        assert case.transient == ("needs a clean link" in case.reason) == ("not_tested" in case.id)
