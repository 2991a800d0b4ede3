"""What needs no labgrid."""

import sys

import pytest
import serial

from hil.base.clock import WallClock
from hil.errors import InputError, RigError
from hil.rig.loader import load_rig
from hil.rig.ports import link_port
from hil.run.claim import claimed
from hil.run.opening import open_rig
from hil.station.instrument_pool import InstrumentPool
from tests.runs.labgrid.lab import RIGS, free_port

PLACE = "labgrid: {place: p, coordinator: lab.example}"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.delenv("LG_COORDINATOR", raising=False)

    def load(place=PLACE, old="", new="", **options):
        assert old in RIGS["bench"]
        (tmp_path / "rig.yaml").write_text(place + RIGS["bench"].replace(old, new))
        return load_rig(tmp_path / "rig.yaml", **options)

    return load


def test_resources_get_addresses_that_tell_places_apart(load):
    rig = load()

    place = "labgrid://lab.example:20408/p"
    assert [*map(link_port, rig.links.values())] == [f"{place}/rs485", f"{place}/can"]
    assert rig.instruments["relays"].port == f"{place}/relays"
    assert rig.instruments["strip"].ports == (f"{place}/outlet",)


@pytest.mark.parametrize(
    ("key", "variable", "coordinator"),
    [
        ("Lab.Example:99", "other.example", "lab.example:99"),
        ("'[::1]'", "", "[::1]:20408"),
        ("", "other.example:7", "other.example:7"),
        ("", "", "127.0.0.1:20408"),
    ],
)
def test_coordinator_comes_from_the_file_then_the_environment(
    load, monkeypatch, key, variable, coordinator
):
    monkeypatch.setenv("LG_COORDINATOR", variable)

    assert load(f"labgrid: {{place: p, coordinator: {key}}}").place.coordinator == coordinator


def test_bad_variable_is_refused_unless_the_rig_is_simulated(load, monkeypatch):
    monkeypatch.setenv("LG_COORDINATOR", "ws://lab.example/ws")

    with pytest.raises(InputError, match=r":1: labgrid: LG_COORDINATOR is .* expected HOST"):
        load("labgrid: {place: p}")
    assert load("labgrid: {place: p}", simulate=True).simulated


@pytest.mark.parametrize(
    ("place", "old", "new", "message"),
    [
        ("", "", "", r":3: links.rs485.port: labgrid://rs485 needs a place: add `labgrid:"),
        ("labgrid: {coordinator: a}", "", "", r":1: labgrid.place: .*required"),
        ("labgrid: {place: a/b}", "", "", "labgrid.place: .*slash"),
        ("labgrid: {place: p, coordinator: 'a:70000'}", "", "", "expected HOST or HOST:PORT"),
        (PLACE, "//rs485", "//", "links.rs485.port: expected labgrid://NAME"),
        (PLACE, "//rs485", "//p/rs485", "links.rs485.port: expected labgrid://NAME"),
        (PLACE, "//can", "//can@9600", "links.can0.channel: expected labgrid://NAME"),
        (PLACE, "slcan", "socketcan", "links.can0.interface: labgrid carries CAN only as slcan"),
        (PLACE, "//relays", "//rs485", "instruments.relays.port: .* is used by links.rs485 too"),
        (PLACE, "[labgrid://outlet]", "[outlet]", "strip.ports.*: expected labgrid://NAME"),
        (PLACE, "[labgrid://outlet]", "[]", "instruments.strip.ports"),
        (PLACE, "outlet]", "outlet, LABGRID://outlet]", "outlet is listed twice"),
        (PLACE, "outlet]", "outlet], channels: 2", "leave `channels` out"),
        (PLACE, "instrument: strip", "instrument: strip, channel: 2", "has channels 1..1"),
    ],
)
def test_bad_file_is_refused(load, place, old, new, message):
    with pytest.raises(InputError, match=message):
        load(place, old, new)


def test_resource_is_no_port_outside_a_rig_file():
    with pytest.raises(RigError, match="only as the `port` or `channel` in a rig file"):
        serial.serial_for_url("labgrid://rs485")


def test_without_labgrid_a_twin_opens_and_a_real_rig_says_what_to_install(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "labgrid", None)
    place = f"labgrid: {{place: p, coordinator: '127.0.0.1:{free_port()}'}}"

    twin = load(place, simulate=True)
    with claimed(twin), open_rig(twin) as rig:
        assert rig.link("rs485").baudrate == 57600
    advice = r'pip install "sensor-hil\[labgrid\]" in an environment of its own'
    with pytest.raises(RigError, match=advice), claimed(load(place)):
        pass


def test_station_says_why_a_modbus_module_is_out_of_reach(load, monkeypatch):
    def find(resource, *_):
        raise RigError(f"{resource.title} is not available")

    monkeypatch.setattr("hil.instruments.labgrid.resources.find", find)
    rig = load(old="type: lcus", new="type: modbus-relays")

    with pytest.raises(RigError, match=r"resource 'relays' .* is not available"):
        InstrumentPool(rig, WallClock()).open("relays")
