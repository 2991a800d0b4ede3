"""Who may have a place, and what is found in it."""

import re
import shlex
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from hil.errors import NotTested, RigError
from hil.instruments.capabilities import Instrument, Power
from hil.instruments.labgrid import coordinator
from hil.rig.loader import load_rig
from hil.run.claim import claimed
from hil.run.opening import open_rig
from tests.runs.labgrid.lab import PATIENCE

RUN = r"desk\+hil-[0-9a-f]{8}/me"
STRIP = "{type: labgrid-power, ports: [labgrid://outlet]}"


@pytest.fixture
def load(lab, tmp_path):
    return lambda *changes, place="quick": load_rig(lab.rig(tmp_path, place, *changes))


def refusal(spec, **options):
    with pytest.raises(RigError) as caught, claimed(spec, **options):
        pass
    return str(caught.value)


def test_place_is_held_for_the_block_and_released_after_an_error(lab, load):
    def fail():
        with claimed(load()):
            raise LookupError(lab.holders()["quick"])

    with pytest.raises(LookupError, match=RUN):
        fail()

    assert lab.holders() == {}


def test_place_of_another_user_is_refused_then_awaited(lab, load):
    lab.client("-p", "quick", "acquire", user="ann")
    held = "labgrid place 'quick' is held by desk/ann"
    told = []

    def release(why):
        told.append(why)
        lab.release_all()

    assert refusal(load()) == f"the rig is in use: {held}; --wait SECONDS waits for it"
    assert refusal(load(), wait=0.01).endswith(f"{held}; gave up after 0.01 s")
    assert lab.holders() == {"quick": "desk/ann"}
    with claimed(load(), wait=PATIENCE, on_wait=release):
        assert re.fullmatch(RUN, lab.holders()["quick"])
    assert told == [f"waiting for the rig: {held}"]


def test_live_run_of_the_same_user_keeps_its_place(lab, load, monkeypatch, tmp_path):
    with claimed(load()):
        holders = lab.holders()

        other_ports = load(("//rs485", "//modbus"), ("//outlet", "//broken"))
        assert "/quick is held by " in refusal(other_ports)
        # As in a second container, with the same host name.
        monkeypatch.setenv("HIL_LOCK_DIR", str(tmp_path / "other-locks"))
        assert f"is held by {holders['quick']}" in refusal(load())
        assert lab.holders() == holders


def test_place_that_is_taken_at_the_last_moment_stays_with_its_holder(lab, load, monkeypatch):
    acquire = coordinator.acquire

    def come_second(place, name):
        acquire(place, "desk/ann")
        acquire(place, name)

    monkeypatch.setattr(coordinator, "acquire", come_second)

    assert "is held by desk/ann" in refusal(load())
    assert lab.holders() == {"quick": "desk/ann"}


@pytest.mark.parametrize("holder", ["me", "ann"])
def test_place_acquired_by_hand_or_shared_is_used_and_left_acquired(lab, load, holder):
    lab.client("-p", "quick", "acquire", user=holder)
    if holder != "me":
        lab.client("-p", "quick", "allow", "desk/me", user=holder)
    lab.strip.switched.clear()

    with claimed(spec := load()), open_rig(spec) as rig:
        rig.instrument("strip", Power).switch(1, False)

    assert lab.strip.switched == [False]
    assert lab.holders() == {"quick": f"desk/{holder}"}


def test_reservation_is_for_its_owner(lab, load, monkeypatch):
    token = lab.client("reserve", "--shell", "name=quick", user="ann").partition("=")[2].strip()
    try:
        assert "labgrid place 'quick' is reserved for desk/ann" in refusal(load())
        monkeypatch.setenv("LG_USERNAME", "ann")
        with claimed(load()):
            assert lab.holders() == {"quick": "desk/ann"}
        assert lab.holders() == {}
    finally:
        lab.client("cancel-reservation", token, user="ann")


def test_resource_that_another_place_holds_is_refused(lab, load):
    with claimed(load(place="twice")):
        assert "does another place hold one of its resources?" in refusal(load())
        assert [*lab.holders()] == ["twice"]


def test_unknown_place_is_named(load):
    message = refusal(load(place="quik"))

    assert "has no place 'quik'" in message
    assert "'quick'" in message


@pytest.mark.parametrize(("listens", "words"), [(False, "cannot reach"), (True, "does not answer")])
def test_dead_coordinator_is_named(lab, load, monkeypatch, listens, words):
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        if listens:
            dead.listen()
            monkeypatch.setattr(coordinator, "_ANSWER_SECONDS", 0.3)
        address = f"127.0.0.1:{dead.getsockname()[1]}"

        message = refusal(load((lab.address, address)))

    assert f"the labgrid coordinator at {address}" in message
    assert words in message


def test_failed_release_gives_the_command_that_frees_the_place(lab, load, monkeypatch, capsys):
    def fail(*_):
        raise RigError("the network is down")

    monkeypatch.setattr(coordinator, "release", fail)
    with claimed(load()):
        pass

    said, command, _ = capsys.readouterr().err.split("`")
    assert "labgrid place 'quick' may stay acquired: the network is down" in said
    assert lab.holders()
    lab.client(*shlex.split(command)[1:])
    assert lab.holders() == {}


@pytest.mark.parametrize(
    ("place", "change", "message"),
    [
        ("quick", ("//rs485", "//rs232"), "has no serial port 'rs232'; it has modbus, rs485"),
        ("quick", ("//rs485", "//broken"), "has no serial port 'broken'"),
        ("quick", ("//outlet", "//plug"), "has no power port 'plug'; it has broken, outlet"),
        ("quick", (STRIP, "{type: modbus-relays, port: labgrid://no}"), "has no serial port 'no'"),
        ("quick", (STRIP, "{type: serial-line, port: labgrid://modbus}"), "no handshake lines"),
        ("twice", ("", ""), "has 2 serial ports named 'rs485'"),
    ],
)
def test_resource_that_cannot_serve_is_named(load, place, change, message):
    spec = load(change, place=place)

    with claimed(spec), open_rig(spec) as rig, pytest.raises(RigError, match=message):
        _ = rig.link("rs485"), rig.instrument("strip", Instrument)


def test_raw_port_does_not_pretend_to_change_its_baud_rate(load):
    with claimed(spec := load()), open_rig(spec) as rig:
        link = rig.link("rs485")
        with (
            pytest.raises(NotTested, match="as rfc2217", check=lambda e: "baudrate" in e.needs),
            link.at_baudrate(9600),
        ):
            pass


def test_outlet_that_fails_is_a_rig_error_without_its_password(load):
    spec = load(("//outlet", "//broken"))

    with claimed(spec), open_rig(spec) as rig, pytest.raises(RigError) as caught:
        rig.instrument("strip", Power).switch(1, True)

    assert "cannot switch resource 'broken' of labgrid place 'quick' on" in str(caught.value)
    assert "500 Server Error" in str(caught.value)
    assert not re.search(r"secret|\.py", str(caught.value))


def test_modbus_module_is_reached(lab, load):
    coil_on = bytes.fromhex("01 05 00 00 FF 00 8C 3A")
    coil_is_on = bytes.fromhex("01 01 01 01 90 48")
    spec = load(
        (STRIP, "{type: modbus-relays, port: labgrid://modbus, channels: 1, timeout_ms: 20000}")
    )

    def module(listener):
        requests = []
        with listener.accept()[0] as connection:
            while request := connection.recv(8, socket.MSG_WAITALL):
                requests.append(request)
                connection.sendall(request if request == coil_on else coil_is_on)
        return requests

    with (
        socket.create_server(("127.0.0.1", lab.modbus_port)) as listener,
        ThreadPoolExecutor() as pool,
    ):
        listener.settimeout(PATIENCE)
        heard = pool.submit(module, listener)
        with claimed(spec), open_rig(spec) as rig:
            rig.instrument("strip", Power).switch(1, True)

    assert coil_on in heard.result()
