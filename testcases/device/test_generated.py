"""Ranges, refusals, saving, the node and the rate, and random sequences of those."""

from hil.devicefile.table import table_of
from hil.kit.cases import generate_cases

generate_cases("device", lambda unit: table_of(unit.description), globals())
