"""The release plan of a device file: its speed when simulated, and its cost on a real port.

python benchmarks/device_file.py [--served]
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from harness import HIL, cost_of, show, show_median, show_ratio, started, wait_for_line

ROUNDS = 3
RIG = """
simulate: true
links: {bus: {type: serial, port: /dev/ttyUSB0}}
instruments: {relays: {type: lcus, port: /dev/ttyUSB1}}
duts: {unit: {device: device.yaml, link: bus, power: {instrument: relays, channel: 1}}}
"""
DEVICE = """
format: 1
model: many
protocol: modbus-rtu
functions: [3, 4, 6, 16]
boot_ms: 800
reply_ms: 100
actions:
  save: {holding: 9000, write: 1}
  factory_reset: {holding: 9000, write: 2}
alarms:
  high: {when: level, above: limit, hysteresis: band, after: delay, shows: alarm}
values:
  product: {input: 0, expect: 7}
  level: {input: 1, type: i16, scale: 0.1, range: [0, 500]}
  alarm: {input: 2}
  node: {holding: 0, role: node, range: [1, 247], default: 1, applies: after_restart}
  baud: {holding: 1, role: rate, choices: {9600: 0, 19200: 1}, default: 9600, applies: at_once}
  limit: {holding: 2, type: i16, scale: 0.1, range: [0, 500], default: 400}
  band: {holding: 3, scale: 0.1, range: [0, 30], default: 2}
  delay: {holding: 4, unit: ms, range: [0, 5000], default: 300}
"""
SETTINGS = (
    "range: [0, 1000], default: 10",
    "type: i16, scale: 0.1, range: [-50, 150], default: 0",
    "choices: {off: 0, slow: 1, fast: 2}, default: slow",
    "range: [1, 60], default: 5",
)


def write_project(folder: Path, values: int) -> Path:
    """Of the values beyond the first eight, four in five are settings."""
    rows, inputs, holdings = [], 3, 5
    for number in range(values - 8):
        if number % 5 == 4:
            rows.append(f"  reading{number}: {{input: {inputs}, range: [0, 1000]}}\n")
            inputs += 1
        else:
            rows.append(f"  setting{number}: {{holding: {holdings}, {SETTINGS[number % 5]}}}\n")
            holdings += 1
    folder.mkdir()
    (folder / "device.yaml").write_text(DEVICE + "".join(rows))
    (folder / "rig.yaml").write_text(RIG)
    return folder


def record_in(folder: Path) -> Any:
    return json.loads((folder / "out" / "run.json").read_text())


def describe(record: Any) -> str:
    cases, writes = len(record["cases"]), record["units"][0]["flash_writes"]
    seconds = record["bench_seconds"]
    return f"{record['verdict']}, {cases} cases, {seconds:.0f} s, {writes} flash writes"


def simulated(small: Path, large: Path) -> None:
    times: dict[Path, list[float]] = {small: [], large: []}
    for _ in range(ROUNDS):
        for folder, seconds in times.items():
            seconds.append(
                cost_of([*HIL, "run", "--rig", "rig.yaml", "--out", "out"], folder).seconds
            )
    few = show_median("50 values", times[small], "s")
    show("  on the virtual clock", describe(record_in(small)))
    show_ratio("faster than a bench", record_in(small)["bench_seconds"] / few, "100x or more")
    many = show_median("500 values", times[large], "s")
    show("  on the virtual clock", describe(record_in(large)))
    show_ratio("against 50 values", many / few, "at most 11x")


def served(folder: Path) -> None:
    with started(folder, "sim", "serve", "rig.yaml", "--write-rig", "served.yaml") as server:
        wait_for_line(server, "served.yaml")
        command = [*HIL, "run", "--rig", "served.yaml", "--out", "out"]
        subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=False)
    show("50 values on a pseudo-terminal", describe(record_in(folder)))
    show("  target", "at most 600 s and 100 flash writes")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--served", action="store_true", help="in real time, for ten minutes")
    is_served = parser.parse_args().served
    with tempfile.TemporaryDirectory() as scratch:
        small = write_project(Path(scratch, "small"), 50)
        if is_served:
            served(small)
        else:
            simulated(small, write_project(Path(scratch, "large"), 500))


if __name__ == "__main__":
    main()
