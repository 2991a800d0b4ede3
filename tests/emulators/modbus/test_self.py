"""Checks the emulator against its device files, on a clock of its own except for the bench."""

import struct

import pytest
import serial
import yaml

from . import FAULTS, GOOD, EmulatedModbusBench, Sensor, good_unit
from .protocol import with_crc

READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
FORMATS = {"u16": ">H", "i16": ">h", "u32": ">I", "i32": ">i", "f32": ">f"}


class Host:
    """Talks to a sensor in engineering units, knowing only its device file."""

    def __init__(self, sensor):
        self.sensor, self.now = sensor, 0.0
        self.file = yaml.safe_load(sensor.product.file.read_text())
        self.values = self.file["values"]
        self.settings = {name: entry for name, entry in self.values.items() if "default" in entry}
        self.cycle()

    def wait(self, seconds):
        self.now += seconds
        return b"".join(packet.data for packet in self.sensor.transmit(self.now))

    def cycle(self):
        self.sensor.power_off()
        self.sensor.power_on(self.now)
        self.wait(self.file["boot_ms"] / 1000)

    def send(self, frame):
        self.sensor.receive(frame, self.now)
        return self.wait(self.file["reply_ms"] / 1000)

    def ask(self, function, address, number, data=b""):
        node = self.sensor.node
        reply = self.send(with_crc(struct.pack(">BBHH", node, function, address, number) + data))
        assert reply == with_crc(bytes([node]) + reply[1:-2])
        return reply[1:-2]

    def fetch(self, entry):
        [table] = READ_FUNCTIONS.keys() & entry.keys()
        size = entry.get("length") or struct.calcsize(FORMATS[entry.get("type", "u16")])
        return self.ask(READ_FUNCTIONS[table], entry[table], size // 2)[2:].rjust(2, b"\0")

    def order(self, entry, data):
        is_swapped = entry.get("word_order", self.file.get("word_order")) == "low_first"
        return data[2:] + data[:2] if is_swapped else data

    def field(self, entry):
        bits = entry["bits"]
        first, last = bits if isinstance(bits, list) else (bits, bits)
        return first, (2 << last) - (1 << first)

    def get(self, name):
        entry = self.values[name]
        data = self.fetch(entry)
        if entry.get("type") == "text":
            return data.rstrip(b"\0 ").decode()
        [number] = struct.unpack(FORMATS[entry.get("type", "u16")], self.order(entry, data))
        if "bits" in entry:
            first, mask = self.field(entry)
            number = (number & mask) >> first
        if "choices" in entry:
            return {code: choice for choice, code in entry["choices"].items()}[number]
        return round(number * entry.get("scale", 1) + entry.get("offset", 0), 4)

    def set(self, name, wanted):
        """Write a value, and return the exception code or None."""
        entry = self.values[name]
        if "choices" in entry:
            number = entry["choices"][wanted]
        else:
            number = (wanted - entry.get("offset", 0)) / entry.get("scale", 1)
            number = number if entry.get("type") == "f32" else round(number)
        if "bits" in entry:
            first, mask = self.field(entry)
            number = int.from_bytes(self.fetch(entry)) & ~mask | number << first
        if "coil" in entry:
            reply = self.ask(5, entry["coil"], number * 0xFF00)
        else:
            data = self.order(entry, struct.pack(FORMATS[entry.get("type", "u16")], number))
            reply = self.ask(16, entry["holding"], len(data) // 2, bytes([len(data)]) + data)
        self.wait(0.05)
        return reply[1] if reply[0] > 0x80 else None

    def act(self, name):
        if entry := self.file["actions"].get(name):
            if "coil" in entry:
                assert self.ask(5, entry["coil"], 0xFF00)[0] == 5
            else:
                assert self.ask(6, entry["holding"], entry["write"])[0] == 6
            self.wait(self.file["boot_ms"] / 1000)


def check_values(host):
    for name, entry in host.values.items():
        value = host.get(name)
        assert value == entry.get("expect", value)
        if "range" in entry:
            assert entry["range"][0] <= value <= entry["range"][1]


def check_ranges(host):
    for name, entry in host.settings.items():
        for wanted in entry.get("range") or entry["choices"]:
            assert host.set(name, wanted) is None
            assert host.get(name) == wanted
        if "range" in entry and entry["range"] != [0, 1]:
            assert host.set(name, wanted + entry.get("scale", 1)) == 3
            assert host.get(name) == wanted


def check_storage(host):
    for end in (0, -1):
        wanted = {n: [*(e.get("range") or e["choices"])][end] for n, e in host.settings.items()}
        for name, value in wanted.items():
            host.set(name, value)
        host.act("save")
        host.cycle()
        assert {name: host.get(name) for name in wanted} == wanted
        assert (host.sensor.node, host.sensor.baud) == (wanted["address"], wanted["speed"])
    host.act("factory_reset")
    host.cycle()
    assert all(host.get(name) == entry["default"] for name, entry in host.settings.items())


def check_alarms(host):
    host.act("factory_reset")
    for alarm in host.file["alarms"].values():
        sign, limit = (1, alarm["above"]) if "above" in alarm else (-1, alarm["below"])
        band, delay = alarm["hysteresis"], alarm["after"]
        if isinstance(band, str):
            band = host.values[band]["range"][1]
            host.set(alarm["hysteresis"], band)
        if isinstance(delay, str):
            host.set(delay, 3 if host.values[delay]["unit"] == "s" else 3000)
            delay = 3000
        rest, delay = host.get(alarm["when"]), delay / 1000
        host.set(limit, rest - sign * band / 2)
        host.wait(0.85 * delay - 0.2)
        assert not host.get(alarm["shows"])
        host.wait(0.25 * delay + 0.2)
        assert host.get(alarm["shows"])
        for share, is_on in ((0.7, True), (1.5, False)):
            host.set(limit, rest + sign * share * band)
            host.wait(1.1 * delay + 0.3)
            assert bool(host.get(alarm["shows"])) == is_on


def check_refusals(host):
    for function in {*range(1, 25)} - {*host.file["functions"]}:
        assert host.ask(function, 0, 1) == bytes([function | 0x80, 1])
    assert host.ask(3, 0, 0) == host.ask(3, 0, 126) == b"\x83\x03"
    good = with_crc(bytes([host.sensor.node, 3, 0, 0, 0, 1]))
    broadcast, foreign = (with_crc(bytes([node]) + good[1:-2]) for node in (0, good[0] ^ 0x80))
    for frame in (good[:-1] + bytes([good[-1] ^ 1]), broadcast, foreign, good[:5]):
        assert not host.send(frame)
        assert host.send(good)


CHECKS = [check_values, check_ranges, check_storage, check_alarms, check_refusals]


@pytest.mark.parametrize("name", GOOD)
def test_good_unit_keeps_its_file(name):
    host = Host(good_unit(name))
    for check in CHECKS:
        check(host)
    assert host.sensor.forbidden == []


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("TextBytesSwapped", check_values),
        ("OneTooManyByFunction16", check_ranges),
        ("SavedZeroTakenForBlank", check_storage),
        ("FactoryResetKeepsRate", check_storage),
        ("AlarmEarly", check_alarms),
        ("FixedHysteresisDoubled", check_alarms),
        ("CutFrameSpoilsTheNext", check_refusals),
        ("CountOf126Passes", check_refusals),
    ],
)
def test_fault_acts(name, check):
    with pytest.raises(AssertionError):
        check(Host(FAULTS[name]()))


@pytest.mark.parametrize("name", FAULTS)
def test_faulty_unit_boots_and_answers(name):
    host = Host(FAULTS[name]())
    host.wait(1)
    assert host.get("address") == host.settings["address"]["default"]


def test_forbidden_writes_are_logged():
    host = Host(good_unit("fm-plain"))
    for request in ((6, 259, 0), (6, 270, 1000), (6, 300, 3), (6, 300, 9), (5, 10, 0xFF00)):
        host.ask(*request)
    assert len(host.sensor.forbidden) == 5


def test_each_write_wears_flash_where_there_is_no_save():
    host = Host(good_unit("ox-plain"))
    assert [host.set("salinity", value) for value in (1, 2, 46)] == [None, None, 3]
    assert host.sensor.flash_writes == 2


@pytest.mark.realtime
def test_bench_answers_only_at_its_rate_and_with_power(tmp_path):
    request = bytes.fromhex("01 04 0000 0001 31CA")
    with (
        EmulatedModbusBench([Sensor()]) as bench,
        serial.Serial(bench.port, 19200, timeout=5) as bus,
        serial.Serial(bench.relay_port, 9600) as relays,
    ):
        rig = yaml.safe_load(bench.write_rig(tmp_path / "rig.yaml").read_text())
        assert (tmp_path / rig["duts"]["s1"]["device"]).exists()
        bus.write(request)
        assert bus.read(7) == with_crc(bytes.fromhex("01 04 02 0D12"))
        bus.baudrate, bus.timeout = 9600, 0.3
        bus.write(request)
        assert bus.read(1) == b""
        bus.baudrate = 19200
        relays.write(bytes.fromhex("A0 01 00 A1"))
        bus.write(request)
        assert bus.read(1) == b""
