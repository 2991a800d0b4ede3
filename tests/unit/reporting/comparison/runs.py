"""Pairs of small runs."""

from hil.record.record import Measurement, Outcome
from hil.reporting.comparison.comparison import Comparison
from tests.unit.reporting.records import make_case, make_run, make_unit

STEADY = make_case("test_steady[vbr1]")


def case(state, name="test_it[vbr1]", **fields):
    """`state` is an outcome, or `spoiled`."""
    if state == "spoiled":
        return make_case(name, Outcome.NOT_TESTED, transient=True, **fields)
    return make_case(name, Outcome(state), **fields)


def run(*cases, **fields):
    return make_run([STEADY, *cases], **{"units": [make_unit()]} | fields)


def measured(value, **fields):
    return case("passed", measurements=[Measurement(name="gain", value=value, **fields)])


def compare(before, after, **options):
    return Comparison(run(*before), run(*after), **options)


def changes(comparison):
    return {c.case.name: c.change.name for c in comparison.cases if c.change.name != "SAME"}
