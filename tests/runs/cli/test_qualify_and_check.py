"""`hil qualify` and `hil rig check`."""

import os
import re
import signal
import subprocess
import sys

import pytest

from tests.support import MINIMAL_RIG, SIM_RIG, hil, unit, write_rig


def test_qualify_passes_when_the_defect_is_caught(tmp_path):
    done = hil(
        "qualify", "--dut", "vbr1", "--defect", "vbr-burst-is-one-sample-short", cwd=tmp_path
    )

    assert done.returncode == 0
    assert "999, expected 1000" in done.stdout
    assert list(tmp_path.iterdir()) == []


def test_qualify_fails_on_a_rig_that_cannot_see_the_defect(tmp_path):
    done = hil("qualify", "--rig", MINIMAL_RIG, "--defect", "vbr-impulse-is-short", cwd=tmp_path)

    assert done.returncode == 1
    assert "ESCAPED vbr-impulse-is-short" in done.stdout
    assert re.search("NOT QUALIFIED: .* INCOMPLETE; .* 0 of 1 defects are caught", done.stdout)


def test_defects_are_listed_with_their_requirements(tmp_path):
    lines = [line.split() for line in hil("qualify", "--list", cwd=tmp_path).stdout.splitlines()]

    assert ["vbr-save-forgets-duration", "breaks", "VBR-save"] in lines
    assert len({line[0] for line in lines}) == len(lines) >= 30


def test_check_finds_every_part_of_the_simulated_rig(tmp_path):
    done = hil("rig", "check", "--quick", SIM_RIG, cwd=tmp_path)

    assert done.returncode == 0
    assert "VBR2 at node 17" in done.stdout
    assert {line.split()[0] for line in done.stdout.splitlines()[1:]} == {"ok"}


def test_check_refuses_two_units_at_one_address(tmp_path):
    path = write_rig(tmp_path, f"{{a: {unit(3)}, b: {unit(3, 2)}}}")

    done = hil("rig", "check", path.name, cwd=tmp_path)

    assert done.returncode == 2
    assert done.stderr.startswith("error: rig.yaml:4: duts.b.node: 'a' already has")


@pytest.mark.slow
def test_check_says_what_would_unlock_more_cases(tmp_path):
    def reach(rig):
        text = hil("rig", "check", "--simulate", rig, cwd=tmp_path).stdout
        return int(re.search(r"can run (\d+) of", text)[1]), text

    before, table = reach(MINIMAL_RIG)
    promised = int(re.search(r"(\d+) +\d+  .*`temperature`", table)[1])
    rig = MINIMAL_RIG.read_text().replace(
        "instruments:", "instruments:\n  oven: {type: sim-chamber}"
    )
    (tmp_path / "rig.yaml").write_text(rig + "    temperature: {instrument: oven}\n")

    assert reach("rig.yaml")[0] - before == promised > 0


def test_workers_end_with_a_qualification_that_is_terminated(tmp_path):
    (tmp_path / "waiting.py").write_text(
        "import os, time\n"
        "from hil.qualify.workers import workers\n"
        "from hil.rig.loader import load_rig\n"
        "def job(spec):\n"
        "    print(os.getpid(), flush=True)\n"
        "    time.sleep(600)\n"
        "if __name__ == '__main__':\n"
        "    with workers(load_rig(), 2) as pool:\n"
        "        next(pool.each(job, [()]))\n"
    )
    command = [sys.executable, tmp_path / "waiting.py"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as parent:
        worker = int(parent.stdout.readline())

        parent.terminate()

        try:
            # The worker has the pipe too, so it closes only when both have ended.
            parent.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            os.kill(worker, signal.SIGTERM)
            pytest.fail("the worker lives on")
