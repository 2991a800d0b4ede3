"""The bytes are those of the examples in the Modbus application protocol specification."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.devicefile.modbus import protocol
from hil.devicefile.modbus.protocol import Message, Table
from hil.devicefile.modbus.register_map import Place
from hil.devicefile.table import illegal_values
from hil.devicefile.values import Value, WireType
from hil.errors import BadReply

h = bytes.fromhex


def test_requests_have_the_specifications_bytes():
    assert protocol.read_request(Table.holding, 0x6B, 3) == h("03 006B 0003")
    assert protocol.write_request(5, 0xAC, [1]) == h("05 00AC FF00")
    assert protocol.write_request(6, 1, [3]) == h("06 0001 0003")
    assert protocol.write_request(15, 0x13, [1, 0, 1, 1, 0, 0, 1, 1, 1, 0]) == h(
        "0F 0013 000A 02 CD01"
    )
    assert protocol.write_request(16, 1, [10, 258]) == h("10 0001 0002 04 000A 0102")
    assert protocol.rtu_frame(Message(1, h("05 0000 FF00"))) == h("01 05 0000 FF00 8C3A")
    assert protocol.tcp_frame(Message(9, h("03 0004 0001"), 0x1501)) == h(
        "1501 0000 0006 09 03 0004 0001"
    )


@pytest.mark.parametrize(
    ("place", "kind", "words", "code"),
    [
        (Place(Table.input, 0), WireType("i", 16), [0xFFF6], -10),
        (Place(Table.input, 0, 2), WireType("u", 32), [0x0001, 0x86A0], 100000),
        (Place(Table.input, 0, 2, is_low_first=True), WireType("u", 32), [0x86A0, 1], 100000),
        (Place(Table.input, 0, 2), WireType("f", 32), [0x3DCC, 0xCCCD], 0.1),
        (Place(Table.input, 0, 2, is_low_first=True), WireType("f", 32), [0, 0x3FC0], 1.5),
        (Place(Table.input, 0, 2), WireType("text", 24), [0x4142, 0x4300], "ABC"),
        (Place(Table.input, 0, 1, 4), WireType("u", 4), [0x00A0], 10),
        (Place(Table.input, 0, 1, 8), WireType("i", 8), [0xFE00], -2),
        (Place(Table.input, 0, 2, 14), WireType("u", 4), [0x0002, 0x4000], 9),
    ],
)
def test_value_lies_in_its_registers(place, kind, words, code):
    assert place.code_in(kind, words) == code
    assert place.words_with(kind, code, [0] * place.count) == words


def test_bit_field_keeps_the_other_bits():
    assert Place(Table.holding, 0, 1, 4).words_with(WireType("u", 4), 5, [0xFFFF]) == [0xFF5F]


REPLIES = st.one_of(
    st.binary(max_size=40).map(lambda data: bytes([3, len(data)]) + data),
    st.binary(min_size=4, max_size=4).map(lambda data: b"\x06" + data),
    st.integers(0, 255).map(lambda code: bytes([0x83, code])),
)


@given(st.integers(1, 247), REPLIES, st.integers(0, 2))
def test_rtu_reply_is_whole_only_at_its_last_byte(node, pdu, zeros):
    frame = bytes(zeros) + protocol.rtu_frame(Message(node, pdu))

    assert protocol.parse_rtu_reply(frame) == Message(node, pdu)
    assert not any(protocol.parse_rtu_reply(frame[:at]) for at in range(len(frame)))
    with pytest.raises(BadReply, match="more bytes"):
        protocol.parse_rtu_reply(frame + b"\0")


@given(st.integers(1, 247), REPLIES, st.data())
def test_rtu_reply_with_a_wrong_bit_is_never_taken(node, pdu, data):
    frame = bytearray(protocol.rtu_frame(Message(node, pdu)))
    frame[data.draw(st.integers(0, len(frame) - 1))] ^= 1 << data.draw(st.integers(0, 7))

    try:
        assert protocol.parse_rtu_reply(bytes(frame)) is None
    except BadReply as error:
        assert "CRC" in str(error)  # noqa: PT017


@given(st.integers(0, 255), REPLIES, st.integers(0, 0xFFFF))
def test_tcp_message_is_whole_only_at_its_last_byte(node, pdu, transaction):
    frame = protocol.tcp_frame(message := Message(node, pdu, transaction))

    assert protocol.parse_tcp(frame) == message
    assert not any(protocol.parse_tcp(frame[:at]) for at in range(len(frame)))


@given(
    st.sampled_from([1, 0.1, 0.25, 0.001, 10, 0.03125]),
    st.sampled_from([0, -40, 273.15]),
    st.integers(-(2**31), 2**31 - 1),
)
def test_each_code_comes_back_from_its_value(scale, offset, code):
    value = Value(name="x", type=WireType("i", 32), scale=scale, offset=offset)

    assert value.encode(value.decode(code)) == code


@pytest.mark.parametrize("bounds", [(0, 0.1), (-0.7, 0.7), (0.3, 1e6), (-3.4e38, 3.4e38)])
def test_float_is_tried_on_the_right_side_of_each_bound(bounds):
    value = Value(name="x", type=WireType("f", 32), range=bounds)

    def is_within(number):
        return bounds[0] <= struct.unpack(">f", value.type.pack(number))[0] <= bounds[1]

    assert all(map(is_within, value.extremes))
    assert illegal_values(value)
    assert not any(map(is_within, illegal_values(value)))
