"""Limits files, as engineers and their spreadsheets write them."""

import hashlib
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.config.numbers import read_number
from hil.errors import InputError
from hil.record.record import Limit, LimitSet
from hil.rig.limits.loader import load_limits
from hil.rig.loader import load_rig

BUILT_IN = [
    Limit(name="supply_current", unit="mA", low=1, high=50),
    Limit(name="offset_x", unit="g", low=-0.1, high=0.1, marginal_high=0.05),
    Limit(name="firmware", is_text=True),
]
UNIT = replace(load_rig().units["vbr1"], limits=LimitSet(limits=BUILT_IN))
CLEAN = "name,unit,low,high,marginal_high,expected\n"
CLEAN += "supply_current,mA,10.5,40,37.125,\noffset_x,g,-0.05,,,\nfirmware,,,,,1.10\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",").replace("1,10", "1.10")
SAVED = {
    "clean.csv": CLEAN.encode(),
    "bom.csv": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "mac.csv": CLEAN.replace("\n", "\r").encode(),
    "spaces.csv": CLEAN.replace(",", " , ").encode(),
    "semicolons.CSV": GERMAN.encode(),
    "unicode.txt": GERMAN.replace(";", "\t").replace("-", "\u2212").encode("utf-16"),
    "titles.csv": f"sep=;\nPrüfgrenzen, Rev. B;;\n;;;\nformat;1\n\n{GERMAN};;;;;\n".encode(
        "cp1252"
    ),
    "margin.csv": "".join(f";{line};\n" for line in GERMAN.splitlines()).encode(),
    "words.csv": b"Measurement;Max;Min;Marginal high;Expected;Notes\n# by the line's engineer\n"
    b'Supply Current;40 mA;1,05E+01;37,125;;"two\nlines; and ""quotes"""\n'
    b"offset-x;-;-,05\nFIRMWARE;;;;1.10\n",
    "clean.yaml": b"format: 1\nlimits:\n  firmware: {expected: 1.10}\n  offset_x: {low: -0.05}\n"
    b"  supply_current:\n    min: 10,5\n    high: 40\n    marginal_high: 37.125\n    unit: mA\n",
}


def load(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_limits(folder / name, UNIT)


@pytest.mark.parametrize("name", SAVED)
def test_file_as_people_save_it_gives_the_same_limits(tmp_path, name):
    found = load(tmp_path, name, SAVED[name])

    assert [(x.low, x.marginal_high, x.high, x.expected) for x in found.limits] == [
        (10.5, 37.125, 40, None),
        (-0.05, None, None, None),
        (None, None, None, "1.10"),
    ]
    assert found.sha256 == hashlib.sha256(SAVED[name]).hexdigest()


def test_measurement_with_no_figure_keeps_its_built_in_limits(tmp_path):
    assert load(tmp_path, "a.csv", "name;low\noffset_x;\n").limits == BUILT_IN


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("suply_current;mA;1;2", "did you mean 'supply_current'?"),
        (";mA;1;2", "has no name"),
        ("supply_current;A;1;2", "measured in mA, and not in 'A'"),
        ("supply_current;;1 A;2", "expected a number; found '1 A'"),
        ("supply_current;mA;1;1,250", "'1,250' is ambiguous; write 1250 or 1,2500"),
        ("supply_current;mA;1;1.250", "ambiguous"),
        ("supply_current;mA;0,5;1.250", "ambiguous"),
        ("supply_current;mA;5;2", "`low` is 5, above `high` of 2"),
        ("supply_current;mA;1;2;;3", "`marginal_high` is 3, above `high`"),
        ("supply_current;mA;;;;3", "needs `low` or `high`"),
        ("supply_current;mA;nan;2", "expected a number"),
        ("supply_current;mA;1;1e999", "too large"),
        ("supply_current;mA;1;#REF!", "expected a number"),
        ("supply_current;mA;01.05.2027;9", "expected a number"),
        ("supply_current;mA;1;2;;;7", "cell 7 has '7' and no heading"),
        ("supply_current;;;;5", "give `low` and `high`"),
        ('supply_current;"mA;1;2\nfirmware', "quotation mark is not closed"),
        ("firmware;;1;2", "give `expected`"),
        ("offset_x;g;0;1", "already has limits, in line 3"),
    ],
)
def test_bad_row_is_refused_with_its_line(tmp_path, row, cause):
    text = f"Limits\nname;unit;low;high;expected;marginal_high\noffset_x;g;-1;1\n\n{row}\n"

    with pytest.raises(InputError, match=r"a\.csv:5: ") as refusal:
        load(tmp_path, "a.csv", text)

    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "", "no header row"),
        ("a.csv", "name,low\n", "has no limits"),
        ("a.csv", "name,low,hihg\n", ":1: unknown column 'hihg'; did you mean 'high'"),
        ("a.csv", "name,low,min\n", "two columns"),
        ("a.csv", "format,2\nname,low\n", "reads format 1 only"),
        ("a.csv", "name,low,high\noffset_x,0,5,1,5\n", ":2: cell 4"),
        ("a.csv", 'name,high\nsupply_current,"1,250"\n', ":2: .* ambiguous"),
        ("a.csv", "x" * 300_000, "larger than the limit"),
        ("a.xlsx", "PK", "save its sheet as CSV"),
        ("a.yaml", "format: 2\nlimits: {}\n", "reads format 1 only"),
        ("a.yaml", "limits:\n  offset_x: {low: 0,5}\n", ":2: .*write a decimal point"),
        ("a.yaml", "limits:\n  offset_x:\n    hihg: 1\n", ":3: .*did you mean 'high'"),
        ("a.yaml", "limits:\n  offset_x: {low: [1]}\n", "expected one value"),
        ("a.yaml", "limits:\n  offset_x: 5\n", ":2: .*expected keys and values"),
        ("a.yaml", "limits:\n  offset_y: {low: 0}\n", ":2: .* no measurement 'offset_y'"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_file_is_refused(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, name, text)


@pytest.mark.parametrize("text", ["1.234,5", "1,234.5", "1 234,5", "1'234.5", "+1234.5"])
def test_thousands_are_read_where_they_are_certain(text):
    assert read_number(text, "") == 1234.5


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_any_number_comes_back(value, mark):
    assert read_number(repr(value).replace(".", mark), mark) == value


@given(st.lists(st.sampled_from([*';,\t\n\r".-#e019 \0', "offset_x", "name", "low", "format"])))
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    folder = tmp_path_factory.getbasetemp()
    for text in ("".join(pieces), "name;low;high\noffset_x;" + "".join(pieces)):
        try:
            limits = load(folder, "any.csv", text).limits
        except InputError as error:
            limits, refusal = None, str(error)
        assert len(limits) == len(BUILT_IN) if limits else "any.csv:" in refusal
