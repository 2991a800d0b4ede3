import pytest

from hil.devices.canopen.eds import DATA_TYPES
from tests.unit.devices.canopen.eds.files import AT_2000, assert_warns, eds, var

CODES = {data_type.name: code for code, data_type in DATA_TYPES.items()}


@pytest.mark.parametrize(
    ("type_name", "text", "value"),
    [
        ("UNSIGNED16", "", None),
        ("UNSIGNED16", "; none", None),
        ("UNSIGNED16", "0", 0),
        ("UNSIGNED16", "+12", 12),
        ("UNSIGNED16", '"0x12" ; ms', 18),
        ("VISIBLE_STRING", '"a"', b'"a"'),
        ("UNSIGNED16", "12.0", 12),
        ("UNSIGNED16", "010", 8),
        ("UNSIGNED16", "0X1f", 31),
        ("UNSIGNED16", "1Fh", 31),
        ("UNSIGNED32", "8000 0080h", 0x80000080),
        ("UNSIGNED16", "12 ; ms", 12),
        ("UNSIGNED16", "12;ms", 12),
        ("UNSIGNED16", "0x12\t# ms; or so", 18),
        ("UNSIGNED64", "18446744073709551615", 2**64 - 1),
        ("UNSIGNED40", "0xFFFFFFFFFF", 2**40 - 1),
        ("INTEGER8", "0x80", -128),
        ("INTEGER16", "0xFFFF", -1),
        ("INTEGER16", "0xFF", 255),
        ("INTEGER16", "-0x8000", -32768),
        ("INTEGER16", "\u22125", -5),
        ("INTEGER24", "0xFFFFFE", -2),
        ("INTEGER40", "0xFFFFFFFFFE", -2),
        ("INTEGER48", "0xFFFFFFFFFFFE", -2),
        ("INTEGER56", "0xFFFFFFFFFFFFFE", -2),
        ("BOOLEAN", "TRUE", 1),
        ("BOOLEAN", "0x0", 0),
        ("REAL32", "3", 3.0),
        ("REAL32", "-1.5E+2", -150.0),
        ("REAL32", "0xBFC00000", -1.5),
        ("REAL32", "0x0", 0.0),
        ("REAL64", "0x3FF0000000000000", 1.0),
        ("VISIBLE_STRING", "a ; b # c", b"a ; b # c"),
        ("VISIBLE_STRING", "#1", b"#1"),
        ("VISIBLE_STRING", "100 %(x)s=$NODEID", b"100 %(x)s=$NODEID"),
        ("VISIBLE_STRING", "0x10", b"0x10"),
        ("UNICODE_STRING", "Ω;", b"\xa9\x03;\0"),
        ("OCTET_STRING", "01a1 FF ; key", b"\x01\xa1\xff"),
        ("DOMAIN", "00", b"\0"),
        ("TIME_OF_DAY", "0x0102", b"\2\1\0\0\0\0"),
    ],
)
def test_default(load, type_name, text, value):
    description = load(eds(var("2000", CODES[type_name], DefaultValue=text)))
    entry = description.entries[AT_2000]
    assert (entry.default, type(entry.default), entry.follows_node) == (value, type(value), False)
    assert_warns(description)


@pytest.mark.parametrize(
    ("type_name", "text", "cause"),
    [
        ("UNSIGNED8", "256", "does not fit UNSIGNED8"),
        ("UNSIGNED8", "-1", "does not fit UNSIGNED8"),
        ("UNSIGNED8", "$NODEID+0x180", "does not fit UNSIGNED8"),
        ("INTEGER16", "65535", "does not fit INTEGER16"),
        ("INTEGER16", "0x1FFFF", "does not fit INTEGER16"),
        ("BOOLEAN", "2", "does not fit BOOLEAN"),
        ("UNSIGNED16", "09", "octal"),
        ("UNSIGNED16", "1.5", "not a whole number"),
        ("UNSIGNED16", "1.000", "decimal point or"),
        ("UNSIGNED16", "1_0", "not a number"),
        ("UNSIGNED16", "1 0", "not a number"),
        ("UNSIGNED16", "see manual", "not a number"),
        ("UNSIGNED16", "$NODEID+$NODEID", "not a sum"),
        ("UNSIGNED16", "$NODEID*2", "not a sum"),
        pytest.param("UNSIGNED16", "9" * 5000, "too long", id="long"),
        ("REAL32", "1,5", "not a number"),
        ("REAL32", "nan", "not a number"),
        ("REAL32", "1e39", "does not fit REAL32"),
        ("REAL32", "0x10", "bit pattern"),
        ("REAL32", "0xFFFFFFFF", "bit pattern"),
        ("OCTET_STRING", "0x0102", "pairs of hex digits"),
    ],
)
def test_a_default_that_is_not_understood_is_unknown(load, type_name, text, cause):
    description = load(eds(var("2000", CODES[type_name], DefaultValue=text)))
    assert description.entries[AT_2000].default is None
    assert_warns(description, (f"DefaultValue={text}", cause))


@pytest.mark.parametrize(
    ("text", "offset"),
    [
        ("$NODEID+0x180", 0x180),
        ("0x180 + $NodeID", 0x180),
        ("384+$nodeid ; TPDO1", 0x180),
        ("$NODE_ID + 0x100 + 0x80", 0x180),
        ("NodeID+0600", 0x180),
        ("$NODEID", 0),
    ],
)
@pytest.mark.parametrize("node", [None, 127])
def test_node_id(load, text, offset, node):
    description = load(eds(var("2000", 7, DefaultValue=text, LowLimit=1)), node)
    entry = description.entries[AT_2000]
    assert (entry.default, entry.follows_node) == (offset + (node or 0), True)
    assert description.node == node
    assert_warns(description)


@pytest.mark.parametrize(
    ("type_name", "low", "high", "limits"),
    [
        ("INTEGER16", "0x8000", "0xFFFF", (-32768, -1)),
        ("INTEGER16", "-0.5", "10.0", (-0.5, 10)),
        ("REAL32", "0.1", "0x3DCCCCCD", (0.1, 0.10000000149011612)),
        ("REAL32", "0x3DCCCCCD", "0.1", (0.10000000149011612, 0.1)),
        ("UNSIGNED32", "$NODEID+0x180", "", (0x183, None)),
    ],
)
def test_limits(load, type_name, low, high, limits):
    description = load(eds(var("2000", CODES[type_name], LowLimit=low, HighLimit=high)), 3)
    entry = description.entries[AT_2000]
    assert (entry.low, entry.high) == limits
    assert_warns(description)


@pytest.mark.parametrize(
    ("type_name", "low", "high", "limits", "warning"),
    [
        ("INTEGER8", "0", "0xFF", (None, None), ("LowLimit=0", "above HighLimit -1")),
        ("UNSIGNED8", "1", "256", (1, None), ("HighLimit=256", "does not fit")),
        ("VISIBLE_STRING", "1", "", (None, None), ("LowLimit=1", "no meaning")),
    ],
)
def test_impossible_limits_are_unknown(load, type_name, low, high, limits, warning):
    description = load(eds(var("2000", CODES[type_name], LowLimit=low, HighLimit=high)))
    entry = description.entries[AT_2000]
    assert (entry.low, entry.high) == limits
    assert_warns(description, warning)


def test_values_outside_their_limits_are_kept(load):
    description = load(eds(var(DefaultValue=1, ParameterValue=9, LowLimit=2, HighLimit=8)))
    entry = description.entries[AT_2000]
    assert (entry.default, entry.configured, entry.low, entry.high) == (1, 9, 2, 8)
    assert_warns(description, ("DefaultValue=1", "below"), ("ParameterValue=9", "above"))


@pytest.mark.parametrize(
    ("text", "expected", "warnings"),
    [
        ("RO", ("ro", True, False), []),
        ("Const # fixed", ("const", True, False), []),
        ("wo", ("wo", False, True), []),
        ("rwr", ("rwr", True, True), []),
        ("rww", ("rww", True, True), []),
        ("read", (None, False, False), [("AccessType=read", "not one of")]),
        ("", (None, False, False), [("AccessType=", "no AccessType")]),
        (None, (None, False, False), [("[2000]", "no AccessType")]),
    ],
)
def test_access(load, text, expected, warnings):
    description = load(eds(var(AccessType=text)))
    entry = description.entries[AT_2000]
    assert (entry.access, entry.is_readable, entry.is_writable) == expected
    assert_warns(description, *warnings)


@pytest.mark.parametrize("flags", range(4))
def test_flags(load, flags):
    entry = load(eds(var(ObjFlags=hex(flags), PDOMapping=flags % 2))).entries[AT_2000]
    assert entry.refuses_write_on_download is entry.mappable is (flags in (1, 3))
    assert entry.refuses_read_on_scan is (flags in (2, 3))


@pytest.mark.parametrize(
    ("data_type", "warning"),
    [
        (None, ("[2000]", "no DataType")),
        ("0x41", ("DataType=0x41", "not a basic type")),
        ("word", ("DataType=word", "not a number")),
    ],
)
def test_an_unknown_type_has_unknown_values(load, data_type, warning):
    description = load(eds(var("2000", data_type, DefaultValue=10, LowLimit=1)))
    entry = description.entries[AT_2000]
    assert (entry.type.kind, entry.type.size) == ("bytes", None)
    assert (entry.default, entry.low) == (None, None)
    assert_warns(description, warning)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_text_that_is_not_ascii_keeps_the_bytes_of_the_file(load, encoding):
    text = "20\xa0°C\tfür 5 €"

    description = load(
        eds(var("2000", CODES["VISIBLE_STRING"], DefaultValue=text)).encode(encoding)
    )

    assert description.entries[AT_2000].default == text.encode(encoding)
    variable = description.object_dictionary()[0x2000]
    assert variable.encode_raw(variable.default) == text.encode(encoding)


@pytest.mark.parametrize(
    ("type_name", "low", "high", "held"),
    [
        ("UNSIGNED8", "1.5", "9.5", (2, 9)),
        ("UNSIGNED8", "0", "0", (None, None)),
        ("UNSIGNED8", "1.2", "1.8", (None, None)),
        ("BOOLEAN", "1.5", "", (None, None)),
        ("REAL32", "0.5", "0x7F800000", (0.5, None)),
    ],
)
def test_limits_as_a_device_holds_them(load, type_name, low, high, held):
    description = load(eds(var("2000", CODES[type_name], LowLimit=low, HighLimit=high)))

    assert description.entries[AT_2000].limits == held
