"""The requirements that a table's generated cases verify."""

from collections.abc import Iterator
from typing import Any

from hil.dut.profile import ATOMIC_SAVE, ATOMIC_SAVE_STATEMENT
from hil.dut.setting import Setting
from hil.dut.settings_table import FromProfile, SettingsTable
from hil.generate.address_cases import address_cases
from hil.generate.plan import PlannedCase
from hil.generate.power_loss_cases import power_loss_cases
from hil.generate.sequences import sequence_cases
from hil.generate.setting_cases import setting_cases
from hil.record.record import Requirement

_STATEMENTS = {
    "read-back": "Each setting takes every value of its range, and reads back as written.",
    "refusal": "A value out of range is refused, and changes nothing.",
    "independence": "Writing one setting changes no other.",
    "save": "Every setting is stored in full.",
    "unsaved": "A setting is not stored until it is saved.",
    "last-save": "A save replaces the one before it.",
    "factory-reset": "A factory reset gives each setting its default.",
    "sequence": "Writes, refusals, saves, restarts and resets act the same in any order.",
    ATOMIC_SAVE: ATOMIC_SAVE_STATEMENT,
}
_ADDRESS_STATEMENTS = {
    "": "The unit takes each {kind} of its range, and then answers there alone.",
    "-timing": "A new {kind} applies {moment}.",
    "-refusal": "A {kind} out of range is refused, and changes nothing.",
    "-saved": "A saved {kind} lasts through a restart.",
    "-unsaved": "A {kind} is not stored until it is saved.",
    "-factory": "A factory reset gives the {kind} {default}.",
}


def planned_cases(table: SettingsTable, link_type: str = "serial") -> list[PlannedCase]:
    """Every case of a table. The type of link changes only what they need."""
    cases = [*setting_cases(table), *address_cases(table, link_type), *sequence_cases(table)]
    return [*cases, *power_loss_cases(table)] if table.atomic_save else cases


def verified_topics(table: SettingsTable) -> list[tuple[str, Setting[Any, Any] | None]]:
    """Each topic that has a case, with the setting if that case is about one."""
    pairs = {
        (topic, case.setting and case.setting.name): (topic, case.setting)
        for case in planned_cases(table)
        for topic in case.topics
    }
    return list(pairs.values())


def generated_requirements(
    table: SettingsTable, section: str = "Settings"
) -> dict[str, Requirement]:
    """A requirement for each topic that has cases and no id of the family's own."""
    used = {name for pair in verified_topics(table) for name in table.ids_of(*pair)}
    return {
        name: Requirement(
            id=name, section=section, basis="assumed" if is_open else "stated", statement=statement
        )
        for topic, statement, is_open in _statements(table)
        if (name := f"{table.prefix}-{topic}") in used
    }


def _statements(table: SettingsTable) -> Iterator[tuple[str, str, bool]]:
    """A topic, its statement, and whether the datasheet leaves it open."""
    for topic, statement in _STATEMENTS.items():
        yield topic, statement, False
    for restart in table.restarts:
        yield restart.name, f"A {restart.name} loads the saved settings.", False
    effect = "replaces" if table.factory_reset and table.factory_reset.saves else "does not change"
    yield "factory-flash", f"A factory reset {effect} the saved settings.", False
    for part in table.address:
        if isinstance(part.applies, FromProfile):
            moment = f"as the profile's `{part.applies.key}` says"
        else:
            moment = part.applies.replace("after_", "after a ").replace("_", " ")
        for aspect, text in _ADDRESS_STATEMENTS.items():
            statement = text.format(kind=part.kind, moment=moment, default=part.setting.default)
            is_open = aspect == "-timing" and isinstance(part.applies, FromProfile)
            yield f"{part.kind}{aspect}", statement, is_open
