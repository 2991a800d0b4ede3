import json

import pytest

from hil.errors import BadReply, NoReply
from tests.support import SimulatedBench

from .editing import replace_in


@pytest.fixture
def rig(command, project):
    """`command` is for its care of `sys.modules`."""
    return SimulatedBench(project / "rig.yaml")


def test_setting_is_put_back_and_written_only_if_it_changed(rig):
    firmware, session = rig.twin.units["probe"], rig.session("probe")
    firmware.offset = -1.5
    thermo = rig.bench("probe").driver
    session.teardown(suspect=True)
    assert session.flash_writes == 0

    thermo.set_offset(4.0)
    session.teardown(suspect=False)
    assert (firmware.offset, session.flash_writes) == (-1.5, 2)

    thermo.set_offset(3.0)
    assert (session.restore(), firmware.offset) == ([], -1.5)


def test_setting_that_will_not_go_back_is_reported(rig):
    rig.bench("probe").driver.set_offset(4.0)
    rig.twin.units["probe"].allows = lambda offset: False

    with pytest.raises(NoReply, match="could not be brought back"):
        rig.session("probe").teardown(suspect=False)

    assert rig.session("probe").restore() == [
        "offset was 0.0, and now reads 4.0 (OFFSET 0.0 was refused)"
    ]


def test_another_keeper_restores_from_the_journal(rig):
    firmware, session = rig.twin.units["probe"], rig.session("probe")
    firmware.offset = 0.5
    rig.bench("probe").driver.set_offset(4.0)
    as_found = json.loads(json.dumps(session.restorer.as_found()))
    session.start_over(is_disturbed=True)

    session.restorer.recall(as_found, {})
    session.restorer.resume([])
    session.restorer.restore()

    assert (firmware.offset, session.restorer.problems) == (0.5, [])


def test_unread_bytes_fail_the_case(rig):
    rig.bench("probe")
    rig.session("probe").keeper.check_quiet()
    rig.twin.units["probe"].transmit(b"HELLO\n")

    with pytest.raises(BadReply, match="HELLO"):
        rig.session("probe").keeper.check_quiet()


def test_unit_that_boots_too_late_fails(command, project):
    replace_in(project / "thermo/simulator.py", "boot_seconds = 0.3", "boot_seconds = 3")

    done = command("hil", "run", "--plan", "smoke")

    assert (done.code, "no reply to ID?" in done.text) == (1, True)


CAN_DEVICE = """
from hil.errors import NoReply
from hil.kit.device import BasicKeeper, CanId, Family, Frame, Model
from hil.kit.simulator import CanFirmware

class Keeper(BasicKeeper):
    def make_driver(self, connection):
        return connection.link

    def identify(self):
        self.driver.send(Frame(CanId(0x100), b""))
        if not (frame := self.driver.receive(0.1)):
            raise NoReply("no reply")
        return {"code": frame.data.hex()}

class Firmware(CanFirmware):
    lowest_volts, watts, boot_seconds = 9, 1, 0.5

    def start(self):
        self.controller.configure(250_000)

    def receive(self, frame):
        self.controller.send(Frame(CanId(0x101), b"*"))

PING = Family(
    name="ping", models={"ping": Model("Ping")}, link_type="can", keeper=Keeper,
    suite="ping_cases", simulator="ping:Firmware",
)
"""


def test_smallest_can_device_with_its_cases_in_one_module(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ping.py").write_text(CAN_DEVICE)
    (tmp_path / "ping_cases.py").write_text("def test_restart(ping, bench): bench.power_cycle()")
    (tmp_path / "pyproject.toml").write_text('[tool.sensor-hil.devices]\nping = "ping:PING"')
    (tmp_path / "rig.yaml").write_text(
        "links: {bus: {type: can, interface: slcan, channel: none, bitrate: 250000}}\n"
        "instruments: {relays: {type: lcus, port: other}}\n"
        "duts: {a: {model: ping, link: bus, power: {instrument: relays}}}"
    )

    done = command("hil", "run", "--rig", "rig.yaml", "--simulate", "--out", "run")

    assert done.code == 0, done.text
    record = json.loads((tmp_path / "run" / "run.json").read_bytes())
    assert [case["id"] for case in record["cases"]] == ["ping_cases.py::test_restart[a]"]
    assert record["units"][0]["identity"] == {"code": "2a"}
