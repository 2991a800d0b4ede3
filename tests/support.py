"""Ways to run the product as a user would, and to reach into a simulated rig."""

import contextlib
import itertools
import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hil.bench.bench import Bench
from hil.cli.main import main
from hil.fleet.fleet import Fleet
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


def hil(*arguments, cwd, timeout=600, **options):
    command = [*HIL, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=timeout, **options
    )


def hil_in_process(monkeypatch, capsys, *arguments):
    """Gives the exit code and all that was printed."""
    monkeypatch.setattr("gc.set_threshold", lambda *_: None)
    monkeypatch.setattr("gc.freeze", lambda: None)
    monkeypatch.setattr(sys, "argv", ["hil", *map(str, arguments)])
    with pytest.raises(SystemExit) as end:
        main()
    return end.value.code, "".join(capsys.readouterr())


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.01)


def files_here():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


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
    """Of the family whose simulator `firmware` comes from."""
    if firmware is None:
        return []
    modules = [kind.__module__.split(".") for kind in firmware.__mro__]
    family = next(parts[2] for parts in modules if parts[:2] == ["hil", "devices"])
    return [Defect("test", family, firmware, "")]


class SimulatedBench:
    """A fleet on a simulated rig, with the firmware of its units in plain view."""

    def __init__(self, path, firmware=None):
        self.spec = load_rig(path, simulate=True)
        self.twin = Twin(self.spec, 0, as_defects(firmware))
        self.fleet = Fleet(Rig(self.spec, self.twin))
        self.undo = contextlib.ExitStack()

    def session(self, name):
        return self.fleet.session_of(self.spec.units[name])

    def bench(self, name):
        self.session(name).setup()
        return Bench(self.fleet, self.spec.units[name], self.undo)


def run_suite(monkeypatch, path, *arguments, firmware=None, firmware_file=None, **options):
    """Runs the product's cases in this process. Returns the record and the simulated units."""
    spec = load_rig(path, simulate=True)
    twin = Twin(spec, seed := options.get("seed", 0), as_defects(firmware))
    # A failed sequence opens more twins, to replay its steps on.
    twins = itertools.chain([twin], iter(lambda: Twin(spec, seed, as_defects(firmware)), None))
    monkeypatch.setattr("hil.run.session.open_rig", lambda *_, **__: Rig(spec, next(twins)))
    arguments = ["--disable-plugin-autoload", *arguments]
    asked = RunOptions(pytest_arguments=arguments, firmware=firmware_file, **options)
    return run_cases(Session(spec, asked)), twin.units


def reasons(record, *outcomes):
    return {case.id: case.reason for case in record.cases if case.outcome in outcomes}
