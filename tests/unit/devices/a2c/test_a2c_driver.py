"""The decoder on bad frames, and the driver on a busy bus."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.devices.a2c import Axis, Error
from hil.devices.a2c.describe import describe_reply, describe_request
from hil.devices.a2c.protocol import SETTINGS, Command
from hil.devices.a2c.spectrum import Spectrum, encode_spectrum
from hil.errors import BadReply, NoReply, NotTested, Refused, UnitError

from .scripted import GARBLED, scripted

ANY_SETTING = st.sampled_from(list(SETTINGS.values()))
FRAMES = st.builds(
    lambda first, rest: (bytes([first]) + rest)[:8],
    st.sampled_from(list(Command)) | st.integers(0, 255),
    st.binary(max_size=7),
)
READS = {
    "0A 00": (lambda a2c: a2c.read_acceleration(), 8),
    "0C 02": (lambda a2c: a2c.read_extremes(Axis.Z), 8),
    "0E 01": (lambda a2c: a2c.read_velocity(Axis.X), 6),
    "EF 04": (lambda a2c: a2c.get_firmware_number(), 6),
}


@given(ANY_SETTING, st.binary(min_size=6, max_size=6))
def test_setting_comes_back_from_its_reply_and_never_from_part_of_it(setting, payload):
    layout = setting.reply_layout or setting.layout
    fields = struct.unpack_from(layout, payload)
    reply = setting.reply + struct.pack(layout, *fields)

    assert setting.decode(reply) == fields
    for length in range(len(reply)):
        with pytest.raises(BadReply, match="expected"):
            setting.decode(reply[:length])


@given(ANY_SETTING, FRAMES)
def test_foreign_frame_gives_no_value(setting, frame):
    if not frame.startswith(setting.reply):
        with pytest.raises(BadReply):
            setting.decode(frame)


@given(st.sampled_from(sorted(READS)), FRAMES, st.booleans())
def test_read_gives_a_value_only_for_its_own_whole_reply(request_, frame, starts_right):
    read, length = READS[request_]
    frame = bytes.fromhex(request_) + frame[2:] if starts_right else frame
    a2c, _ = scripted({request_: [frame.hex()]})

    if frame.startswith(bytes.fromhex(request_)) and len(frame) >= length:
        assert read(a2c) is not None
    else:
        with pytest.raises(UnitError):
            read(a2c)


@given(FRAMES | st.just(b""))
def test_any_frame_can_be_described(frame):
    assert describe_request(frame)
    assert describe_reply(frame)


@given(st.integers(0, 170), st.sampled_from(["lost", "twice", "short"]))
def test_damaged_spectrum_is_refused(number, damage):
    frames = encode_spectrum(bytes(1024), 0)
    frame = frames[number]
    frames[number : number + 1] = {"lost": [], "twice": [frame] * 2, "short": [frame[:7]]}[damage]

    with pytest.raises(BadReply):
        Spectrum.decode(frames)


def test_every_error_code_of_the_datasheet_has_a_name():
    assert sorted(Error) == [*range(0x01, 0x33), 0x34]


def test_nak_raises_with_its_code_and_meaning():
    a2c, _ = scripted({"64 13 00 01": ["FE 64 13 00 03"]})

    with pytest.raises(Refused, match=r"set bandwidth 19, 1: refused with error 0x0003") as refusal:
        a2c.set("bandwidth", 19, 1)
    assert refusal.value.code == Error.BANDWIDTH


def test_periodic_and_foreign_frames_are_no_replies():
    busy = ["C0 01 00 00", (0x124, "E5 07"), (0x181, "00 01"), "EE 00 01 00", "E5 05"]
    a2c, _ = scripted({"E5": busy}, other_can_ids=lambda: frozenset({0x124}))
    a2c.find()

    assert a2c.get("fft_wait") == (5,)
    assert [frame.data[0] for frame in a2c.listen(0, keep=True)] == [0xC0, 0xEE]


def test_reply_from_another_id_is_named():
    a2c, _ = scripted({"E5": [(0x321, "E5 05")]})
    a2c.find()

    with pytest.raises(NoReply, match="E5 05 came from ID 321"):
        a2c.get("fft_wait")


def test_set_that_is_answered_is_a_fault():
    a2c, _ = scripted({"65 05": ["65 05"]})

    with pytest.raises(BadReply, match="expected no answer"):
        a2c.set("fft_wait", 5)


def test_garbled_line_beside_the_reply_does_no_harm():
    a2c, _ = scripted({"E5": [GARBLED, "E5 05"]})

    assert a2c.get("fft_wait") == (5,)


def test_garbled_line_in_place_of_the_reply_blames_no_unit():
    a2c, _ = scripted({"E5": [GARBLED]})

    with pytest.raises(NotTested, match="the adapter garbled"):
        a2c.get("fft_wait")


def test_rate_that_the_adapter_cannot_follow_is_never_sent():
    a2c, port = scripted()

    with pytest.raises(NotTested, match="makes 75000 bit/s"):
        a2c.set_custom_bitrate(prescaler=30, segment_1=13, segment_2=2)
    assert port.sent == []


def test_reply_behind_a_flood_of_messages_is_not_late():
    a2c, _ = scripted({"E5": [*["C0 01 00 00"] * 5000, "E5 05"]})

    assert a2c.get("fft_wait") == (5,)
    assert a2c.exchange.round_trip > a2c.exchange.reply_timeout


def test_frame_sent_without_waiting_goes_alone_and_cannot_move_the_sensor():
    a2c, port = scripted({"EF 06": []})

    a2c.send_without_waiting(b"\x65\x07")

    with pytest.raises(ValueError, match="command 67 may move the sensor"):
        a2c.send_without_waiting(b"\x67\x03\x01\0SAFE")
    assert port.sent == ["65 07"]


def test_unasked_nak_is_a_fault_unless_it_is_expected():
    a2c, port = scripted()
    port.deliver("FE 0E 01 00 0F")
    with pytest.raises(BadReply, match="which nothing asked for"):
        a2c.listen(0.1)

    a2c.expect_naks()
    port.deliver("FE 0E 01 00 0F")

    assert [frame.data[0] for frame in a2c.listen(0.1, keep=True)] == [0xFE]
