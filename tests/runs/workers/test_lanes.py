"""Which units run side by side, and what is refused. No worker starts here."""

import socket
from pathlib import Path

import pytest
from hil.fixtures.xdist.messages import WorkerConfig, basis_of
from hil.fixtures.xdist.worker import Worker

from hil.errors import InputError, RigError
from hil.rig.lanes import PackedRig
from hil.run.spreading import lanes_of, spreading_notices, worker_arguments
from tests.runs.workers.support import run, session_of, write_lanes

RIG = """
simulate: %s
links:
  one: {type: serial, port: port-1}
  two: {type: serial, port: port-2}
  three: {type: serial, port: port-3}
instruments:
  relays: {type: lcus, port: port-4, channels: 4}
  other: {type: lcus, port: port-5}
  person: {type: operator}
duts:
  a: {model: vbr1, link: one, %s}
  b: {model: vbr1, node: 1, %s}
companions:
  c: {model: vbr1, node: 2, %s}
"""


def power(instrument, channel):
    return f"power: {{instrument: {instrument}, channel: {channel}}}"


def write_rig(simulate=False, a="", b="link: two", c="link: three"):
    Path("rig.yaml").write_text(RIG % (simulate, a, b, c))
    return Path("rig.yaml")


@pytest.mark.parametrize(
    ("keys", "real", "simulated"),
    [
        ({}, ["a", "b"], ["a", "b"]),
        ({"b": "link: one"}, ["ab"], ["ab"]),
        ({"a": power("relays", 1), "b": f"link: two, {power('other', 1)}"}, ["a", "b"], ["a", "b"]),
        ({"a": power("relays", 1), "b": f"link: two, {power('relays', 2)}"}, ["ab"], ["a", "b"]),
        ({"a": power("relays", 1), "b": f"link: two, {power('relays', 1)}"}, ["ab"], ["ab"]),
        ({"a": power("relays", 1), "c": f"link: two, {power('relays', 2)}"}, ["abc"], ["a", "bc"]),
    ],
)
def test_units_that_share_hardware_form_a_lane(keys, real, simulated):
    for simulate, expected in ((False, real), (True, simulated)):
        lanes = lanes_of(session_of(write_rig(simulate, **keys)))

        assert sorted("".join(lane.units) for lane in lanes) == expected


def test_no_more_workers_start_than_there_are_lanes():
    assert "--numprocesses=2" in worker_arguments(session_of(write_rig(), jobs=8))
    assert worker_arguments(session_of(write_rig(), jobs=8, duts=["a"])) == []


def test_rig_that_cannot_be_spread_says_why():
    session = session_of(write_rig(b="link: one"), jobs=2)

    assert worker_arguments(session) == []
    assert spreading_notices(session) == [
        "Nothing could be spread: a, b ran in turn, since they are joined by a link, instrument "
        "or port"
    ]


@pytest.mark.parametrize(
    ("keys", "arguments", "jobs", "cause"),
    [
        ({}, ["-n", "2"], 2, "give only one"),
        ({"a": "operator: {instrument: person}"}, [], 2, "'person' asks a person about a"),
        ({"a": "operator: {instrument: person}"}, ["-n2"], 1, "'person' asks a person about a"),
        ({"simulate": True}, ["--tx", "nonsense"], 1, "expected popen, ssh=HOST or socket="),
        ({"simulate": True}, ["--tx", "socket=no-port"], 1, "expected popen, ssh=HOST or socket="),
    ],
)
def test_refusal_names_its_cause(keys, arguments, jobs, cause):
    with pytest.raises(InputError, match=cause):
        run(write_rig(**keys), *arguments, jobs=jobs)


def test_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr("hil.run.spreading.find_spec", lambda _: None)

    with pytest.raises(InputError, match=r"sensor-hil\[xdist\]"):
        run(write_rig(), jobs=2)


@pytest.fixture
def deaf_gateway():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"socket=127.0.0.1:{held.getsockname()[1]}"


def test_gateway_that_refuses_is_named(deaf_gateway):
    with pytest.raises(RigError, match=f"cannot start a worker at {deaf_gateway}: .*refused"):
        run(write_lanes(), "--tx", deaf_gateway)


def test_real_rig_is_not_given_to_a_gateway(deaf_gateway):
    with pytest.raises(InputError, match="locked and journalled on this computer"):
        run(write_rig(), "--tx", deaf_gateway)


def test_worker_refuses_files_that_are_not_the_controllers():
    waivers = Path("waivers.yaml")
    waivers.write_text("waivers: []")
    first = session_of(write_lanes(), waivers=waivers)
    order = WorkerConfig(PackedRig.of(first.spec), first.options, [], False, basis_of(first))
    waivers.write_text("waivers: [{case: '*', model: vbr1, firmware: any, reason: all}]")

    with pytest.raises(InputError, match="its waiver file is not the one"):
        Worker(session_of("rig.yaml", waivers=waivers), None, order, None)
    write_lanes(keys="node: 3")
    with pytest.raises(InputError, match="has changed"):
        order.rig.unpack()
