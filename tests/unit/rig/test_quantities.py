"""Sources and references in a rig file, and on a simulated bench of bundled units."""

import re

import pytest

from hil.errors import InputError, NotTested
from hil.rig.loader import load_rig
from hil.station.lanes import wanted_by_step
from tests.support import SimulatedBench

RIG = """
links: {bus: {type: serial, port: none}}
instruments:
  climate: {type: sim-source, quantity: humidity, unit: "%RH",
            range: [10, 95], accuracy: 2, rest: 40}
  hygrometer: {type: sim-reference, quantity: humidity, unit: '%RH', range: [0, 90], accuracy: 1}
  bath: {type: sim-source, quantity: Temperature, unit: degC,
         range: [-10, 100], accuracy: 0.5, accuracy_percent: 1}
  pt100: {type: sim-reference, quantity: temperature, unit: °C, range: [-50, 200], accuracy: 0.05}
duts:
  a:
    model: vbr1
    link: bus
    temperature: {instrument: bath}
    sources: {humidity: {instrument: climate}}
    references: {humidity: {instrument: hygrometer}, temperature: {instrument: pt100}}
  b: {model: vbr1, link: bus, node: 1}
"""
SOURCE = "type: sim-source, quantity: humidity"
SCPI = "type: scpi-source, resource: a, quantity: humidity"
MODBUS = "type: modbus-source, host: a, quantity: humidity"


@pytest.fixture
def write(tmp_path):
    def write(old="", new=""):
        assert old in RIG
        (tmp_path / "rig.yaml").write_text(RIG.replace(old, new), encoding="utf-8")
        return tmp_path / "rig.yaml"

    return write


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("'%RH'", "g/m3", "'hygrometer' has humidity in g/m3, and 'climate' in %RH"),
        ("degC", "K", "the `unit` of temperature is °C or degC, not K"),
        ("instrument: bath", "instrument: climate", "of 'climate' is humidity, not temperature"),
        ("instrument: bath", "instrument: pt100", "cannot serve as temperature"),
        ("instrument: pt100", "instrument: bath", "cannot serve as references"),
        ("sources: {", "sources: {temperature: {instrument: bath}, ", "give only one"),
        (
            "node: 1",
            "node: 1, references: {humidity: {instrument: hygrometer}}",
            "not its humidity source",
        ),
        ("Temperature", "air temperature", "expected one word"),
        ("[10, 95]", "[95, 10]", "the first must be below"),
        ("[10, 95]", "[10]", "range"),
        ("[10, 95]", "[10, .inf]", "range"),
        ("rest: 40", "rest: 0", "`rest` must lie within `range`"),
        ("rest: 40", "settle_tolerance: 1, settle_seconds: 600", "must be above `settle_seconds`"),
        (SOURCE, f"{SCPI}, apply: HUM 5", "`apply` must contain {value}"),
        (SOURCE, f"{SCPI}, apply: 'H {{value}}', release: 'H {{value}}'", "only `apply` may"),
        (SOURCE, f"{SCPI}, apply: 'H {{value}};*OPC?'", "must not be a query"),
        (SOURCE, f"{SCPI}, apply: 'H {{value}}', read: 'H?'", "give both, or neither"),
        (SOURCE, f"{SCPI}, apply: 'H {{value}}', reply: H", "must contain {value} once"),
        (
            "sim-source, quantity: Temperature",
            "command-source, apply: ['{value}'], quantity: temperature",
            "give `rest` or `release`",
        ),
        (SOURCE, f"{MODBUS}, apply: {{input: 0}}", "must be a `holding` register"),
        (SOURCE, f"{MODBUS}, apply: {{holding: 0, scale: 0.001}}", "95 does not fit a u16"),
        (
            SOURCE,
            f"{MODBUS}, apply: {{holding: 0}}, read: {{input: 0}}, settle_tolerance: 0.5",
            "at least one count",
        ),
        (SOURCE, "type: operator-source, settle_seconds: 5, quantity: humidity", "remove `settle_"),
    ],
)
def test_entry_that_cannot_work_is_refused(write, old, new, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load_rig(write(old, new), simulate=True)


def test_source_of_temperature_is_the_chamber(write):
    rig = SimulatedBench(write())
    bench, worlds = rig.bench("a"), {name: unit.world for name, unit in rig.twin.units.items()}
    reach = bench.chamber_reach

    assert (reach.min_c, reach.max_c, reach.accuracy_c) == (-10, 100, 1.5)
    assert bench.hold_temperature(50) == (50, 1.0)
    celsius = worlds["a"].conditions.celsius
    assert celsius == worlds["a"].conditions.value_of("temperature") == pytest.approx(50, abs=0.5)
    assert bench.read_reference("temperature", "°C").value == pytest.approx(celsius, abs=0.025)
    assert worlds["b"].conditions.celsius == 23
    rig.undo.close()
    assert worlds["a"].conditions.celsius == 23


def test_quantity_that_the_family_does_not_know_can_be_applied(write):
    rig = SimulatedBench(write())
    bench = rig.bench("a")

    assert bench.read_reference("humidity", "%RH").value == pytest.approx(40, abs=0.5)
    bench.apply("humidity", 85, "%RH")
    assert bench.read_reference("humidity", "%RH").value == pytest.approx(85, abs=1.5)
    bench.apply("humidity", 95, "%RH")
    with pytest.raises(NotTested, match="needs a humidity reference that reaches 95 %RH"):
        bench.read_reference("humidity", "%RH")
    rig.undo.close()
    assert bench.read_reference("humidity", "%RH").value == pytest.approx(40, abs=1.5)
    with pytest.raises(ValueError, match="unknown need 'source'"):
        bench.has("source")


@pytest.mark.parametrize(
    ("needs", "ignores_motion", "wanted"),
    [
        ([], False, {"bath", "climate"}),
        ([], True, set()),
        (["source:humidity"], True, {"climate", "hygrometer"}),
    ],
)
def test_station_step_locks_what_could_disturb_it(write, needs, ignores_motion, wanted):
    rig = load_rig(write(), simulate=True)

    assert wanted_by_step(rig, rig.units["a"], needs, ignores_motion=ignores_motion) == wanted
