"""Firmwares that each get one part of saving, restarting or the factory reset wrong."""

from .fault_registry import fault
from .products import DP12, FM900, OX3
from .sensor import Sensor


@fault(FM900)
class LastCoilNotSaved(Sensor):
    """A save leaves out `loop_out`."""

    def to_store(self):
        return self.ram | {"loop_out": self.flash["loop_out"]}


@fault(FM900)
class SavedIn16Bits(Sensor):
    """A changed `batch` is saved without its upper word."""

    def to_store(self):
        batch = self.ram["batch"]
        return self.ram | {"batch": batch if batch == 100000 else batch & 0xFFFF or 1}


@fault(DP12)
class NegativeLostAtBoot(Sensor):
    """A saved negative `zero_trim` comes back as the default."""

    def load(self):
        return self.flash | {"zero_trim": max(0, self.flash["zero_trim"])}


@fault(DP12)
class SavedZeroTakenForBlank(Sensor):
    """A saved `hold_off` of 0 comes back as the default."""

    def load(self):
        return self.flash | {"hold_off": self.flash["hold_off"] or 500}


@fault(FM900)
class SavedMaximumRejectedAtBoot(Sensor):
    """A saved `pulse_width` at the top of its range comes back as the default."""

    def load(self):
        is_rejected = self.flash["pulse_width"] == 1000
        return self.flash | ({"pulse_width": 50} if is_rejected else {})


@fault(DP12)
class OneSavePerBoot(Sensor):
    """Only the first save after power-on reaches flash."""

    has_saved = False

    def boot(self, start):
        self.has_saved = False
        super().boot(start)

    def save(self):
        if not self.has_saved:
            super().save()
        self.has_saved = True

    def factory_reset(self):
        self.has_saved = False
        super().factory_reset()


@fault(DP12)
class OneSettingSavesItself(Sensor):
    """`averages` outlasts a power cycle without a save."""

    def commit(self, changes):
        super().commit(changes)
        self.flash = self.flash | {"averages": self.ram["averages"]}


@fault(OX3)
class Function16NotSaved(Sensor):
    """What function 16 writes is lost at power-off, unless function 06 follows."""

    def commit(self, changes):
        flash = self.flash
        super().commit(changes)
        if self.function == 16:
            self.flash = flash


@fault(DP12)
class FactoryResetNotSaved(Sensor):
    """The defaults of a factory reset are lost at power-off."""

    def factory_reset(self):
        flash = self.flash
        super().factory_reset()
        self.flash = flash


@fault(FM900)
class FactoryResetSkipsBitField(Sensor):
    """A factory reset leaves `low_cut` as it was."""

    def factory_settings(self):
        return super().factory_settings() | {"low_cut": self.ram["low_cut"]}


@fault(OX3)
class FactoryResetKeepsRate(Sensor):
    """A factory reset leaves the rate as it was."""

    def factory_settings(self):
        return super().factory_settings() | {"speed": self.ram["speed"]}


@fault(FM900)
class RestartKeepsRam(Sensor):
    """The restart action keeps unsaved settings, node and rate aside."""

    def restart(self):
        ram = self.ram
        super().restart()
        self.ram = ram | {name: self.ram[name] for name in ("address", "speed")}
