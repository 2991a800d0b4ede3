"""Saves and factory resets that a unit might take for needless, or that follow a refusal."""

import math
from collections.abc import Iterator

from hil.bench import Bench, Checks
from hil.devicefile import Device
from hil.devicefile.description import FACTORY_RESET, SAVE
from hil.devicefile.table import illegal_values, table_of
from hil.errors import NotTested
from hil.kit.cases import SettingsModel
from hil.kit.device import UnitSpec

from .rows import Row, for_each
from .steps import another_value, model_of

_MOST_REFUSED, _MOST_SAVED_ALONE = 8, 4


def _with_needs(unit: UnitSpec, topic: str, *actions: str) -> Iterator[Row]:
    file = unit.description
    needs = [need for name in actions if name in file.actions for need in file.actions[name].needs]
    if file.settings:
        yield Row(topic, needs=["power", *needs])


@for_each("_row", lambda unit: _with_needs(unit, "refusal", SAVE))
def test_refused_values_do_not_reach_the_flash(device: Device, bench: Bench, check: Checks) -> None:
    model = SettingsModel(table := table_of(device.file), device, bench, check)
    settings = [*list(table.writable.values())[:_MOST_REFUSED], *(p.setting for p in table.address)]
    model.restart("power-cycle")

    for is_saved in (False, True) if table.save else (False,):
        for setting in (each for each in settings if table.refusal_of(each) is not None):
            for value in illegal_values(device.file.values[setting.name])[:1]:
                model.check_refusal(setting, value)
        if is_saved:
            model.save()
        model.restart("power-cycle", f"after the refusals{', a save' * is_saved} and a power cycle")


def _resets(unit: UnitSpec) -> Iterator[Row]:
    file = unit.description
    is_saved = {SAVE, FACTORY_RESET} <= file.actions.keys() and file.actions[FACTORY_RESET].saves
    return _with_needs(unit, "factory-flash", SAVE, FACTORY_RESET) if is_saved else iter(())


@for_each("_row", _resets)
def test_factory_reset_is_saved_with_the_defaults_in_use(
    device: Device, bench: Bench, check: Checks
) -> None:
    model = SettingsModel(table_of(device.file), device, bench, check)
    defaults = {
        each.name: each.default for each in device.file.settings if each.default is not None
    }
    model.write_all(model.combinations.unlike(defaults))
    model.save()
    model.write_all(defaults)

    model.factory_reset()

    model.restart("power-cycle", "after a needless factory reset and a power cycle")


def _saves_after_resets(unit: UnitSpec) -> Iterator[Row]:
    has_both = {SAVE, FACTORY_RESET} <= unit.description.actions.keys()
    return _with_needs(unit, "save", SAVE, FACTORY_RESET) if has_both else iter(())


@for_each("_row", _saves_after_resets)
def test_save_works_right_after_a_factory_reset(
    device: Device, bench: Bench, check: Checks
) -> None:
    model = model_of(device, bench, check, device.file.settings[:1])
    model.factory_reset()
    model.write_all(model.combinations.unlike(model.ram))

    model.save()

    model.restart("power-cycle", "after a factory reset, a save and a power cycle")


def _saves(unit: UnitSpec) -> Iterator[Row]:
    return _with_needs(unit, "save", SAVE) if SAVE in unit.description.actions else iter(())


@for_each("_row", _saves)
def test_each_setting_is_saved_by_itself(device: Device, bench: Bench, check: Checks) -> None:
    """For a few settings from all over the file, as far as the flash budget goes."""
    model, settings = (
        SettingsModel(table_of(device.file), device, bench, check),
        device.file.settings,
    )
    model.restart("power-cycle")
    stride, done = math.ceil(len(settings) / _MOST_SAVED_ALONE), list[str]()
    for setting in settings[::-stride]:
        try:
            model.write(setting.name, another_value(model, setting), compare_all=False)
            model.save()
        except NotTested:
            if not done:
                raise
            break
        model.restart("power-cycle", f"after saving only {setting.name}, and a power cycle")
        done.append(setting.name)

    check.record("saved by themselves", done)
