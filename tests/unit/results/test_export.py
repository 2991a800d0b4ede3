import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.record.record import Measurement, Outcome
from hil.reporting.production.export import write_csv
from hil.results.store import UnitResult

from .units import attempt, measured, record, step


def exported(*results, **options):
    out = io.StringIO(newline="")
    write_csv(results, out, **options)
    return out.getvalue()


def rows(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def test_text_is_quoted_and_numbers_are_not():
    run = record(step("offset", measured(-12.5, "offset x", "mg", -50, None)))
    text = exported(UnitResult.of(attempt(), run))
    assert text.splitlines()[1].startswith('"000123","vbr1","PASS","false",')
    assert '"offset","passed","offset x",-12.5,"","mg",-50.0,"",' in text
    assert (rows(text)[0]["limits_sha256"], rows(text)[0]["rig_sha256"]) == ("cd" * 32, "ab" * 32)


def test_what_has_no_measurement_still_has_a_row():
    run = record(step("alarm", outcome=Outcome.FAILED, reason="no reply\nmore"), errors=["broke"])
    found = rows(exported(UnitResult.begun(attempt()), UnitResult.of(attempt(), run)))
    assert [(row["verdict"], row["outcome"], row["reason"]) for row in found] == [
        ("INTERRUPTED", "", ""),
        ("FAIL", "failed", "no reply"),
        ("FAIL", "error", "broke"),
    ]


@given(st.text("=+-@;,\t\r\n \"'a1", max_size=8), st.booleans())
def test_no_text_becomes_a_formula_with_any_separator(text, for_spreadsheet):
    entry = Measurement(name=text, value=text, unit=text, expected=text)
    run = record(step(text, entry, outcome=Outcome.FAILED, reason=text), errors=[text])
    names = dict.fromkeys(("model", "station", "socket", "operator"), text)
    output = exported(UnitResult.of(attempt(text, **names), run), for_spreadsheet=for_spreadsheet)
    assert len(rows(output)) == 2
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(output, newline=""), delimiter=separator):
            assert not [cell for cell in row if re.match(r"\s*[-=+@]", cell)]


@pytest.mark.parametrize(
    ("serial", "is_marked"),
    [
        *((serial, True) for serial in ("000123", "12E3", "1.10", "3-4", "MAR1", "TRUE", "9" * 20)),
        *((serial, False) for serial in ("SN000123", "A-1", "vbr1")),
    ],
)
def test_a_spreadsheet_gets_a_mark_where_it_would_change_a_serial(serial, is_marked):
    result = UnitResult.begun(attempt(serial))
    assert rows(exported(result))[0]["serial"] == serial
    assert (
        rows(exported(result, for_spreadsheet=True))[0]["\ufeffserial"] == "'" * is_marked + serial
    )
