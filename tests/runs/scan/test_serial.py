"""`hil scan` on a serial link, on virtual time."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.dut import registry
from hil.dut.scanning import QuickSweep
from hil.errors import NoReply, RigError
from hil.kit.device import BasicKeeper, Family, Model
from hil.rig.loader import load_rig
from hil.run.claim import claimed
from hil.sim.clock import VirtualClock
from tests.support import MINIMAL_RIG, ROOT, hil_in_process

MODBUS = ROOT / "tests" / "emulators" / "modbus"
DP12, OX3 = MODBUS / "dp-12.yaml", MODBUS / "ox-3.yaml"
PORT = ("--port", "bus")
NO_PARITY = ("--parity", "none")


def found_in(text):
    return [line[6:].split(",")[0] for line in text.splitlines() if line.startswith("found ")]


def units_of(path):
    return [(unit.entry.model, unit.node) for unit in load_rig(path).units.values()]


def test_vbrs_are_found_at_any_node_with_only_echo_and_identity_reads(world, scan):
    wire = world(*(f"model: vbr2, node: {n}" for n in (5, 6, 64, 126)), baudrate=921_600)

    code, text = scan(*PORT, "--write-rig", "out.yaml")

    assert (code, found_in(text)) == (0, [f"VBR2 at node {n}" for n in (5, 6, 64, 126)])
    assert {(data[:2], data[3:]) for _, data in wire.sent} == {
        (b"\x23\x74", bytes([command, 0x65])) for command in (0x28, 0x4D, 0x4E)
    }
    assert wire.twin.clock.now() < 60
    assert units_of("out.yaml") == [("vbr2", n) for n in (5, 6, 64, 126)]
    assert load_rig("out.yaml").links["rs485"].baudrate == 921_600


def test_modbus_units_are_told_apart_by_their_files_with_only_reads(world, scan, tmp_path):
    shutil.copy(OX3, own := tmp_path / "ox: #3.yaml")
    units = f"device: '{DP12}', node: 199", f"device: '{OX3}', node: 200"
    wire = world(*units, baudrate=19_200, keys="echo: true")
    files = "--device", DP12, "--device", own, "--model", "dp-12", "--model", "ox-3"

    code, text = scan(*PORT, *files, *NO_PARITY, "--rate", "19200", "--write-rig", "a/b.yaml")

    assert (code, found_in(text)) == (0, ["dp-12 at node 199", "ox-3 at node 200"])
    assert "note" not in text
    assert {data[1] for _, data in wire.sent} == {3, 4}
    rig = load_rig("a/b.yaml")
    assert (rig.units["ox-3"].entry.device, rig.links["rs485"].echo) == ("../ox: #3.yaml", True)


def test_vbr_does_not_wait_for_a_family_with_no_quick_sweep(world, scan, monkeypatch):
    class Slow(BasicKeeper):
        def make_driver(self, connection):
            return connection.link

        def identify(self):
            self.driver.read(1)
            raise NoReply("silent")

    models = {"slow": Model("Slow", baudrate=9600)}
    slow = Family(
        name="slow", models=models, link_type="serial", nodes=range(248), keeper=Slow, suite="own"
    )
    families = {"slow": slow, **registry.families()}
    monkeypatch.setattr(registry, "families", lambda: families)
    wire = world("model: vbr2, node: 126", baudrate=921_600)

    _, text = scan(*PORT, "--first")

    assert (found_in(text), wire.twin.clock.now() < 60) == (["VBR2 at node 126"], True)


def test_unit_of_another_product_is_a_note_and_no_find(world, scan):
    world(f"device: '{OX3}', node: 7", baudrate=9600)

    code, text = scan(*PORT, "--device", DP12, *NO_PARITY, "--node", "5-8", "--write-rig", "o.yaml")

    assert (code, Path("o.yaml").exists()) == (1, False)
    assert "node 7 at 9600 baud 8N1 answers, but not as a dp-12" in text


def test_even_parity_is_tried_for_modbus(world, scan, monkeypatch):
    wire = world(f"device: '{DP12}', node: 9", baudrate=9600).twin.wires["rs485"]
    parity, write = ["none"], wire.write
    monkeypatch.setattr(wire, "write", lambda data: parity[-1] == "even" and write(data))

    def reopen(url, baudrate, retrier, *, framing, direction):
        parity.append(framing.parity)
        return wire

    monkeypatch.setattr("hil.fleet.scan.settings.PyserialPort", reopen)

    code, text = scan(*PORT, "--device", DP12, "--node", "9", "--write-rig", "out.yaml")

    assert (code, "node 9, 9600 baud 8E1" in text) == (0, True)
    assert load_rig("out.yaml").links["rs485"].parity == "even"


def test_silent_port_takes_about_as_long_as_announced(world, scan):
    wire = world("model: vbr1", baudrate=57_600)
    wire.twin.units["u0"].stop()

    code, text = scan(*PORT, "--device", DP12, *NO_PARITY)

    announced = int(text.partition("about ")[2].split()[0])
    assert (code, "Found 0 units" in text, "50%" in text) == (1, True, True)
    assert wire.twin.clock.now() - 5 == pytest.approx(announced, rel=0.15)


def test_one_unit_that_fits_a_file_and_a_family_is_found_once(world, scan):
    world("model: vbr1, node: 3", baudrate=57_600)

    described = (ROOT / "rigs" / "devices" / "vbr1.yaml").read_text(encoding="utf-8")
    Path("vbr1.yaml").write_text(described.replace("  echo: 28\n", ""), encoding="utf-8")

    _, text = scan(*PORT, "--device", "vbr1.yaml", "--node", "2-4")

    assert found_in(text) == ["vbr1-file at node 3"]
    assert "also answers as a VBR1" in text


def test_unit_on_a_port_that_ignores_the_rate_is_found_once(world, scan, monkeypatch):
    wire = world("model: vbr2, node: 3", baudrate=921_600).twin.wires["rs485"]
    wire.set_baudrate(921_600)
    monkeypatch.setattr(wire, "set_baudrate", lambda _: None)

    _, text = scan(*PORT, "--rate", "921600,57600", "--node", "3", "--write-rig", "out.yaml")

    assert len(found_in(text)) == 1
    assert "the port may ignore the rate" in text
    assert "It may also be: vbr" in Path("out.yaml").read_text()


def test_probe_that_another_kind_would_obey_is_withheld(world, scan):
    Path("trap.yaml").write_text(
        "format: 1\nmodel: trap\nprotocol: frames\nbaudrate: 57600\n"
        "frames: {get: {request: '02 {command}', reply: '06 {value}'},\n"
        "  action: {request: '74 {command}', reply: '06'}}\n"
        "values: {level: {get: '01', type: u8}}\nactions: {erase: '05'}\n"
    )
    wire = world("model: vbr1, node: 6", baudrate=57_600)

    _, text = scan(*PORT, "--device", "trap.yaml", "--node", "4-6", "--model", "vbr1")

    assert found_in(text) == ["VBR1 at node 6"]
    assert b"\x74\x05" not in b"".join(data for _, data in wire.sent)
    assert "no probe was sent to 1 node, since a trap could take it for a command" in text


@pytest.mark.parametrize(
    ("error", "said"), [(KeyboardInterrupt, "interrupted"), (RigError("unplugged"), "unplugged")]
)
def test_what_was_found_is_kept_when_the_scan_ends_early(world, scan, error, said):
    clock = world("model: vbr1", baudrate=57_600).twin.clock

    def end():
        raise error

    clock.call_at(11, end)
    code, text = scan(*PORT, "--write-rig", "out.yaml")

    assert (code, "Found 1 unit so far" in text, said in text) == (3, True, True)
    assert units_of("out.yaml") == [("vbr1", 0)]


def test_text_of_a_device_stays_text(world, scan, monkeypatch):
    hostile = "[red]\x1b[2J\nsimulate: true\x85\u2028duts: 1"
    monkeypatch.setattr("hil.devices.vbr.keeper.VbrKeeper.identify", lambda _: {"name": hostile})
    world("model: vbr1", baudrate=57_600)

    _, text = scan(*PORT, "--first", "--write-rig", "out.yaml")

    assert ("[red]" in text, "\x1b" in text, "\nsimulate" in text) == (True, False, False)
    assert (units_of("out.yaml"), load_rig("out.yaml").simulated) == ([("vbr1", 0)], False)


def test_file_is_replaced_only_with_force(world, scan):
    wire = world("model: vbr1", baudrate=57_600)
    Path("out.yaml").write_text("mine")

    code, text = scan(*PORT, "--first", "--write-rig", "out.yaml")

    assert (code, "--force" in text, wire.sent) == (2, True, [])
    assert Path("out.yaml").read_text() == "mine"
    assert scan(*PORT, "--first", "--write-rig", "out.yaml", "--force")[0] == 0
    assert units_of("out.yaml") == [("vbr1", 0)]


def test_twin_is_switched_on_and_its_rig_file_is_accepted(scan, monkeypatch, capsys, tmp_path):
    out = tmp_path / "out.yaml"

    assert scan("--rig", MINIMAL_RIG, "--simulate", "--first", "--write-rig", out)[0] == 0

    assert hil_in_process(monkeypatch, capsys, "rig", "check", out, "--quick")[0] == 0


def test_rig_check_advises_a_scan_and_no_recovery(monkeypatch, capsys):
    monkeypatch.setattr("hil.sim.firmware.Firmware.boot", lambda _: None)

    arguments = "rig", "check", MINIMAL_RIG, "--simulate", "--quick"
    code, text = hil_in_process(monkeypatch, capsys, *arguments)

    assert (code, "--link rs485 --simulate`" in text, "recover" in text) == (1, True, False)


def test_port_that_a_run_holds_is_not_opened(world, scan):
    wire = world("model: vbr1", baudrate=57_600)

    with claimed(load_rig("world.yaml")):
        code, text = scan("--port", "x")

    assert (code, "in use" in text, wire.sent) == (3, True, [])


def test_with_no_port_the_ports_are_listed_and_none_is_opened(scan, monkeypatch):
    port = SimpleNamespace(device="COM7", description="USB [b]Serial", hwid="n/a")
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
    monkeypatch.setattr("serial.Serial.open", lambda _: pytest.fail("it was opened"))

    code, text = scan()

    assert (code, text.splitlines()[0]) == (0, "COM7  USB [b]Serial")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--port a --can slcan:a", "only one of"),
        ("--port a --simulate", "need --rig"),
        ("--port a --node 9-1", "must rise"),
        ("--port a --node x", "--node: expected numbers"),
        ("--port a --rate 0", "no rate"),
        ("--port a --parity mark", "none, even or odd"),
        ("--port a --stopbits 3", "--stopbits"),
        ("--port a --model vbr3", "unknown model"),
        ("--port a --model nva65", "needs a can link"),
        ("--port a --device none.yaml", "no file"),
        ("--port socket://127.0.0.1:1 --direction rts", "--direction"),
        ("--port loop:// --node 500", "nothing to try"),
        ("--can=", "INTERFACE:CHANNEL"),
        ("--can can0", "INTERFACE:CHANNEL"),
        ("--can slkan:a", "no such interface"),
        ("--can slcan:a --parity even", "for a serial port"),
        ("--can slcan:a --option x", "KEY=VALUE"),
        ("--can virtual:a --rate 125k,250k", "one at most"),
    ],
)
def test_bad_input_is_named(scan, arguments, cause):
    code, text = scan(*arguments.split())

    assert (code, cause in text) == (2, True), text


@settings(max_examples=15)
@given(st.dictionaries(st.integers(0, 59), st.floats(0.001, 0.49), max_size=5))
def test_quick_sweep_finds_each_unit_however_late_it_replies(delays):
    clock, due = VirtualClock(), []

    def ask(node, seconds):
        start = clock.now()
        due.extend([start + delays[node]] if node in delays else [])
        clock.sleep(seconds)
        return any(start < time <= clock.now() for time in due)

    def confirm(node):
        clock.sleep(0.5)
        return node in delays

    sweep = QuickSweep(clock=clock, ask=ask, confirm=confirm, longest=0.5)

    assert sorted(sweep.run(range(60), 0.02)) == sorted(delays)


def test_rig_check_shows_its_findings_before_it_counts_cases(monkeypatch, capsys):
    shown = []
    monkeypatch.setattr(
        "hil.qualify.reach.reach_of", lambda _: shown.append(capsys.readouterr().out) or []
    )

    hil_in_process(monkeypatch, capsys, "rig", "check", MINIMAL_RIG, "--simulate")

    assert [line.split()[:2] for line in shown[0].splitlines()[1:]] == [
        ["ok", "link"],
        ["ok", "instrument"],
        ["ok", "unit"],
        ["Counting", "the"],
    ]
