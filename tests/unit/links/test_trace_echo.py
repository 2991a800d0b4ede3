"""An adapter's echo, and the reply to Modbus function 06, which equals its request."""

import pytest

from hil.links.serial import SerialLink
from hil.links.trace import Trace
from hil.rig.backend import Hardware
from hil.rig.loader import load_rig
from hil.rig.rig import Rig
from hil.sim.clock import VirtualClock

WRITE = bytes.fromhex("01 06 00 00 00 01 48 0A")
READ = bytes.fromhex("01 03 00 00 00 01 84 0A")
VALUE = bytes.fromhex("01 03 02 00 01 79 84")


@pytest.fixture
def link():
    clock = VirtualClock()
    return SerialLink("bus", None, 9600, 0.0, clock, Trace(clock))


def traced(link, request, answer):
    """The answer as it stands in a trace that holds only this exchange."""
    link.trace.sent(link.name, request, "")
    link.trace.received(link.name, answer)
    entry = link.trace.take()[-1]
    return entry.follows_echo, entry.data


@pytest.mark.parametrize(
    ("echoes", "answer", "expected"),
    [
        (None, WRITE, (False, WRITE)),
        (None, WRITE + WRITE, (True, WRITE)),
        (False, WRITE, (False, WRITE)),
        (False, WRITE + WRITE, (False, WRITE + WRITE)),
        (True, WRITE + WRITE, (True, WRITE)),
        (True, WRITE, (True, b"")),
    ],
)
def test_write_alone_in_a_trace(link, echoes, answer, expected):
    link.echoes = echoes
    assert traced(link, WRITE, answer) == expected


@pytest.mark.parametrize("looks_echoed", [False, True])
def test_driver_overrules_the_guess_until_it_withdraws(link, looks_echoed):
    traced(link, READ, READ * looks_echoed + VALUE)
    assert link.echoes is None
    link.echoes = not looks_echoed
    assert traced(link, WRITE, WRITE)[0] is not looks_echoed
    link.echoes = None
    assert traced(link, WRITE, WRITE)[0] is looks_echoed


def test_echo_key_guides_only_the_trace_and_only_without_evidence(tmp_path):
    (path := tmp_path / "rig.yaml").write_text(
        "links: {bus: {type: serial, port: 'loop://', echo: true}}\n"
        "duts: {a: {model: vbr1, link: bus}}"
    )
    spec = load_rig(path)
    with Rig(spec, Hardware(spec)) as rig:
        link = rig.link("bus")
        assert link.echoes is None
        assert traced(link, WRITE, WRITE) == (True, b"")
        traced(link, READ, VALUE)
        assert traced(link, WRITE, WRITE) == (False, WRITE)
