"""No row of a limits file is dropped or shifted in silence."""

import re
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import InputError
from hil.record.record import Limit, LimitSet
from hil.rig.limits.loader import load_limits
from hil.rig.loader import load_rig

NAMES = ["supply_current", "offset_x", "offset_y", "offset_z"]
BUILT_IN = [Limit(name=name, unit="g" if "offset" in name else "mA", high=999) for name in NAMES]
BUILT_IN += [Limit(name="firmware", is_text=True), Limit(name="revision", is_text=True)]
UNIT = replace(load_rig().units["vbr1"], limits=LimitSet(limits=BUILT_IN))
USUAL, COMMENT_FIRST = "name,low,high,comment\n", "comment,name,low,high\n"
CURRENT = {"supply_current": (15, 30)}
BOTH = CURRENT | {"offset_x": (-1, 1)}


def read(folder, text, name="a.csv"):
    """The figures of each row that counts."""
    (folder / name).write_text(text, encoding="utf-8")
    limits = load_limits(folder / name, UNIT).limits
    return {x.name: x.expected or (x.low, x.high) for x in limits if x.line}


def refused_lines(error):
    return [int(line) for line in re.findall(r"a\.\w+:(\d+): ", str(error))]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            USUAL + 'supply_current,15,30,"ECO 12, 2024:\noffset_x, too\n"\noffset_x,-1,1,5" jig',
            BOTH,
        ),
        (USUAL + 'supply_current,15,30,"like offset_x, 2024"\noffset_x,-1,1,"\n', BOTH),
        (USUAL + 'supply_current,15,30,"never closed, at the end', CURRENT),
        (COMMENT_FIRST + '"two\nlines",supply_current,15,30\n', CURRENT),
        (COMMENT_FIRST + "#12 tightened,supply_current,15,30\n#ECO-7,offset_x,-1,1\n", BOTH),
        (COMMENT_FIRST + "#REF!,supply_current,15,30\n# by us, in May, 12\n", CURRENT),
        (COMMENT_FIRST + "#,offset_x,-1,1\nold,#offset_y,-1,1\n,supply_current,15,30\n", CURRENT),
        (COMMENT_FIRST + "#too wide,supply_current,1,99\n,supply_current,15,30\n", CURRENT),
        (USUAL + "#offset_x,-1,1,\n# offset_y,-1,1\nsupply_current,15,30,#12\n", CURRENT),
        (USUAL + "########\n#NOTE!\n#12 was rejected\n,,,# ask\nsupply_current,15,30", CURRENT),
        (";name;low;high\n#;offset_x;-1;1\n;supply_current;15;30\n", CURRENT),
        ("low,high,name\n#-1,1,offset_x\n15,30,supply_current\n", CURRENT),
        ("Revision;3\nFirmware;1.10\n#offset_x;-1;1\nname;low;high\nsupply_current;15;30", CURRENT),
        ("name;low;high;comment\nsupply_current;15;30;12\n", CURRENT),
        ("name;low;high;comment\nsupply_current;;30;12\n", {"supply_current": (None, 30)}),
        (USUAL + "supply_current,15,30.0,12\noffset_x,-1,1\n", BOTH),
        (USUAL + "supply_current,15,30,12 units failed\noffset_y,,,as built\n", CURRENT),
        ("name,low,high,expected,comment\nsupply_current,15,30,,12\n", CURRENT),
        ("name,low,high\nsupply_current,15,30,\n", CURRENT),
        ("name,low,high\nsupply_current,15,30,,\noffset_x,-1,1,,\n", BOTH),
        ("name,low,high\nsupply_current,15\n", {"supply_current": (15, None)}),
        ("name,expected,Max (mA)\nfirmware,1.10,\n", {"firmware": "1.10"}),
    ],
)
def test_rows_that_count(tmp_path, text, expected):
    assert read(tmp_path, text) == expected


@pytest.mark.parametrize(
    "form",
    [
        *("{} (mA)", "{}(mA)", "{} [mA]", "{}/mA", "{} / mA", "{} in mA", "{}_mA", "{} mA"),
        *("{}, mA", "{}. (mA)", "{} (in mA)", '"{}\n(mA)"', "{}\uff08mA\uff09", "{} [MA]"),
    ],
)
def test_unit_in_a_heading_is_checked_against_each_row(tmp_path, form):
    header = f"Name;{form.format('Lower limit')};{form.format('Max')}\nsupply_current;15;30\n"

    assert read(tmp_path, header + "offset_x;;\n") == CURRENT
    with pytest.raises(InputError, match=r"offset_x: it is measured in g, and not in '[mM]A'"):
        read(tmp_path, header + "offset_x;;1\n")


@pytest.mark.parametrize(
    ("text", "lines", "cause"),
    [
        (USUAL + 'offset_x,-1,1,"\noffset_y,-1,1,"\noffset_z,-1,1,\n', [2], "in line 3"),
        (USUAL + 'offset_x,,,"see\nofset_y,-1,1,\noffset_z,,,5"\n', [2], "quotation marks"),
        (USUAL + '#offset_x,-1,1,"\noffset_y,-1,1,"\n', [2], "quotation marks"),
        (COMMENT_FIRST + '",offset_x,-1,1\n",offset_y,-2,2\n', [2], "quotation marks"),
        ('name,note,low,high\noffset_x,",,\noffset_y,",-2,2\n', [2], "quotation marks"),
        ('name,expected,note\nrevision,1,"\nfirmware,B,"\n', [2], "quotation marks"),
        ('name,note,low,high,note\noffset_x,",-1,1,"\n', [2], "under a comment's heading"),
        (USUAL + 'supply_current,"15,30', [2], "not closed"),
        (USUAL + "supply_current,15,37,5\n#REF!,-0.05,0.05,\n", [2, 3], "'37,5' stands in two"),
        (
            USUAL + "#N/A,,,\n#BEZUG!,1,2,\n#####,1,2,\n#\u0418\u041c\u042f?,1,2,",
            [2, 3, 4, 5],
            "error",
        ),
        ("low,high,name\n#DIV/0!,30,supply_current\n", [2], "expected a number"),
        ("name,expected\nfirmware,#N/A\n", [2], "error value"),
        (COMMENT_FIRST + "#tightened,supply_current,15,30\n", [2], "put it before the name"),
        (COMMENT_FIRST + "#12,,15,30\n", [2], "has no name"),
        (USUAL + "supply_current,15,37,5 mA\n", [2], "two cells"),
        (USUAL + "supply_current,0,5,37.5\n", [2], "'0,5' stands in two cells"),
        (USUAL + "offset_x,-0,05,\n", [2], "two cells"),
        ("name,high,low\nsupply_current,37,5,\n", [2], "two cells"),
        ("name,low,high\noffset_x,-1,1\nsupply_current,0,5,\n", [3], "two cells"),
        ("name,expected,comment\nfirmware,1,10\n", [2], "two cells"),
        ("name;low;high;comment\nsupply_current;;15;30\n", [2], "under a comment's heading"),
        ("name;low;high;comment\nsupply_current;;;30\n", [2], "under a comment's heading"),
        ("name;low;;high\nsupply_current;15;30;\n", [2], "no heading"),
        (USUAL + "offset_x,-1,1,\nsupply_current,30,\n", [3], "none for `high`"),
        ("offset_x,-1,1\n" + USUAL + "supply_current,15,30,\n", [1], "above the header in line 2"),
        ("offset_x,-1,1\nname;low;high\nsupply_current;15;30\n", [1], "above the header"),
        (USUAL + "offset_x,-1,1,\n\nname,high,low\n", [4], "second header"),
        (USUAL + "offset_x,-1,1,\nname;low;high\noffset_y;-1;1\n", [3, 4], "no measurement"),
        ("name,Min (A),Max (mA)\nsupply_current,1,30\n", [2], "not in 'A'"),
        ("name,unit,Max (mA)\nsupply_current,A,30\n", [2], "not in 'A'"),
        ("name,Max (mA),Max (g)\n", [1], "two columns"),
    ],
)
def test_rows_that_are_refused(tmp_path, text, lines, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as refusal:
        read(tmp_path, text)

    assert refused_lines(refusal.value) == lines


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("limits:\n  offset_x: {low: 0}\n  offset_x: {low: 1}\n", 3, "is repeated"),
        ("limits:\n  offset_x:\n    low: 0\n    low: 1\n", 4, "is repeated"),
        ("limits:\n  offset_x: {low: 0, min: 1}\n", 2, "expected one value"),
        ("limits: {offset_x: {low: 0}, Offset-X: {low: 1}}\n", 1, "already has limits"),
        ("limits:\n  offset_x:\n    low: 0\n    high: #REF!\n", 4, "error value"),
        ("limits:\n  offset_x: {low: 0}\n  #REF!: {low: 0}\n", 3, "error value"),
        (
            'limits:\n  offset_x: {note: "}\n  offset_y: {low: 0, note: "}\n',
            2,
            "offset_y is inside",
        ),
        ("limits:\n  offset_x:\n    note: |\n      offset_y:\n        low: 0\n", 3, "is inside"),
        ("limits:\n  offset_x: {low (mA): 0}\n", 2, "not in 'mA'"),
    ],
)
def test_entries_in_yaml_that_are_refused(tmp_path, text, line, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(tmp_path, text, "a.yaml")

    assert refused_lines(refusal.value) == [line]


DAMAGES = [
    *("none", "ditto", "open quote", "inch mark", "two lines", "reference", "error value"),
    *("decimal comma", "lost cell", "added cell", "above the header"),
]


def damaged(cells, columns, delimiter, damage, draw):
    """The row's line. `cells` are by column."""
    comments = {"ditto": '"', "open quote": '"see ECO', "inch mark": 'a 5"', "reference": "#12 new"}
    comments["two lines"] = f'"first{delimiter} and\nsecond"'
    cells = cells | {"comment": comments.get(damage, cells["comment"])}
    figure = draw(st.sampled_from(["low", "high"]))
    if damage == "error value":
        cells[draw(st.sampled_from(columns))] = draw(st.sampled_from(["#REF!", "#N/A", "#NAME?"]))
    elif damage == "decimal comma":
        cells[figure] = cells[figure].replace(".", ",")
    row = [cells[column] for column in columns]
    if damage == "lost cell":
        # Not the comment: an author who leaves those out may leave out `high` on purpose too.
        del row[columns.index(draw(st.sampled_from(["name", "low", "high"])))]
    elif damage == "added cell":
        row.insert(draw(st.integers(0, len(row))), "")
    return delimiter.join(row)


@settings(max_examples=200)
@given(st.permutations(["name", "low", "high", "comment"]), st.sampled_from(",;\t"), st.data())
def test_each_row_counts_with_its_own_figures_or_is_refused(
    tmp_path_factory, columns, delimiter, data
):
    # One sound row shows how the author writes them.
    damages = [*data.draw(st.lists(st.sampled_from(DAMAGES), min_size=3, max_size=3)), "none"]
    meant, above, below = {}, [], []
    for name, damage in zip(NAMES, damages, strict=True):
        low = data.draw(st.integers(-40, 40)) / 4
        meant[name] = low, low + data.draw(st.integers(1, 160)) / 4
        cells = {"name": name, "low": f"{low:g}", "high": f"{meant[name][1]:g}"}
        cells["comment"] = data.draw(st.sampled_from(["", "see ECO 12"]))
        line = damaged(cells, columns, delimiter, damage, data.draw)
        (above if damage == "above the header" else below).append((line, damage))
    rows = [*above, (delimiter.join(columns), "none"), *below]
    by_line = [damage for text, damage in rows for _ in text.split("\n")]

    try:
        found = read(tmp_path_factory.getbasetemp(), "".join(f"{text}\n" for text, _ in rows))
    except InputError as error:
        first = refused_lines(error)[0]
        assert by_line[first - 1] != "none"
        assert set(damages) - {"none", "inch mark", "two lines", "reference"}
    else:
        assert found == meant
