"""A scan of `--port` or `--can` whose wire leads to simulated units that it knows nothing of."""

from dataclasses import dataclass, field

import pytest

from hil.rig.loader import load_rig
from hil.rig.rig import Rig
from hil.sim.can_bus import Controller
from hil.sim.twin import Twin
from tests.support import hil_in_process


@dataclass
class World:
    twin: Twin
    sent: list = field(default_factory=list)
    """All that the host put on the wire, with the rate."""

    def stranger(self, rate, frame, period):
        """Add two nodes, of which one sends and the other acknowledges."""
        bus, clock = self.twin.buses["can0"], self.twin.clock
        sender, other = (Controller(bus, lambda _: None, 4) for _ in range(2))
        sender.configure(rate)
        other.configure(rate)

        def send():
            sender.send(frame)
            clock.call_at(clock.now() + period, send)

        send()


@pytest.fixture
def world(tmp_path, monkeypatch):
    """Makes a `World` of units in YAML, on `rs485` at `baudrate` or on `can0` at `bitrate`."""
    monkeypatch.chdir(tmp_path)

    def make(*units, baudrate=None, bitrate=None, keys=""):
        name = "can0" if bitrate else "rs485"
        link = f"type: can, interface: slcan, channel: x, bitrate: {bitrate}"
        link = link if bitrate else f"type: serial, port: x, baudrate: {baudrate}"
        duts = ", ".join(f"u{n}: {{{unit}, link: {name}}}" for n, unit in enumerate(units))
        (tmp_path / "world.yaml").write_text(
            f"links: {{{name}: {{{link}, {keys}}}}}\nduts: {{{duts}}}"
        )
        made = World(Twin(load_rig(tmp_path / "world.yaml", simulate=True), 0, []))
        made.twin.clock.sleep(5)

        def open_rig(spec):
            rig = Rig(spec, made.twin)
            link = rig.link(name)
            port, method = link._port, "send" if bitrate else "write"
            usual = getattr(port, method)
            monkeypatch.setattr(
                port, method, lambda what: (made.sent.append((link.bitrate, what)), usual(what))[1]
            )
            return rig

        monkeypatch.setattr("hil.cli.scanning.open_rig", open_rig)
        return made

    return make


@pytest.fixture
def scan(monkeypatch, capsys):
    return lambda *arguments: hil_in_process(monkeypatch, capsys, "scan", *arguments)
