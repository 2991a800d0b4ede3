"""Any register map is read as it was written, or refused with its line."""

import csv
import json
import re
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.devicefile.value_table import read_value_table
from hil.errors import InputError

HEADINGS = ["Type", "Range", "Min", "Max", "Scale", "Offset", "Options", "Default", "Bits", "Unit"]
HEADINGS += ["Length", "Accuracy", "FC", "Notes", "# Old", ""]
PIECES = [
    *'019-.,;:=/[]#"%eh \n\t\x00\xb1\xb2\u0663\u2013',
    "0x",
    "..",
    "10",
    "e999",
    "text",
    "u32",
]
cells = st.lists(st.sampled_from(PIECES), max_size=4).map("".join)
figures = st.decimals(-9999, 9999, places=2)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("maps") / "map.csv"


@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(HEADINGS), cells, max_size=3), st.just("40001") | cells)
def test_any_cells_are_read_or_refused_with_a_line(path, row, address):
    text = ";".join(["Name", "Holding", *row]) + "\n" + ";".join(["a", address, *row.values()])
    path.write_text(text, encoding="utf-8")
    try:
        data, message = read_value_table(path, None, 40001).data, ""
    except InputError as error:
        data, message = {}, str(error)
    assert json.loads(json.dumps(data)) == data
    assert data or re.match(rf"{re.escape(str(path))}:\d+: ", message)


@settings(max_examples=100)
@given(
    st.lists(st.tuples(figures, figures), min_size=1, max_size=4),
    st.sampled_from(";,\t"),
    st.sampled_from(".,"),
    st.sampled_from(["..", "...", " to ", "-", " - ", "\u2013", " \u2026 ", "~"]),
)
def test_ranges_keep_their_ends(path, ranges, delimiter, mark, between):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter)
        writer.writerow(["Name", "Input", "Range"])
        for address, ends in enumerate(ranges):
            typed = between.join(str(end).replace(".", mark) for end in ends)
            writer.writerow([f"v{address}", address, typed])
    values = read_value_table(path, None, 0).data.values()
    assert [tuple(map(Decimal, keys["range"])) for keys in values] == ranges
