"""A case with one measurement, reporters off, against an OpenHTF phase with one measurement.

python benchmarks/one_case.py OPENHTF_PYTHON [--runs N] [--count N]

Each figure is what one more costs, so neither side pays for its start-up.
"""

import argparse
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

from harness import cost_of, show_median, show_ratio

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
    *("-p", "hil.fixtures.plugin", "--rig", str(files("hil.rigs") / "sim.yaml"), "--dut", "vbr1"),
]


def milliseconds_each(command: list[str], source: str, count: int) -> float:
    seconds = []
    for size in (1, 1 + count):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "test_it.py").write_text(source.format(count=size))
            seconds.append(cost_of([*command, "test_it.py"], Path(folder)).seconds)
    return (seconds[1] - seconds[0]) / count * 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("openhtf_python", type=Path, help="of an environment that has OpenHTF")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--count", type=int, default=2000)
    asked = parser.parse_args()
    ours, theirs = [], []
    for _ in range(asked.runs):
        ours.append(milliseconds_each(PYTEST, CASES, asked.count))
        openhtf = [str(asked.openhtf_python.absolute())]
        theirs.append(milliseconds_each(openhtf, PHASES, asked.count))
    ratio = show_median("a case", ours, "ms") / show_median("an OpenHTF phase", theirs, "ms")
    show_ratio("the case over the phase", ratio, "1x at most")


if __name__ == "__main__":
    main()
