"""Writes small DBC files, and the device and rig files that name them."""

from hil.devicefile.protocols import read_device_file
from tests.support import ROOT

TILT = (ROOT / "tests" / "emulators" / "dbc" / "tilt.dbc").read_text(encoding="utf-8")
VENDORS = ROOT.resolve().parent / "shared" / "dbc"
HEAD = 'VERSION ""\nBU_: A B\n'
CYCLE = 'BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;\nBA_DEF_DEF_ "GenMsgCycleTime" 100;\n'


def write_device(folder, dbc=TILT, keys="node: TILT", more=""):
    (folder / "a.dbc").write_bytes(dbc.encode() if isinstance(dbc, str) else dbc)
    path = folder / "device.yaml"
    path.write_text(f"format: 1\nmodel: tilt\ndbc: {{file: a.dbc, {keys}}}\n{more}\n")
    return path


def sender_of(folder, *arguments, **options):
    return read_device_file(write_device(folder, *arguments, **options)).dbc


def write_rig(folder, *units, link="interface: slcan, bitrate: 500000"):
    """Each of `units` is the keys of one, in YAML."""
    lines = [
        "simulate: true",
        f"links: {{can0: {{type: can, channel: none, {link}}}}}",
        "instruments: {relays: {type: lcus, port: none}, oven: {type: sim-chamber}}",
        "duts:",
    ]
    for number, keys in enumerate(units or [""], 1):
        power = f"power: {{instrument: relays, channel: {number}}}"
        device = "" if "device:" in keys else "device: device.yaml, "
        lines.append(f"  s{number}: {{{device}link: can0, {power}, {keys}}}")
    path = folder / "rig.yaml"
    path.write_text("\n".join(lines))
    return path
