"""Listening, through python-can's and pyserial's own back ends, on a simulated wire."""

import contextlib
import threading
from dataclasses import replace

import pytest
import yaml

from hil.links.frame import CanId, Frame
from hil.links.trace import Trace, TraceEntry
from hil.rig.backend import Hardware
from hil.rig.loader import load_rig
from hil.rig.rig import Rig
from hil.run.monitor.following import Follower
from hil.run.monitor.live import ListenOptions, listen
from hil.sim.can_bus import CanBus, Controller
from hil.sim.clock import VirtualClock
from hil.sim.twin import Twin
from tests.emulators.adapters.all import STAND_INS, link_keys
from tests.support import ROOT, SIM_RIG, hil_in_process, unit, write_rig
from tests.unit.links.rts_converter import Converter, WindowsPort

WITH_LISTEN_ONLY = ("slcan-usbtin", "pcan", "kvaser", "vector")


def listen_on(monkeypatch, spec, clock, **options):
    """Listen through the real back end on this clock. Returns the entries and the messages."""
    backend, entries, said = Hardware(spec), [], []
    backend.clock = clock
    monkeypatch.setattr("hil.run.monitor.live.open_rig", lambda spec, **_: Rig(spec, backend))

    def show(new):
        entries.extend(new)
        return True

    listen(spec, "bus", ListenOptions(**options), show, said.append)
    return entries, "\n".join(said)


def listen_to_can(monkeypatch, folder, name, *, is_alone, **options):
    """A node sends a heartbeat each 0.5 s. Also returns what that node has heard and got out."""
    link = {"type": "can", "bitrate": 500_000} | link_keys(name)
    link.pop("withhold_ack", None)
    rig = {"links": {"bus": link}, "duts": {"nva": {"model": "nva65", "link": "bus"}}}
    (folder / "rig.yaml").write_text(yaml.safe_dump(rig))
    bus, heard, sent = CanBus(clock := VirtualClock(), 500_000), [], []
    node = Controller(bus, heard.append, mailboxes=100)
    node.configure(500_000)
    if not is_alone:
        Controller(bus, lambda _: None, mailboxes=1).configure(500_000)
    for step in range(1, 12):
        frame = Frame(CanId(0x701), b"\x05")
        clock.call_at(step / 2, lambda f=frame: node.send(f, when_done=lambda: sent.append(1)))
    with STAND_INS[name](bus):
        found = listen_on(monkeypatch, load_rig(folder / "rig.yaml"), clock, seconds=2, **options)
    return *found, [frame for frame in heard if not frame.error], sent


@pytest.mark.parametrize("name", STAND_INS)
def test_each_adapter_shows_the_bus_and_sends_no_frame(monkeypatch, tmp_path, name):
    entries, said, heard, _ = listen_to_can(monkeypatch, tmp_path, name, is_alone=False)

    assert {entry.note for entry in entries} == {"nva: heartbeat: operational"}
    assert len(entries) >= 3
    assert heard == []
    assert ("The adapter is listen-only" in said) == name.startswith(WITH_LISTEN_ONLY)


@pytest.mark.parametrize(
    ("name", "acknowledges"), [*((name, False) for name in WITH_LISTEN_ONLY), ("pcan", True)]
)
def test_a_lone_unit_is_acknowledged_only_on_request(monkeypatch, tmp_path, name, acknowledges):
    _, said, _, sent = listen_to_can(
        monkeypatch, tmp_path, name, is_alone=True, acknowledges=acknowledges
    )

    assert bool(sent) == acknowledges
    assert ("pass --acknowledge" in said) != acknowledges


@pytest.mark.parametrize("direction", ["rts", "rts-inverted"])
def test_a_converter_that_rts_steers_stays_in_receive(monkeypatch, tmp_path, direction):
    spec = load_rig(write_rig(tmp_path, f"{{s1: {unit()}}}", link=f"direction: {direction}"))
    twin = Twin(spec, 0, [])
    twin.units["s1"].world.change(volts=24)
    wire = twin.wires["bus"]
    wire.set_baudrate(57600)
    twin.clock.sleep(5)
    converter = Converter(wire, twin.clock, inverted=direction == "rts-inverted")
    twin.clock.call_at(5.1, lambda: wire.write(bytes.fromhex("23 74 00 31 65")))
    with contextlib.ExitStack() as closing:
        port = WindowsPort(monkeypatch, closing, converter)
        link = spec.links["bus"].model_copy(update={"port": port.name})
        spec = replace(spec, simulated=False, links={"bus": link})

        entries, _ = listen_on(monkeypatch, spec, twin.clock, seconds=0.3)

    assert [entry.note for entry in entries] == ["s1: node 0: get threshold", "s1: threshold = 20"]
    # Windows drops RTS when the port closes.
    assert converter.turns_to_transmit == (direction == "rts-inverted")


def test_the_twin_of_a_dbc_file_is_switched_on_and_decoded(monkeypatch, capsys, tmp_path):
    (tmp_path / "rig.yaml").write_text(
        "links: {bus: {type: can, interface: slcan, channel: none, bitrate: 500000}}\n"
        "instruments: {relays: {type: lcus, port: none2}}\n"
        f"duts: {{tilt: {{device: '{ROOT / 'tests/emulators/dbc/tilt.yaml'}', link: bus, "
        "power: {instrument: relays}}}"
    )
    arguments = ["--rig", tmp_path / "rig.yaml", "--simulate", "--seconds", "2"]

    code, printed = hil_in_process(monkeypatch, capsys, "monitor", *arguments)

    assert code == 0
    assert "tilt: Angles: Roll " in printed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("monitor", "--link; choose from can0, can1, rs485, rs485-fast"),
        ("monitor --link rs485 --acknowledge", "is a serial link"),
        ("monitor --link can0 --seconds nan", "above 0"),
        ("monitor --link rs485 --log a.blf", "is a serial link"),
        ("monitor --link can0 --log a.blf", "cannot read a.blf"),
        ("run --monitor --jobs 2", "--monitor cannot be used with --jobs"),
    ],
)
def test_bad_input_is_named(monkeypatch, capsys, arguments, cause):
    code, printed = hil_in_process(monkeypatch, capsys, *arguments.split(), "--rig", SIM_RIG)

    assert (code, cause in printed) == (2, True), printed


def test_a_follower_gets_each_entry_whole_and_without_the_echo():
    trace, lines = Trace(VirtualClock()), []
    trace.follower = lambda entry: lines.append((entry.data, entry.note))

    trace.sent("bus", b"ab", "ask")
    trace.received("bus", b"abc")
    trace.received("bus", b"d")
    assert lines == [(b"ab", "ask")]
    trace.explain("answer")
    trace.received("bus", b"e")
    kept = [(entry.data, entry.note) for entry in trace.take()]

    assert lines == kept == [(b"ab", "ask"), (b"cd", "answer"), (b"e", "")]


@pytest.mark.parametrize("is_simulated", [False, True])
def test_a_blocked_output_costs_a_real_rig_lines_and_no_time(monkeypatch, tmp_path, is_simulated):
    monkeypatch.setattr("hil.run.monitor.following._MOST_WAITING", 10)
    spec = replace(load_rig(write_rig(tmp_path, f"{{s1: {unit()}}}")), simulated=is_simulated)
    is_free, written = threading.Event(), []

    def write(text):
        assert is_simulated or is_free.wait(60)
        written.extend(text.splitlines())

    with Follower(spec, write) as follower:
        for number in range(100):
            follower.add(TraceEntry(0.0, "", "", b"", str(number)))
        is_free.set()

    counts = [int(line.split()[2]) if "not shown" in line else 1 for line in written]
    assert sum(counts) == 100
    assert (len(written) == 100) == is_simulated
