"""Register maps in CSV: what is read, and what is refused."""

import csv
import hashlib

import pytest

from hil.config.yaml_file import YamlFile
from hil.devicefile.value_table import read_value_table
from hil.errors import InputError

MAP = """\
LT-7 register map;;
Revision;3

No.;Parameter;Register;Data type;Resolution;Unit;Range;Options;Factory;R/W;Notes
Readings
1;Level;30003;INT16;0,1;cm;-5 to 300;-;-;R;"Above the probe;
filtered"
2;Reserved;30004
# Settings follow
3;Baud rate;40002;word;;;;"0=9600; 1=19200";9600;R/W;
4;#Old limit;40009
5;High limit;40003;REAL;;cm;0\u2013300;;250,5;RW;
6;Tag;40010-40013;string[8];;;;;007;RW;
""".replace("No.", "#")
SAME = """\
level: {input: 30003, type: i16, scale: 0.1, unit: cm, range: [-5, 300], writable: false,
  description: Above the probe; filtered}
baud_rate: {holding: 40002, type: u16, choices: {9600: 0, 19200: 1}, default: 9600, writable: true}
high_limit: {holding: 40003, type: f32, unit: cm, range: [0, 300], default: 250.5, writable: true}
tag: {holding: 40010, type: text, length: 8, default: 007, writable: true}
"""


@pytest.fixture
def read(tmp_path):
    def read(text, numbering=0, sheet=None):
        (tmp_path / "map.csv").write_text(text, encoding="utf-8")
        return read_value_table(tmp_path / "map.csv", sheet, numbering)

    return read


@pytest.fixture
def one(tmp_path):
    """Read the value `a` at holding 1, with these cells by their headings."""

    def one(cells):
        with (tmp_path / "map.csv").open("w", encoding="utf-8", newline="") as file:
            rows = [["Name", "Holding", *cells], ["a", "1", *cells.values()]]
            csv.writer(file, delimiter=";").writerows(rows)
        return read_value_table(tmp_path / "map.csv", None, 0).data["a"]

    return one


def test_a_map_gives_what_the_same_yaml_gives(read, tmp_path):
    (tmp_path / "same.yaml").write_text(SAME)
    table = read(MAP, 40001)
    assert list(table.data.items()) == list(YamlFile(tmp_path / "same.yaml").data.items())
    assert table.sha256 == hashlib.sha256((tmp_path / "map.csv").read_bytes()).hexdigest()
    place = table.locate(("high_limit", "range", 0), "too low")
    assert place.endswith("map.csv:12: high_limit.range: too low")
    assert table.locate((), "no node").endswith("map.csv:4: no node")


@pytest.mark.parametrize(
    ("cells", "keys"),
    [
        ({"Range": "0..300"}, {"range": ["0", "300"]}),
        ({"Range": "-40--10"}, {"range": ["-40", "-10"]}),
        ({"Range": "\u221240 \u2026 +1,5"}, {"range": ["-40", "1.5"]}),
        ({"Range": "[-5, -1]"}, {"range": ["-5", "-1"]}),
        ({"Range": "1e-2-0xFF"}, {"range": ["0.01", "255"]}),
        ({"Range": "\xb15 g", "Unit": "g"}, {"range": ["-5", "5"], "unit": "g"}),
        ({"Range": "0=off, 1=on"}, {"choices": {"off": "0", "on": "1"}}),
        ({"MIN": "0,5", "Max.": "1.000,5"}, {"range": ["0.5", "1000.5"]}),
        ({"Default": "18446744073709551615"}, {"default": "18446744073709551615"}),
        ({"Default": "10h"}, {"default": "16"}),
        ({"Default": "10h", "Unit": "h"}, {"default": "10", "unit": "h"}),
        ({"Factor": "1/100"}, {"scale": "0.01"}),
        ({"Factor": "x0.1"}, {"scale": "0.1"}),
        ({"Options": "1, 2, 4"}, {"choices": ["1", "2", "4"]}),
        ({"Options": "0x10: 1\n0x20: 2"}, {"choices": {"1": "16", "2": "32"}}),
        (
            {"Options": "0=Off|1=On", "Default": "1"},
            {"choices": {"Off": "0", "On": "1"}, "default": "On"},
        ),
        ({"Type": "Unsigned 32-bit", "Words": "2"}, {"type": "u32"}),
        ({"Type": "int"}, {"type": "i16"}),
        ({"Type": "uint8_t"}, {"type": "u8"}),
        ({"Type": "ASCII", "Registers": "4"}, {"type": "text", "length": "8"}),
        ({"Type": "text", "Length": "5"}, {"type": "text", "length": "5"}),
        ({"Type": "bool", "Bit": "3", "Default": "TRUE"}, {"bits": "3", "default": "1"}),
        ({"Bits": "[7:4]"}, {"bits": ["4", "7"]}),
        ({"Byte order": "CDAB"}, {"word_order": "low_first"}),
        ({"Accuracy": "\xb10,5 %"}, {"accuracy_percent": "0.5"}),
        ({"Role": "Baud", "Applies": "At once"}, {"role": "rate", "applies": "at_once"}),
        ({"Access": "RW", "Writable": "no"}, {"writable": "false"}),
        ({"# PLC tag": "#REF!", "Scale": "n/a"}, {}),
    ],
)
def test_spellings(one, cells, keys):
    assert one(cells) == {"holding": "1", **keys}


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"Colour": "red"}, "unknown column 'Colour' .*starts with # is ignored"),
        ({"Min": "1", "Minimum": "2"}, "both stand for"),
        ({"Divisor": "10"}, "may divide"),
        ({"Scale": "10", "Range": "0..25"}, "looks like a divisor"),
        ({"Scale": "x10"}, "may multiply"),
        ({"Default": "#DIV/0!"}, "error value"),
        ({"Default": "1,250"}, "ambiguous"),
        ({"Range": "10-Jan"}, "date"),
        ({"Range": "01.10.2026"}, "date"),
        ({"Range": "46032"}, "two ends"),
        ({"Min": "1"}, "both its min and its max"),
        ({"Range": "1..2", "Min": "1", "Max": "3"}, "differs"),
        ({"Options": "9600=0; 19200=1"}, "codes may come last"),
        ({"Options": "off=0; on=1"}, "no code"),
        ({"Options": "0=a 1=b"}, "cannot tell"),
        ({"Options": "0=a; 0=b"}, "repeats"),
        ({"Options": "1,5"}, "one number or several"),
        ({"Type": "integer"}, "a size and a sign"),
        ({"Type": "bool"}, "needs its bit"),
        ({"Type": "int", "Registers": "2"}, "not that of i16"),
        ({"Type": "string[8]", "Registers": "8"}, "sizes of this text differ"),
        ({"Byte order": "little endian"}, "expected one of"),
        ({"Access": "WO"}, "under `actions`"),
        ({"Unit": "0.1"}, "shifted"),
        ({"Unit": "%", "Accuracy": "2%"}, "share of the reading"),
        ({"Input": "2"}, "under both"),
    ],
)
def test_bad_cells(one, cells, cause):
    with pytest.raises(InputError, match=rf"map\.csv:[12]: .*{cause}"):
        one(cells)


@pytest.mark.parametrize(
    ("text", "numbering", "keys"),
    [
        ("Name,Address\na,00017", 40001, {"coil": "00017"}),
        ("Name,Address,Table\na,17,Coil", 40001, {"coil": "00017"}),
        ("Name;Address\na;40.005", 40001, {"holding": "40005"}),
        ("Name,Address\na,310001", 40001, {"input": "310001"}),
        ("Name\tAddress\tFC\na\t10h\t03/06/16", 1, {"holding": "0x10"}),
        ("Name;Address (hex);Register type\na;0010;3x", 0, {"input": "0x0010"}),
        ("Name;Address;Type;Data type\na;2;Discrete input;BOOL", 0, {"discrete": "2"}),
        (
            "Name;Get;Set;Decimals\na;#01?;L {v};1",
            None,
            {"get": "#01?", "set": "L {v}", "decimals": "1"},
        ),
        ("Name;Coil\n---;---\na;1\nNAME;COIL", 0, {"coil": "1"}),
    ],
)
def test_addresses(read, text, numbering, keys):
    assert read(text, numbering).data == {"a": keys}


@pytest.mark.parametrize(
    ("text", "numbering", "cause"),
    [
        ("Name;Address\na;40001", None, ":1: .*declare `numbering`"),
        ("Name;Address\na;1", 1, ":1: .*does not tell its table"),
        ("Name;Address\na;1", 40001, ":2: .*five or six digits"),
        ("Name;Address;FC\na;40001;4", 40001, ":2: .*several tables"),
        ("Name;Address;Table\na;1;3", 0, ":2: .*expected holding"),
        ("Name;Holding\na;0010", 0, ":2: .*hex or decimal"),
        ("Name;Holding\na;1-2", 0, ":2: .*size of 2"),
        ("Name;Holding\nA b;1\na_b;2", 0, ":3: a_b: .*repeated; it is in row 2"),
        ("Name;Holding\n" + "a" * 65 + ";1", 0, ":2: .*is no name"),
        ("Name;Holding\n;1", 0, ":2: .*no name"),
        ("Name;Holding\n#REF!;1", 0, ":2: .*error value"),
        ("Name;Holding;Unit\na;;cm", 0, ":2: .*no address"),
        ("Name;Holding;Options\na;1;0=x\n;;1=y", 0, ":3: .*no name"),
        ("Name;Holding\na;1\nb,2", 0, ":3: .*stands in one cell"),
        ("Name;Holding\na;1;x", 0, ":2: .*no heading"),
        ("Name,Holding,Default,Notes\na,1,2,5", 0, ":2: .*stands in two cells"),
        ('Name;Holding;Notes\na;1;"\nb;2;"', 0, ":2: .*hides a value's row"),
        ('Name;Holding;Notes\na;1;"x\nb;2;', 0, ":2: .*not closed"),
        ("a;1;u16\nName;Holding;Type\nb;2;u16", 0, ":1: .*above the header"),
        ("Name;Holding\na;1\nName;Input\nb;2", 0, ":3: .*second header"),
        ("Notes;Name;Holding\n#12;a;1", 0, ":2: .*comment the row out"),
        ("Name;Address;Offset\na;40001;0\nb;40002;1", 40001, ":1: .*register offsets"),
        ("Name;Input;Type;Length\na;1;u16;1\nb;2;text;4", 0, ":3: .*Registers or Bytes"),
        ("Title\nAddress;Description\n1;a", 0, ":2: the header has no column Name"),
        ("Name;Input\na;1\nb;5\nTotal;6", 0, ":4: .*adds up"),
        ("Name;Holding", 0, ":1: the table has no values"),
        ("", 0, ":1: no header"),
    ],
)
def test_bad_tables(read, text, numbering, cause):
    with pytest.raises(InputError, match=rf"map\.csv{cause}"):
        read(text, numbering)


def test_a_csv_file_has_no_sheets(read):
    with pytest.raises(InputError, match="`sheet` is for a workbook"):
        read(MAP, 40001, "Map")


def test_at_most_a_thousand_values(read):
    text = "Name;Input\n" + "".join(f"v{number};{number}\n" for number in range(1000))
    assert len(read(text).data) == 1000
    with pytest.raises(InputError, match=":1002: more than the limit of 1,000"):
        read(text + "last;1000")
