"""How long a case is likely to take on a bench, before it has run there."""

import json
import statistics
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

from hil.rig.needs import lacking
from hil.rig.spec import RigSpec, UnitSpec

TABLE = "durations.json"
"""In the bundled suites' folder: the mean seconds of a case of each function."""

_GENERATED = "/test_generated.py::"
_PLAIN_SECONDS = 0.5
# A rough guess for a case that is in no table, by the kind of each of its needs.
_NEED_SECONDS = {
    "power": 2.0,
    "supply": 2.0,
    "alone": 2.0,
    "shaker": 5.0,
    "orientation": 5.0,
    "source": 10.0,
    "temperature": 20.0,
}


def function_of(case_id: str) -> str:
    """Return a case's id without its parameters, from its file's own folder on."""
    path, separator, name = case_id.partition("[")[0].partition("::")
    return "/".join(path.split("/")[-2:]) + separator + name


def usual_seconds(case_id: str, needs: Sequence[str]) -> float:
    """Look up a case's time on a bench that has all it needs, or else guess it from the needs."""
    function, table = function_of(case_id), _table()
    if (seconds := table.get(function) or table.get(function.rpartition("::")[2])) is not None:
        return seconds
    kinds = {need.partition(":")[0] for need in needs}
    return _PLAIN_SECONDS + sum(_NEED_SECONDS.get(kind, 0.0) for kind in kinds)


def can_run(spec: RigSpec, unit: UnitSpec | None, needs: Sequence[str]) -> bool:
    """Whether the rig has all that a case declares. If not, the case takes no time."""
    try:
        return unit is None or not any(lacking(spec, unit, need) for need in needs)
    except ValueError:
        return False  # The case itself reports an unknown need.


@cache
def _table() -> dict[str, float]:
    """Read the table, and add each generated case by its name alone, for users' own families."""
    table: dict[str, float] = json.loads((files("hil.testcases") / TABLE).read_bytes())
    generated: dict[str, list[float]] = {}
    for function, seconds in table.items():
        if _GENERATED in function:
            generated.setdefault(function.rpartition("::")[2], []).append(seconds)
    return table | {name: statistics.median(times) for name, times in generated.items()}
