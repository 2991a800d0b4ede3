"""Bench time over wall time for a whole `hil run` on the simulated rig, start-up and reports too.

python benchmarks/simulated_run.py [--runs N] [-- HIL RUN ARGS]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from hil.clock import WallClock


def measure(arguments: list[str]) -> tuple[float, float, float, int]:
    """Bench seconds, wall seconds, peak megabytes and the count of cases."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "hil", "run", "--out", folder, *arguments]
        clock = WallClock()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        wall = clock.now()
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"hil run exited with {process.returncode}, so its speed means nothing")
        record = json.loads((Path(folder) / "run.json").read_bytes())
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return record["bench_seconds"], wall, peak_bytes / 1e6, len(record["cases"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("arguments", nargs="*")
    options = parser.parse_args()
    benches, walls, peaks, cases = zip(
        *(measure(options.arguments) for _ in range(options.runs)), strict=True
    )
    wall = statistics.median(walls)
    print(f"cases        {cases[0]}")
    print(f"bench time   {benches[0]:.0f} s")
    print(
        f"wall time    {wall:.1f} s (median of {len(walls)}, {min(walls):.1f} to {max(walls):.1f})"
    )
    print(f"ratio        {benches[0] / wall:.0f}x (target: 100x or more)")
    print(f"peak memory  {max(peaks):.0f} MB (target: under 300 MB)")


if __name__ == "__main__":
    main()
