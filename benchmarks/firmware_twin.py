"""The release plan of the firmware example, whose tick is 1 ms. It needs make and a C compiler.

python benchmarks/firmware_twin.py [--runs N]
"""

import argparse
import contextlib
import json
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import yaml
from harness import HIL, Cost, cost_of, resident_megabytes, show, show_median, show_ratio


def write_rig_of_two(project: Path) -> None:
    """Write `two.yaml`: the example's rig, with a second such unit on its link."""
    rig = yaml.safe_load((project / "rig.yaml").read_text())
    first = rig["duts"]["sensor"]
    del first["shipping"]
    rig["instruments"]["contacts2"] = rig["instruments"]["contacts"] | {"port": "/dev/ttyUSB3"}
    rig["duts"]["second"] = first | {
        "node": 2,
        "power": first["power"] | {"channel": 2},
        "inputs": {"relay": {"instrument": "contacts2"}},
    }
    (project / "two.yaml").write_text(yaml.safe_dump(rig))


def megabytes_of_all(program: Path) -> float:
    """Sum the resident memory of the processes that run this program now."""
    total = 0.0
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # It has ended, or is another user's.
            if (process / "exe").readlink() == program:
                total += resident_megabytes(int(process.name))
    return total


def cost_with_twins(project: Path, rig: str) -> Cost:
    """Time one `hil run` on one core, and add the twins' sampled peak memory to its own."""
    twins = 0.0
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(cost_of, [*HIL, "run", "--rig", rig, "--out", "out"], project)
        while wait([run], timeout=0.2).not_done:
            twins = max(twins, megabytes_of_all(project / "build" / "sensor"))
    return Cost(run.result().seconds, run.result().megabytes + twins)


def measure(name: str, project: Path, rig: str, runs: int) -> None:
    costs = [cost_with_twins(project, rig) for _ in range(runs)]
    record = json.loads((project / "out" / "run.json").read_bytes())
    wall = show_median(name, [cost.seconds for cost in costs], "s")
    cases, seconds = len(record["cases"]), record["bench_seconds"]
    show("  on the virtual clock", f"{record['verdict']}, {cases} cases, {seconds:.0f} s")
    show_ratio("faster than a bench", seconds / wall, "50x or more")
    show("  peak memory", f"{max(cost.megabytes for cost in costs):.0f} MB (target: under 300 MB)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch).resolve()
        init = [*HIL, "init", ".", "--template", "firmware"]
        subprocess.run(init, cwd=project, stdout=subprocess.DEVNULL, check=True)
        write_rig_of_two(project)
        for build, switch in (("plain", "SANITIZE=0"), ("with sanitizers", "SANITIZE=1")):
            subprocess.run(["make", "--silent", switch], cwd=project, check=True)
            measure(f"one unit, {build}", project, "rig.yaml", runs)
            measure(f"two on a link, {build}", project, "two.yaml", runs)


if __name__ == "__main__":
    main()
