"""Runs a plan on the served `rigs/sim.yaml`, in real time: `python -m tests.tools.served`.

Exits 1 if a run ends in FAIL or ERROR, or leaves more untested than a stalling host explains.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from hil.base.signals import termination_as_interrupt
from hil.record.record import Outcome, Verdict, count_outcomes
from hil.reporting.folder import read_run
from tests.runs.served.serving import served
from tests.support import SIM_RIG, hil

MOST_UNTESTED = 0.03


def is_good_run(rig, out, arguments):
    done = hil("run", "--rig", rig, "--out", out, *arguments, cwd=rig.parent, timeout=None)
    if not (out / "run.json").exists():
        sys.exit(done.stderr)
    record = read_run(out)
    others = [case for case in record.cases if case.outcome is not Outcome.PASSED]
    print(f"{record.verdict}: {count_outcomes(record.cases)} in {record.bench_seconds:.0f} s")
    for text in [*record.errors, *(f"{c.outcome} {c.id}: {c.reason}" for c in others)]:
        print(f"    {text}")
    sys.stdout.flush()
    is_clean = record.verdict in (Verdict.PASS, Verdict.INCOMPLETE)
    return is_clean and len(others) <= MOST_UNTESTED * len(record.cases)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.tools.served", description=__doc__)
    parser.add_argument("--plan", default="smoke")
    parser.add_argument("--dut", action="append", default=[])
    parser.add_argument("--times", type=int, default=1, help="runs in a row, on one server")
    parser.add_argument("--out", type=Path, help="keep the runs in this folder")
    asked = parser.parse_args()
    arguments = ["--plan", asked.plan, *(f"--dut={name}" for name in asked.dut)]
    with (
        termination_as_interrupt(),
        tempfile.TemporaryDirectory() as folder,
        served(SIM_RIG, Path(folder)) as rig,
    ):
        out = (asked.out or Path(folder)).absolute()
        good = sum(is_good_run(rig, out / f"run-{n + 1}", arguments) for n in range(asked.times))
    print(f"{good} of {asked.times} runs are good")
    return 0 if good == asked.times else 1


if __name__ == "__main__":
    sys.exit(main())
