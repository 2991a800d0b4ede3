"""A simulator's settings in RAM and in flash, as a table of settings describes them."""

from typing import Any

from hil.dut.setting import Fields, Setting, Span, Values
from hil.dut.settings_table import POWER_CYCLE, AddressPart, Moment, Restart, SettingsTable
from hil.rig.spec import UnitSpec
from hil.sim.clock import VirtualClock
from hil.sim.firmware import CanFirmware, Firmware, SerialFirmware
from hil.sim.world import World


class StoredSettings(Firmware):
    """A base class to put before SerialFirmware or CanFirmware. Generated defects override it.

    The firmware parses commands and calls these methods. A power cycle needs no call.
    """

    table: SettingsTable

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, link: Any) -> None:
        super().__init__(unit, clock, world, link)  # type: ignore[call-arg]
        table = self.table
        every = (*table.settings, *(part.setting for part in table.address))
        self.settings: dict[str, Setting[Any, Any]] = {each.name: each for each in every}
        self.node: int = unit.node
        """Where it answers now. `ram` may hold another node that does not apply yet."""
        self.rate: int = self.baudrate if isinstance(self, SerialFirmware) else link.bitrate
        address = {part.setting.name: getattr(self, part.kind) for part in table.address}
        self.flash: Values = {each.name: _factory_value(each) for each in every} | address
        self.ram: Values = dict(self.flash)

    def boot(self) -> None:
        self.load_settings(POWER_CYCLE.name)
        super().boot()

    def accepts(self, name: str, value: Any) -> bool:
        takes = self.settings[name].takes
        return takes is None or value in takes

    def write_setting(self, name: str, value: Any) -> bool:
        """Returns False if the value is refused."""
        if not self.accepts(name, value):
            return False
        self.ram[name] = value
        self._reach("at_once", self.ram)
        if self.table.saves_each_write:
            self.save_settings()
        return True

    def save_settings(self) -> None:
        self.write_flash(dict(self.ram))

    def write_flash(self, values: Values) -> None:
        self.flash = values
        self._reach("after_save", values)

    def load_settings(self, restart: str) -> None:
        """Do what the table's restart of this name does to the settings."""
        kind = self._restart_named(restart)
        only = self.settings if kind.only is None else kind.only
        self.ram |= {name: self.flash[name] for name in only}
        for part in self.table.address:
            if kind.applies_address:
                self.ram[part.setting.name] = self.flash[part.setting.name]
            if kind.applies_address or self.moment_of(part) == "at_once":
                self.move(part, self.ram[part.setting.name])

    def factory_settings(self) -> Values:
        """A node or a rate keeps its value unless the table states its reset."""
        reset, values = self.table.factory_reset, dict(self.ram)
        values |= {each.name: _factory_value(each) for each in self.table.settings}
        for setting in (part.setting for part in self.table.address):
            if reset and reset.resets_address and setting.default is not None:
                values[setting.name] = setting.default
        return values

    def reset_settings(self) -> None:
        """The factory reset."""
        reset, values = self.table.factory_reset, self.factory_settings()
        if not (reset and reset.then):
            self.ram = dict(values)
            self._reach("at_once", values)
        if reset and (reset.saves or reset.then):
            self.write_flash(values)

    def moment_of(self, part: AddressPart) -> str:
        return part.moment(self.unit.profile)

    def move(self, part: AddressPart, value: int) -> None:
        """Take up a node or a rate, once the command in hand has been answered."""
        self.timers.after(0.0, lambda: self._take_up(part, value))

    def _take_up(self, part: AddressPart, value: int) -> None:
        is_new_rate = part.kind == "rate" and value != self.rate
        setattr(self, part.kind, value)
        if is_new_rate:
            self.use_rate()

    def use_rate(self) -> None:
        """Set the port to `rate`."""
        if isinstance(self, SerialFirmware):
            self.baudrate: int = self.rate
        elif isinstance(self, CanFirmware) and self.running:
            self.controller.configure(self.rate)

    def _reach(self, moment: Moment, values: Values) -> None:
        for part in self.table.address:
            if self.moment_of(part) == moment:
                self.move(part, values[part.setting.name])

    def _restart_named(self, name: str) -> Restart:
        """Power can fail also where the table lists no power cycle."""
        is_listed = any(restart.name == name for restart in self.table.restarts)
        return self.table.restart(name) if is_listed or name != POWER_CYCLE.name else POWER_CYCLE


def _factory_value(setting: Setting[Any, Any]) -> Any:
    return _lowest(setting.takes) if setting.default is None else setting.default


def _lowest(takes: Any) -> Any:
    if isinstance(takes, Fields):
        return tuple(map(_lowest, takes.fields))
    return takes.lowest if isinstance(takes, Span) else min(takes or [0])
