"""A project whose units are `scripted.py`."""

import json
import shutil
import sys
from pathlib import Path

from hil.rig.loader import load_rig
from hil.run.runner import run_quietly
from hil.run.session import RunOptions

from . import scripted

COMMAND = [sys.executable, "-I", "-S", "sensor.py"]
DEVICE = {
    "format": 1,
    "model": "scripted",
    "protocol": "modbus-rtu",
    "functions": [3, 6],
    "boot_ms": 500,
    "reply_ms": 50,
    "values": {"level": {"holding": 0, "range": [0, 200]}},
    "actions": {
        order: {"holding": 1, "write": number} for number, order in enumerate(scripted.ORDERS)
    },
}


def write_project(folder, cases="", *, units=("a",), has_relay=True, **twin):
    shutil.copy(scripted.__file__, folder / "sensor.py")
    duts = {
        name: {"device": "device.yaml", "link": "bus", "node": number}
        | {"twin": {"command": COMMAND} | twin}
        | ({"power": {"instrument": "relays", "channel": number}} if has_relay else {})
        for number, name in enumerate(units, start=1)
    }
    rig = {
        "simulate": True,
        "links": {"bus": {"type": "serial", "port": "none"}},
        "instruments": {"relays": {"type": "lcus", "port": "none", "channels": 4}},
        "duts": duts,
    }
    (folder / "rig.yaml").write_text(json.dumps(rig))
    (folder / "device.yaml").write_text(json.dumps(DEVICE))
    # pytest keeps modules by name, and these runs share one process.
    path = folder / f"test_{folder.name}.py"
    path.write_text(f"import pytest\n{cases}")
    return path


def run(folder: Path, cases, *, options={}, **keys):  # noqa: B006
    path = write_project(folder, cases, **keys)
    asked = RunOptions(pytest_arguments=[str(path)], **options)
    return run_quietly(load_rig(folder / "rig.yaml"), asked)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
