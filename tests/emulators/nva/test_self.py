"""Checks the emulator against literal bytes, on a clock of its own except for the bench."""

import os
import select
import struct

import pytest

from tests.emulators.a2c.settings import Frame

from . import FAULTS, READINGS, EmulatedNvaBench, Sensor, customer_settings


class Host:
    def __init__(self, sensor):
        self.sensor, self.now = sensor, 0.0
        self.boot_up = self.cycle()

    def wait(self, seconds):
        self.now += seconds
        sent = self.sensor.transmit(self.now)
        return [f"{frame.can_id:03X} {frame.data.hex().upper()}" for _, frame, _ in sent]

    def cycle(self):
        self.sensor.power_off()
        self.sensor.power_on(self.now)
        return self.wait(3)

    def send(self, can_id, text="", wait=0.1, remote=False):
        self.sensor.receive(Frame(can_id, bytes.fromhex(text), remote=remote), self.now)
        return self.wait(wait)

    def sdo(self, text, wait=0.1):
        return self.send(0x600 + self.sensor.node, text.ljust(16, "0"), wait)[0][4:]

    def word(self, index):
        reply = self.sdo("40" + index.to_bytes(2, "little").hex())
        return struct.unpack_from("<h", bytes.fromhex(reply), 4)[0]


@pytest.mark.parametrize("name", [*READINGS, *FAULTS])
def test_boots_and_answers(name):
    host = Host(FAULTS[name]("plain") if name in FAULTS else Sensor(name))
    assert host.boot_up == ["701 00"]
    assert host.sdo("40181001")[2:] == "1810010D010000"
    host.send(0, "0101")
    assert [line[:3] for line in host.send(0x80)] == ["281"]


def test_counts():
    assert (len(READINGS), len(FAULTS)) == (8, 40)


def test_segmented_upload_and_refusals():
    host = Host(Sensor())
    assert host.sdo("40091000") == "4109100006000000"
    assert host.sdo("60") == "03502D3036343200"
    assert host.sdo("2B1261002103") == "8012610031000906"
    assert host.sdo("23001000") == "8000100002000106"
    assert host.sdo("40011803") == "8001180311000906"


def test_node_and_bit_rate_wait_for_save_and_power():
    host = Host(Sensor())
    host.sdo("2F00200005")
    host.sdo("2F01200001")
    assert host.sdo("2310100173617665") == "6010100100000000"
    assert (host.sensor.node, host.sensor.flash_writes) == (1, 1)
    assert host.cycle() == ["705 00"]
    assert host.sensor.hears(500_000, host.now)
    assert not host.sensor.hears(20_000, host.now)
    assert host.sdo("40001801") == "4300180185010000"


def test_heartbeat_timer_and_remote_request():
    host = Host(Sensor())
    host.send(0, "0100")
    assert [line[:3] for line in host.send(0x181, remote=True)] == ["181"]
    assert len(host.send(0x601, "2B00620064000000", wait=1.05)) == 1 + 10
    host.sdo("2B171000F401")
    host.send(0, "0201", wait=0.05)
    assert host.wait(1) == ["701 04"] * 2


def test_lss():
    host = Host(Sensor())
    assert host.send(0x7E5, "5E00000000000000") == []
    host.send(0x7E5, "0401000000000000")
    assert host.send(0x7E5, "5A00000000000000") == ["7E4 5A0D010000000000"]
    assert host.send(0x7E5, "1109000000000000") == ["7E4 1100000000000000"]
    assert host.send(0, "8201") == ["709 00"]


def test_noise_follows_the_resolution_and_stays_in_the_peak():
    host = Host(Sensor())
    assert 6 <= host.word(0x6116) <= 9
    host.sdo("2B0060000050", wait=600)
    assert 30 <= host.word(0x6116) <= 42
    host.sdo("2B0060000010", wait=600)
    assert host.word(0x6115) > 70
    host.sdo("2B156100")
    assert 0 < host.word(0x6115) < 35


def test_bench_serves_a_customers_sensor(tmp_path):
    with EmulatedNvaBench([Sensor(**customer_settings())]) as bench:
        rig = bench.write_rig(tmp_path / "rig.yaml").read_text()
        port, heard = os.open(bench.port, os.O_RDWR | os.O_NOCTTY), b""
        os.write(port, b"S5\rO\rt62384014100000000000\r")
        while heard.count(b"\r") < 4 and select.select([port], [], [], 2)[0]:
            heard += os.read(port, 100)
        os.close(port)
    assert b"t5A3843141000E5000000\r" in heard
    assert "bitrate: 250000" in rig
    assert "tower: {model: nva65, link: can0, node: 35, power:" in rig
