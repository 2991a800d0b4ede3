"""The strict client, against literal frames."""

import contextlib
import gc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.devices.canopen import Address, Nmt, State
from hil.devices.canopen.protocol import Lss
from hil.errors import AmbiguousReply, BadReply, NoReply, NotTested, Refused, UnitError
from tests.unit.devices.canopen.scripted import GARBLED, scripted

NAME, HEARTBEAT, PLACE = Address(0x1008), Address(0x1017), Address(0x2002)
BEGIN_9_BYTES = "585 41 08 10 00 09 00 00 00"
FIRST_SEGMENT = "585 00 41 42 43 44 45 46 47"


def test_expedited_read_and_write_are_the_frames_of_cia_301():
    node, port = scripted("585 4B 17 10 00 E8 03 AA BB", "585 60 17 10 00 00 00 00 00")

    assert node.read(HEARTBEAT) == 1000
    node.write(HEARTBEAT, 500)

    assert port.sent == ["605 40 17 10 00 00 00 00 00", "605 2B 17 10 00 F4 01 00 00"]


def test_reply_with_no_size_is_cut_to_the_type():
    node, _ = scripted("585 42 17 10 00 E8 03 AA BB")

    assert node.read(HEARTBEAT) == 1000


def test_string_keeps_every_byte():
    node, port = scripted(
        BEGIN_9_BYTES, "585 00 41 00 FF 44 45 46 47", "585 1B 48 00 11 11 11 11 11"
    )

    assert node.read(NAME) == b"A\0\xffDEFGH\0"
    assert [line[:6] for line in port.sent] == ["605 40", "605 60", "605 70"]


def test_empty_segment_does_not_end_an_upload():
    empty, last = "585 1E 00 00 00 00 00 00 00", "585 0B 48 49 00 00 00 00 00"
    node, _ = scripted(BEGIN_9_BYTES, FIRST_SEGMENT, empty, last)

    assert node.read(NAME) == b"ABCDEFGHI"


def test_segmented_write_alternates_its_toggle():
    node, port = scripted("585 60 02 20 00 00 00 00 00", "585 20" + " 00" * 7, "585 30" + " 00" * 7)

    node.write(PLACE, b"ABCDEFGHI")

    assert port.sent == [
        "605 21 02 20 00 09 00 00 00",
        "605 00 41 42 43 44 45 46 47",
        "605 1B 48 49 00 00 00 00 00",
    ]


@pytest.mark.parametrize(
    ("address", "replies", "cause"),
    [
        (HEARTBEAT, ["585 43 17 10 00 E8 03 00 00"], "got 4 bytes"),
        (HEARTBEAT, ["585 4F 17 10 00 E8 00 00 00"], "got 1 bytes"),
        (HEARTBEAT, ["585 4B 17 10 01 E8 03 00 00"], "is about 1017/01"),
        (HEARTBEAT, ["585 80 00 00 00 00 00 02 06"], "is about 0000/00"),
        (HEARTBEAT, ["585 4B 17 10 00 E8 03"], "has 6 bytes"),
        (HEARTBEAT, ["585"], "has 0 bytes"),
        (HEARTBEAT, ["585 60 17 10 00 00 00 00 00"], "wrong command specifier"),
        (NAME, [BEGIN_9_BYTES, "585 01 41 42 43 44 45 46 47"], "7 bytes of the 9"),
        (NAME, [BEGIN_9_BYTES, FIRST_SEGMENT, "585 11" + " 41" * 7], "14 bytes of the 9"),
        (NAME, [BEGIN_9_BYTES, FIRST_SEGMENT, "585 0B" + " 41" * 7], "wrong toggle bit"),
    ],
)
def test_wrong_reply_to_a_read_is_the_units_failure(address, replies, cause):
    node, _ = scripted(*replies)

    with pytest.raises(BadReply, match=cause):
        node.read(address)


@pytest.mark.parametrize(
    ("address", "value", "replies", "cause"),
    [
        (HEARTBEAT, 1, ["585 60 16 10 00 00 00 00 00"], "is about 1016/00"),
        (PLACE, b"ABCDEFGHI", ["585 60 02 20 00" + " 00" * 4, "585 30" + " 00" * 7], "toggle"),
    ],
)
def test_wrong_reply_to_a_write_is_the_units_failure(address, value, replies, cause):
    node, _ = scripted(*replies)

    with pytest.raises(BadReply, match=cause):
        node.write(address, value)


def test_refused_segmented_write_sends_nothing_more():
    node, port = scripted("585 80 02 20 00 02 00 01 06")

    with pytest.raises(Refused, match="read only") as caught:
        node.write(PLACE, b"ABCDEFGHI")
    code = caught.value.code
    del caught
    gc.collect()

    assert (code, len(port.sent)) == (0x0601_0002, 1)


def test_late_reply_fails_and_is_not_taken_for_the_next():
    node, port = scripted([(1.5, "585 4B 17 10 00 01 00 00 00")])

    with pytest.raises(NoReply, match="within 1016 ms"):
        node.read(HEARTBEAT)
    assert port.sent[-1] == "605 80 17 10 00 00 00 04 05"
    node.listen(1)

    with pytest.raises(BadReply, match="answers no request"):
        node.read(HEARTBEAT)


def test_reply_to_a_queued_probe_may_come_after_the_next_reply():
    device_type, register = "585 43 00 10 00 00 00 00 00", "585 4F 01 10 00 00 00 00 00"
    heartbeat = "585 4B 17 10 00 E8 03 00 00"
    node, _ = scripted([], device_type, [(0.001, register), (0.03, device_type)], heartbeat)

    node.find(2.0)
    node.listen(1)

    assert node.read(HEARTBEAT) == 1000


def test_second_reply_is_not_excused_once_the_node_is_found():
    device_type, register = "585 43 00 10 00 00 00 00 00", "585 4F 01 10 00 00 00 00 00"
    node, _ = scripted([], device_type, register, [device_type, device_type])

    node.find(2.0)
    node.upload(Address(0x1000))
    node.listen(1)

    with pytest.raises(BadReply, match="answers no request"):
        node.read(HEARTBEAT)


def test_extended_frame_is_no_reply_and_no_pdo():
    node, _ = scripted(["00000585 4B 17 10 00 01 00 00 00", "00000185 01"])

    with pytest.raises(NoReply):
        node.read(HEARTBEAT)
    assert node.heard(0x185) == []


def test_silence_after_a_garbled_line_blames_no_unit():
    node, _ = scripted(GARBLED)

    with pytest.raises(AmbiguousReply):
        node.read(HEARTBEAT)


def test_state_is_what_the_heartbeat_says_and_not_what_was_commanded():
    beats = [(0.1 * n, "705 7F") for n in range(1, 30)]
    node, port = scripted("585 4B 17 10 00 64 00 00 00", beats)
    state = node.state_reader()

    node.nmt(Nmt.START)

    assert (port.sent[-1], state()) == ("000 01 05", State.PRE_OPERATIONAL)


def test_back_to_back_emergencies_are_all_kept():
    node, _ = scripted(["085 20 81 11 00 00 00 00 00", "085" + " 00" * 8])

    node.sync()
    node.listen(0.1)

    assert [(e.code, e.register) for e in node.emergencies()] == [(0x8120, 0x11), (0, 0)]


def test_lss_frames_are_those_of_cia_305():
    node, port = scripted([], [], [], "7E4 44" + " 00" * 7, "7E4 5D 3A 1D 09 00 00 00 00")

    assert node.lss.select([0x10D, 0x8800, 0x10001, 0x91D3A])
    assert node.lss.inquire(Lss.INQUIRE_SERIAL) == 0x91D3A
    assert (port.sent[0], port.sent[4]) == ("7E5 40 0D 01 00 00 00 00 00", "7E5 5D" + " 00" * 7)


@pytest.mark.parametrize(
    ("reply", "error"),
    [("7E4 11 01" + " 00" * 6, Refused), ("7E4 13" + " 00" * 7, BadReply), ("7E4 11", BadReply)],
)
def test_wrong_lss_reply(reply, error):
    node, _ = scripted(reply)

    with pytest.raises(error):
        node.lss.set_node(9)


@pytest.mark.parametrize(
    ("step", "permission"),
    [
        (lambda node: node.write(HEARTBEAT, 1), "write_communication"),
        (lambda node: node.write(Address(0x2000), 5), "write_application"),
        (lambda node: node.send_sdo(bytes.fromhex("2F00200001000000")), "write_application"),
        (lambda node: node.nmt(Nmt.START), "nmt"),
        (lambda node: node.sync(), "nmt"),
        (lambda node: node.save(), "store"),
        (lambda node: node.load(), "store"),
        (lambda node: node.lss, "store"),
    ],
)
def test_nothing_is_sent_without_its_own_permission(step, permission):
    others = {"write_communication", "write_application", "nmt", "store"} - {permission}
    node, port = scripted(allowed=others)

    with pytest.raises(NotTested, match=rf"allow: \[{permission}\]"):
        step(node)
    assert port.sent == []


REPLY = st.builds(
    lambda command, mux, rest, size: (bytes([command]) + mux + rest)[:size],
    st.sampled_from([0x00, 0x01, 0x0E, 0x10, 0x11, 0x1E, 0x20, 0x30, 0x40, 0x41, 0x4B, 0x60, 0x80]),
    st.just(b"\x02\x20\x00") | st.binary(min_size=3, max_size=3),
    st.sampled_from([b"\x09\0\0\0", b"\xff" * 4]) | st.binary(min_size=4, max_size=4),
    st.just(8) | st.integers(0, 8),
)


@given(st.lists(REPLY, max_size=6), st.booleans())
def test_any_replies_give_a_result_or_a_judged_error(replies, is_write):
    node, port = scripted(*(f"585 {reply.hex()}" for reply in replies))

    with contextlib.suppress(UnitError, NotTested):
        node.write(PLACE, b"ABCDEFGHI") if is_write else node.read(PLACE)

    assert len(port.sent) <= len(replies) + 2
