"""Overrides of `StoredSettings` whose flash is wrong for a moment while they save."""

from collections.abc import Iterator

from hil.dut.setting import Values
from hil.dut.settings_table import SettingsTable
from hil.sim.stored_settings import StoredSettings

_WRITE_SECONDS = 0.005


def power_loss_faults(table: SettingsTable) -> Iterator[type]:
    """Yield the faults that a table allows. Each of its cases for a power loss has one."""
    if table.writable:
        yield SaveErasesFirst
    if table.save and len(table.writable) > 1:
        yield SaveTears
    reset = table.factory_reset
    if reset and (reset.saves or reset.then) and len(table.writable) > 1:
        yield FactoryResetTears
    if table.node and table.writable and table.save:
        yield NodeIsSavedLast
    elif table.node:
        yield NodeIsErasedFirst


class _WritesInTwoSteps(StoredSettings):
    is_resetting = False

    def halfway(self, old: Values, new: Values) -> Values:
        """Return what a power loss between the two steps leaves."""
        raise NotImplementedError

    def reset_settings(self) -> None:
        self.is_resetting = True
        super().reset_settings()
        self.is_resetting = False

    def write_flash(self, values: Values) -> None:
        old = self.flash
        super().write_flash(values)
        # A later write replaces this dict, and is then not undone.
        self.flash = flash = dict(self.halfway(old, values))
        self.timers.after(_WRITE_SECONDS, lambda: flash.update(values))

    def with_one_left(self, old: Values, new: Values) -> Values:
        changed = [name for name in self.table.writable if old[name] != new[name]]
        return new | {name: old[name] for name in changed[-1:]}


class SaveErasesFirst(_WritesInTwoSteps):
    def halfway(self, old: Values, new: Values) -> Values:
        factory = self.factory_settings()
        return old | {name: factory[name] for name in self.table.writable}


class SaveTears(_WritesInTwoSteps):
    def halfway(self, old: Values, new: Values) -> Values:
        return new if self.is_resetting else self.with_one_left(old, new)


class FactoryResetTears(_WritesInTwoSteps):
    def halfway(self, old: Values, new: Values) -> Values:
        return self.with_one_left(old, new) if self.is_resetting else new


class NodeIsSavedLast(_WritesInTwoSteps):
    def halfway(self, old: Values, new: Values) -> Values:
        assert self.table.node is not None
        name = self.table.node.setting.name
        return new if self.is_resetting else new | {name: old[name]}


class NodeIsErasedFirst(_WritesInTwoSteps):
    def halfway(self, old: Values, new: Values) -> Values:
        assert self.table.node is not None
        setting = self.table.node.setting
        if self.is_resetting or old[setting.name] == new[setting.name]:
            return new
        # Where the rig can find it again.
        return new | {setting.name: self.unit.node}
