"""`hil station` as a process, and a client that knows only its routes."""

import contextlib
import http.client
import json
import os
import re
import subprocess
import time

import yaml

from hil.results.store import open_store
from tests.runs.served.serving import served
from tests.support import HIL

PATIENCE = 120

TWO_SOCKETS = """
simulate: true
links:
  left: {type: serial, port: none}
  right: {type: serial, port: none}
instruments:
  supply: {type: sim-supply, channels: 2}
  shaker: {type: sim-shaker}
  inputs: {type: sim-inputs, channels: 2}
duts:
  left:
    model: vbr1
    link: left
    serial_pattern: '[^x]+'
    power: {instrument: supply, channel: 1, off_seconds: 0.2}
    shaker: {instrument: shaker}
    inputs: {green_led: {instrument: inputs, channel: 1}}
  right:
    model: vbr1
    link: right
    power: {instrument: supply, channel: 2, off_seconds: 0.2}
    shaker: {instrument: shaker}
    inputs: {green_led: {instrument: inputs, channel: 2}}
"""

# The serial says what these steps do. A test holds one up until it makes a file.
PAUSE = """
import os, pathlib, time
import pytest
from hil.errors import RigError

pytestmark = pytest.mark.plan("eol")

def pause(bench, where):
    if where in (bench.serial or ""):
        pathlib.Path(f"{bench.serial}.in").touch()
        while not pathlib.Path(f"{bench.serial}.go").exists():
            time.sleep(0.02)
"""
OWN_STEPS = f'''{PAUSE}
@pytest.mark.ignores_motion
def test_talks(vbr, bench):
    """Communication."""
    vbr.echo()
    pause(bench, "talk")

def test_moves(vbr, bench):
    """Shaking."""
    with bench.shake("x", 1, 50):
        pause(bench, "shake")
        if "crash" in (bench.serial or ""):
            os._exit(7)

@pytest.mark.ignores_motion
def test_measures(vbr, bench, check):
    """Measuring."""
    serial = bench.serial or ""
    if "fault" in serial:
        raise RigError("instrument 'meter': no reply in 2000 ms <img src=x onerror=ran=1>")
    if "turn" in serial:
        bench.turn("-z")
    if "led" in serial:
        start = bench.now()
        with bench.watch("green_led") as watch:
            bench.wait(2)
        check.equal("edges in the watch", all(start < at < bench.now() for at in watch.edges), True)
        check.equal("flashes", watch.changed, True)
    check.measure("supply_current", 61.5 if "bad" in serial else 30, "mA", low=10, high=42)
'''


class Client:
    def __init__(self, process, folder):
        self.process, self.folder, self.said = process, folder, ""
        while not (found := re.search(r"http://127\.0\.0\.1:(\d+)/", self.said)):
            line = process.stdout.readline()
            assert line, self.said
            self.said += line
        self.url, self.port = found[0], int(found[1])

    def request(self, path, body=None, **headers):
        """The status, the text and the headers."""
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if isinstance(body, dict):
            body, headers = json.dumps(body), {"content-type": "application/json"} | headers
        link = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        with contextlib.closing(link):
            link.request("GET" if body is None else "POST", path, body, headers)
            reply = link.getresponse()
            return reply.status, reply.read().decode(), reply.headers

    def state(self):
        return json.loads(self.request("/api/state")[1])

    def tile(self, socket):
        return next(tile for tile in self.state()["tiles"] if tile["socket"] == socket)

    def scan(self, socket, serial):
        status, text, _ = self.request("/api/scan", {"socket": socket, "serial": serial})
        assert status == 202, text

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (found := condition()):
            assert time.monotonic() < deadline, self.state()
            time.sleep(0.03)
        return found

    def ending(self, socket):
        return self.until(lambda: self.tile(socket)["ending"])

    def is_paused(self, serial):
        return (self.folder / f"{serial}.in").exists()

    def go_on(self, serial):
        (self.folder / f"{serial}.go").touch()


@contextlib.contextmanager
def station(folder, *arguments, **variables):
    command = [*HIL, "station", "--port", "0", "--name", "line-1", *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    variables = {"XDG_STATE_HOME": str(folder), "HIL_LOCK_DIR": str(folder / "locks"), **variables}
    with subprocess.Popen(command, cwd=folder, env=os.environ | variables, **options) as process:
        try:
            yield Client(process, folder)
        finally:
            process.terminate()


@contextlib.contextmanager
def served_sockets(folder):
    """Gives the arguments for a station on it, with an operator who turns the units."""
    (folder / "twin.yaml").write_text(TWO_SOCKETS)
    (folder / "test_steps.py").write_text(OWN_STEPS)
    with served(folder / "twin.yaml", folder) as path:
        rig = yaml.safe_load(path.read_text())
        rig["instruments"]["person"] = {"type": "operator"}
        for unit in rig["duts"].values():
            unit["operator"] = {"instrument": "person"}
        (folder / "rig.yaml").write_text(yaml.safe_dump(rig))
        yield "--rig", "rig.yaml", "--", "test_steps.py"


def history(folder, serial):
    with open_store(folder / "results.db", create=False) as store:
        return store.history(serial)
