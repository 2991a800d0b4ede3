import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.devices.canopen.eds import DATA_TYPES, DOMAIN, Address

TYPES = {data_type.name: data_type for data_type in DATA_TYPES.values()}


@pytest.mark.parametrize(
    ("code", "value", "data"),
    [
        (0x01, 1, "01"),
        (0x02, -128, "80"),
        (0x03, -266, "F6 FE"),
        (0x04, -2, "FE FF FF FF"),
        (0x05, 255, "FF"),
        (0x06, 266, "0A 01"),
        (0x07, 0x12345678, "78 56 34 12"),
        (0x08, 6.25, "00 00 C8 40"),
        (0x09, b"a\0", "61 00"),
        (0x0C, bytes(6), "00 00 00 00 00 00"),
        (0x10, -2, "FE FF FF"),
        (0x11, 1.0, "00 00 00 00 00 00 F0 3F"),
        (0x12, -2, "FE FF FF FF FF"),
        (0x13, -2, "FE FF FF FF FF FF"),
        (0x14, -2, "FE FF FF FF FF FF FF"),
        (0x15, -2, "FE FF FF FF FF FF FF FF"),
        (0x16, 2**23, "00 00 80"),
        (0x18, 2**39, "00 00 00 00 80"),
        (0x19, 2**47, "00 00 00 00 00 80"),
        (0x1A, 2**55, "00 00 00 00 00 00 80"),
        (0x1B, 2**63, "00 00 00 00 00 00 00 80"),
    ],
)
def test_values_on_the_bus(code, value, data):
    assert DATA_TYPES[code].encode(value) == bytes.fromhex(data)
    assert DATA_TYPES[code].decode(bytes.fromhex(data)) == value


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("BOOLEAN", 2),
        ("UNSIGNED8", -1),
        ("UNSIGNED8", 256),
        ("INTEGER16", 32768),
        ("INTEGER16", 1.5),
        ("INTEGER16", math.nan),
        ("INTEGER16", b"\0\0"),
        ("REAL32", 1e39),
        ("REAL64", 2**1024),
        ("VISIBLE_STRING", 1),
        ("TIME_OF_DAY", 1),
        ("TIME_OF_DAY", b"short"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_value_that_does_not_fit_is_refused(name, value):
    with pytest.raises(ValueError, match=name):
        TYPES[name].encode(value)


@pytest.mark.parametrize("size", [0, 3, 5])
def test_a_wrong_size_is_refused(size):
    with pytest.raises(ValueError, match=f"is 4, not {size}"):
        TYPES["UNSIGNED32"].decode(bytes(size))


def test_ranges():
    kinds = (TYPES["BOOLEAN"], TYPES["INTEGER24"], TYPES["UNSIGNED16"], TYPES["REAL32"], DOMAIN)
    ranges = [(0, 1), (-(2**23), 2**23 - 1), (0, 65535), (None, None), (None, None)]
    assert [(kind.lowest, kind.highest) for kind in kinds] == ranges


def test_an_address_prints_in_hex():
    assert f"{Address(0x1A00, 10)} {Address(0x1000)}" == "1A00/0A 1000/00"


@given(st.sampled_from(list(DATA_TYPES.values())), st.data())
def test_round_trip(data_type, data):
    if data_type.highest is not None:
        values = st.integers(data_type.lowest, data_type.highest)
    elif data_type.kind == "real":
        values = st.floats(allow_nan=False, width=8 * data_type.size)
    else:
        values = st.binary(min_size=data_type.size or 0, max_size=data_type.size)
    value = data.draw(values)
    assert data_type.decode(data_type.encode(value)) == value
