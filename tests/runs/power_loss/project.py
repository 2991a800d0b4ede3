"""A project with one Modbus sensor that promises atomic saves, and a way to run its cases."""

import json
import subprocess
from pathlib import Path

from hil.rig.loader import load_rig
from hil.run.runner import run_quietly
from hil.run.session import RunOptions
from hil.sim.program.port import port_files
from tests.runs.firmware.building import need

SOURCES = Path(__file__).with_name("firmware")
REQUIREMENT = "CUT-atomic-save"
SAVE, RESET, NODE = "save", "factory_reset", "node_change"
DEVICE = {
    "format": 1,
    "model": "cut",
    "protocol": "modbus-rtu",
    "functions": [3, 6],
    "baudrate": 115_200,
    "boot_ms": 200,
    "reply_ms": 100,
    "atomic_save": True,
    "values": {
        "node": {"holding": 0, "role": "node", "range": [1, 247], "default": 1}
        | {"applies": "after_restart"},
        "limit": {"holding": 1, "range": [0, 4000], "default": 3000},
        "band": {"holding": 2, "range": [0, 400], "default": 50},
        "delay": {"holding": 3, "range": [0, 4000], "default": 500},
    },
    "actions": {"save": {"holding": 9, "write": 1}, "factory_reset": {"holding": 9, "write": 2}},
}
EACH_WRITE = DEVICE | {"actions": {"factory_reset": DEVICE["actions"]["factory_reset"]}}
POWER = {"instrument": "relays", "channel": 1}
TWIN = {"command": ["./sensor"]}


def compile_port(folder):
    need("cc")
    for name, text in port_files().items():
        (folder / name).write_text(text)
    subprocess.run(["cc", "-std=c99", "-O1", "-c", "hil_port.c"], cwd=folder, check=True)
    return folder


def build(port, folder, scheme):
    """`scheme` is a file's name without `.c`, and then its macros."""
    name, *macros = scheme.split()
    sources = [SOURCES / "sensor.c", SOURCES / f"{name}.c", port / "hil_port.o"]
    flags = ["-std=c99", f"-I{port}", *(f"-D{macro}" for macro in macros)]
    subprocess.run(["cc", *flags, *sources, "-o", folder / "sensor"], check=True)


def write_project(folder, device=DEVICE, **keys):
    """A key of the unit that is None is left out."""
    unit = {"device": "device.yaml", "link": "bus", "power": POWER} | keys
    rig = {
        "simulate": True,
        "links": {"bus": {"type": "serial", "port": "none", "latency_ms": 1}},
        "instruments": {"relays": {"type": "lcus", "port": "none"}},
        "duts": {"unit": {key: value for key, value in unit.items() if value is not None}},
    }
    (folder / "device.yaml").write_text(json.dumps(device))
    (folder / "rig.yaml").write_text(json.dumps(rig))
    return folder / "rig.yaml"


def run(rig, case="", **options):
    """Runs the cases for a power loss, or one of them."""
    arguments = ["-k", f"power_loss_during_a_{case}"]
    return run_quietly(load_rig(rig), RunOptions(pytest_arguments=arguments, **options))


def figures(case):
    return {each.name: each.value for each in case.measurements}
