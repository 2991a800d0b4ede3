"""Drives the emulator through python-can, with the datasheet's worked examples."""

import struct
import time
from binascii import crc_hqx
from contextlib import contextmanager

import can
import pytest
import serial
import yaml

from . import FAULTS, READINGS, EmulatedCanBench, Sensor, Settings

pytestmark = pytest.mark.filterwarnings("ignore:The 'btr' argument")


class Host:
    def __init__(self, bench, bus):
        self.bench, self.bus = bench, bus

    def send(self, text, to=1000):
        data = bytes.fromhex(text)
        self.bus.send(can.Message(arbitration_id=to, data=data, is_extended_id=to > 0x7FF))

    def read(self, timeout=2):
        message = self.bus.recv(timeout)
        return message and message.data.hex(" ").upper()

    def ask(self, text, to=1000, timeout=2):
        self.send(text, to)
        return self.read(timeout)

    def switch(self, state):
        with serial.Serial(self.bench.relay_port, 9600) as relays:
            relays.write(bytes([0xA0, 1, state, 0xA1 + state]))


@contextmanager
def connected(sensor=None, **options):
    sensor = sensor or Sensor()
    link = {"interface": "slcan", "sleep_after_open": 0, "ignore_config": True}
    with (
        EmulatedCanBench([sensor], **options) as bench,
        can.Bus(bench.port, bitrate=sensor.bitrate, **link) as bus,
    ):
        yield Host(bench, bus)


@pytest.mark.parametrize("name", READINGS)
def test_worked_examples_read_back(name):
    with connected(Sensor(READINGS[name])) as host:
        for request, query, reply in [
            ("69 02 01 00 07 34", "E9 02", "E9 02 01 00 07 34"),
            ("64 0F 00 04", "E4", "E4 0F 00 04"),
            ("6B 01 05 DC 06 40 07 6C", "EB 01", "EB 01 05 DC 06 40 07 6C"),
            ("6C 01 00 96 00 C8 01 C2", "EC 01", "EC 01 00 96 00 C8 01 C2"),
            ("6A 01 40 02", "EA", "EA 02 40 02"),
            ("69 03 01 02 03 04", "E9 03", "E9 03 01 02 03 04"),
        ]:
            host.send(request)
            assert host.ask(query) == reply
        assert host.ask("53 04", to=0x01020304) == "FE 53 04 00 16"


def test_periodic_task_and_alarm():
    with connected(batched=True) as host:
        host.send("52 02 01 0C 02 00 0A")
        assert {host.read()[:5] for _ in range(5)} == {"0C 02"}
        for request in ("52 02 00 0C 02 00 0A", "6C 01 00 05 00 C8 01 C2", "6A 01 40 02", "53 03"):
            host.send(request)
        assert "EE 00 40 00" in (host.read() for _ in range(200))


def test_velocity_and_fft():
    with connected() as host:
        host.send("40 03 03")
        host.send("0F 0C FF FD B6 10")
        (velocity,) = struct.unpack(">2xi", bytes.fromhex(host.ask("0E 03")))
        assert velocity == pytest.approx(-150000, abs=500)
        host.send("40 04 00")
        host.send("1A 02")
        frames = [bytes.fromhex(host.read()) for _ in range(171)]
        assert [frame[1] for frame in frames] == list(range(171))
        assert crc_hqx(b"".join(frame[2:] for frame in frames), 0xFFFF) == 0


def test_custom_rate_is_heard_only_at_that_rate():
    with connected() as host:
        host.send("54 01 00 0C 01 00 1B")
        host.send("67 09 01 00 53 41 46 45")
        assert host.ask("E7", timeout=0.1) is None
        host.bus.set_bitrate(83300)
        assert host.ask("E7") == "E7 09 01 00"


def test_only_saved_settings_survive_and_stale_frames_arrive():
    sensor = Sensor()
    with connected(sensor, stale=True) as host:
        for request in ("65 07", "50 FF", "65 09"):
            host.send(request)
        assert host.ask("E5") == "E5 09"
        host.switch(0)
        assert host.ask("E5", timeout=0.1) is None
        host.switch(1)
        assert host.read() == "E5 07"
        host.send("55 01 52 65 74 66 61 63")
        assert host.ask("E5") == "E5 00"
    assert (sensor.flash, sensor.flash_writes) == (Settings(), 2)
    assert not sensor.calibration_touched


def test_recovery():
    sensor = Sensor(flash=Settings(std_filters=(0x123, 0x1C1, 5, 6), can_id=0x55))
    with connected(sensor, relays_closed=False, stale=True) as host:
        host.bus.set_bitrate_reg("052D")  # 74,074 bit/s.
        host.send(b"Recover1".hex(), to=0x7FF)
        time.sleep(0.05)
        host.switch(1)
        assert host.read() == "03 FF 00 55 01 23 01 C1"


def test_garbled_lines_replace_nothing():
    with connected(garbled=True) as host:
        replies, errors = [], 0
        for _ in range(30):
            host.send("E6")
        while len(replies) < 30:
            try:
                replies.append(host.read())
            except (ValueError, IndexError):
                errors += 1
    assert errors
    assert set(replies) == {"E6 20"}


def test_rig_file(tmp_path):
    other = Sensor(flash=Settings(can_id=0x124, std_filters=(8, 9, 10, 11)))
    with EmulatedCanBench([Sensor(), other]) as bench:
        rig = yaml.safe_load(bench.write_rig(tmp_path / "rig.yaml", power=False).read_text())
    assert rig["links"]["can0"]["bitrate"] == 500000
    assert rig["duts"] == {
        "s1": {"model": "a2c-tri", "link": "can0"},
        "s2": {"model": "a2c-tri", "link": "can0", "node": 8, "can_id": 0x124},
    }


def test_catalogues():
    assert (next(iter(READINGS)), len(READINGS), len(FAULTS)) == ("plain", 8, 40)
