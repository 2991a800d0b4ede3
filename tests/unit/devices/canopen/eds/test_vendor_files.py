"""Published files, which are kept beside the checkout and not in it."""

import io
import re

import canopen
import pytest
from canopen.objectdictionary.eds import import_eds

from hil.devices.canopen.eds import Address, load_eds
from tests.support import ROOT

FOLDER = ROOT.resolve().parent / "shared" / "eds"
FILES = sorted(path for path in FOLDER.glob("*") if path.suffix.lower() in (".eds", ".dcf"))
NODE = 9

pytestmark = pytest.mark.skipif(not FILES, reason="there are no files in ../shared/eds")

# For each file: its vendor number, its number of warnings, and values read in its text.
EXPECTED = {
    "canopen_sample": (
        1,
        57,
        {
            (0x1403, 1): {"default": 1280 + NODE, "access": "rw"},
            (0x3002, 0): {"default": 5.2, "configured": 5.2, "low": 4.5},
            (0x3006, 24): {"default": None, "access": "rw"},
            (0x3010, 0): {"default": 0.0, "mappable": True},
            (0x3030, 0): {"low": -(2**31), "high": -1},
            (0x3034, 0): {"low": -1, "high": 0},
        },
    ),
    "canopennode_DS301_profile": (
        None,
        0,
        {(0x1800, 1): {"default": 0xC0000180 + NODE}, (0x1003, 16): {"access": "ro"}},
    ),
    "faulhaber_605.3150.51": (
        327,
        2,
        {
            (0x607D, 1): {"default": -1_800_000_000, "low": -(2**31), "access": "rww"},
            (0x6061, 0): {"low": None, "high": None},
            (0x2403, 0): {"high": 65535, "refuses_read_on_scan": True},
        },
    ),
    "kacanopen_301": (
        None,
        12,
        {
            (0x1000, 0): {"default": None, "access": "ro"},
            (0x1001, 0): {"mappable": True},
            (0x1006, 0): {"default": 0, "access": "rw"},
        },
    ),
    "kacanopen_406_encoder": (0, 1, {(0x1800, 1): {"default": 0x180 + NODE}}),
    "maxon_epos2": (
        0xFB,
        0,
        {
            (0x2000, 0): {"default": NODE, "follows_node": True},
            (0x60C0, 0): {"default": -1, "low": -1, "high": -1},
            (0x60C2, 2): {"default": -3, "refuses_write_on_download": True},
            (0x2101, 1): {"default": 30},
        },
    ),
    "sick_mls": (
        0x01000056,
        0,
        {
            (0x1800, 1): {"default": 0x180 + NODE, "low": 0x181, "high": 0xFFFFFFFF},
            (0x1A00, 5): {"default": 0x20220008, "access": "const"},
        },
    ),
}
each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


@each_file
def test_values(path):
    found = load_eds(path, NODE)
    canopen.LocalNode(NODE, found.object_dictionary())
    canopen.RemoteNode(NODE, found.object_dictionary())
    text = path.read_text("latin-1")
    assert len(found.objects) == len(re.findall(r"(?mi)^\[[1-9a-f][0-9a-f]{3}\]", text))
    if path.stem in EXPECTED:
        vendor, warnings, entries = EXPECTED[path.stem]
        assert (found.vendor_number, len(found.warnings)) == (vendor, warnings)
        for address, values in entries.items():
            entry = found.entries[Address(*address)]
            assert {name: getattr(entry, name) for name in values} == values


@each_file
@pytest.mark.filterwarnings("ignore::DeprecationWarning:canopen")
def test_agrees_with_the_importer_of_canopen(path):
    # Without what that importer cannot read: trailing comments, and numbers left empty.
    text = re.sub(r"(?m) +#.*|^\w+Number=$", "", path.read_text("latin-1"))
    theirs = import_eds(io.StringIO(text), NODE)
    found = load_eds(path, NODE)
    assert list(theirs) == list(found.object_dictionary())
    for (index, sub), entry in found.entries.items():
        other = theirs.get_variable(index, sub)
        if other is None or not entry.type.size:
            assert other is not None or f"[{index:04X}Sub{sub:X}]" in text
            continue
        assert (other.data_type, other.pdo_mappable) == (entry.type.code, entry.mappable)
        is_implied = entry.name == "NrOfObjects" and other.name != entry.name
        assert other.access_type == entry.access or is_implied
        pairs = [(other.default, entry.default), (other.value, entry.configured)]
        if not any(f"[{index:04X}] LowLimit" in warning for warning in found.warnings):
            pairs += [(other.min, entry.low), (other.max, entry.high)]
        for their_value, value in pairs:
            # It drops what it cannot read, and leaves a signed default in hex unsigned.
            if their_value not in (None, value):
                assert entry.type.kind == "signed"
                assert their_value == value + 256**entry.type.size
