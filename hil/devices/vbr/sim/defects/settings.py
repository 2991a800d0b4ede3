"""Defects in settings and their memory."""

from dataclasses import replace

from hil.devices.vbr.protocol import Behaviour, Command, Interrupt, Output, Request, Settings
from hil.devices.vbr.sim.firmware import VbrFirmware
from hil.kit.simulator import defect


class NeedsACommandAfterBoot(VbrFirmware):
    """For defects where a saved setting reads back right, but acts only once one is written."""

    is_configured = False

    def start(self) -> None:
        self.is_configured = False
        super().start()

    def apply(self, settings: Settings) -> None:
        self.is_configured = True
        super().apply(settings)


@defect(breaks="VBR-set-value")
class HighestThresholdIsRefused(VbrFirmware):
    def accepts(self, name: str, value: int) -> bool:
        return super().accepts(name, value + (name == "threshold"))


@defect(breaks="VBR-set-value")
class DurationZeroBecomesOne(VbrFirmware):
    def set(self, name: str, code: int) -> None:
        super().set(name, max(code, 1) if name == "duration" else code)


@defect(breaks="VBR-set-value")
class FullScaleResetsThreshold(VbrFirmware):
    def set(self, name: str, code: int) -> None:
        super().set(name, code)
        if name == "full_scale":
            super().set("threshold", Settings().threshold)


@defect(breaks="VBR-range")
class DurationTakes128(VbrFirmware):
    def accepts(self, name: str, value: int) -> bool:
        return (name, value) == ("duration", 128) or super().accepts(name, value)


@defect(breaks="VBR-range")
class NodeTakes127(VbrFirmware):
    def accepts(self, name: str, value: int) -> bool:
        return (name, value) == ("node", 127) or super().accepts(name, value)


@defect(breaks="VBR-range")
class HighDataByteIgnored(VbrFirmware):
    def execute(self, request: Request) -> bytes | None:
        if request.command == Command.SET_FULL_SCALE and request.value is not None:
            request = request._replace(value=request.value % 256)
        return super().execute(request)


@defect(breaks="VBR-range")
class ThresholdIsClampedInSilence(VbrFirmware):
    def execute(self, request: Request) -> bytes | None:
        if request.command == Command.SET_THRESHOLD and (request.value or 0) > 127:
            self.set("threshold", 127)
        return super().execute(request)


@defect(breaks="VBR-set-choice")
class OutputCodesFollowSetOrder(VbrFirmware):
    def read(self, command: int) -> bytes | None:
        if command == Command.GET_OUTPUT:
            return bytes([(3, 1, 0, 2, 4, 5)[self.ram.output]])
        return super().read(command)


@defect(breaks="VBR-set-choice")
class BusInterruptKeepsAnalogue(VbrFirmware):
    def set(self, name: str, code: int) -> None:
        keeps = (name, code) == ("interrupt", Interrupt.BUS) and self.ram.interrupt.on_output
        super().set(name, Interrupt.BOTH if keeps else code)


@defect(breaks="VBR-save")
class SaveForgetsDuration(VbrFirmware):
    def save(self) -> None:
        self.write_flash(replace(self.ram, duration=self.flash.duration))


@defect(breaks="VBR-save")
class SaveForgetsNode(VbrFirmware):
    def save(self) -> None:
        self.write_flash(replace(self.ram, node=self.flash.node))


@defect(breaks="VBR-save")
class SaveKeepsTwoBitsOfOutput(VbrFirmware):
    def save(self) -> None:
        self.write_flash(replace(self.ram, output=Output(self.ram.output % 4)))


@defect(breaks="VBR-unsaved")
class AxisSavesItself(VbrFirmware):
    def set(self, name: str, code: int) -> None:
        super().set(name, code)
        if name == "axis":
            self.flash = replace(self.flash, axis=self.ram.axis)


@defect(breaks="VBR-unsaved")
class NodeSavesItself(VbrFirmware):
    def set(self, name: str, code: int) -> None:
        super().set(name, code)
        if name == "node":
            self.flash = replace(self.flash, node=code)


@defect(breaks="VBR-recall")
class RecallSkipsBehaviour(VbrFirmware):
    def recall(self) -> None:
        self.apply(replace(self.flash, behaviour=self.ram.behaviour))


@defect(breaks="VBR-recall")
class RecallGivesFactorySettings(VbrFirmware):
    def recall(self) -> None:
        self.apply(Settings(node=self.flash.node))


@defect(breaks="VBR-recall")
class RecalledFullScaleIsNotApplied(VbrFirmware):
    stale_counts_per_g = 0.0

    def recall(self) -> None:
        stale = self.counts_per_g()
        super().recall()
        self.stale_counts_per_g = stale

    def apply(self, settings: Settings) -> None:
        super().apply(settings)
        self.stale_counts_per_g = 0.0

    def counts_per_g(self) -> float:
        return self.stale_counts_per_g or super().counts_per_g()


@defect(breaks="VBR-power-on")
class BootsWithInterruptsOff(VbrFirmware):
    def boot_settings(self) -> Settings:
        return replace(self.flash, interrupt=Interrupt.OFF)


@defect(breaks="VBR-power-on")
class BootTakesZeroForBlank(VbrFirmware):
    def boot_settings(self) -> Settings:
        return replace(self.flash, threshold=self.flash.threshold or Settings().threshold)


@defect(breaks="VBR-factory-reset")
class FactoryThresholdIsHex20(VbrFirmware):
    def factory_settings(self) -> Settings:
        return Settings(threshold=0x20)


@defect(breaks="VBR-factory-reset")
class FactoryResetKeepsNode(VbrFirmware):
    def factory_settings(self) -> Settings:
        return Settings(node=self.ram.node)


@defect(breaks="VBR-factory-reset")
class FactoryResetKeepsImpulse(VbrFirmware):
    def factory_settings(self) -> Settings:
        keeps = self.ram.behaviour is Behaviour.IMPULSE
        return Settings(behaviour=Behaviour.IMPULSE) if keeps else Settings()


@defect(breaks="VBR-factory-overwrites")
class FactoryResetLeavesFlash(VbrFirmware):
    def factory_reset(self) -> None:
        self.apply(self.factory_settings())


@defect(breaks="VBR-unsaved")
class NewNodeSavesTheOtherSettings(VbrFirmware):
    def set(self, name: str, code: int) -> None:
        is_move = name == "node" and code not in (self.ram.node, self.flash.node)
        super().set(name, code)
        if is_move:
            self.flash = replace(self.ram, node=self.flash.node)


@defect(breaks="VBR-ack")
class ObeysTheOtherSyntaxInSilence(VbrFirmware):
    def execute(self, request: Request) -> bytes | None:
        if request.value is not None and request.command == 0x91:
            self.set("axis", 1)
            return None
        return super().execute(request)


@defect(breaks="VBR-sequence")
class SaveAfterARefusalIsLost(VbrFirmware):
    """A refused value leaves an error flag set, which only the next good SET clears."""

    has_refused = False

    def accepts(self, name: str, value: int) -> bool:
        self.has_refused = not super().accepts(name, value)
        return not self.has_refused

    def apply(self, settings: Settings) -> None:
        self.has_refused = False
        super().apply(settings)

    def save(self) -> None:
        if not self.has_refused:
            super().save()


@defect(breaks="VBR-atomic-save")
class SaveErasesFirst(VbrFirmware):
    def write_flash(self, settings: Settings) -> None:
        super().write_flash(settings)
        self.flash = Settings(node=self.flash.node)
        self.timers.after(0.005, lambda: setattr(self, "flash", settings))
