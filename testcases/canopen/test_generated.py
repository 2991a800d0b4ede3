"""Random sequences of writes, saves and restarts, and cuts of the power, from the unit's EDS.

An EDS does not say which settings a save takes, or which of them move each other. So the table has
only the two that a save must take: the heartbeat time, and the application's first bounded number.
"""

from dataclasses import replace
from functools import partial
from typing import Any

from hil.devices.canopen import CanopenNode, Nmt
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.permissions import permission_to_write
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import HEARTBEAT_TIME, LOAD, SAVE
from hil.devices.canopen.standard import is_storage_command
from hil.errors import NotTested
from hil.kit.cases import generate_cases
from hil.kit.device import POWER_CYCLE, FactoryReset, Restart, Setting, SettingsTable, UnitSpec

from .changes import one_of_each_area, require_storage_command, require_that_a_load_can_be_undone
from .entries import beyond_limits, eds_of, parameters
from .steps import refusal

# Slow enough for any bit rate, and whole ticks of any usual timer.
_HEARTBEAT_TIMES = (200, 500, 1000)


def _values(entry: Entry) -> list[float]:
    values = _HEARTBEAT_TIMES if entry.address == HEARTBEAT_TIME else entry.limits
    return [value for value in values if value is not None and entry.allows(value)]


def _setting(entry: Entry, profile: CanopenProfile) -> Setting[CanopenNode, Any]:
    address = entry.address
    return Setting(
        str(address),
        lambda node: node.read(address),
        lambda node, value: node.write(address, value),
        takes=_values(entry),
        refuses=beyond_limits(entry, profile),
        needs=[f"allow:{permission_to_write(address)}"],
    )


def _require_plain_behaviour(entries: list[Entry], node: CanopenNode) -> None:
    """A unit may round a value, or refuse it in its present state. Other cases judge that."""
    node.require_restart()
    require_storage_command(node, SAVE)
    for entry in entries:
        address = entry.address
        if permission_to_write(address) not in node.allowed:
            continue
        if node.saves_by_itself(address):
            raise NotTested(f"needs a unit that does not save {address} by itself")
        if refusal(partial(node.upload, address)) is not None:
            raise NotTested(f"needs the unit in a state in which {address} can be read")
        node.require_reversible(address)
        for value in _values(entry):
            if refusal(partial(node.write, address, value)) or node.read(address) != value:
                raise NotTested(f"needs a unit that takes {value} for {address} as it is")


def table_of(unit: UnitSpec) -> SettingsTable | None:
    eds, profile = eds_of(unit), unit.profile
    assert isinstance(profile, CanopenProfile)
    save = eds.entries.get(SAVE)
    can_save = save and save.is_writable and is_storage_command(save)
    # A device with cases of its own has its sequences there.
    if not can_save or profile.leaves_alone(SAVE) or unit.family.base is not None:
        return None
    stored = [entry for entry in parameters(eds, profile) if profile.is_stored(entry.address)]
    entries = [e for e in one_of_each_area(stored) if e.type.is_integer and len(_values(e)) > 1]
    if not entries:
        return None
    # Real stacks differ in what a reset of communication loads, so it is left out.
    reset = Restart("reset-node", lambda node: node.reset(Nmt.RESET_NODE), needs=["allow:nmt"])
    return SettingsTable(
        prefix="CANOPEN",
        settings=[_setting(entry, profile) for entry in entries],
        refusal="error",
        save=CanopenNode.save,
        restarts=[POWER_CYCLE, reset] if profile.reset_node_reloads_settings else [POWER_CYCLE],
        needs=["allow:store"],
        prepare=partial(_require_plain_behaviour, entries),
        # A waiver of a hand-written case's requirement then covers the same fault in a sequence.
        requirement_ids={
            "read-back": "CANOPEN-writable",
            "refusal": "CANOPEN-limits",
            **dict.fromkeys(("save", "unsaved", "last-save"), "CANOPEN-store"),
        },
        sequence_flash_writes=6,
    )


def _load(node: CanopenNode) -> None:
    require_storage_command(node, LOAD)
    require_that_a_load_can_be_undone(node)
    node.load()


def _table_with_load(unit: UnitSpec) -> SettingsTable | None:
    table, load, profile = table_of(unit), eds_of(unit).entries.get(LOAD), unit.profile
    assert isinstance(profile, CanopenProfile)
    can_load = load and load.is_writable and is_storage_command(load)
    if table is None or not can_load or profile.leaves_alone(LOAD):
        return table
    reset = FactoryReset(
        _load,
        saves=not profile.load_applies_at_once,
        then=None if profile.load_applies_at_once else POWER_CYCLE.name,
        needs=["allow:write_communication", "allow:write_application"],
    )
    return replace(table, factory_reset=reset)


# The kit's other cases would check less than test_writing.py and test_storage.py do.
_generated: dict[str, Any] = {"__name__": __name__}
generate_cases("canopen", table_of, _generated)
test_random_sequence = _generated["test_random_sequence"]
settings_model = _generated["settings_model"]

generate_cases("canopen", _table_with_load, _generated)
test_power_loss_during_a_save = _generated["test_power_loss_during_a_save"]
test_power_loss_during_a_factory_reset = _generated["test_power_loss_during_a_factory_reset"]
