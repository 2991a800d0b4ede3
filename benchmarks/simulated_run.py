"""A whole `hil run` on the simulated rig, with start-up and reports, on one core.

python benchmarks/simulated_run.py [--runs N] [--only PART...]
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from harness import HIL, Cost, cost_of, show, show_median, show_ratio

EMPTY_CASES = """\
import pytest

@pytest.mark.parametrize("number", range({count}))
def test_nothing(number):
    pass
"""
REPORTERS = [
    *("--disable-plugin-autoload", "-p", "no:cacheprovider", "--junitxml=junit.xml"),
    *("-p", "pytest_metadata.plugin", "-p", "pytest_html.plugin", "-p", "pytest_html.fixtures"),
    *("--html=report.html", "--self-contained-html"),
    *("-p", "allure_pytest.plugin", "--alluredir=allure-results"),
]
ONE_CASE = "vbr/test_commands.py::test_echo_is_acknowledged_every_time[vbr1]"
INCOMPLETE = 4
FIRST_RELEASE_BENCH_SECONDS = 4797
"""Of the `release` plan at commit 80e4e62. Virtual time is the same on any machine."""


def run_hil(*arguments: str, may_exit_with: int = 0) -> tuple[Cost, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        command = [*HIL, "run", "--out", "run", *arguments]
        cost = cost_of(command, Path(folder), may_exit_with=may_exit_with)
        return cost, json.loads(Path(folder, "run", "run.json").read_bytes())


def run_empty_cases(count: int, arguments: Sequence[str] = REPORTERS) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "test_empty.py").write_text(EMPTY_CASES.format(count=count))
        return cost_of([sys.executable, "-m", "pytest", "-q", *arguments], Path(folder))


def release(runs: int) -> None:
    ours, empty = [], []
    for _ in range(runs):
        cost, record = run_hil()
        ours.append(cost)
        empty.append(run_empty_cases(len(record["cases"])))
    show("release plan", f"{len(record['cases'])} cases, {record['bench_seconds']:.0f} s of bench")
    share = record["bench_seconds"] / FIRST_RELEASE_BENCH_SECONDS
    show_ratio("over the first release's", share, "0.75x at most")
    wall = show_median("wall time", [cost.seconds for cost in ours], "s")
    show_ratio("bench time over it", record["bench_seconds"] / wall, "100x or more")
    show("peak memory", f"{max(cost.megabytes for cost in ours):.0f} MB (target: under 300 MB)")
    baseline = show_median("as many empty pytest cases", [cost.seconds for cost in empty], "s")
    show_ratio("the release plan over them", wall / baseline, "3x at most")


def start(runs: int) -> None:
    """Both sides load the pytest plugins that are installed."""
    ours, empty = [], []
    for _ in range(3 * runs):
        ours.append(run_hil(ONE_CASE)[0].seconds)
        empty.append(run_empty_cases(1, ()).seconds)
    ratio = show_median("a run of one case", ours, "s") / show_median("pytest", empty, "s")
    show_ratio("the run over pytest", ratio, "1.25x at most")


def rig_of(count: int) -> dict[str, Any]:
    """VBR1s on one bus, each with a relay, so that each has all the others as neighbours."""
    return {
        "name": f"{count}-units",
        "simulate": True,
        "links": {"bus": {"type": "serial", "port": "bus", "baudrate": 57600}},
        "instruments": {"supply": {"type": "sim-supply", "channels": count}},
        "duts": {
            f"unit{n}": {
                "model": "vbr1",
                "link": "bus",
                "node": n,
                "power": {"instrument": "supply", "channel": n + 1},
            }
            for n in range(count)
        },
    }


def scaling(runs: int) -> None:
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (1, 10):
            rig = Path(folder, f"{count}.yaml")
            rig.write_text(yaml.safe_dump(rig_of(count)))
            costs = [run_hil("--rig", str(rig), may_exit_with=INCOMPLETE)[0] for _ in range(runs)]
            seconds.append(show_median(f"{count} on a bus", [c.seconds for c in costs], "s"))
    show_ratio("ten over one", seconds[1] / seconds[0], "11x at most")


def plans(_: int) -> None:
    """The clock is virtual, so one run is enough."""
    for plan in ("release", "smoke", "eol"):
        record = run_hil("--plan", plan)[1]
        counts = Counter(case["dut"] for case in record["cases"])
        for dut, count in counts.items():
            seconds = sum(case["bench_seconds"] for case in record["cases"] if case["dut"] == dut)
            show(f"{plan} on {dut}", f"{count} cases, {seconds:.0f} s of bench")


def main() -> None:
    parts = {part.__name__: part for part in (release, start, scaling, plans)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    asked = parser.parse_args()
    for name in asked.only:
        parts[name](asked.runs)


if __name__ == "__main__":
    main()
