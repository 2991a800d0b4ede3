"""Bench time to the first failure with `-x`, over a sample of the seeded defects.

python benchmarks/first_failure.py [--sample N] [--seed N]

Each defect goes into one unit of the bundled rig that it fits. The baseline is the file order.
"""

import argparse
import math
import random
import statistics

from harness import show, show_ratio

from hil.record.record import Verdict
from hil.rig.loader import load_rig
from hil.run.runner import run_quietly
from hil.run.session import RunOptions
from hil.sim.defects import defects_for

ORDERS = {"quick cases first": [], "file order": ["-p", "no:hil-quick-first"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=150)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--orders", nargs="+", choices=ORDERS, default=ORDERS)
    asked = parser.parse_args()
    spec, draw = load_rig(None), random.Random(asked.seed)
    defects = [each for each in defects_for(spec.duts) if each.plan != "eol"]
    sample = draw.sample(defects, min(asked.sample, len(defects)))
    units = [draw.choice([u.name for u in spec.duts if defect.fits(u)]) for defect in sample]
    show("seeded defects", f"{len(sample)} of {len(defects)}")
    medians = []
    for name in asked.orders:
        seconds = []
        for defect, unit in zip(sample, units, strict=True):
            arguments = ["-x", *ORDERS[name]]
            options = RunOptions(duts=[unit], defects=[defect.name], pytest_arguments=arguments)
            record = run_quietly(spec, options)
            failed = (case for case in record.cases if case.outcome == "failed")
            seconds.append(next((case.started + case.bench_seconds for case in failed), math.inf))
            if record.verdict is not Verdict.FAIL:
                show(f"  {defect.name}", f"{record.verdict} on {unit}, counted as never")
        low, median, high = statistics.quantiles(seconds, n=4)
        show(name, f"{median:.0f} s (median; quartiles {low:.0f} and {high:.0f} s)")
        medians.append(median)
    show_ratio("the first over the last", medians[0] / medians[-1], "0.25x at most")


if __name__ == "__main__":
    main()
