"""`hil rig limits`."""

import csv
import sys

from hil.base.text import choices
from hil.errors import InputError
from hil.rig.limits.loader import limits_of
from hil.rig.limits.sheet import BOUNDS
from hil.rig.spec import RigSpec

# What a spreadsheet takes for the start of a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def print_limits(spec: RigSpec, dut: str | None) -> None:
    unit, *others = spec.choose([dut] if dut else [])
    if others:
        raise InputError(f"name a unit with --dut; {choices('', (u.name for u in spec.duts))}")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["name", "unit", *BOUNDS, "expected", "comment"])
    for limit in limits_of(unit).limits:
        figures = (getattr(limit, bound) for bound in BOUNDS)
        bounds = ["" if figure is None else f"{figure:.10g}" for figure in figures]
        expected = limit.expected or ""
        if expected.startswith(_FORMULA_STARTS):
            expected = f"'{expected}"
        writer.writerow([limit.name, limit.unit, *bounds, expected, limit.meaning])
