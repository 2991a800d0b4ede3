"""`hil scan` on a CAN bus, on virtual time."""

from pathlib import Path

import pytest

from hil.links.frame import CanId, Frame
from hil.rig.loader import load_rig
from hil.sim.can_bus import Controller
from tests.emulators.adapters.all import STAND_INS, link_keys, plugged_into_simulated_rigs
from tests.runs.scan.test_serial import found_in, units_of
from tests.support import ROOT

CAN = ("--can", "slcan:bus")
DCF, TILT = ROOT / "rigs" / "example.dcf", ROOT / "tests" / "emulators" / "dbc" / "tilt.yaml"
FRAMES = ROOT / "tests" / "runs" / "devicefile" / "frames" / "can.yaml"
IDENTITY = {0x1000, 0x1008, 0x1009, 0x100A, 0x1018}


def is_sdo_identity_read(frame):
    data = frame.data
    is_upload = data[0] == 0x40 and int.from_bytes(data[1:3], "little") in IDENTITY
    return 0x601 <= frame.id.value <= 0x67F and (is_upload or data[0] in (0x60, 0x70))


@pytest.mark.slow
def test_mixed_bus_gets_only_identity_reads_and_no_sweep_of_all_ids(world, scan):
    units = "model: nva65, node: 77", "model: a2c-tri", f"model: canopen, node: 5, eds: '{DCF}'"
    bus = world(*units, bitrate=250_000)

    code, text = scan(*CAN, "--write-rig", "out.yaml")

    assert (code, sorted(found_in(text))) == (
        0,
        ["A2C-TRI at node 1000", "CANopen device at node 5", "NVA65 at node 77"],
    )
    others = {(f.id.value, f.data[0]) for _, f in bus.sent if not is_sdo_identity_read(f)}
    assert others == {(1000, 0xEF)}
    assert "not every filter was tried" in text
    assert "the CANopen device at node 5: it needs its EDS" in Path("out.yaml").read_text()
    assert sorted(units_of("out.yaml")) == [("a2c-tri", 1000), ("nva65", 77)]
    assert load_rig("out.yaml").links["can0"].bitrate == 250_000


def test_eds_goes_into_the_rig_file(world, scan):
    world(f"model: canopen, node: 5, eds: '{DCF}'", bitrate=125_000)

    assert (
        scan(*CAN, "--device", DCF, "--node", "5", "--listen", "0.1", "--write-rig", "out.yaml")[0]
        == 0
    )

    assert units_of("out.yaml") == [("canopen", 5)]


def test_canopen_is_asked_before_all_ids_are_swept_even_if_it_is_not_wanted(world, scan):
    bus = world("model: nva65, node: 104", bitrate=500_000)

    code, text = scan(*CAN, "--model", "a2c-tri", "--rate", "500k")

    assert (code, "a NVA65 is on the bus too" in text) == (1, True)
    assert all(is_sdo_identity_read(frame) for _, frame in bus.sent)
    assert "not every filter was tried" in text


def test_a2cs_are_found_at_any_filter_with_no_frame_on_nmt_sync_or_lss(world, scan):
    units = "model: a2c-tri, node: 1500, can_id: 0x200", "model: a2c-tri, node: 1504"
    bus = world(*units, bitrate=1_000_000)

    code, _ = scan(*CAN, "--rate", "1000k", "--write-rig", "out.yaml")

    units = load_rig("out.yaml").units.values()
    assert (code, sorted((u.node, u.can_id) for u in units)) == (0, [(1500, 0x200), (1504, 0x123)])
    assert not {frame.id.value for _, frame in bus.sent} & {0, 0x80, 0x7E5}


@pytest.mark.parametrize("name", ["slcan-lawicel", "slcan-canable", "gs_usb", "pcan"])
def test_bus_in_use_gets_no_frame_at_a_wrong_rate(world, scan, name):
    bus = world("model: nva65, node: 3", bitrate=125_000)
    bus.stranger(125_000, Frame(CanId(0x605), bytes(8)), 0.5)
    keys = link_keys(name)
    options = [f"--option={key}={value}" for key, value in keys.get("options", {}).items()]

    with plugged_into_simulated_rigs(STAND_INS[name]):
        code, text = scan("--can", f"{keys['interface']}:{keys['channel']}", *options, "--first")

    assert (code, found_in(text)) == (0, ["NVA65 at node 3"]), text
    assert {rate for rate, _ in bus.sent} == {125_000}
    assert 0x605 not in {frame.id.value for _, frame in bus.sent}
    assert ("listen-only mode here" in text) == (name != "pcan")


def test_adapter_never_joins_a_busy_bus_at_a_wrong_rate(world, scan, monkeypatch):
    bus = world("model: nva65", bitrate=50_000)
    bus.stranger(50_000, Frame(CanId(0x123), b"x"), 0.5)
    joined, configure = set(), Controller.configure

    def spy(controller, bitrate, *, acknowledges=True):
        joined.update([bitrate] if acknowledges and bitrate else [])
        configure(controller, bitrate, acknowledges=acknowledges)

    monkeypatch.setattr(Controller, "configure", spy)

    assert (scan(*CAN, "--first")[0], joined) == (0, {50_000})


def test_nothing_is_sent_to_a_bus_that_is_busy_at_an_unknown_rate(world, scan):
    bus = world("model: nva65", bitrate=20_000)
    bus.twin.units["u0"].stop()
    bus.stranger(33_333, Frame(CanId(0x123), b"x"), 0.1)

    code, text = scan(*CAN)

    assert (code, bus.sent, "nothing was sent: only errors came" in text) == (1, [], True)


def slow_canopen_node(bus, node, seconds):
    """Add a node at 1 Mbit/s that sends nothing by itself, and answers any read that late."""

    def hear(frame):
        if frame.id == CanId(0x600 + node):
            reply = Frame(CanId(0x580 + node), b"\x43" + frame.data[1:])
            bus.twin.clock.call_at(bus.twin.clock.now() + seconds, lambda: controller.send(reply))

    controller = Controller(bus.twin.buses["can0"], hear, 4)
    controller.configure(1_000_000)


def test_node_that_answers_after_its_sweep_is_found_and_gets_no_pdo(world, scan):
    bus = world("model: a2c-tri", bitrate=1_000_000)
    bus.twin.units["u0"].stop()
    slow_canopen_node(bus, 127, 0.45)

    _, text = scan(*CAN, "--rate", "1000k")

    assert found_in(text) == ["CANopen device at node 127"]
    assert {f.id.value for _, f in bus.sent if not is_sdo_identity_read(f)} == {1000}


def test_device_that_is_first_heard_after_the_listening_is_spared(world, scan):
    bus = world("model: a2c-tri", bitrate=1_000_000)
    frame = Frame(CanId(0x66F), bytes(8))
    bus.twin.clock.call_at(7, lambda: bus.stranger(1_000_000, frame, 10))

    _, text = scan(*CAN, "--rate", "1000k")

    assert "not every filter was tried" in text
    assert {f.id.value for _, f in bus.sent if not is_sdo_identity_read(f)} == {1000}


def test_a2c_on_the_ids_of_an_sdo_server_is_no_canopen_node_and_stays_as_it_is(world, scan):
    bus = world("model: a2c-tri, node: 0x605, can_id: 0x585", bitrate=1_000_000)
    before = dict(bus.twin.units["u0"].ram)

    _, text = scan(*CAN, "--rate", "1000k")

    assert (found_in(text), bus.twin.units["u0"].ram) == (["A2C-TRI at node 1541"], before)
    assert {f.data[:3] for _, f in bus.sent if f.data[0] != 0xEF} == {b"\x40\x00\x10"}


def test_dbc_unit_is_found_with_nothing_sent(world, scan):
    bus = world(f"device: '{TILT}'", bitrate=250_000)

    code, _ = scan(*CAN, "--device", TILT, "--model", "tilt-2", "--write-rig", "out.yaml")

    assert (code, bus.sent, units_of("out.yaml")) == (0, [], units_of("world.yaml"))


def test_frames_unit_is_found_at_another_node(world, scan):
    world(f"device: '{FRAMES}', node: 9", bitrate=250_000)

    code, text = scan(*CAN, "--device", FRAMES, "--rate", "250k", "--first")

    assert (code, found_in(text)[0].endswith("at node 9")) == (0, True), text
