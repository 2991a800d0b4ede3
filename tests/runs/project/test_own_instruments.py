"""A project registers a back end of each kind, with nothing but `hil.kit.instrument`."""

import contextlib
import sys

import pytest

from hil.bench.bench import Bench
from hil.dut import registry
from hil.errors import RigError
from hil.fleet.fleet import Fleet
from hil.rig.loader import load_rig
from hil.run.opening import open_rig

from .editing import append_to, replace_in

BACK_ENDS = """
from hil.kit import instrument as kit

calls = []
pressure = [0.0]

class Recorder(kit.TimedMeter):
    def read(self, channel, quantity): return 1.5
    def start_capture(self, channel, quantity, interval, count): self.count = count
    def fetch_capture(self): return [2.5] * self.count

class Contacts(kit.DigitalInput):
    def start_watching(self, channel): pass
    def stop_watching(self, channel): return [(0.0, False), (0.25, True)]

class PolledContacts(kit.PolledInputs):
    def read_levels(self, channels): return dict.fromkeys(channels, True)

class Robot(kit.Operator):
    def turn(self, up): calls.append(up)
    def start_looking(self, unit, signal): pass
    def saw_change(self, unit, signal): return True

class FaultBox(kit.FaultInjector):
    def begin(self, fault): calls.append(fault)
    def end(self, fault): calls.append("repaired")

class Oven(kit.Chamber):
    def hold(self, celsius): calls.append(celsius)
    def release(self): calls.append("cooled")

class Pump(kit.SettlingSource):
    def write_setpoint(self, value): pressure[0] = value
    def read_back(self): return pressure[0]

class Gauge(kit.Reference):
    def read(self): return pressure[0]

def spec(base, make):
    class Spec(base):
        def open(self, clock, retrier): return make(self, clock)
    return Spec

recorder = spec(kit.MeterSpec, lambda *_: Recorder())
contacts = spec(kit.InputSpec, lambda *_: Contacts())
polled = spec(kit.InputSpec, lambda spec, clock: PolledContacts(clock, spec.resolution_ms))
robot = spec(kit.OperatorSpec, lambda *_: Robot())
box = spec(kit.FaultInjectorSpec, lambda *_: FaultBox())
oven = spec(kit.ChamberSpec, lambda *_: Oven())
pump = spec(kit.SourceSpec, Pump)
gauge = spec(kit.ReferenceSpec, lambda *_: Gauge())
"""
TYPES = ("recorder", "contacts", "polled", "robot", "box", "oven", "pump", "gauge")
PRESSURE = "quantity: pressure, unit: kPa, range: [0, 900], accuracy: 1"
RIG = f"""
links: {{uart: {{type: serial, port: "loop://"}}}}
instruments:
  recorder: {{type: recorder, capture_interval_ms: 250}}
  contacts: {{type: contacts}}
  polled: {{type: polled}}
  robot: {{type: robot}}
  box: {{type: box}}
  oven: {{type: oven}}
  pump: {{type: pump, {PRESSURE}, rest: 100, settle_tolerance: 0.5}}
  gauge: {{type: gauge, {PRESSURE}}}
duts:
  probe:
    model: thermo-1
    link: uart
    meters: {{out: {{instrument: recorder}}}}
    inputs: {{alarm: {{instrument: contacts}}, ready: {{instrument: polled}}}}
    operator: {{instrument: robot}}
    faults: {{instrument: box}}
    temperature: {{instrument: oven}}
    sources: {{pressure: {{instrument: pump}}}}
    references: {{pressure: {{instrument: gauge}}}}
"""
SIGNALS = """    analogue_outputs={"out": "V"},
    digital_outputs=frozenset({"alarm", "ready", "led"}),
    faults=frozenset({"open_probe"}),
    keeper="""


@pytest.fixture
def undo():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def bench(command, project, undo):
    (project / "own.py").write_text(BACK_ENDS)
    (project / "rig.yaml").write_text(RIG)
    entries = "\n".join(f'{name} = "own:{name}"' for name in TYPES)
    append_to(project / "pyproject.toml", f"[tool.sensor-hil.instruments]\n{entries}")
    replace_in(project / "thermo" / "device.py", "    keeper=", SIGNALS)
    twins = command("hil", "rig", "check", "--simulate", "--quick")
    assert twins.code == 0, twins.text
    assert set(TYPES) <= registry.instrument_types().keys()
    with open_rig(load_rig(project / "rig.yaml")) as rig:
        yield Bench(Fleet(rig), rig.spec.units["probe"], undo)


def test_bench_reaches_a_projects_back_end_of_each_kind(bench, undo):
    with bench.capture("out", 0.5) as capture, bench.fault("open_probe"):
        bench.turn("-y")
    with bench.watch("alarm") as alarm, bench.watch("led") as led:
        bench.hold_temperature(60)

    assert (capture.values, alarm.edges, led.changed) == ([2.5, 2.5], [0.25], True)
    assert bench.is_active("ready")
    assert bench.apply("pressure", 250, "kPa") == (250, 1.5)
    assert bench.read_reference("pressure", "kPa") == (250, 1)
    undo.close()
    assert bench.read_reference("pressure", "kPa").value == 100
    assert sys.modules["own"].calls == ["open_probe", "-y", "repaired", 60, "cooled"]


def test_bench_distrusts_what_a_projects_reference_gives(bench):
    bench.apply("pressure", 250, "kPa")

    for value, cause in (
        (float("nan"), "'gauge' reads nan kPa, which is outside its range of 0 to 900 kPa"),
        (1000.0, "outside its range"),
        (2.5, "'gauge' reads 2.5 kPa while 'pump' applies 250 kPa"),
        (252.6, "more than their accuracies explain"),
    ):
        sys.modules["own"].pressure[0] = value
        with pytest.raises(RigError, match=cause):
            bench.read_reference("pressure", "kPa")
