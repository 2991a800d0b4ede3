"""The whole plan on one unit: what it measures, what it costs, and which units it ships."""

from dataclasses import replace

import pytest

from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.devices.canopen.eds import Address
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.devices.vbr.sim.firmware import VbrFirmware
from hil.kit.accelerometer_simulator import AccelerometerBuild
from hil.record.record import Outcome
from hil.rig.limits.loader import limits_of
from tests.runs.eol.line import SHIPPING, Socket, failed, is_shipped, measured, write_socket
from tests.support import ROOT, SimulatedBench, reasons, run_suite

# In the units' own codes, worked out from their datasheets.
IN_FLASH = {
    "vbr1": {"node": 12, "full_scale": 2, "threshold": 40, "interrupt": 1},
    "vbr2": {"node": 99, "full_scale": 3, "duration": 10, "output": 3},
    "a2c": {
        "filters_1_2": (1100, 1101),
        "filters_3_4": (1102, 1103),
        "can_id": (1, 0x130),
        "acceleration_max": (1500, 1600, 1700),
        "acceleration_max_release": (1200, 1300, 1400),
    },
    "nva": {Address(0x2000): 33, Address(0x6120): 1024},
}


def saved(socket, keys):
    flash = socket.unit.flash
    return {key: flash[key] if isinstance(flash, dict) else getattr(flash, key) for key in keys}


@pytest.mark.parametrize("dut", SHIPPING)
def test_good_unit_is_shipped_in_time_and_found_again(tmp_path, journal_folder, dut):
    socket = Socket(write_socket(tmp_path, dut))
    limits = {limit.name for limit in limits_of(socket.spec.units[dut]).limits}

    for attempt in (1, 2):
        record = socket.test()

        assert (record.verdict, is_shipped(record)) == ("PASS", True)
        assert set(measured(record)) == {*limits, "shipping"}
        assert saved(socket, IN_FLASH[dut]) == IN_FLASH[dut]
        assert (record.units[0].flash_writes, socket.saves) == (1, attempt)
        assert record.bench_seconds <= 30
    assert list(journal_folder.glob("*")) == []


@pytest.mark.parametrize(
    ("dut", "defect", "measurement"),
    [
        ("vbr1", "vbr-high-gain-on-x", "sensitivity_x"),
        ("a2c", "a2c-wrong-firmware", "firmware"),
        ("nva", "nva-relay-4-stuck-off", "relay_4"),
    ],
)
def test_failed_unit_gets_no_shipping_settings(tmp_path, dut, defect, measurement):
    socket = Socket(write_socket(tmp_path, dut), defects=[defect])

    record = socket.test()

    assert (record.verdict, failed(record), is_shipped(record)) == ("FAIL", {measurement}, False)
    assert (socket.unit.flash, socket.saves) == (socket.first_flash, 0)


@pytest.mark.parametrize(
    ("dut", "lacking", "untested"),
    [
        ("vbr1", "meters", {"voltage_output", "current_output", "alarm"}),
        ("a2c", "orientation", {"axes"}),
        ("nva", "shaker", {"sensitivity", "relays"}),
        ("vbr2", "power", {"supply_current"}),
    ],
)
def test_untested_step_gives_no_pass_and_no_shipping(tmp_path, dut, lacking, untested):
    socket = Socket(write_socket(tmp_path, dut, **{lacking: None}))

    record = socket.test()

    steps = {case.partition("::")[2] for case in reasons(record, Outcome.NOT_TESTED)}
    assert steps == {f"test_{name}[{dut}]" for name in (*untested, "shipping")}
    assert (record.verdict, is_shipped(record), socket.saves) == ("INCOMPLETE", False, 0)


def test_shipping_alone_ships_nothing(tmp_path):
    socket = Socket(write_socket(tmp_path, "vbr1"))

    assert (socket.test("-k", "shipping").verdict, socket.saves) == ("INCOMPLETE", 0)


def test_unit_that_fails_its_retest_keeps_what_it_came_with(tmp_path):
    socket = Socket(write_socket(tmp_path, "vbr1"))
    socket.test("-k", "identity or shipping")
    socket.unit.build = AccelerometerBuild(current=3)

    record = socket.test("-k", "supply or shipping")

    assert (failed(record), is_shipped(record), socket.saves) == ({"supply_current"}, False, 1)
    assert saved(socket, IN_FLASH["vbr1"]) == IN_FLASH["vbr1"]


def test_settings_that_do_not_read_back_are_undone(tmp_path):
    class LosesTheThreshold(VbrFirmware):
        def write_flash(self, settings):
            super().write_flash(replace(settings, threshold=self.flash.threshold))

    socket = Socket(write_socket(tmp_path, "vbr1"), firmware=LosesTheThreshold)

    record = socket.test("-k", "identity or shipping")

    assert measured(record)["shipping"].value == "threshold reads 20 in place of 40"
    assert (record.verdict, is_shipped(record)) == ("FAIL", False)
    assert (socket.unit.flash, socket.saves) == (socket.first_flash, 2)


@pytest.mark.parametrize(
    ("gains", "verdict", "wrong"),
    [
        pytest.param([g / 16 for g in (1.09, 1, 0.91)], "PASS", set(), id="1024-and-not-1000"),
        pytest.param((1.14, 1.07, 1.05), "INCOMPLETE", set(), id="uncommon-scale"),
        pytest.param((1.15, 1, 1), "FAIL", {"sensitivity_x"}, id="plain-scale"),
        pytest.param((1.06, 1.06, 0.7), "FAIL", {"sensitivity_z"}, id="no-scale-fits"),
    ],
)
def test_vbr_is_not_failed_for_a_wrong_guess_at_its_scale(tmp_path, gains, verdict, wrong):
    class Scaled(VbrFirmware):
        build = AccelerometerBuild(gains=tuple(gains))

    path = write_socket(tmp_path, "vbr1", profile=None)

    record = Socket(path, firmware=Scaled).test("-k", "axes")

    assert (record.verdict, failed(record)) == (verdict, wrong)


def test_example_station_ships_a_unit_from_each_socket(monkeypatch):
    record, units = run_suite(monkeypatch, ROOT / "rigs" / "line-station.yaml", plan="eol")

    assert record.verdict == "PASS"
    assert [units[name].flash.node for name in ("left", "right")] == [12, 12]
    assert units["tilt"].flash["filters_1_2"] == (1100, 1101)
    assert measured(record)["supply_current"].high == 28


class A2cLosesALimit(A2cFirmware):
    def save(self):
        self.flash = self.ram | {"acceleration_max": self.flash["acceleration_max"]}


class NvaLosesALimit(NvaFirmware):
    def save(self):
        self.flash = self.ram | {Address(0x6120): self.flash[Address(0x6120)]}


@pytest.mark.parametrize(("dut", "firmware"), [("a2c", A2cLosesALimit), ("nva", NvaLosesALimit)])
def test_unit_that_moved_but_lost_a_setting_comes_home(tmp_path, dut, firmware):
    socket = Socket(write_socket(tmp_path, dut), firmware=firmware)

    record = socket.test("-k", "identity or shipping")

    assert (failed(record), is_shipped(record)) == ({"shipping"}, False)
    assert (socket.unit.flash, record.units[0].flash_writes) == (socket.first_flash, 2)


def test_search_for_a_silent_unit_spares_the_settings_of_one_on_its_relay(tmp_path):
    power = "power: {instrument: relays, channel: 1}"
    (tmp_path / "rig.yaml").write_text(
        "links:\n"
        "  can0: {type: can, interface: slcan, channel: none, bitrate: 500000}\n"
        "  rs485: {type: serial, port: none2}\n"
        "instruments: {relays: {type: lcus, port: none3}}\n"
        "duts:\n"
        f"  silent: {{model: nva65, link: can0, node: 1, {power},\n"
        "    shipping: {node: 33, bitrate: 125000}}\n"
        f"  other: {{model: vbr1, link: rs485, node: 0, {power}}}\n"
    )
    bench = SimulatedBench(tmp_path / "rig.yaml")
    bench.fleet.expect_retests()
    silent, other = bench.session("silent"), bench.twin.units["other"]
    bench.twin.units["silent"].boot = lambda: None
    silent.power.switch_on()
    bench.twin.clock.sleep(5)
    other.ram = replace(other.ram, threshold=77)

    silent.discover()
    bench.session("other").setup()

    assert not silent.is_known
    assert bench.session("other").restore() == []
    assert other.ram.threshold == 77
