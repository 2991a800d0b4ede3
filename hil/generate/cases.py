"""Turns a table of settings into pytest cases."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import pytest

from hil.bench.bench import Bench
from hil.bench.checks import Checks
from hil.dut.profile import ATOMIC_SAVE
from hil.dut.settings_table import SettingsTable
from hil.generate import address_cases, power_loss_cases, sequences, setting_cases
from hil.generate.model import SettingsModel
from hil.generate.plan import PlannedCase
from hil.generate.requirements import planned_cases
from hil.rig.spec import UnitSpec

TableOf = Callable[[UnitSpec], SettingsTable | None]

_BODIES: list[Callable[..., None]] = [
    setting_cases.setting_is_read_back,
    setting_cases.value_beyond_the_range_is_refused,
    setting_cases.write_changes_no_other_setting,
    setting_cases.saved_settings_are_loaded,
    setting_cases.last_save_wins,
    setting_cases.unsaved_settings_are_lost,
    setting_cases.factory_reset_gives_the_defaults,
    setting_cases.factory_reset_is_saved,
    setting_cases.factory_reset_is_not_saved,
    address_cases.unit_moves_to_a_new_address,
    address_cases.when_a_new_address_applies,
    address_cases.address_beyond_the_range_is_refused,
    address_cases.saved_address_lasts,
    address_cases.unsaved_address_is_lost,
    address_cases.factory_reset_gives_the_default_address,
    sequences.random_sequence,
    power_loss_cases.power_loss_during_a_save,
    power_loss_cases.power_loss_during_a_factory_reset,
    power_loss_cases.power_loss_during_a_node_change,
]


def generate_cases(family: str, table: SettingsTable | TableOf, module: dict[str, Any]) -> None:
    """Add the table's cases, and the fixture `settings_model`, to a test module's `globals()`.

    `table` may be a function that gives each unit's table, or None for a unit that has none.
    """

    @cache
    def table_of(unit: UnitSpec) -> SettingsTable | None:
        own = table(unit) if callable(table) else table
        return own and _with_the_profiles_promise(own, unit)

    @cache
    def cases_of(unit: UnitSpec) -> list[PlannedCase]:
        own = table_of(unit)
        return planned_cases(own, unit.family.link_type) if own else []

    def rows(name: str, unit: UnitSpec) -> Iterator[Any]:
        for case in cases_of(unit):
            if case.name == name and (own := table_of(unit)):
                yield pytest.param((own, case), id=case.id, marks=_marks(own, case))

    def settings_model(bench: Bench, check: Checks) -> SettingsModel:
        """Drives the unit, and compares its settings with a model after each step."""
        if (own := table_of(bench.unit)) is None:
            pytest.skip("needs a unit that has a table of settings")
        return SettingsModel(own, bench.driver, bench, check)

    module[sequences.FIXTURE] = pytest.fixture(settings_model)
    for body in _BODIES:
        for kind in ("node", "rate"):
            name = f"test_{body.__name__}".replace("address", kind)
            function = _test_function(name, body, family, module["__name__"])
            module[name] = pytest.mark.for_each(generated=partial(rows, name))(function)


def _with_the_profiles_promise(table: SettingsTable, unit: UnitSpec) -> SettingsTable:
    if not (unit.profile.atomic_save and table.can_save):
        return table
    own = table.ids_of(ATOMIC_SAVE) if table.atomic_save else []
    ids = {ATOMIC_SAVE: list(dict.fromkeys([*own, unit.family.atomic_save.id]))}
    return replace(table, atomic_save=True, requirement_ids={**table.requirement_ids, **ids})


def _marks(table: SettingsTable, case: PlannedCase) -> list[pytest.MarkDecorator]:
    ids = case.requirements(table)
    marks = [pytest.mark.requirement(*ids), pytest.mark.needs(*table.needs, *case.needs)]
    return [*marks, pytest.mark.plan("smoke")] if case.is_smoke else marks


def _test_function(
    name: str, body: Callable[..., None], family: str, module: str
) -> Callable[..., None]:
    more = ["_hil_replays"] if body is sequences.random_sequence else []

    def test(**fixtures: Any) -> None:
        table, case = fixtures["generated"]
        unit = SettingsModel(
            table, fixtures[family], fixtures["bench"], fixtures["check"], case.only
        )
        body(unit, *case.arguments, *(fixtures[each] for each in more))

    names = (family, "bench", "check", "generated", *more)
    parameters = [inspect.Parameter(each, inspect.Parameter.KEYWORD_ONLY) for each in names]
    vars(test)["__signature__"] = inspect.Signature(parameters)
    test.__name__ = test.__qualname__ = name
    test.__module__, test.__doc__ = module, body.__doc__
    return test
