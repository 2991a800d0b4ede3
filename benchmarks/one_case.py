"""A case with one measurement, reporters off, against an OpenHTF phase with one measurement.

python benchmarks/one_case.py OPENHTF_PYTHON [--runs N] [--count N]

Each figure is what one more costs, so neither side pays for its start-up. It is CPU time,
from the best of alternating rounds, since other work on the machine can only add to it.
"""

import argparse
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

from harness import cost_of, show, show_ratio
from simulated_run import EMPTY_CASES

CASES = """\
import pytest

@pytest.mark.parametrize("number", range({count}))
def test_output(vbr, check, number):
    check.measure("output", 5.0, "V", low=4.0, high=6.0)
"""
PHASES = """\
import sys
import openhtf
from openhtf.util import units

def phase(number):
    @openhtf.PhaseOptions(name=f"output {{number}}")
    @openhtf.measures(openhtf.Measurement("output").in_range(4.0, 6.0).with_units(units.VOLT))
    def measure(test):
        test.measurements.output = 5.0
    return measure

sys.exit(not openhtf.Test(*map(phase, range({count}))).execute(test_start=lambda: "unit"))
"""
PYTEST = [
    *(sys.executable, "-m", "pytest", "--disable-plugin-autoload"),
    *("-p", "no:terminal", "-p", "no:cacheprovider"),
]
RIG = ["-p", "hil.fixtures.plugin", "--rig", str(files("hil.rigs") / "sim.yaml"), "--dut", "vbr1"]


def cpu_seconds(command: list[str], source: str, count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "test_it.py").write_text(source.format(count=count))
        return cost_of([*command, "test_it.py"], Path(folder)).cpu_seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("openhtf_python", type=Path, help="of an environment that has OpenHTF")
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--count", type=int, default=2000)
    asked = parser.parse_args()
    kinds = {
        "a case": ([*PYTEST, *RIG], CASES),
        "an empty pytest case": (PYTEST, EMPTY_CASES),
        "an OpenHTF phase": ([str(asked.openhtf_python.absolute())], PHASES),
    }
    few: dict[str, list[float]] = {name: [] for name in kinds}
    many: dict[str, list[float]] = {name: [] for name in kinds}
    for _ in range(asked.runs):
        for name, (command, source) in kinds.items():
            few[name].append(cpu_seconds(command, source, 1))
            many[name].append(cpu_seconds(command, source, 1 + asked.count))
    each = {name: (min(many[name]) - min(few[name])) / asked.count * 1000 for name in kinds}
    for name, milliseconds in each.items():
        best, second = sorted(many[name])[:2]
        show(name, f"{milliseconds:.2f} ms (the two best rounds differ by {second / best - 1:.0%})")
    ours, empty, theirs = each.values()
    show_ratio("the case over the phase", ours / theirs, "0.8x at most")
    show("  the empty case over the phase", f"{empty / theirs:.3g}x")


if __name__ == "__main__":
    main()
