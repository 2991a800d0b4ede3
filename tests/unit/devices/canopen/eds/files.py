"""Small EDS files, built from parts."""

from hil.devices.canopen.eds import Address

INFO = """\
[DeviceInfo]
VendorName=Müller Meßtechnik
VendorNumber=0x1234
ProductName=Probe 5
ProductNumber=77
RevisionNumber=0x00010002
BaudRate_125=1
BaudRate_250=0
BaudRate_1000=1
LSS_Supported=1
"""
AT_2000 = Address(0x2000)


def section(title, **keys):
    lines = [f"{key}={value}" for key, value in keys.items() if value is not None]
    return "\n".join([f"[{title}]", *lines, ""])


def var(title="2000", data_type=6, **keys):
    usual = {"ParameterName": "Level", "DataType": data_type, "AccessType": "rw"}
    return section(title, **usual | keys)


def group(title="2000", object_type=9, **keys):
    return section(title, ParameterName="Group", ObjectType=object_type, **keys)


def eds(body=None, *, info=INFO, listed=("0x2000",)):
    """A file with nothing odd in it, apart from what the arguments bring."""
    positions = {str(position): index for position, index in enumerate(listed, 1)}
    return "".join(
        [
            info,
            "[MandatoryObjects]\nSupportedObjects=3\n1=0x1000\n2=0x1001\n3=0x1018\n",
            var("1000", 7, ParameterName="Device type", AccessType="ro", DefaultValue="0x194"),
            var("1001", 5, ParameterName="Errors", AccessType="ro"),
            section("1018", ParameterName="Identity", ObjectType=9, SubNumber=2),
            var("1018sub0", 5, ParameterName="Count", AccessType="const", DefaultValue=1),
            var("1018sub1", 7, ParameterName="Vendor", AccessType="ro", DefaultValue="0x1234"),
            section("ManufacturerObjects", SupportedObjects=len(listed), **positions),
            var() if body is None else body,
        ]
    )


VARIED = eds(
    var("2000", 3, DefaultValue="0xFFFF", LowLimit=-5, HighLimit="0x7FFF", PDOMapping=1)
    + var("2001", 9, ParameterName="Label; 100 %", DefaultValue="a;b #1")
    + var("2002", 7, ParameterName="Id", DefaultValue="$NODEID+0x180", ParameterValue="0x201")
    + var("2003", 8, ParameterName="Gain", DefaultValue="1.5", LowLimit="0.25")
    + var("2004", 6, ParameterName="Slot", ObjectType=8, CompactSubObj=3, DefaultValue=9)
    + "[2004Name]\nNrOfEntries=1\n2=Middle\n[2004Value]\nNrOfEntries=1\n3=4\n"
    + var("2005", 0x0B, ParameterName="Wide", DefaultValue="Öl")
    + var("2006", 0x10, ParameterName="Odd size", DefaultValue=-2)
    + "[DeviceComissioning]\nNodeID=5\nBaudrate=125\n",
    listed=range(0x2000, 0x2007),
)


def assert_warns(description, *expected):
    """The only warnings are these: each a pair of its line's text and a part of its message."""
    lines = description.path.read_text("utf-8", "replace").split("\n")
    assert len(description.warnings) == len(expected), description.warnings
    for warning, (text, words) in zip(description.warnings, expected, strict=True):
        number = int(warning.removeprefix("line ").partition(":")[0])
        assert lines[number - 1] == text, warning
        assert words in warning
