"""The cases for settings and their memory."""

from collections.abc import Iterator
from typing import Any

from hil.dut.setting import Setting
from hil.dut.settings_table import FactoryReset, Restart, SettingsTable
from hil.generate import values
from hil.generate.combinations import Combinations
from hil.generate.model import SettingsModel
from hil.generate.plan import PlannedCase


def setting_cases(table: SettingsTable) -> Iterator[PlannedCase]:
    if not table.writable:
        return
    names, watched = list(table.readable), table.most_watched
    # Each write is then compared with every other setting, and more of them would only wear it.
    shows_independence = table.saves_each_write and 1 < len(table.writable) <= len(names) <= watched
    topics = ["read-back", "independence"] if shows_independence else ["read-back"]
    for name, setting in table.writable.items():
        first = max(min(names.index(name) - watched // 2, len(names) - watched), 0)
        shared: dict[str, Any] = {
            "id": name,
            "arguments": (setting,),
            "setting": setting,
            "needs": setting.needs,
            "only": names[first : first + watched],
        }
        yield PlannedCase(setting_is_read_back, topics, is_smoke=True, **shared)
        if values.to_refuse(table, setting):
            yield PlannedCase(value_beyond_the_range_is_refused, ["refusal"], **shared)
    if len(table.writable) > 1 and not shows_independence:
        for order in ("upwards", "downwards"):
            yield PlannedCase(write_changes_no_other_setting, ["independence"], order, (order,))
    for restart in table.restarts if table.has_flash else ():
        yield from _memory_cases(table, restart)
    if table.factory_reset:
        yield from _factory_cases(table, table.factory_reset)


def _factory_cases(table: SettingsTable, reset: FactoryReset) -> Iterator[PlannedCase]:
    needs = ["alone", *reset.needs]
    if reset.resets_all or any(each.default is not None for each in table.readable.values()):
        yield PlannedCase(
            factory_reset_gives_the_defaults, ["factory-reset"], needs=needs, is_smoke=True
        )
    elif reset.saves:
        return  # Nothing says what it saves, so no check could fail.
    for restart in table.restarts if table.has_flash and reset.saves is not None else ():
        if restart.is_brief:
            continue
        case = factory_reset_is_saved if reset.saves else factory_reset_is_not_saved
        all_needs = [*needs, *restart.needs, *table.save_needs]
        yield PlannedCase(case, ["factory-flash"], restart.name, (restart,), all_needs)


def _memory_cases(table: SettingsTable, restart: Restart) -> Iterator[PlannedCase]:
    name, needs = restart.name, [*restart.needs, *table.save_needs]
    combinations = Combinations(table, table.writable)
    every = range(len(combinations.patterns(combinations.defaults)))[
        : 1 if restart.is_brief else None
    ]
    for first in every[:: table.patterns_per_case]:
        numbers = every[first : first + table.patterns_per_case]
        yield PlannedCase(
            saved_settings_are_loaded,
            [name, "save"],
            "-".join([name, *map(_pattern_name, numbers)]),
            (restart, numbers),
            needs,
            is_smoke=not first,
        )
    if table.save and not restart.is_brief:
        yield PlannedCase(last_save_wins, ["last-save", name], name, (restart,), needs)
    if table.save:
        yield PlannedCase(unsaved_settings_are_lost, ["unsaved"], name, (restart,), restart.needs)


def _pattern_name(number: int) -> str:
    return ("highest", "lowest")[number] if number < 2 else f"mixed{number - 1}"


def setting_is_read_back(unit: SettingsModel, setting: Setting[Any, Any]) -> None:
    """A setting takes its bounds, each bit and each choice, and the others stay as they are."""
    name, table = setting.name, unit.table
    if table.saves_each_write:
        # Each write wears the flash. With `write_many`, the saved patterns have the mixed bits.
        for value in values.to_save(setting)[: 2 if table.write_many else None]:
            unit.write(name, value)
        return
    unit.write_all(unit.combinations.background())
    for value in (bounds := values.bounds(setting)):
        unit.write(name, value)
    more = [value for value in values.bits(setting, table.every_value_up_to) if value not in bounds]
    for value in (*more, *values.transitions(setting)):
        unit.write(name, values.plain(value), compare_all=False)
    unit.compare(f"after each value of {name}")


def value_beyond_the_range_is_refused(unit: SettingsModel, setting: Setting[Any, Any]) -> None:
    """A value out of range is refused as the datasheet states, and changes nothing."""
    background = unit.combinations.background()
    if not unit.table.saves_each_write:
        unit.write_all(background)
    elif unit.ram[setting.name] in values.to_save(setting)[:2]:
        # A unit that refuses a value and stores the nearest legal one would not show at a bound.
        unit.write_all({setting.name: background[setting.name]})
    for value in values.beyond(setting):
        unit.write_refused(setting.name, value)


def write_changes_no_other_setting(unit: SettingsModel, order: str) -> None:
    """A write that also lands on another setting shows in one of the two orders."""
    wanted = list(unit.combinations.unlike(unit.ram).items())
    # A setting that must follow others is written last in either order.
    free = [item for item in wanted if not unit.table.writable[item[0]].after]
    ordered = free[:: 1 if order == "upwards" else -1] + [i for i in wanted if i not in free]

    unit.write_all(dict(ordered), one_by_one=True)

    unit.compare("after each was written")


def _change_everything(unit: SettingsModel) -> None:
    """Make each setting differ from its saved value, unless that would save it."""
    if unit.table.save:
        unit.write_all(unit.combinations.unlike(unit.flash))


def saved_settings_are_loaded(unit: SettingsModel, restart: Restart, numbers: range) -> None:
    """A restart loads what was saved."""
    patterns = unit.combinations.patterns(unit.ram) or [{}]
    for number in numbers:
        which = f"({_pattern_name(number)} pattern)"
        unit.write_all(patterns[number % len(patterns)])
        unit.save(f"right after saving {which}")
        _change_everything(unit)

        unit.restart(restart.name, f"after save and {restart.name.replace('-', ' ')} {which}")


def last_save_wins(unit: SettingsModel, restart: Restart) -> None:
    """A second save replaces the first, and lasts through more than one restart."""
    for _ in range(2):
        unit.write_all(unit.combinations.unlike(unit.ram, unit.flash))
        unit.save()

    for turn in ("first", "second"):
        _change_everything(unit)
        unit.restart(restart.name, f"after two saves and the {turn} {restart.name}")


def unsaved_settings_are_lost(unit: SettingsModel, restart: Restart) -> None:
    """No value of any setting is stored without a save."""
    unit.restart(restart.name)
    for pattern in unit.combinations.patterns(unit.ram):
        unit.write_all({n: value for n, value in pattern.items() if value != unit.flash.get(n)})
    _change_everything(unit)
    # A faulty unit may store them by itself a moment later.
    unit.bench.wait(1.0)

    unit.restart(restart.name, f"after a {restart.name} with no save")


def factory_reset_gives_the_defaults(unit: SettingsModel) -> None:
    """A factory reset gives each default. One that is not stated cannot depend on the past."""
    reset, settings = unit.table.factory_reset, unit.table.readable
    assert reset is not None
    defaults = unit.combinations.defaults
    unit.write_all(first := unit.combinations.unlike(defaults))

    unit.factory_reset(record_defaults=True)

    for name, setting in settings.items():
        if key := setting.assumes.get("factory-reset"):
            found, default = unit.ram[name], defaults[name]
            expected = found if values.is_same(setting.takes, found, default) else default
            with unit.check.assuming(key):
                unit.check.equal(f"{name} after a factory reset", found, expected)
    if reset.resets_all and None in defaults.values():
        unit.write_all(unit.combinations.unlike(unit.ram, first))
        # A reset that skips a setting may leave its saved value, and not the working one.
        if reset.saves and unit.has(unit.table.save_needs):
            unit.save()
        unit.factory_reset()


def factory_reset_is_saved(unit: SettingsModel, restart: Restart) -> None:
    """A factory reset replaces the saved settings too."""
    _reset_and_restart(unit, restart)


def factory_reset_is_not_saved(unit: SettingsModel, restart: Restart) -> None:
    """A factory reset leaves the saved settings as they are, until a save follows it."""
    _reset_and_restart(unit, restart)
    if unit.table.save:
        unit.factory_reset()
        unit.save()
        unit.restart(restart.name, f"after a factory reset, a save and a {restart.name}")


def _reset_and_restart(unit: SettingsModel, restart: Restart) -> None:
    highest = (unit.combinations.patterns(unit.ram) or [{}])[0]
    other = unit.combinations.unlike(defaults := unit.combinations.defaults)
    unit.write_all({n: other[n] if value == defaults[n] else value for n, value in highest.items()})
    unit.save()

    unit.factory_reset()

    unit.restart(restart.name, f"after a factory reset and a {restart.name}")
