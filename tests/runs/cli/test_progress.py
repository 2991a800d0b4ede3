"""The progress of a run, on a terminal and in a log."""

import contextlib
import os
import re
import subprocess

import pytest

from tests.platforms import open_pty
from tests.support import HIL, hil, run_json, unit, write_rig


@pytest.mark.slow
def test_log_says_how_much_bench_time_is_left(tmp_path):
    done = hil("run", "--dut", "a2c", "--out", "run", cwd=tmp_path)

    times = [case["bench_seconds"] for case in run_json(tmp_path / "run")["cases"]]
    lines = re.findall(r"(\d+) of \d+ cases, about (\d+) min left on a real bench", done.stdout)
    assert len(lines) >= 5
    # If this fails after a change to the cases, run `make durations`.
    for count, minutes in lines:
        assert int(minutes) * 60 == pytest.approx(sum(times[int(count) :]), rel=0.2, abs=60)


def test_bar_shows_the_count_the_failures_and_the_time_left(tmp_path):
    rig = write_rig(tmp_path, f"{{u: {unit()}}}")
    (tmp_path / "test_own.py").write_text(
        "import pathlib, time\n"
        "def test_fails(vbr): assert False\n"
        "def test_waits(vbr):\n"
        "    while not pathlib.Path('seen').exists(): time.sleep(0.02)\n"
    )
    master, slave = open_pty()
    command = [*HIL, "run", "--rig", rig, "--", "test_own.py"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    with subprocess.Popen(command, cwd=tmp_path, stdout=slave, env=environment) as run:
        os.close(slave)
        shown = ""
        with os.fdopen(master, "rb", buffering=0) as screen, contextlib.suppress(OSError):
            while data := screen.read(4096):
                shown += re.sub(r"\x1b\[[0-9;]*m", "", data.decode(errors="replace"))
                if "test_waits" in shown or shown.count("\r") > 200:
                    (tmp_path / "seen").touch()

    assert run.returncode == 1
    assert re.search(r"1/2 0:\d\d:\d\d 1 failed 5 s left on a real bench test_waits\[u\]", shown)
