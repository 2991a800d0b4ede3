"""A seeded defect for each requirement of a table, as an override of `StoredSettings`."""

import re
from typing import Any, ClassVar

from hil.dut.profile import ATOMIC_SAVE
from hil.dut.setting import Setting, Values
from hil.dut.settings_table import AddressPart, SettingsTable
from hil.generate import values
from hil.generate.power_loss_defects import power_loss_faults
from hil.generate.requirements import verified_topics
from hil.sim.defects import defect
from hil.sim.stored_settings import StoredSettings


def generate_defects(firmware: type[StoredSettings], module: dict[str, Any]) -> None:
    """Add a defect for each requirement of the firmware's table to a module's `globals()`."""
    if not issubclass(firmware, StoredSettings):
        raise TypeError(f"{firmware.__name__} needs the base class StoredSettings")
    table, broken = firmware.table, set[str]()

    def add(requirement: str, fault: type, subject: str = "") -> None:
        name = "".join(map(str.capitalize, re.findall(r"[^\W_]+", subject))) + fault.__name__
        while name in module:
            name += "Too"
        members = {"subject": subject, "__module__": module["__name__"]}
        module[name] = defect(breaks=requirement)(type(name, (fault, firmware), members))

    for topic, setting in verified_topics(table):
        for requirement in table.ids_of(topic, setting) if topic != ATOMIC_SAVE else ():
            if requirement not in broken:
                broken.add(requirement)
                add(requirement, *_fault_for(table, topic, setting))
    # With no promise in the table, these count only for a unit whose profile has one.
    promised = table.ids_of(ATOMIC_SAVE) if table.atomic_save else [f"{table.prefix}-{ATOMIC_SAVE}"]
    for requirement in promised if table.can_save else ():
        for fault in power_loss_faults(table):
            add(requirement, fault)


def _fault_for(
    table: SettingsTable, topic: str, setting: Setting[Any, Any] | None
) -> tuple[type, str]:
    """The fault that breaks a topic, and the setting or the restart that has it."""
    for part in table.address:
        if topic.startswith(part.kind) and topic.removeprefix(part.kind) in _OF_ADDRESS:
            return _OF_ADDRESS[topic.removeprefix(part.kind)], part.setting.name
    if topic == "sequence":
        can_refuse = any(values.to_refuse(table, each) for each in table.writable.values())
        return SaveAfterARefusalIsLost if table.save and can_refuse else SecondRestartClears, ""
    if topic in ("last-save", "factory-flash"):
        return _OF_SETTINGS[topic], ""
    last = setting or [*table.writable.values()][-1]
    return (_OF_SETTINGS[topic], last.name) if topic in _OF_SETTINGS else (LoadsNothing, topic)


class _Fault(StoredSettings):
    subject: ClassVar[str]

    def part(self) -> AddressPart:
        return next(part for part in self.table.address if part.setting.name == self.subject)

    def other_than(self, name: str, value: Any) -> Any:
        return next(each for each in values.unusual(self.settings[name]) if each != value)


class RefusesItsHighest(_Fault):
    """Of a node or a rate, not the one that it starts with: no case could bring it back."""

    refused: Any = None

    def accepts(self, name: str, value: Any) -> bool:
        if name == self.subject and self.refused is None:
            is_address = any(part.setting.name == name for part in self.table.address)
            candidates = values.to_save(self.settings[name])
            others = (each for each in candidates if not (is_address and each == self.ram[name]))
            self.refused = next(others, candidates[0])
        return (name, value) != (self.subject, self.refused) and super().accepts(name, value)


class TakesAnyValue(_Fault):
    def write_setting(self, name: str, value: Any) -> bool:
        if name != self.subject or self.accepts(name, value):
            return super().write_setting(name, value)
        # It is cut to a legal value, so that the firmware's other code can work with it.
        if self.settings[name].read and name in self.table.writable:
            super().write_setting(name, self.other_than(name, self.ram[name]))
        elif self.settings[name].read:
            self.ram[name] = self.other_than(name, self.ram[name])
        return True


class DisturbsAnother(_Fault):
    def write_setting(self, name: str, value: Any) -> bool:
        if name == self.subject:
            other = next(each for each in self.table.writable if each != name)
            self.ram[other] = self.other_than(other, self.ram[other])
        return super().write_setting(name, value)


class IsNotSaved(_Fault):
    def save_settings(self) -> None:
        old = self.flash[self.subject]
        super().save_settings()
        self.flash[self.subject] = old


class SavesItself(_Fault):
    def write_setting(self, name: str, value: Any) -> bool:
        is_taken = super().write_setting(name, value)
        if is_taken and name == self.subject:
            self.flash[name] = value
        return is_taken


class SecondSaveIsLost(_Fault):
    has_saved = False

    def save_settings(self) -> None:
        if not self.has_saved:
            super().save_settings()
        self.has_saved = True

    def load_settings(self, restart: str) -> None:
        self.has_saved = False
        super().load_settings(restart)


class LoadsNothing(_Fault):
    def load_settings(self, restart: str) -> None:
        super().load_settings(restart)
        if restart == self.subject:
            factory = self.factory_settings()
            self.ram |= {name: factory[name] for name in self.table.writable}


class SurvivesAFactoryReset(_Fault):
    def factory_settings(self) -> Values:
        factory = super().factory_settings()
        if self.subject not in self.table.writable:
            return factory | {self.subject: self.ram[self.subject]}
        # Each one, since the default of `subject` may not be stated.
        return factory | {name: self.ram[name] for name in self.table.writable}


class FactoryResetMistreatsFlash(_Fault):
    def reset_settings(self) -> None:
        before, reset = dict(self.flash), self.table.factory_reset
        super().reset_settings()
        wrong = before if reset and reset.saves else self.ram
        self.flash |= {name: wrong[name] for name in self.table.writable}


class AppliesAtTheWrongMoment(_Fault):
    def moment_of(self, part: AddressPart) -> str:
        moment = super().moment_of(part)
        if part is not self.part():
            return moment
        return "after_restart" if moment == "at_once" else "at_once"


class _NeedsAnOrder(_Fault):
    """Remembers its last step, for faults that only a sequence finds."""

    last_step = ""

    def write_setting(self, name: str, value: Any) -> bool:
        is_taken = super().write_setting(name, value)
        self.last_step = "write" if is_taken else "refusal"
        return is_taken


class SaveAfterARefusalIsLost(_NeedsAnOrder):
    def save_settings(self) -> None:
        if self.last_step != "refusal":
            super().save_settings()
        self.last_step = "save"


class SecondRestartClears(_NeedsAnOrder):
    """Two restarts in a row, after a write, lose the settings."""

    def load_settings(self, restart: str) -> None:
        super().load_settings(restart)
        if self.last_step == "restart":
            self.ram |= {
                name: self.other_than(name, self.ram[name]) for name in self.table.writable
            }
        self.last_step = "restart" if self.last_step in ("write", "refusal") else ""


_OF_SETTINGS: dict[str, type] = {
    "read-back": RefusesItsHighest,
    "refusal": TakesAnyValue,
    "independence": DisturbsAnother,
    "save": IsNotSaved,
    "unsaved": SavesItself,
    "last-save": SecondSaveIsLost,
    "factory-reset": SurvivesAFactoryReset,
    "factory-flash": FactoryResetMistreatsFlash,
}
_OF_ADDRESS: dict[str, type] = {
    "": RefusesItsHighest,
    "-timing": AppliesAtTheWrongMoment,
    "-refusal": TakesAnyValue,
    "-saved": IsNotSaved,
    "-unsaved": SavesItself,
    "-factory": SurvivesAFactoryReset,
}
