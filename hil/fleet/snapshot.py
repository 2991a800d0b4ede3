"""How a unit was found, and the form that this has in a journal and in the run record."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hil.dut.capabilities import HasHiddenState, Persistent
from hil.dut.keeper import Keeper
from hil.dut.setting import Values

_WORKING, _SAVED = "working", "saved"


@dataclass
class Snapshot:
    """The content of a unit's RAM, or of its flash."""

    values: Values
    """Less any setting that could not be read."""
    hidden: Values = field(default_factory=dict)


def as_json(values: Mapping[str, Any]) -> Values:
    """Return the values as a journal would give them back, so that the two compare."""
    return {
        name: value if type(value) in (int, str) else json.loads(json.dumps(value))
        for name, value in values.items()
    }


def are_equal(one: Any, other: Any) -> bool:
    """Compare two values of a setting. Arithmetic on a scaled register may leave a last digit."""
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-12) or (math.isnan(one) and math.isnan(other))
    return bool(one == other)


def stored_form(keeper: Keeper, working: Snapshot, saved: Snapshot | None) -> dict[str, Any]:
    """Return the snapshots as the key `as_found` holds them."""
    if not isinstance(keeper, Persistent):
        return working.values | working.hidden
    flash = saved.values | saved.hidden if saved else {}
    if saves_hidden_state(keeper):
        return {_WORKING: working.values | working.hidden, _SAVED: flash}
    return {_WORKING: working.values, _SAVED: flash, **working.hidden}


def recalled(
    keeper: Keeper, as_found: Mapping[str, Any], notes: Mapping[str, Any]
) -> tuple[Snapshot, Snapshot | None]:
    """Return the working and the saved snapshot of a journal. Raises ValueError for damage."""
    working, saved = dict(as_found), {}
    # A family may have gained saving since its journal was written.
    is_flat = bool(working) and working.keys() <= keeper.table.keys()
    if isinstance(keeper, Persistent) and not is_flat:
        in_ram, saved = working.pop(_WORKING, None), working.pop(_SAVED, None)
        if not (isinstance(in_ram, dict) and isinstance(saved, dict)):
            raise ValueError("its working or its saved settings are missing")
        working |= in_ram
    keeper.recall([working, saved] if saved else [working], notes)
    return _split(keeper, working), _split(keeper, saved) if saved else None


def saves_hidden_state(keeper: Keeper) -> bool:
    return isinstance(keeper, HasHiddenState) and keeper.saves_hidden_state


def _split(keeper: Keeper, stored: Values) -> Snapshot:
    hidden = {name: value for name, value in stored.items() if name not in keeper.table}
    if hidden and not isinstance(keeper, HasHiddenState):
        raise ValueError(f"{next(iter(hidden))} is no setting")
    return Snapshot({name: stored[name] for name in stored if name not in hidden}, hidden)
