import pytest

from hil.devices.canopen.eds import DOMAIN, Address
from tests.unit.devices.canopen.eds.files import (
    AT_2000,
    INFO,
    VARIED,
    assert_warns,
    eds,
    group,
    section,
    var,
)


def test_device_information(load):
    found = load(eds())
    assert (found.vendor_name, found.product_name) == ("Müller Meßtechnik", "Probe 5")
    assert (found.vendor_number, found.product_number) == (0x1234, 77)
    assert (found.revision_number, found.supports_lss) == (0x10002, True)
    assert found.bitrates == {125_000, 1_000_000}
    assert (found.node, found.commissioned_node, found.commissioned_bitrate) == (None, None, None)
    assert_warns(found)


def test_empty_device_information(load):
    found = load(eds(info="[DeviceInfo]\nVendorName=\nVendorNumber=\nBaudRate_10=\n"))
    assert (found.vendor_name, found.vendor_number, found.bitrates) == ("", None, set())
    assert_warns(found)


@pytest.mark.parametrize("title", ["DeviceComissioning", "DeviceCommissioning"])
@pytest.mark.parametrize(("node", "used"), [(None, 16), (3, 3)])
def test_dcf(load, title, node, used):
    body = var(DefaultValue=1, ParameterValue="$NODEID+0x200")
    found = load(eds(body + section(title, NodeID="0x10", Baudrate=250)), node)
    assert (found.node, found.commissioned_node, found.commissioned_bitrate) == (used, 16, 250_000)
    entry = found.entries[AT_2000]
    assert (entry.default, entry.configured, entry.follows_node) == (1, 0x200 + used, True)
    assert_warns(found)


def test_impossible_commissioning_is_unknown(load):
    found = load(eds() + section("DeviceComissioning", NodeID=255, Baudrate=250000))
    assert (found.node, found.commissioned_node, found.commissioned_bitrate) == (None, None, None)
    assert_warns(found, ("NodeID=255", "1 to 127"), ("Baudrate=250000", "kbit/s"))


def test_sub_indices_are_hex_in_any_spelling_and_come_sorted(load):
    titles = ["2000sub1F", "2000SUB0", "2000Sub0a", " 2000 sub 2 ", "0x2000sub0x10"]
    found = load(eds("".join(map(var, titles)) + group(SubNumber=5) + var("1fff"), listed=[]))
    assert list(found.objects[0x2000].entries) == [0, 2, 0x0A, 0x10, 0x1F]
    assert list(found.objects) == [0x1000, 0x1001, 0x1018, 0x1FFF, 0x2000]
    assert list(found.entries) == sorted(found.entries)


def test_names_keep_what_looks_like_a_comment(load):
    assert load(VARIED).objects[0x2001].name == "Label; 100 %"


def test_compact_array(load):
    found = load(VARIED)
    array = found.objects[0x2004]
    assert array.kind == "array"
    assert [(e.name, e.access, e.default, e.configured) for e in array.entries.values()] == [
        ("NrOfObjects", "ro", 3, None),
        ("Slot1", "rw", 9, None),
        ("Middle", "rw", 9, None),
        ("Slot3", "rw", 9, 4),
    ]
    assert [e.type.size for e in array.entries.values()] == [1, 2, 2, 2]
    assert found.entries[Address(0x2004, 3)] is array.entries[3]
    assert_warns(found)


def test_compact_lists_count_in_decimal_and_stay_inside_the_array(load):
    names = "[2000NAME]\nNrOfEntries=3\n10=Tenth\n13=Past the end\n"
    found = load(eds(var(ObjectType=8, CompactSubObj=12) + names + "[2000value]\n2=$NODEID\n"), 7)
    entries = found.objects[0x2000].entries
    assert (len(entries), entries[10].name) == (13, "Tenth")
    assert (entries[2].configured, entries[2].follows_node) == (7, True)
    assert_warns(found, ("NrOfEntries=3", "lists 2"), ("13=Past the end", "from 1 to 12"))


def test_compact_count_of_zero_means_not_compact(load):
    array = group("2000", 8, CompactSubObj=0, SubNumber=2) + var("2000sub0") + var("2000sub1")
    found = load(eds(array + var("2001", CompactSubObj=0), listed=[0x2000, 0x2001]))
    assert list(found.objects[0x2000].entries) == [0, 1]
    assert found.objects[0x2001].kind == "var"
    assert_warns(found)


def test_a_domain_needs_no_data_type(load):
    found = load(eds(var("2000", None, ObjectType=2)))
    assert (found.objects[0x2000].kind, found.entries[AT_2000].type) == ("domain", DOMAIN)
    assert_warns(found)


def test_type_definitions_are_no_objects(load):
    types = var("0007", ObjectType=5) + group("0040", 6) + var("0040sub0")
    found = load(eds(types + var(), listed=[7, 0x2000]))
    assert min(found.objects) == 0x1000
    assert_warns(found)


@pytest.mark.parametrize(
    ("more", "default", "warnings"),
    [
        ("defaultvalue=0x10\n", 16, [("defaultvalue=0x10", "repeated")]),
        ("DefaultValue=\n", 16, [("DefaultValue=", "repeated")]),
        ("DEFAULTVALUE=2\n", None, [("DEFAULTVALUE=2", w) for w in ("repeated", "different")]),
        ("[2000]\nLowLimit=1\n", 16, [("[2000]", "merged")]),
        ("[2001\nDefaultValue=3\n", 16, [("[2001", "broken header")]),
        ("2001]\nDefaultValue=3\n", 16, [("2001]", "broken header")]),
        ("[2000sub100]\nDefaultValue=3\n", 16, [("[2000sub100]", "ignored")]),
        ("[2000Value]\n1=3\n", 16, [("[2000Value]", "no compact array")]),
        ("LowLimit 3\n", 16, [("LowLimit 3", "not KEY=VALUE")]),
        ("LowLimt=3\n", 16, [("LowLimt=3", "not a known key")]),
        ("SubNumber=2\n", 16, [("SubNumber=2", "defines 0")]),
        ("ObjectType=3\n", 16, [("ObjectType=3", "not an object type")]),
        ("ObjectType=2\n", 16, [("DataType=6", "DOMAIN")]),
        (var("2001"), 16, [("[2001]", "in no list")]),
        (var("0005"), 16, [("[0005]", "below 1000")]),
        (var("2001", ObjectType=5), 16, [("[2001]", "DEFTYPE")]),
        ("[OptionalObjects]\n1=0x1017\n", 16, [("1=0x1017", "not defined")]),
        ("[OptionalObjects]\n1=8192\n", 16, [("1=8192", "2000 again")]),
        ("[OptionalObjects]\nSupportedObjects=9\n", 16, [("SupportedObjects=9", "lists 0")]),
    ],
)
def test_oddities(load, more, default, warnings):
    found = load(eds(var(DefaultValue=16) + more))
    assert found.entries[AT_2000].default == default
    assert_warns(found, *warnings)


@pytest.mark.parametrize(
    ("head", "subs", "warning"),
    [
        (group(SubNumber=3), ["0", "1"], ("SubNumber=3", "defines 2")),
        (group(), [], ("[2000]", "no sub-indices")),
        (group(), ["1"], ("[2000]", "no sub-index 0")),
        (group(), ["0", "9", "10"], ("[2000sub10]", "hex")),
        (group(DefaultValue=1), ["0"], ("DefaultValue=1", "ignored")),
        (group(object_type=7), ["0", "1"], ("ObjectType=7", "has sub-indices")),
        ("", ["0", "1"], ("[2000sub0]", "has no [2000]")),
    ],
)
def test_odd_records_keep_their_entries(load, head, subs, warning):
    found = load(eds(head + "".join(var(f"2000sub{sub}") for sub in subs)))
    assert found.objects[0x2000].kind == "record"
    assert list(found.objects[0x2000].entries) == [int(sub, 16) for sub in subs]
    assert_warns(found, warning)


def test_implied_pdos_are_reported(load):
    assert_warns(load(eds(info=INFO + "CompactPDO=0x03\n")), ("CompactPDO=0x03", "implies"))


def test_a_lone_object_is_usable(load):
    found = load(var())
    assert list(found.entries) == [AT_2000]
    causes = ["[DeviceInfo]", "no lists", "1000", "1001", "1018"]
    assert_warns(found, *(("[2000]", cause) for cause in causes))


def test_warnings_are_bounded(load):
    found = load(eds() + "noise\n" * 1500)
    assert len(found.warnings) == 1001
    assert "500 more" in found.warnings[-1]
