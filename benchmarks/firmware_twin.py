"""The release plan of the firmware example, whose tick is 1 ms. It needs make and a C compiler.

python benchmarks/firmware_twin.py [--runs N]
"""

import argparse
import contextlib
import json
import subprocess
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import yaml
from harness import HIL, Cost, cost_of, resident_megabytes, show, show_median, show_ratio

# These cases are mostly waiting, which flatters the ratio.
NO_POWER_LOSS = ("--", "-k", "not test_power_loss")


def write_rigs_of_two(project: Path) -> None:
    """Add a second unit to the example's link: with a relay of its own, and on the first's."""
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
    rig["duts"]["second"]["power"] = first["power"]
    (project / "together.yaml").write_text(yaml.safe_dump(rig))


def megabytes_of_all(program: Path) -> float:
    """Sum the resident memory of the processes that run this program now."""
    total = 0.0
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # It has ended, or is another user's.
            if (process / "exe").readlink() == program:
                total += resident_megabytes(int(process.name))
    return total


def cost_with_twins(project: Path, arguments: Sequence[str]) -> Cost:
    """Time one `hil run` on one core, and add the twins' sampled peak memory to its own."""
    twins = 0.0
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(cost_of, [*HIL, "run", "--out", "out", *arguments], project)
        while wait([run], timeout=0.2).not_done:
            twins = max(twins, megabytes_of_all(project / "build" / "sensor"))
    return run.result()._replace(megabytes=run.result().megabytes + twins)


def measure(name: str, project: Path, runs: int, *arguments: str) -> None:
    costs = [cost_with_twins(project, arguments) for _ in range(runs)]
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
        write_rigs_of_two(project)
        for build, switch in (("with sanitizers", "SANITIZE=1"), ("plain", "SANITIZE=0")):
            subprocess.run(["make", "--silent", switch], cwd=project, check=True)
            measure(f"one unit, {build}", project, runs)
            measure("the same, less power loss", project, runs, *NO_POWER_LOSS)
        measure("two on a link", project, runs, "--rig", "two.yaml", *NO_POWER_LOSS)
        together = ("--rig", "together.yaml", "--allow-incomplete", "--dut", "sensor")
        measure("one of two on one relay", project, runs, *together, *NO_POWER_LOSS)


if __name__ == "__main__":
    main()
