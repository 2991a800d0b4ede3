"""Register maps in workbooks."""

import sys
import zipfile

import pytest

from hil.devicefile.value_table import read_value_table
from hil.errors import InputError

HEADER = ["Name", "Holding", "Scale", "Range", "Accuracy", "Default"]
MAP = [["LT-7"], [], HEADER, ["Level", 2, 1.125, "0..300"]]
VALUES = {"level": {"holding": "2", "scale": "1.125", "range": ["0", "300"]}}
RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
DATE, PERCENT = 14, 10


def xlsx(folder, sheets, *, style=0, last_row="", after=""):
    """Write a workbook. A cell is a text, a number, or its attributes and its value."""

    def cell(place, value):
        if isinstance(value, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{value}</t></is></c>'
        attributes, value = value if isinstance(value, tuple) else ("", value)
        return f'<c r="{place}" {attributes}><v>{value}</v></c>'

    def row(line, values):
        cells = (cell(f"{x}{line}", value) for x, value in zip("ABCDEF", values, strict=False))
        return f'<row r="{line}">{"".join(cells)}</row>'

    def relations(*targets):
        links = (
            f'<Relationship Id="{i}" Type="{RELATIONS}/{k}" Target="{t}"/>' for i, k, t in targets
        )
        return f"<Relationships>{''.join(links)}</Relationships>"

    names = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
    styles = f'<cellXfs><xf numFmtId="0"/><xf numFmtId="{style}"/></cellXfs>'
    parts = {
        "_rels/.rels": relations(("book", "officeDocument", "xl/workbook.xml")),
        "xl/workbook.xml": f'<workbook xmlns:r="{RELATIONS}"><sheets>{names}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": relations(
            *((name, "worksheet", f"worksheets/{name}.xml") for name in sheets)
        ),
        "xl/styles.xml": f"<styleSheet>{styles}</styleSheet>",
    }
    for name, rows in sheets.items():
        data = "".join(row(*each) for each in enumerate(rows, start=1)) + last_row
        parts[f"xl/worksheets/{name}.xml"] = (
            f"<worksheet><sheetData>{data}</sheetData>{after}</worksheet>"
        )
    return archive(folder / "map.xlsx", parts)


def archive(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, text in parts.items():
            file.writestr(name, text)
    return path


def test_the_only_table_is_found_and_its_numbers_are_not_ambiguous(tmp_path):
    table = read_value_table(xlsx(tmp_path, {"Cover": [["Manual"]], "Map": MAP}), None, 0)
    assert table.data == VALUES
    assert table.locate(("level", "range", 0), "x").endswith("sheet 'Map', row 4: level.range: x")


def test_open_document(tmp_path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = "".join(
        f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>"
        for row in (["Name", "Input"], ["a", "1"])
    )
    table = f'<table:table table:name="Map">{rows}</table:table>'
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f"<office:document-content>{table}</office:document-content>",
    }
    path = archive(tmp_path / "map.ods", parts)
    assert read_value_table(path, None, 0).data == {"a": {"input": "1"}}


def test_one_of_several_tables_must_be_named(tmp_path):
    path = xlsx(tmp_path, {"Old": [HEADER, ["a", 1]], "New": MAP})
    assert read_value_table(path, "New", 0).data == VALUES
    with pytest.raises(InputError, match="set `sheet` to one of 'Old', 'New'"):
        read_value_table(path, None, 0)
    with pytest.raises(InputError, match="no sheet 'Map'; choose from 'Old', 'New'"):
        read_value_table(path, "Map", 0)


def test_a_cell_merged_down_counts_for_each_row(tmp_path):
    rows = [HEADER, ["a", 1, 0.5], ["b", 2]]
    path = xlsx(tmp_path, {"Map": rows}, after='<mergeCells><mergeCell ref="C2:C3"/></mergeCells>')
    assert read_value_table(path, None, 0).data["b"]["scale"] == "0.5"


@pytest.mark.parametrize(
    ("cells", "style", "cause"),
    [
        ([('t="e"', "#REF!")], 0, "error value"),
        ([1, ('s="1"', 46032)], DATE, "date"),
        ([1, "", ('s="1"', 0.005)], PERCENT, "percentage"),
        ([1, "", "", 2**64 - 1], 0, "rounded"),
    ],
)
def test_cells_that_a_spreadsheet_changed(tmp_path, cells, style, cause):
    path = xlsx(tmp_path, {"Map": [HEADER, ["a", 1, *cells]]}, style=style)
    with pytest.raises(InputError, match=f"sheet 'Map', row 2: .*{cause}"):
        read_value_table(path, None, 0)


@pytest.mark.parametrize(
    ("place", "cause"), [("Z10000", "200,000 cells"), ("BZ1048576", "512 MiB of memory")]
)
def test_a_cell_far_away_fills_no_memory(tmp_path, place, cause):
    if "memory" in cause and sys.platform != "linux":
        pytest.skip("only Linux limits the memory")
    path = xlsx(tmp_path, {"Map": MAP}, last_row=f'<row><c r="{place}"><v>1</v></c></row>')
    with pytest.raises(InputError, match=cause):
        read_value_table(path, None, 0)


def test_a_formula_without_its_result(tmp_path):
    path = xlsx(tmp_path, {"Map": MAP}, last_row='<row><c r="F5"><f>1+1</f><v/></c></row>')
    with pytest.raises(InputError, match=r"cell F5 .* no stored result"):
        read_value_table(path, None, 0)


def test_a_workbook_that_unpacks_too_far(tmp_path):
    with pytest.raises(InputError, match="unpacks to more than the limit of 32 MiB"):
        read_value_table(xlsx(tmp_path, {"Map": MAP}, after=" " * 2**25), None, 0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"Name;Input", "no workbook"), (b"PK\3\4", "no workbook"), (bytes(2**22 + 1), "4096 KiB")],
    ids=["text", "cut", "large"],
)
def test_other_files(tmp_path, content, cause):
    (tmp_path / "map.xls").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_value_table(tmp_path / "map.xls", None, 0)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r'pip install "sensor-hil\[workbook\]"'):
        read_value_table(xlsx(tmp_path, {"Map": MAP}), None, 0)
