"""Peak memory of `hil run --repeat` at 1,000, 5,000 and 10,000 rounds.

python benchmarks/repeats.py [--rounds N] [NAME]...

The first few thousand rounds fill caches and the garbage collector's allowance, so the ratio is of
the last two.
"""

import argparse
import tempfile
from pathlib import Path

from harness import HIL, cost_of, show, show_ratio

CASES = """
from hil.devices.canopen import Address

def test_serial(vbr, check):
    check.equal("threshold", vbr.get_threshold(), vbr.get_threshold())

def test_can(a2c, check):
    check.record("acceleration", a2c.read_acceleration()[2], "mg")

def test_canopen(nva, check):
    check.equal("device type", nva.read(Address(0x1000)), nva.read(Address(0x1000)))

def test_failing(vbr, check):
    check.equal("threshold", vbr.get_threshold(), -1)
"""
SELECTIONS = {
    "serial": ["test_own.py::test_serial", "--dut", "vbr1"],
    "can": ["test_own.py::test_can", "--dut", "a2c"],
    "canopen": ["test_own.py::test_canopen", "--dut", "nva"],
    "failing": ["test_own.py::test_failing", "--dut", "vbr1"],
    "bundled": ["test_gravity_reads_as_one_g[vbr1]"],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10_000)
    parser.add_argument("names", nargs="*", default=SELECTIONS)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "test_own.py").write_text(CASES)
        for name in asked.names:
            peaks = []
            for rounds in (asked.rounds // 10, asked.rounds // 2, asked.rounds):
                command = [*HIL, "run", *SELECTIONS[name], f"--repeat={rounds}", "--out=run"]
                cost = cost_of(command, folder, may_exit_with=int(name == "failing"))
                show(f"{name}, {rounds:,} rounds", f"{cost.megabytes:.1f} MB, {cost.seconds:.0f} s")
                peaks.append(cost.megabytes)
            show_ratio("memory, for twice the rounds", peaks[2] / peaks[1], "1.05x at most")


if __name__ == "__main__":
    main()
