"""`hil monitor` and `hil run --monitor`, as processes."""

import os
import select
import signal
import subprocess

import pytest

from hil.cli.run_monitor import _Monitor
from hil.run.listener import Listener
from tests.platforms import open_pty
from tests.runs.debugging.terminal import Terminal
from tests.support import HIL, SIM_RIG, hil, run_json, wait_until

EXCHANGE = bytes.fromhex("23 74 00 31 65 40 14")


@pytest.mark.realtime
@pytest.mark.parametrize("ending", ["Ctrl-C", "closed pipe"])
def test_it_shows_another_master_and_writes_to_no_port(tmp_path, ending):
    (bus, bus_end), (relays, relays_end) = open_pty(), open_pty()
    (tmp_path / "rig.yaml").write_text(
        f"links: {{bus: {{type: serial, port: {os.ttyname(bus_end)}}}}}\n"
        f"instruments: {{relays: {{type: lcus, port: {os.ttyname(relays_end)}}}}}\n"
        "duts: {s1: {model: vbr1, link: bus, power: {instrument: relays}}}\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen([*HIL, "monitor", "--rig", "rig.yaml"], cwd=tmp_path, **pipes)
    try:
        assert "Listening to bus" in process.stderr.readline()
        os.write(bus, EXCHANGE)
        assert process.stdout.readline().endswith("s1: node 0: get threshold\n")
        assert process.stdout.readline().endswith("s1: threshold = 20\n")
        if ending == "Ctrl-C":
            process.send_signal(signal.SIGINT)
        else:
            process.stdout.close()
            wait_until(lambda: os.write(bus, EXCHANGE) and process.poll() is not None)

        assert (process.wait(60), process.stderr.read()) == (0, "")
        assert select.select([bus, relays], [], [], 0)[0] == []
    finally:
        with process:
            process.kill()
        for end in (bus, bus_end, relays, relays_end):
            os.close(end)


@pytest.mark.slow
def test_a_run_shows_its_traffic_above_the_bar_and_its_log_decodes(tmp_path):
    (tmp_path / "test_own.py").write_text("def test_own(nva):\n    nva.sync()\n")
    arguments = ["--rig", SIM_RIG, "--dut", "nva", "--out", "out", "--monitor"]
    pytest_arguments = ["--", "test_own.py", "--disable-plugin-autoload"]

    with Terminal([*HIL, "run", *arguments, *pytest_arguments], tmp_path) as terminal:
        assert terminal.exit_code() == 0

    [case] = run_json(tmp_path / "out")["cases"]
    trace = (tmp_path / "out" / case["trace_file"]).read_text().splitlines()
    frames = [line[:48].strip() for line in trace if " can1 " in line]
    assert len(frames) > 100
    assert all(frame in terminal.text for frame in frames)
    terminal.expect("test_own")
    terminal.expect("nva: 1018/01 (Vendor ID) = 269")
    terminal.expect("-- passed")
    [log] = (tmp_path / "out" / "traces").glob("*.blf")
    decoded = hil("monitor", "--rig", SIM_RIG, "--log", log, cwd=tmp_path)
    assert (decoded.returncode, decoded.stderr) == (0, "")
    assert len(decoded.stdout.splitlines()) == len(frames)


def test_the_monitor_of_a_run_passes_on_all_that_a_listener_is_told():
    told = {name for name in vars(Listener) if not name.startswith("_")}

    assert told <= vars(_Monitor).keys()
