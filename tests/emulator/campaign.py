"""Runs the whole release plan, in real time, on every good and every faulty emulated sensor.

    python -m tests.emulator.campaign [--jobs N] [--out DIR] [NAME ...]

The rig is a serial port and a relay, with nothing pinned. Exits 0 if no good sensor gets FAIL or
ERROR, every good one is left as it was found, and every faulty one gets FAIL.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from . import FAULTS, READINGS, EmulatedBench, Sensor, Settings

ADAPTERS = [
    {},
    {"echo": True, "delivery": "batched"},
    {"delivery": "bytewise", "stray_zero": True},
]
TRIALS = [f"{reading}-{model}" for reading in READINGS for model in ("vbr1", "vbr2")] + [*FAULTS]


def build(name):
    position = TRIALS.index(name)
    node = (0, 5)[position // 2 % 2]
    found = {"ram": Settings(node=node, threshold=90), "flash": Settings(node=node, duration=7)}
    if name in FAULTS:
        sensor = FAULTS[name]("vbr1", READINGS["plain"], seed=position, **found)
    else:
        reading, model = name.split("-")
        sensor = Sensor(model, READINGS[reading], seed=position, **found)
    return sensor, ADAPTERS[position % len(ADAPTERS)]


def run(name, out):
    sensor, adapter = build(name)
    found = sensor.ram, sensor.flash
    folder = out / name
    folder.mkdir(parents=True, exist_ok=True)
    with EmulatedBench([sensor], relays_closed=True, **adapter) as bench:
        bench.write_rig(folder / "rig.yaml")
        command = [sys.executable, "-m", "hil", "run", "--rig", "rig.yaml", "--out", "."]
        command += ["--", "-x"] * (name in FAULTS)
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    (folder / "output.txt").write_text(done.stdout + done.stderr)
    record = json.loads((folder / "run.json").read_text())
    if name in FAULTS:
        is_right = record["verdict"] == "FAIL"
    else:
        is_right = record["verdict"] == "INCOMPLETE" and (sensor.ram, sensor.flash) == found
    counts = dict(Counter(case["outcome"] for case in record["cases"]))
    bad = [case for case in record["cases"] if case["outcome"] in ("failed", "error")]
    line = f"{'ok   ' if is_right else 'WRONG'} {name}: {record['verdict']} {counts}"
    line += f", {record['bench_seconds']:.0f} s, {sensor.flash_writes} flash writes"
    print(line, *(f"\n        {c['id']}: {c['reason'][:200]}" for c in bad[:4]), flush=True)
    return is_right


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(TRIALS))
    parser.add_argument("--jobs", type=int, default=8)
    parser.add_argument("--out", type=Path)
    arguments = parser.parse_args()
    names = arguments.names or TRIALS
    out = arguments.out or Path(tempfile.mkdtemp(prefix="campaign-"))
    with ProcessPoolExecutor(arguments.jobs) as pool:
        results = list(pool.map(run, names, [out] * len(names)))
    print(f"{sum(results)} of {len(results)} right; the runs are in {out}")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
