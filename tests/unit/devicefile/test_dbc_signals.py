"""A DBC file's signals: their bits, their ranges and their identifiers."""

import cantools
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.devicefile.dbc.payloads import payload
from hil.devicefile.dbc.protocol import Signal
from hil.devicefile.values import WireType
from hil.kit.protocol import CanId, Frame

from .dbc_files import HEAD, sender_of


def message_of(folder, *signals, more="", keys="node: A"):
    lines = "".join(f' SG_ {signal} "" B\n' for signal in signals)
    return sender_of(folder, f"{HEAD}BO_ {0x98FF0001} M: 8 A\n{lines}{more}", keys).messages[0]


@settings(max_examples=200)
@given(
    st.integers(0, 63),
    st.integers(1, 64),
    st.booleans(),
    st.booleans(),
    st.binary(min_size=8, max_size=8),
)
def test_bits_are_those_that_cantools_reads(start, bits, is_big, is_signed, data):
    kind = WireType("i" if is_signed else "u", min(bits, 64 - (start ^ 7 if is_big else start)))
    signal = Signal(name="S", type=kind, start=start, is_big_endian=is_big)
    order = "big_endian" if is_big else "little_endian"
    theirs = cantools.database.Signal("S", start, kind.bits, order, is_signed)

    code = signal.code_in(data)

    assert {"S": code} == cantools.database.Message(1, "M", 8, [theirs]).decode(data)
    assert signal.put(signal.put(data, 0), code) == data


@pytest.mark.parametrize(
    ("layout", "keys", "legal", "illegal"),
    [
        ("0|8@1+ (1,0) [0|0]", "", [0, 255], []),
        ("0|8@1+ (1,0) [0.0|0.0]", "", [0, 255], []),
        ("0|8@1+ (0.5,-10) [0|10]", "", [20, 40, 99], [19, 41, 254, 255]),
        ("0|8@1+ (0.333333,0) [0|33.3]", "", [100], [101]),
        ("0|8@1- (-1,0) [-5|2]", "", [-2, 5], [-3, 6]),
        ("0|8@1+ (1,0) [0|250]", "j1939: true", [250, 254, 255], [251, 253]),
        ("0|16@1+ (1,0) [0|64255]", "j1939: true", [0xFE12, 0xFF00], [0xFB00, 0xFDFF]),
        ("0|4@1+ (1,0) [0|9]", "j1939: true", [14, 15], [10, 13]),
    ],
)
def test_legal_codes(tmp_path, layout, keys, legal, illegal):
    table = f'VAL_ {0x98FF0001} S 99 "unknown";'
    [signal] = message_of(tmp_path, f"S : {layout}", more=table, keys=keys).signals

    assert [code for code in (*legal, *illegal) if signal.is_legal(code)] == legal
    assert (signal.illegal_code is None) == (not illegal)


def test_float_keeps_to_its_range_as_stored(tmp_path):
    kind = f"SIG_VALTYPE_ {0x98FF0001} S : 1;"
    [signal] = message_of(tmp_path, "S : 0|32@1- (1,0) [-1.34|0.1]", more=kind).signals

    codes = [signal.code_in(signal.put(bytes(8), x)) for x in (-1.34, 0.1, 0.1001, float("nan"))]

    assert list(map(signal.is_legal, codes)) == [True, True, False, False]


@pytest.mark.parametrize(
    ("name", "data", "text"),
    [
        (
            "Angles",
            "2EFB F380 0F07",
            "Angles: Roll -12.34 °, Pitch -10 °, Quality starting, Counter 7",
        ),
        ("Angles", "2923", "Angles: 2 bytes in place of 6, Roll 90.01 ° (out of range)"),
        ("Health", "013F 0000", "Health: Page 1, Temperature 23 °C"),
        ("Health", "023F 0000", "Health: Page 2 (out of range)"),
        ("Slope", "00FE FFFF FFFF FFFF", "Slope: Grade error, Mode not available"),
    ],
)
def test_frame_in_a_trace(tmp_path, name, data, text):
    assert sender_of(tmp_path).named(name).describe(bytes.fromhex(data)) == text


def test_overlapping_signals_are_each_read_and_met(tmp_path):
    message = message_of(tmp_path, "Byte : 0|8@1+ (1,0) [16|31]", "Low : 0|4@1+ (1,0) [13|13]")

    assert message.describe(payload(message, {})) == "M: Byte 29, Low 13"


def test_ranges_that_no_frame_can_meet_are_untestable(tmp_path):
    signals = ("X : 0|8@1+ (1,0) [0|5]", "Y : 0|8@1+ (1,0) [9|20]", "Z : 8|2@1+ (1,0) [7|9]")
    lines = "".join(f' SG_ {signal} "" B\n' for signal in signals)

    sender = sender_of(tmp_path, f"{HEAD}BO_ 1 M: 8 A\n{lines}", "node: A")

    assert sorted(each.aspect for each in sender.untestable) == ["X-range", "Y-range", "Z-range"]
    assert sender.messages[0].limited == []


@pytest.mark.parametrize(
    ("stated", "heard", "matches"),
    [
        (0x18FF12FE, 0x0CFF1221, True),
        (0x18FF12FE, 0x18FF1222, False),
        (0x18FF12FE, 0x18FF1321, False),
        (0x18FF12FE, 0x19FF1221, False),
        (0x18EFFEFE, 0x18EF0521, True),
        (0x18EF04FE, 0x18EF0521, False),
    ],
)
def test_j1939_identifier_has_the_units_address(tmp_path, stated, heard, matches):
    sender = sender_of(tmp_path, f"{HEAD}BO_ {stated | 1 << 31} M: 8 A\n", "j1939: true")

    assert bool(sender.message_in(Frame(CanId(heard, True), b""), 0x21)) == matches


def test_remote_and_extended_frames_are_not_the_message(tmp_path):
    sender = sender_of(tmp_path)
    frames = [
        Frame(CanId(0x181), b""),
        Frame(CanId(0x181, True), b""),
        Frame(CanId(0x181), b"", remote=True),
    ]

    assert [bool(sender.message_in(frame, 0)) for frame in frames] == [True, False, False]
