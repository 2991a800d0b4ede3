"""How a file is saved makes no difference, and what is no EDS is refused with the cause."""

import contextlib
import hashlib
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.devices.canopen.eds import load_eds
from hil.devices.canopen.eds.loader import MAX_BYTES
from hil.errors import InputError
from tests.unit.devices.canopen.eds.files import INFO, VARIED, eds, var

SAVED_AS = {
    "bom": VARIED.encode("utf-8-sig"),
    "utf-16": VARIED.encode("utf-16"),
    "utf-16-be-bom": f"\ufeff{VARIED}".encode("utf-16-be"),
    "utf-16-le": VARIED.encode("utf-16-le"),
    "utf-16-be": VARIED.encode("utf-16-be"),
    "utf-16-ctrl-z": VARIED.encode("utf-16") + b"\x1a",
    "utf-32": VARIED.encode("utf-32"),
    "crlf": VARIED.replace("\n", "\r\n"),
    "cr": VARIED.replace("\n", "\r"),
    "ctrl-z": VARIED + "\x1a",
    "nuls": VARIED.rstrip() + "\0" * 999,
    "spaces": VARIED.replace("=", " =\t").replace("\n", " \n\xa0 "),
    "comments": "; one\n" + VARIED.replace("]\n", "] # two\n#DataType=1\n ;[3000]\n"),
    "upper-case": re.sub(r"(?m)^[^=\n]+", lambda match: match[0].upper(), VARIED),
    "lower-case": re.sub(r"(?m)^[^=\n]+", lambda match: match[0].lower(), VARIED),
}


def content_of(description):
    return description.objects, description.vendor_name, description.bitrates, description.node


@pytest.mark.parametrize("form", SAVED_AS)
def test_saved_forms(load, form):
    found = load(SAVED_AS[form])
    assert content_of(found) == content_of(load(VARIED))
    assert found.warnings == ()


@pytest.mark.parametrize(
    "content",
    [VARIED.encode("cp1252"), VARIED.encode().replace("üller Meß".encode(), b"\xfcller Me\xdf")],
    ids=["whole", "mixed"],
)
def test_windows_1252(load, content):
    found = load(content)
    assert content_of(found) == content_of(load(VARIED))
    (warning,) = found.warnings
    assert re.match("line 2: .*Windows-1252", warning)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_only_line_ends_count_as_lines(load, end):
    found = load(f"; a\x0cb\u2028c\x85d\n\nnoise\n{eds()}".replace("\n", end))
    assert found.warnings == ("line 3: 'noise' is not KEY=VALUE; it is ignored",)


def test_the_file_is_identified(load):
    found = load(VARIED)
    assert found.sha256 == hashlib.sha256(VARIED.encode()).hexdigest()
    assert load_eds(str(found.path)) == found


REFUSED = [
    (b"", "empty"),
    (b"\xef\xbb\xbf \r\n\x1a", "empty"),
    (bytes(range(256)), "binary"),
    (b"\x7fELF\2\1\1\0\0\0\0\3", "binary"),
    (VARIED.encode("utf-16") + b"\0\xd8a\0", "damaged"),
    (b"PK\3\4\x14\0", "zip"),
    (b"%PDF-1.7\n", "PDF"),
    ('<?xml version="1.0"?>\n<ISO15745ProfileContainer/>'.encode("utf-16"), "XDD"),
    ("\n<!DOCTYPE html><p>Sign in", "web page"),
    ("name: bench\nlinks: {}\n", "not an EDS"),
    ("[face]\ncolour=red\n", "not an EDS"),
    ("[File]\nRevision = 1.1;\n[Device]\nVendCode = 1;\n", "EtherNet/IP"),
    (INFO, "no objects"),
    (INFO + var("0007", ObjectType=5), "no objects"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_refusals(load, content, cause):
    with pytest.raises(InputError, match=f"unit.eds: .*{cause}"):
        load(content)


@pytest.mark.parametrize(
    ("name", "cause"), [("", "directory"), ("no.eds", "No such file"), ("a\0b", "cannot be read")]
)
def test_paths_that_are_no_file(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        load_eds(tmp_path / name)


@pytest.mark.parametrize("node", [0, 128])
def test_an_impossible_node_is_refused(load, node):
    with pytest.raises(InputError, match="1 to 127"):
        load(VARIED, node)


def test_size_limit(load):
    at_limit = VARIED.encode().ljust(MAX_BYTES, b";")
    assert load(at_limit).warnings == ()
    with pytest.raises(InputError, match="limit of 4 MiB"):
        load(at_limit + b";")


def test_compact_arrays_count_towards_the_entry_limit(load, monkeypatch):
    monkeypatch.setattr("hil.devices.canopen.eds.objects.MAX_ENTRIES", 200)
    with pytest.raises(InputError, match="limit of 200 entries"):
        load(eds(var(ObjectType=8, CompactSubObj=254)))


def check_loads_or_is_refused(load, content):
    with contextlib.suppress(InputError):
        found = load(content)
        assert all(re.fullmatch(r"line [1-9]\d*: .+", warning) for warning in found.warnings)
        for entry in found.entries.values():
            for value in (entry.default, entry.configured):
                if value is not None:
                    entry.type.encode(value)
        assert set(found.object_dictionary()) >= set(found.objects)


@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"[2000]\nDataType="]), st.binary())
def test_any_bytes(load, start, rest):
    check_loads_or_is_refused(load, start + rest)


@given(st.lists(st.tuples(st.integers(0, len(VARIED)), st.integers(0, 40), st.binary(max_size=4))))
def test_mutated_bytes(load, edits):
    content = bytearray(VARIED.encode())
    for start, length, replacement in edits:
        content[start : start + length] = replacement
    check_loads_or_is_refused(load, bytes(content))


WORDS = ["$NODEID", "+", "-", "0x", "0", "1", "9", "FFFFFFFF", "7F800000", ".", "e", "h", " ", ";"]
LITERALS = st.lists(st.sampled_from(WORDS), max_size=5).map("".join) | st.text(max_size=4)
KEYS = ["DefaultValue", "ParameterValue", "LowLimit", "HighLimit", "ObjectType", "CompactSubObj"]


@given(st.integers(0, 0x1C), st.dictionaries(st.sampled_from(KEYS), LITERALS))
def test_any_values(load, data_type, keys):
    check_loads_or_is_refused(load, eds(var("2000", data_type, **keys)))
