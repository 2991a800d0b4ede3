"""Mutation testing of the device suites: `python -m tests.tools.mutation DEVICE`.

It needs the `mutation` extra. The method is in docs/explanation/benchmarks.md.
"""

import argparse
import multiprocessing
import os
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import yaml

from hil.rig.loader import load_rig
from tests.tools.mutation.mutants import draw
from tests.tools.mutation.trial import try_mutant

HERE = Path(__file__).parent


def trials(pool, mutants, device, count):
    """Until `count` of them have run. One that crashes the simulator is no firmware."""
    duts, rigs = device["duts"], [HERE / rig for rig in device.get("more_rigs", ())]
    while count and (batch := list(islice(mutants, count))):
        results = pool.map(try_mutant, batch, [duts] * len(batch), [rigs] * len(batch))
        for mutant, (result, why) in zip(batch, results, strict=True):
            count -= result != "broken"
            yield mutant, result, why


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.tools.mutation", description=__doc__)
    parser.add_argument("device", choices=sorted(path.stem for path in HERE.glob("*.yaml")))
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these mutants of the seed")
    asked = parser.parse_args()
    device = yaml.load((HERE / f"{asked.device}.yaml").read_bytes(), yaml.BaseLoader)
    warnings.simplefilter("ignore")
    load_rig()
    mutants = draw(device["modules"], asked.seed)
    if asked.only:
        mutants = islice((m for m in mutants if m.name in asked.only), len(asked.only))
    results, labels = Counter(), Counter()
    with ProcessPoolExecutor(asked.jobs, multiprocessing.get_context("fork")) as pool:
        for mutant, result, why in trials(pool, mutants, device, asked.count):
            results[result] += 1
            print(f"{result:<8} {mutant.name} {mutant.module}:{mutant.line}  {why[:120]}")
            if result in ("flagged", "survived"):
                label = device["survivors"].get(mutant.name, "unexplained")
                labels[label.partition(":")[0]] += 1
                print(f"    - {mutant.before}\n    + {mutant.after}\n    {label}")
            sys.stdout.flush()
    ran = results.total() - results["broken"]
    print(f"{results['killed']} of {ran} killed; {dict(results)}; the rest: {dict(labels)}")
    return 1 if labels["unexplained"] else 0


if __name__ == "__main__":
    sys.exit(main())
