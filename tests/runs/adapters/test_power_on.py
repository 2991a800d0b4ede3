"""A user's power-on case hears only what the unit sends by itself, whatever the adapter."""

import contextlib

import pytest

from hil.dut.keeper import Keeper
from hil.errors import NoReply, RigError
from hil.links.frame import CanId, Frame
from tests.emulators.adapters.all import (
    STAND_INS,
    SocketcanWithCommands,
    plugged_into_simulated_rigs,
)
from tests.runs.served.serving import served
from tests.support import ROOT, SimulatedBench, hil

ADAPTERS = STAND_INS | {"socketcan-plain": SocketcanWithCommands, "simulated": None}
UNITS = {
    "a2c": "model: a2c-tri",
    "nva": "model: nva65",
    "canopen": f"model: canopen, node: 5, eds: '{ROOT / 'rigs' / 'example.dcf'}'",
    "frames": f"device: '{ROOT / 'rigs' / 'devices' / 'a2c-tri.yaml'}'",
}
CASE = """
def test_unit_sends_no_reply_at_power_on({fixture}, bench, check):
    bench.power_off()
    bench.power_on(wait=False)
    heard = list(iter(lambda: {fixture}.link.receive(2), None))
    bench.power_on()
    check.equal("replies", [each for each in heard if each.id.value < 0x700], [])
"""


def write_rig(folder, unit, adapter=None):
    keys = getattr(adapter, "func", adapter).link_keys if adapter else {}
    link = {"type": "can", "interface": "slcan", "channel": "none", "bitrate": 500_000} | keys
    (folder / "rig.yaml").write_text(
        f"links: {{bus: {link}}}\n"
        "instruments: {relays: {type: lcus, port: none}}\n"
        f"duts: {{unit: {{{UNITS[unit]}, link: bus, power: {{instrument: relays}}}}}}\n"
    )
    return folder / "rig.yaml"


@pytest.fixture
def rig_of(tmp_path):
    with contextlib.ExitStack() as stack:

        def make(unit, adapter="simulated"):
            if stand_in := ADAPTERS[adapter]:
                stack.enter_context(plugged_into_simulated_rigs(stand_in))
            rig = SimulatedBench(write_rig(tmp_path, unit, stand_in))
            stack.callback(rig.fleet.rig.close)
            rig.session("unit").discover()
            return rig

        yield make


def taken_at_power_on(rig):
    """Switch the unit on, and list the frames that reach it, but for those that mean nothing."""
    controller, taken = rig.twin.units["unit"].controller, []
    deliver = controller.deliver
    controller.deliver = lambda frame: (taken.append(frame), deliver(frame))
    rig.session("unit").power.switch_on()
    rig.twin.clock.sleep(3)
    assert rig.twin.units["unit"].running
    return [frame for frame in taken if frame.data]


@pytest.mark.parametrize(
    ("unit", "adapter"),
    [(unit, "simulated") for unit in UNITS]
    + [pytest.param("a2c", name, marks=pytest.mark.slow) for name in [*ADAPTERS][:-1]],
)
def test_probe_after_power_off_is_not_delivered(rig_of, unit, adapter):
    rig = rig_of(unit, adapter)

    rig.session("unit").power.power_off()

    assert taken_at_power_on(rig) == []


def test_old_frame_in_the_queue_does_not_pass_for_the_probes_acknowledgement(rig_of, monkeypatch):
    rig = rig_of("a2c")
    link, session = rig.fleet.rig.link("bus"), rig.session("unit")

    def answers():
        """As a user's driver may, it asks first, and then passes over what is no reply."""
        link.send(Frame(CanId(1000), b"\xef\x14"))
        return any(frame.data[0] == 0xEF for frame in iter(lambda: link.receive(0.1), None))

    monkeypatch.setattr(session.power, "_answers", answers)
    rig.twin.units["unit"].controller.send(Frame(CanId(0x123), b"old"))
    rig.twin.clock.sleep(0.1)

    session.power.power_off()

    assert taken_at_power_on(rig) == []


def test_frame_that_the_case_sends_meanwhile_is_delivered(rig_of):
    rig = rig_of("a2c")
    rig.session("unit").power.power_off()

    rig.fleet.rig.link("bus").send(Frame(CanId(0x55), b"mine"))

    assert [frame.data for frame in taken_at_power_on(rig)] == [b"mine"]


def test_probes_of_a_boot_that_failed_are_not_delivered(rig_of, monkeypatch):
    rig = rig_of("a2c")
    power = rig.session("unit").power
    power.power_off()
    with monkeypatch.context() as patch:
        patch.setattr(rig.twin.units["unit"], "boot", lambda: None)
        patch.setattr(rig.session("unit"), "find_unit", bool)
        with pytest.raises(NoReply):
            power.power_on()
    power.switch_off()

    assert taken_at_power_on(rig) == []


@pytest.mark.parametrize("adapter", ["simulated", "socketcan-plain"])
def test_own_keeper_leaves_no_reply_to_its_probes_during_boot(rig_of, adapter):
    class Own(Keeper):
        def make_driver(self, connection):
            return connection.link

        def identify(self):
            self.driver.send(Frame(CanId(1000), b"\xef\x14"))
            if self.driver.receive(0.1) is None:
                raise NoReply("silent")
            return {}

    rig = rig_of("a2c", adapter)
    session = rig.session("unit")
    own = Own(session.keeper.connection)
    session.power.power_off()
    session.power.switch_on()

    own.wait_for_boot()

    assert own.driver.receive(1) is None


@pytest.mark.parametrize("adapter", ["simulated", "slcan-canable", "socketcan-plain"])
def test_unit_that_answers_with_its_power_off_is_an_error_of_the_rig(rig_of, monkeypatch, adapter):
    rig = rig_of("a2c", adapter)
    monkeypatch.setattr(rig.twin.units["unit"], "stop", lambda: None)

    with pytest.raises(RigError, match="still answers"):
        rig.session("unit").power.power_off()


@pytest.mark.realtime
def test_power_on_case_passes_on_a_served_rig(tmp_path):
    (tmp_path / "test_own.py").write_text(CASE.format(fixture="nva"))

    with served(write_rig(tmp_path, "nva"), tmp_path) as rig:
        done = hil("run", "--rig", rig, "--", "test_own.py", cwd=tmp_path)

    assert "1 passed" in done.stdout, done.stdout + done.stderr
    assert done.returncode == 0
