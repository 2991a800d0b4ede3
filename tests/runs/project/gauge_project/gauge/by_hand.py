"""Simulators that know neither the table nor the kit's class: good ones, and faulty ones."""

from hil.kit.simulator import defect, variant

from .datasheet import RATES
from .driver import ERROR, GET, LOAD, OK, OUT_OF_RANGE, REBOOT, RESET, SAVE, SET
from .port import Port

FACTORY = {"node": 1, "rate": RATES[0], "high": 3000, "low": 200, "offset": 0.0, "unit": 0}


class GaugeFirmware(Port):
    code = OUT_OF_RANGE

    def __init__(self, unit, *rest):
        super().__init__(unit, *rest)
        self.node_change = unit.profile.node_change
        own = {"node": unit.node, "high": 150, "low": 149, "unit": 4, "window": (7, 7)}
        self.flash = FACTORY | own

    def start(self):
        self.ram = dict(self.flash)
        self.node = self.ram["node"]
        self.set_port(self.ram["rate"])

    def execute(self, command, name, value):
        if command == GET:
            return self.reply(OK, name, self.ram[name])
        if command == SET and not self.allows(name, value):
            return self.refuse(name, value)
        self.reply(OK)
        if command == SET:
            return self.set(name, value)
        return {SAVE: self.save, LOAD: self.load, REBOOT: self.reboot, RESET: self.reset}[command]()

    def allows(self, name, value):
        match name:
            case "high":
                return 100 <= value <= 4000 and value > self.ram["low"]
            case "low":
                return 0 <= value <= 3900 and value < self.ram["high"]
            case "offset":
                return abs(value) <= 5
            case "window":
                return 1 <= value[0] <= 64 and 0 <= value[1] <= 1000
        return value in {"unit": (0, 1, 4), "node": range(1, 248), "rate": RATES}[name]

    def refuse(self, name, value):
        self.reply(ERROR, "node", self.code)

    def set(self, name, value):
        self.ram[name] = value
        if name == "rate":
            self.change_rate(value)
        elif name == "node" and self.node_change == "at_once":
            self.node = value

    def change_rate(self, rate):
        self.timers.after(0.005, lambda: self.set_port(rate))

    def save(self):
        self.flash = dict(self.ram)
        if self.node_change == "after_save":
            self.node = self.ram["node"]

    def load(self):
        self.ram |= {name: self.flash[name] for name in ("high", "low", "offset")}

    def reset(self):
        for name, value in (FACTORY | {"window": (8, 100)}).items():
            self.set(name, value)
        self.save()


@variant("node change", profile={"node_change": "at_once"})
class MovesAtOnce(GaugeFirmware):
    pass


@variant("node change", profile={"node_change": "after_save"})
class MovesAfterASave(GaugeFirmware):
    pass


@variant("factory reset")
class ResetKeepsTheWindow(GaugeFirmware):
    """The datasheet gives the window no default."""

    def reset(self):
        window = self.ram["window"]
        super().reset()
        self.ram["window"] = window


@defect(breaks="GAUGE-read-back")
class LowLosesBit9(GaugeFirmware):
    def set(self, name, value):
        super().set(name, value & ~512 if (name, value) == ("low", 512) else value)


@defect(breaks="GAUGE-read-back")
class OffsetLosesItsSign(GaugeFirmware):
    def set(self, name, value):
        super().set(name, abs(value) if name == "offset" else value)


@defect(breaks="GAUGE-read-back")
class UnitSticksFrom4To1(GaugeFirmware):
    def set(self, name, value):
        if (name, self.ram["unit"], value) != ("unit", 4, 1):
            super().set(name, value)


@defect(breaks="GAUGE-independence")
class HighClearsTheOffset(GaugeFirmware):
    def set(self, name, value):
        super().set(name, value)
        if name == "high":
            self.ram["offset"] = 0.0


@defect(breaks="GAUGE-refusal")
class WrongErrorCode(GaugeFirmware):
    code = 2


@defect(breaks="GAUGE-refusal")
class TakesUnit3(GaugeFirmware):
    def allows(self, name, value):
        return (name, value) == ("unit", 3) or super().allows(name, value)


@defect(breaks="GAUGE-refusal")
class RefusesButClamps(GaugeFirmware):
    def refuse(self, name, value):
        if name == "offset":
            self.ram[name] = 5.0
        super().refuse(name, value)


@defect(breaks="GAUGE-save")
class SavesElevenBitsOfHigh(GaugeFirmware):
    def save(self):
        super().save()
        self.flash["high"] = max(self.flash["high"] % 2048, 100)


@defect(breaks="GAUGE-unsaved")
class UnitSavesItself(GaugeFirmware):
    def set(self, name, value):
        super().set(name, value)
        self.flash["unit"] = self.ram["unit"]


@defect(breaks="GAUGE-last-save")
class OneSaveForEachStart(GaugeFirmware):
    def start(self):
        self.has_saved = False
        super().start()

    def save(self):
        if not self.has_saved:
            super().save()
        self.has_saved = True


@defect(breaks="GAUGE-power-cycle")
class TakesZeroForBlank(GaugeFirmware):
    def start(self):
        super().start()
        self.ram["low"] = self.ram["low"] or 20


@defect(breaks="GAUGE-load")
class LoadAlsoLoadsTheUnit(GaugeFirmware):
    def load(self):
        super().load()
        self.ram["unit"] = self.flash["unit"]


@defect(breaks="GAUGE-factory-flash")
class ResetIsNotSaved(GaugeFirmware):
    def reset(self):
        before = self.flash
        super().reset()
        self.flash = before


@defect(breaks="GAUGE-node")
class StillAnswersAtItsFirstNode(GaugeFirmware):
    def is_addressed(self, node):
        return node in (self.node, self.unit.node)


@defect(breaks="GAUGE-node-saved")
class SavesSevenBitsOfTheNode(GaugeFirmware):
    def save(self):
        super().save()
        self.flash["node"] %= 128


@defect(breaks="GAUGE-rate")
class RateIsOnlyStored(GaugeFirmware):
    def change_rate(self, rate):
        pass


@defect(breaks="GAUGE-rate-unsaved")
class RateSavesItself(GaugeFirmware):
    def change_rate(self, rate):
        super().change_rate(rate)
        self.flash["rate"] = rate


@defect(breaks="GAUGE-sequence")
class RefusalIsSavedWithTheNextSave(GaugeFirmware):
    """A refused value stays in a buffer until the next write, and a save takes it from there."""

    refused = None

    def refuse(self, name, value):
        self.refused = name if name not in ("node", "rate") else None
        super().refuse(name, value)

    def set(self, name, value):
        self.refused = None
        super().set(name, value)

    def save(self):
        super().save()
        if self.refused:
            self.flash["offset"] = -4.4


@defect(breaks="GAUGE-sequence")
class RefusalUndoesAReset(GaugeFirmware):
    """A refusal rolls the offset back to a copy, which a factory reset leaves stale."""

    stale = None

    def reset(self):
        before = self.ram["offset"]
        super().reset()
        self.stale = before

    def start(self):
        self.stale = None
        super().start()

    def refuse(self, name, value):
        if self.stale is not None:
            self.ram["offset"] = self.stale
        super().refuse(name, value)


@defect(breaks="GAUGE-factory-reset")
class ResetKeepsTheUnit(GaugeFirmware):
    def reset(self):
        unit = self.ram["unit"]
        super().reset()
        self.ram["unit"] = unit


@defect(breaks="GAUGE-reboot")
class RebootKeepsTheWorkingOffset(GaugeFirmware):
    def reboot(self):
        self.flash["offset"] = self.ram["offset"]
        super().reboot()


@defect(breaks="GAUGE-node-refusal")
class TakesNode0(GaugeFirmware):
    def allows(self, name, value):
        return (name, value) == ("node", 0) or super().allows(name, value)


@defect(breaks="GAUGE-node-unsaved")
class NewNodeSavesTheOtherSettings(GaugeFirmware):
    def set(self, name, value):
        if name == "node":
            self.flash = self.ram | {"node": self.flash["node"]}
        super().set(name, value)


@defect(breaks="GAUGE-node-factory")
class ResetLeavesTheSavedNode(GaugeFirmware):
    def reset(self):
        node = self.flash["node"]
        super().reset()
        self.flash["node"] = node


@defect(breaks="GAUGE-rate-timing")
class RateWaitsForASave(GaugeFirmware):
    def change_rate(self, rate):
        pass

    def save(self):
        super().save()
        super().change_rate(self.ram["rate"])


@defect(breaks="GAUGE-rate-refusal")
class RefusedRateIsStored(GaugeFirmware):
    def refuse(self, name, value):
        if name == "rate":
            self.ram[name] = RATES[1]
        super().refuse(name, value)


@defect(breaks="GAUGE-rate-saved")
class StartsAtNoMoreThanTheMiddleRate(GaugeFirmware):
    def start(self):
        super().start()
        self.set_port(min(self.ram["rate"], RATES[1]))


@defect(breaks="GAUGE-rate-factory")
class ResetLeavesTheSavedRate(GaugeFirmware):
    def reset(self):
        rate = self.flash["rate"]
        super().reset()
        self.flash["rate"] = rate
