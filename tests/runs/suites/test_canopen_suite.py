"""The cases for any CANopen device, on nodes that are simulated from their EDS."""

from pathlib import Path

import pytest

from hil.devices.canopen import Address, State
from hil.devices.canopen.device import CANOPEN
from hil.devices.canopen.sim.defects.network import MissesASyncWithin40Ms
from hil.devices.canopen.sim.firmware import CanopenFirmware
from hil.devices.canopen.sim.sdo_server import Aborted
from hil.devices.canopen.sim.variants import LooksForASyncEvery10Ms
from hil.qualify.good_units import try_good_unit
from hil.qualify.qualify import try_defect
from hil.record.coverage import coverage_of
from hil.record.record import Outcome
from hil.rig.loader import load_rig
from hil.sim.defects import defects_of
from tests.support import ROOT, hil, reasons, run_suite

BAD = (Outcome.FAILED, Outcome.ERROR)
EXAMPLE = ROOT / "rigs" / "example.dcf"
NODE_RIG = ROOT / "tests" / "unit" / "devices" / "canopen" / "node.yaml"
VENDORS = sorted((ROOT.parent / "shared" / "eds").glob("*.eds"))
EVERYTHING = ["write_communication", "write_application", "nmt", "store"]


def rig(folder, allow, eds=EXAMPLE, more=""):
    (folder / "rig.yaml").write_text(
        "links: {bus: {type: can, interface: slcan, channel: none, bitrate: 250000}}\n"
        "instruments: {relays: {type: lcus, port: none}}\n"
        f"duts: {{unit: {{model: canopen, link: bus, node: 5, eds: '{eds}', allow: {allow},\n"
        f"  power: {{instrument: relays}}, {more}}}}}\n"
    )
    return folder / "rig.yaml"


def in_use(unsaved=None):
    """A node that is running, and that keeps a list of what it is sent."""

    class InUse(CanopenFirmware):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.frames, self.written, self.found, self.boots = [], [], None, 0

        def start(self):
            super().start()
            self.boots += 1
            if self.found is None:
                self.ram |= unsaved or {}
                self.enter(State.OPERATIONAL)
                self.found = dict(self.ram), dict(self.flash)

        def receive(self, frame):
            self.frames += [frame] * (not frame.error)
            super().receive(frame)

        def put(self, address, value):
            self.written += [address] * (value != self.ram[address])
            super().put(address, value)

    return InUse


def permissions_used(unit):
    used = {"nmt"} if unit.boots > 1 else set()
    for frame in unit.frames:
        index = int.from_bytes(frame.data[1:3], "little")
        if frame.id.value != 0x605:
            used.add("nmt")
        elif frame.data[0] >> 5 in (1, 6):
            area = "write_communication" if index < 0x2000 else "write_application"
            used.add("store" if index in (0x1010, 0x1011) else area)
    return used


@pytest.mark.parametrize("allow", [[], *([name] for name in EVERYTHING)], ids=str)
def test_each_permission_unlocks_only_its_own_frames(monkeypatch, tmp_path, allow):
    path = rig(tmp_path, allow)
    if allow == ["store"]:
        path.write_text(path.read_text().replace("power: {instrument: relays},", ""))

    record, units = run_suite(monkeypatch, path, firmware=in_use())

    unit = units["unit"]
    assert reasons(record, *BAD) == {}
    assert permissions_used(unit) == set(allow)
    assert (unit.ram, unit.flash) == unit.found
    if "nmt" not in allow:
        assert unit.state == State.OPERATIONAL


def test_with_everything_allowed_it_passes_in_any_order_and_is_put_back(monkeypatch, tmp_path):
    firmware = in_use({Address(0x2004): 77, Address(0x1017): 900, Address(0x1800, 2): 3})

    record, units = run_suite(
        monkeypatch, rig(tmp_path, EVERYTHING), shuffle=True, firmware=firmware
    )

    unit = units["unit"]
    assert reasons(record, *BAD, Outcome.NOT_TESTED) == {}
    assert (unit.ram, unit.flash, unit.state) == (*unit.found, State.OPERATIONAL)
    assert [case.id for case in record.cases if not case.measurements] == []


def test_node_with_guarding_and_timers_covers_every_requirement_and_word(monkeypatch):
    record, _ = run_suite(monkeypatch, NODE_RIG)

    assert record.verdict == "PASS"
    assert [tally.testable - tally.covered for tally in coverage_of(record).values()] == [0, 0]


@pytest.mark.parametrize("named", [[], ["canopen-loads-at-once"]], ids=str)
def test_good_node_that_is_unlike_the_simulator_is_not_failed(named):
    assert try_good_unit(load_rig(NODE_RIG), "node", 1, named).rejects == []


@pytest.mark.parametrize(
    ("firmware", "latency_ms", "outcome"),
    [(LooksForASyncEvery10Ms, 0, Outcome.PASSED), (MissesASyncWithin40Ms, 16, Outcome.FAILED)],
)
def test_node_gets_20_ms_for_each_sync(monkeypatch, tmp_path, firmware, latency_ms, outcome):
    path = rig(tmp_path, EVERYTHING)
    path.write_text(path.read_text().replace("bitrate:", f"latency_ms: {latency_ms}, bitrate:"))

    record, _ = run_suite(monkeypatch, path, "-k", "follows_a_new_type", firmware=firmware)

    assert [case.outcome for case in record.cases] == [outcome]


def test_guarding_that_does_not_toggle_fails(monkeypatch):
    class Stuck(CanopenFirmware):
        def answer_guarding(self):
            self.beat()

    record, _ = run_suite(monkeypatch, NODE_RIG, "-k", "guarding", firmware=Stuck)

    assert [*reasons(record, *BAD).values()] == ["answers: 7F 7F 7F 7F, expected 7F FF 7F FF"]


def test_no_restart_loses_a_setting_that_may_not_be_written_back(monkeypatch, tmp_path):
    firmware = in_use({Address(0x2004): 77})

    record, units = run_suite(monkeypatch, rig(tmp_path, ["nmt", "store"]), firmware=firmware)

    assert (reasons(record, *BAD), units["unit"].ram) == ({}, units["unit"].found[0])
    assert "a restart may lose settings" in str(reasons(record, Outcome.NOT_TESTED))


def test_locked_pdo_is_put_back_in_the_order_of_cia_301(monkeypatch, tmp_path):
    class Locked(in_use({Address(0x1A00, 1): 0x6150_0008, Address(0x1A00, 2): 0x6130_0010})):
        def put(self, address, value):
            is_enabled = not self.ram[Address(0x1800, 1)] >> 31
            if address.index == 0x1A00 and (
                is_enabled or (address.sub and self.ram[Address(0x1A00)])
            ):
                raise Aborted(0x0601_0000)
            super().put(address, value)

    record, units = run_suite(monkeypatch, rig(tmp_path, EVERYTHING), firmware=Locked)

    assert reasons(record, *BAD) == {}
    assert (units["unit"].ram, units["unit"].flash) == units["unit"].found


def test_stopped_node_is_not_failed_and_not_woken_without_consent(monkeypatch, tmp_path):
    class Stopped(in_use({Address(0x1017): 100})):
        def start(self):
            super().start()
            self.enter(State.STOPPED)
            self.restart_heartbeat()

    record, units = run_suite(monkeypatch, rig(tmp_path, []), firmware=Stopped)

    assert {case.outcome for case in record.cases} == {Outcome.NOT_TESTED}
    assert units["unit"].state == State.STOPPED


def test_summary_counts_what_each_permission_would_unlock(tmp_path):
    done = hil("run", "--rig", ROOT / "rigs" / "canopen-minimal.yaml", "--simulate", cwd=tmp_path)

    assert done.returncode == 4
    for name in EVERYTHING:
        assert f"cases): needs your consent: add `allow: [{name}]`" in done.stdout


@pytest.mark.parametrize(
    "defect", [d for d in defects_of(CANOPEN) if d.models], ids=lambda d: d.name
)
def test_defect_that_the_nva65_cannot_have_is_caught(tmp_path, defect):
    spec = load_rig(rig(tmp_path, EVERYTHING), simulate=True)

    assert try_defect(spec, defect.name, 0).escapes == []


@pytest.mark.parametrize("eds", VENDORS, ids=lambda path: Path(path).stem)
@pytest.mark.slow
def test_twin_of_a_vendors_file_passes_and_keeps_its_targets(monkeypatch, tmp_path, eds):
    record, units = run_suite(monkeypatch, rig(tmp_path, EVERYTHING, eds), firmware=in_use())

    unit = units["unit"]
    assert reasons(record, *BAD) == {}
    assert (unit.ram, unit.flash) == unit.found
    if Address(0x6040) in unit.description.entries:
        assert [address for address in unit.written if address.index >= 0x6000] == []


def test_integers_with_fractional_limits_fail_nothing(monkeypatch, tmp_path):
    text = NODE_RIG.with_suffix(".dcf").read_text()
    whole = "DefaultValue=16\nLowLimit=2\n"
    assert whole in text
    (tmp_path / "node.dcf").write_text(text.replace(whole, "LowLimit=1.5\n"))

    record, _ = run_suite(monkeypatch, rig(tmp_path, EVERYTHING, tmp_path / "node.dcf"))

    assert not reasons(record, *BAD)
    assert sum(case.outcome is Outcome.PASSED for case in record.cases) > 150
