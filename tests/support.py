"""Ways to run the product as a user would, and to reach into a simulated rig."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path

from hil.bench.bench import Bench
from hil.bench.fleet import Fleet
from hil.rig.loader import load_rig
from hil.rig.rig import Rig
from hil.run.runner import run_cases
from hil.run.session import RunOptions, Session
from hil.sim.defects import Defect
from hil.sim.twin import Twin

ROOT = Path(__file__).parent.parent
SIM_RIG = ROOT / "rigs" / "sim.yaml"
MINIMAL_RIG = ROOT / "rigs" / "vbr-minimal.yaml"
CAN_RIG = ROOT / "rigs" / "a2c-minimal.yaml"
HIL = [sys.executable, "-m", "hil"]


def hil(*arguments, cwd):
    command = [*HIL, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)


def run_json(folder):
    return json.loads((folder / "run.json").read_bytes())


def write_rig(folder, duts, *, more="", link=""):
    """A simulated rig with one link and one relay board. `duts` is in YAML."""
    path = folder / "rig.yaml"
    path.write_text(
        "simulate: true\n"
        f"links: {{bus: {{type: serial, port: none, {link}}}}}\n"
        "instruments: {relays: {type: lcus, port: none}}\n"
        f"duts: {duts}\n{more}"
    )
    return path


def unit(node=0, channel=1, more=""):
    power = f"power: {{instrument: relays, channel: {channel}}}, " if channel else ""
    return f"{{model: vbr1, link: bus, node: {node}, {power}{more}}}"


def as_defects(firmware):
    return [Defect("test", "vbr", "", firmware)] if firmware else []


class SimulatedBench:
    """A fleet on a simulated rig, with the firmware of its units in plain view."""

    def __init__(self, path, firmware=None):
        self.spec = load_rig(path, simulate=True)
        self.twin = Twin(self.spec, 0, as_defects(firmware))
        self.fleet = Fleet(Rig(self.spec, self.twin))
        self.undo = contextlib.ExitStack()

    def care(self, name):
        return self.fleet.care_of(self.spec.units[name])

    def bench(self, name):
        self.care(name).ready()
        return Bench(self.fleet, self.spec.units[name], self.undo)


def run_suite(monkeypatch, path, *arguments, firmware=None, **options):
    """Runs the product's cases in this process. Returns the record and the simulated units."""
    spec = load_rig(path, simulate=True)
    twin = Twin(spec, options.get("seed", 0), as_defects(firmware))
    monkeypatch.setattr("hil.run.session.open_rig", lambda *_, **__: Rig(spec, twin))
    arguments = ["--disable-plugin-autoload", *arguments]
    return run_cases(Session(spec, RunOptions(pytest_arguments=arguments, **options))), twin.units


def reasons(record, *outcomes):
    return {case.id: case.reason for case in record.cases if case.outcome in outcomes}
