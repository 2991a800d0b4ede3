"""Measures each bundled case on a simulated bench, and writes testcases/durations.json again.

python -m tests.tools.durations
"""

import json
import statistics
import tempfile
from collections import defaultdict
from pathlib import Path

from hil.record.record import Outcome
from hil.rig.loader import load_rig
from hil.run.durations import TABLE, function_of
from hil.run.runner import run_quietly
from hil.run.session import RunOptions
from tests.unit.devicefile.dbc_files import write_device, write_rig

ROOT = Path(__file__).parents[2]
TEMPLATES = ROOT / "hil" / "starter" / "templates"


def runs(folder):
    for plan in ("release", "eol"):
        yield ROOT / "rigs" / "sim.yaml", plan
    for template in ("modbus", "frames"):
        yield TEMPLATES / template / "rig.yaml", "release"
    write_device(folder, more="boot_ms: 400")
    yield write_rig(folder), "release"


def main():
    times = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for rig, plan in runs(Path(folder)):
            record = run_quietly(load_rig(rig, simulate=True), RunOptions(plan=plan))
            # A unit's first case also finds it and reads all its settings.
            seen = set()
            for case in record.cases:
                if case.outcome is Outcome.PASSED and case.dut in seen:
                    times[function_of(case.id)].append(case.bench_seconds)
                seen.add(case.dut)
    table = {name: float(f"{statistics.mean(times[name]):.2g}") for name in sorted(times)}
    (ROOT / "testcases" / TABLE).write_text(json.dumps(table, indent=0) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
