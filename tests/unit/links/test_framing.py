"""Parity and stop bits, from the rig file to the port and the simulated wire."""

import os

import numpy as np
import pytest
import serial
from pydantic import ValidationError

from hil.errors import InputError, RigError
from hil.links.serial import SerialLink
from hil.links.specs import SerialLinkSpec
from hil.rig.backend import Hardware
from hil.rig.loader import load_rig
from hil.rig.rig import Rig
from hil.sim.clock import VirtualClock
from hil.sim.serial_wire import SerialWire

PATIENCE = 20


@pytest.fixture
def termios():
    return pytest.importorskip("termios")


@pytest.fixture
def pty(termios):
    master, slave = os.openpty()
    yield master, os.ttyname(slave)
    os.close(master)
    os.close(slave)


@pytest.fixture
def opened(monkeypatch):
    """The ports that pyserial has opened."""
    ports, real = [], serial.serial_for_url

    def note(*arguments, **options):
        ports.append(real(*arguments, **options))
        return ports[-1]

    monkeypatch.setattr(serial, "serial_for_url", note)
    return ports


def test_rig_file_framing_reaches_pyserial(tmp_path, opened):
    (path := tmp_path / "rig.yaml").write_text(
        "links: {bus: {type: serial, port: 'loop://', parity: Odd, stopbits: 2}}\n"
        "duts: {a: {model: vbr1, link: bus}}"
    )
    spec = load_rig(path)
    with Rig(spec, Hardware(spec)) as rig:
        link = rig.link("bus")
        assert link.byte_seconds == 12 / link.baudrate
    assert [(port.parity, port.stopbits) for port in opened] == [("O", 2)]


@pytest.mark.parametrize("keys", [{"parity": "mark"}, {"stopbits": 0}, {"stopbits": 1.5}])
def test_other_framings_are_refused(keys):
    with pytest.raises(ValidationError):
        SerialLinkSpec(type="serial", port="loop://", **keys)
    with pytest.raises(InputError, match=next(iter(keys))):
        SerialLink.open("loop://", 9600, **keys)


@pytest.mark.parametrize("parity", ["even", "ODD"])
def test_parity_works_on_a_pseudo_terminal(pty, termios, parity):
    master, path = pty
    for _ in range(2):
        with SerialLink.open(path, 9600, parity=parity) as link:
            for rate in (9600, 19200, 9600):
                with link.at_baudrate(rate):
                    assert termios.tcgetattr(master)[5] == getattr(termios, f"B{rate}")
                    assert link.byte_seconds == 11 / rate
                    link.write(b"\xa5")
                    os.write(master, os.read(master, 1))
                    assert link.read(PATIENCE) == b"\xa5"


@pytest.mark.parametrize("silently", [False, True])
def test_adapter_without_parity_is_a_rig_error(pty, termios, opened, monkeypatch, silently):
    monkeypatch.setattr("hil.links.port.is_pseudo_terminal", lambda _: False)
    real = termios.tcsetattr

    def set_attributes(descriptor, when, attributes):
        if not attributes[2] & termios.PARENB:
            real(descriptor, when, attributes)
        elif not silently:
            raise termios.error(22, "Invalid argument")

    monkeypatch.setattr(termios, "tcsetattr", set_attributes)
    with pytest.raises(RigError, match=r"refuses 8E1 \(parity even, stopbits 1\)"):
        SerialLink.open(pty[1], 9600, parity="even")
    assert not opened[0].is_open


@pytest.mark.parametrize(
    ("keys", "bits"),
    [
        ({}, 10),
        ({"parity": "even"}, 11),
        ({"stopbits": 2}, 11),
        ({"parity": "odd", "stopbits": 2}, 12),
    ],
)
def test_simulated_wire_takes_the_time_of_every_bit(keys, bits):
    clock = VirtualClock()
    spec = SerialLinkSpec(type="serial", port="sim", latency_ms=0, echo=True, **keys)
    wire = SerialWire(spec, clock, np.random.default_rng(0))
    wire.set_baudrate(9600)
    wire.write(bytes(96))
    assert wire.read(1) == bytes(96)
    assert clock.now() == pytest.approx(bits / 100)
