"""A real coordinator and exporter on loopback, in front of a served rig.

Place `bench` has three serial ports behind the exporter's ser2net, and an outlet.
Place `quick` has that outlet and a raw port. It starts no server, so it is acquired at once.
"""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib.util import find_spec

import serial
import yaml

from tests.runs.served.serving import served
from tests.support import wait_until

PATIENCE = 120
SERVED = """
links:
  rs485: {type: serial, port: none}
  can0: {type: can, interface: slcan, channel: none, bitrate: 500000}
instruments:
  strip: {type: lcus, port: none}
  relays: {type: lcus, port: none}
duts:
  shock: {model: vbr1, link: rs485, power: {instrument: strip}}
  tilt: {model: a2c-tri, link: can0, power: {instrument: relays}}
"""
RIGS = {
    "bench": """
links:
  rs485: {type: serial, port: labgrid://rs485, latency_ms: 100}
  can0: {type: can, interface: slcan, channel: labgrid://can, bitrate: 500000, latency_ms: 100,
         options: {sleep_after_open: 0}}
instruments:
  strip: {type: labgrid-power, ports: [labgrid://outlet]}
  relays: {type: lcus, port: labgrid://relays}
duts:
  shock: {model: vbr1, link: rs485, power: {instrument: strip, off_seconds: 0.3}}
  tilt: {model: a2c-tri, link: can0, power: {instrument: relays, off_seconds: 0.3}}
""",
    "quick": """
links:
  rs485: {type: serial, port: labgrid://rs485, latency_ms: 100}
instruments:
  strip: {type: labgrid-power, ports: [labgrid://outlet]}
duts:
  shock: {model: vbr1, link: rs485, power: {instrument: strip, off_seconds: 0.3}}
""",
}
# Each is GROUP/CLASS/RESOURCE, and the name that it has in the place.
MATCHES = {
    "bench": {"ports/*/*": None, "power/*/outlet": None},
    "quick": {"server/*/port-1": "rs485", "power/*/*": None, "meter/*/*": None},
    "twice": {"server/*/port-1": "rs485", "meter/*/modbus": "rs485"},
}
# The exporter would have ser2net listen on every interface.
LOOPBACK_SER2NET = '#!/bin/bash\nexec {} "${{@/,tcp,/,tcp,127.0.0.1,}}"\n'


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def running(command, **options):
    with subprocess.Popen([*map(str, command)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


@contextlib.contextmanager
def coordinator_in(folder, places):
    """Gives its address."""
    (folder / "places.yaml").write_text(yaml.safe_dump(places))
    log = folder / "coordinator.log"
    command = [sys.executable, "-m", "labgrid.remote.coordinator", "--listen", "127.0.0.1:0"]
    with log.open("w") as out, running(command, cwd=folder, stdout=out, stderr=out):
        wait_until(lambda: "listening on " in log.read_text())
        yield log.read_text().partition("listening on ")[2].split()[0]


class Strip(HTTPServer):
    """A power strip that speaks labgrid's `simplerest`, and switches the served relay board."""

    def __init__(self, board):
        super().__init__(("127.0.0.1", 0), _StripRequest)
        self._board, self.switched = board, []

    def switch(self, state):
        self._board.write(bytes([0xA0, 1, state, 0xA1 + state]))
        self.switched.append(bool(state))


class _StripRequest(BaseHTTPRequestHandler):
    def do_GET(self):
        channel, state = map(int, self.path.split("/")[1:])
        if channel == 1:
            self.server.switch(state)
        self.send_response(200 if channel == 1 else 500)
        self.end_headers()

    def log_message(self, *_):
        pass


class Lab:
    def __init__(self, address, strip, modbus_port, log):
        import grpc
        from labgrid.remote.generated import labgrid_coordinator_pb2 as messages
        from labgrid.remote.generated.labgrid_coordinator_pb2_grpc import CoordinatorStub

        self.address, self.strip, self.modbus_port = address, strip, modbus_port
        self.log = log
        self.channel = grpc.insecure_channel(address)
        self._stub, self._messages = CoordinatorStub(self.channel), messages

    def client(self, *arguments, user="me"):
        done = subprocess.run(
            [sys.executable, "-m", "labgrid.remote.client", "-x", self.address, *arguments],
            env=os.environ | {"LG_USERNAME": user},
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def holders(self):
        places = self._stub.GetPlaces(self._messages.GetPlacesRequest(), timeout=PATIENCE).places
        return {place.name: place.acquired for place in places if place.acquired}

    def release_all(self):
        for name in self.holders():
            request = self._messages.ReleasePlaceRequest(placename=name)
            self._stub.ReleasePlace(request, timeout=PATIENCE)

    def rig(self, folder, place="quick", *changes):
        """`changes` are pairs of a text and its replacement."""
        text = RIGS.get(place, RIGS["quick"])
        text = f"served: true\nlabgrid: {{place: {place}, coordinator: '{self.address}'}}{text}"
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (folder / "rig.yaml").write_text(text)
        return folder / "rig.yaml"


def _place(matches):
    keys = ("exporter", "group", "cls", "name")
    return {
        "matches": [
            dict(zip(keys, f"lab/{match}".split("/"), strict=True), rename=name)
            for match, name in matches.items()
        ]
    }


def _exports(ptys, strip, raw_port, modbus_port):
    def outlet(index):
        url = f"http://me:secret@127.0.0.1:{strip.server_port}/{{index}}/{{value}}"
        return {"cls": "NetworkPowerPort", "model": "simplerest", "host": url, "index": index}

    def raw(port):
        return {"cls": "NetworkSerialPort", "host": "127.0.0.1", "port": port, "protocol": "raw"}

    return {
        "ports": {name: {"cls": "RawSerialPort", "port": path} for name, path in ptys.items()},
        "power": {"outlet": outlet(1), "broken": outlet(2)},
        "server": {"port-1": raw(raw_port)},
        "meter": {"modbus": raw(modbus_port)},
    }


@contextlib.contextmanager
def running_lab(folder):
    ser2net = shutil.which("ser2net", path=f"{os.environ['PATH']}:/usr/sbin")
    assert ser2net, "ser2net is not installed"
    assert find_spec("labgrid"), "labgrid is not installed"
    (folder / "ser2net").write_text(LOOPBACK_SER2NET.format(ser2net))
    (folder / "ser2net").chmod(0o755)
    (folder / "twin.yaml").write_text(SERVED)
    with contextlib.ExitStack() as stack:
        log = stack.enter_context((folder / "exporter.log").open("w"))
        places = {name: _place(matches) for name, matches in MATCHES.items()}
        address = stack.enter_context(coordinator_in(folder, places))
        rig = yaml.safe_load(stack.enter_context(served(folder / "twin.yaml", folder)).read_text())
        ptys = {
            "rs485": rig["links"]["rs485"]["port"],
            "can": rig["links"]["can0"]["channel"],
            "relays": rig["instruments"]["relays"]["port"],
        }
        board = stack.enter_context(serial.Serial(rig["instruments"]["strip"]["port"], 9600))
        strip = stack.enter_context(Strip(board))
        threading.Thread(target=strip.serve_forever, daemon=True).start()
        stack.callback(strip.shutdown)

        raw_port, modbus_port = free_port(), free_port()
        raw = (
            f"connection: &raw#  accepter: tcp(nodelay),127.0.0.1,{raw_port}"
            f"#  connector: serialdev(nouucplock=true),{ptys['rs485']},57600n81,local"
            "#  options:#    max-connections: 10"
        )
        stack.enter_context(running([ser2net, "-d", "-n", "-Y", raw], stdout=log, stderr=log))
        exports = _exports(ptys, strip, raw_port, modbus_port)
        (folder / "exports.yaml").write_text(yaml.safe_dump(exports))
        exporter = [sys.executable, "-m", "labgrid.remote.exporter", "--coordinator", address]
        exporter += ["--name", "lab", "--hostname", "127.0.0.1", folder / "exports.yaml"]
        environment = os.environ | {"PATH": f"{folder}:{os.environ['PATH']}"}
        stack.enter_context(running(exporter, env=environment, stdout=log, stderr=log))

        lab = Lab(address, strip, modbus_port, folder / "exporter.log")
        stack.callback(lab.channel.close)
        wait_until(lambda: len(lab.client("resources").split()) == sum(map(len, exports.values())))
        yield lab
