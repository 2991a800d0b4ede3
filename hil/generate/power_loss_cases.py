"""The cases for a power loss during a save, a factory reset and a change of node."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from hil.bench.saving import Save, SavedSettings, SettingsLost
from hil.dut.family import POWER_LOSS
from hil.dut.profile import ATOMIC_SAVE
from hil.dut.setting import Values
from hil.dut.settings_table import AddressPart, SettingsTable
from hil.errors import NotTested
from hil.generate import values
from hil.generate.model import SettingsModel
from hil.generate.plan import PlannedCase


def power_loss_cases(table: SettingsTable) -> Iterator[PlannedCase]:
    """Yield the cases of a table whose saves are promised to be atomic."""
    needs = ["power", f"allow:{POWER_LOSS}", *table.save_needs]
    if table.writable:
        yield PlannedCase(power_loss_during_a_save, [ATOMIC_SAVE], needs=needs)
    if reset := table.factory_reset:
        all_needs = [*needs, "alone", *reset.needs]
        yield PlannedCase(power_loss_during_a_factory_reset, [ATOMIC_SAVE], needs=all_needs)
    if table.node:
        all_needs = [*needs, *table.node.setting.needs]
        yield PlannedCase(power_loss_during_a_node_change, [ATOMIC_SAVE], needs=all_needs)


def power_loss_during_a_save(unit: SettingsModel) -> None:
    """After a cut at any moment of a save, the unit has all its old or all its new settings."""
    saves = _Saves(unit)
    saves.cut_power_during(saves.of_settings)


def power_loss_during_a_factory_reset(unit: SettingsModel) -> None:
    """After a cut at any moment of a factory reset, all settings are kept or all are reset."""
    unit.require(unit.factory_reset_needs())
    saves = _Saves(unit)
    saves.cut_power_during(saves.of_defaults())


def power_loss_during_a_node_change(unit: SettingsModel) -> None:
    """After a cut at any moment of saving a node, it and the settings are all old or all new."""
    saves = _Saves(unit)
    saves.cut_power_during(saves.of_node())


class _Saves:
    """Describes a table's commands to the bench, which chooses the moments of the cuts."""

    def __init__(self, unit: SettingsModel) -> None:
        self._unit, self._table = unit, unit.table
        only = next((each.only for each in unit.table.restarts if each.run is None), None)
        self._stored = [name for name in unit.ram if only is None or name in only]
        self._writable = [name for name in unit.writable if name in self._stored]
        self._used: dict[str, list[Any]] = defaultdict(list)
        """The values that each setting was given. A float may read back rounded."""
        self._write_that_saves: Callable[[], object] = lambda: None
        self._turn = 0
        self._factory = unit.combinations.defaults
        """What to keep the settings from, so that a factory reset shows. None where unknown."""
        self.of_settings = Save("a save", self._prepare_settings, self._save)
        if not self._writable:
            self.of_settings = self.of_node()

    def cut_power_during(self, save: Save) -> None:
        unit = self._unit
        if self._table.saves_each_write:
            # Settings at their defaults would not show that they were lost.
            unit.write_all(self._only_stored(unit.combinations.background()))
        settings = SavedSettings(self._read, self.of_settings, self._defaults())
        found = expected = "all the old or all the new settings"
        try:
            with unit.raising_errors():
                for figure in unit.bench.cut_power_during(save, settings):
                    unit.check.record(*figure, noisy=True)
        except SettingsLost as lost:
            found, expected = f"{lost.found} {lost.when}", lost.expected
        unit.check.equal("what a power loss leaves", found, expected)

    def of_node(self) -> Save:
        return Save("a change of node", self._prepare_node, self._save)

    def of_defaults(self) -> Save:
        """Return the factory reset, with the save that stores it if it does not by itself."""
        unit, reset = self._unit, self._table.factory_reset
        assert reset is not None
        if any(self._factory[name] is None for name in self._writable):
            unit.factory_reset()
            self._factory = dict(unit.ram)
        is_only_in_ram = reset.saves is False and not reset.then

        def prepare(avoid: Sequence[Values]) -> Values:
            for part in self._table.address:
                if part.setting.default is not None:
                    unit.follower.claim(part, part.setting.default)
            if is_only_in_ram:
                unit.follower.through(partial(reset.run, unit.driver))
            return self._defaults()

        def run() -> None:
            if not is_only_in_ram:
                unit.follower.through(partial(reset.run, unit.driver))
            if self._table.save and (is_only_in_ram or not (reset.saves or reset.then)):
                self._save()

        return Save("a factory reset", prepare, run, set_up=self._save_unlike_the_defaults)

    def _defaults(self) -> Values:
        """Return the stated values after a factory reset."""
        table, reset = self._table, self._table.factory_reset
        defaults = self._only_stored(self._unit.stated_defaults)
        for part in table.address if reset and reset.resets_address else ():
            if part.setting.default is not None:
                defaults[part.setting.name] = part.setting.default
        return self._note_used(defaults)

    def _only_stored(self, settings: Values) -> Values:
        return {name: value for name, value in settings.items() if name in self._stored}

    def _note_used(self, settings: Values) -> Values:
        for name, value in settings.items():
            if value not in self._used[name]:
                self._used[name].append(value)
        return settings

    def _read(self) -> Values:
        unit, found = self._unit, {}
        for name, value in unit.read_all().items():
            is_same = partial(values.is_same, self._table.readable[name].takes, value)
            found[name] = next(filter(is_same, self._used[name]), value)
        unit.ram = found
        address = {part.setting.name: part.current(unit.driver) for part in self._table.address}
        return self._only_stored(found) | address

    def _unlike(self, avoid: Sequence[Values]) -> Values:
        unlike = self._unit.combinations.unlike
        return self._only_stored(unlike(*avoid[:2], self._factory, *avoid[2:]))

    def _write_all(self, wanted: Values) -> Values:
        self._unit.write_all(wanted)
        return self._note_used(self._only_stored(self._unit.ram))

    def _prepare_settings(self, avoid: Sequence[Values]) -> Values:
        unit, wanted = self._unit, self._unlike(avoid)
        if not self._table.saves_each_write:
            return avoid[0] | self._write_all(wanted)
        # Each write is a save of its own, so only one is made, of each setting in turn.
        for _ in self._writable:
            self._turn += 1
            name = self._writable[self._turn % len(self._writable)]
            for value in (wanted[name], *values.to_save(self._table.writable[name])):
                state = unit.ram | {name: value}
                if value != unit.ram[name] and all(rule(state) for rule in self._table.rules):
                    self._write_that_saves = partial(unit.write_all, {name: value}, one_by_one=True)
                    return avoid[0] | self._note_used({name: value})
        raise NotTested("needs a setting that one write can change, within the table's rules")

    def _prepare_node(self, avoid: Sequence[Values]) -> Values:
        if (part := self._table.node) is None:
            raise NotTested("needs a setting that a power cycle loads")
        node = self._another_node(part, avoid)
        self._unit.follower.claim(part, node)
        assert part.setting.write is not None
        write = partial(part.setting.write, self._unit.driver, node)
        if self._table.saves_each_write:
            self._write_that_saves = partial(self._unit.follower.through, write)
            return avoid[0] | {part.setting.name: node}
        settings = self._write_all(self._unlike(avoid))
        self._unit.follower.through(write)
        return avoid[0] | settings | {part.setting.name: node}

    def _another_node(self, part: AddressPart, avoid: Sequence[Values]) -> int:
        setting, taken = part.setting, self._unit.bench.neighbour_nodes
        saved, *earlier = (each.get(setting.name) for each in avoid[:2])

        def drawbacks(node: int) -> tuple[bool, ...]:
            return node == saved, node in taken, node == setting.default, node in earlier

        return int(min([*values.unusual(setting), *values.to_save(setting)], key=drawbacks))

    def _save(self) -> None:
        if self._table.save:
            self._unit.follower.through(partial(self._table.save, self._unit.driver))
        else:
            self._write_that_saves()

    def _save_unlike_the_defaults(self, avoid: Sequence[Values]) -> Values:
        unit, table, reset = self._unit, self._table, self._table.factory_reset
        saved = avoid[0] | self._write_all(self._unlike([self._factory, *avoid]))
        if (part := table.node) and reset and reset.resets_address and unit.has(part.setting.needs):
            unit.require(part.setting.needs)
            saved[part.setting.name] = node = self._another_node(part, [self._defaults()])
            unit.follower.claim(part, node)
            assert part.setting.write is not None
            unit.follower.through(partial(part.setting.write, unit.driver, node))
        if table.save:
            self._save()
        return saved
