"""Defects in the analogue output and the LEDs."""

import numpy as np
from numpy.typing import NDArray

from hil.devices.vbr.protocol import Axis, Behaviour, FullScale, Interrupt, Output, Settings
from hil.devices.vbr.sim.defects.settings import NeedsACommandAfterBoot
from hil.devices.vbr.sim.firmware import VbrFirmware
from hil.devices.vbr.sim.sensing import Ints
from hil.kit.simulator import defect


@defect(breaks="VBR-output-range")
class LiveZeroIsMissing(VbrFirmware):
    def output_range(self) -> tuple[str, float, float]:
        pin, lowest, highest = super().output_range()
        return pin, 0.0 if self.ram.output is Output.MA_4_20 else lowest, highest


@defect(breaks="VBR-output-range")
class FiveVoltRangeIsShort(VbrFirmware):
    def output_range(self) -> tuple[str, float, float]:
        pin, lowest, highest = super().output_range()
        return pin, lowest, 4.85 if self.ram.output is Output.VOLTS_0_5 else highest


@defect(breaks="VBR-output-range")
class HighImpedanceStillDrives(VbrFirmware):
    def output_range(self) -> tuple[str, float, float]:
        is_off = self.ram.output is Output.HIGH_IMPEDANCE
        return ("voltage_output", 0.0, 10.0) if is_off else super().output_range()


@defect(breaks="VBR-output-follows")
class OutputSwapsXAndY(VbrFirmware):
    def output_source(self) -> tuple[int, float]:
        axis, top_g = super().output_source()
        return (Axis.Y, Axis.X, Axis.Z)[axis], top_g


@defect(breaks="VBR-output-follows")
class OutputStopsScalingAt8G(VbrFirmware):
    def output_source(self) -> tuple[int, float]:
        axis, top_g = super().output_source()
        return axis, min(top_g, FullScale.G8.g)


@defect(breaks="VBR-normal")
class NormalFreezesWithInterrupts(VbrFirmware):
    def output_follows_acceleration(self) -> bool:
        return super().output_follows_acceleration() and not self.ram.interrupt.on_output


@defect(breaks="VBR-two-levels")
class ImpulseModeFollowsAcceleration(VbrFirmware):
    def output_follows_acceleration(self) -> bool:
        return self.ram.behaviour is not Behaviour.TOGGLING and not self.output_high


@defect(breaks="VBR-toggling")
class ToggleSticksHigh(VbrFirmware):
    def toggle_output(self) -> None:
        if not self.output_high:
            super().toggle_output()


@defect(breaks="VBR-toggling")
class TogglingGivesImpulses(VbrFirmware):
    def toggle_output(self) -> None:
        super().toggle_output()
        if self.ram.behaviour is Behaviour.TOGGLING:
            self.timers.after(self.impulse_seconds, self.end_impulse)


@defect(breaks="VBR-impulse")
class ImpulseIsShort(VbrFirmware):
    impulse_seconds = 0.002


@defect(breaks="VBR-impulse")
class ImpulseIsJustShort(VbrFirmware):
    impulse_seconds = 0.0047


@defect(breaks="VBR-impulse")
class ImpulseEndsWithTheShock(VbrFirmware):
    """Each sample over the threshold holds it for 3 ms more."""

    impulses = 0

    def is_due(self, runs: Ints) -> NDArray[np.bool_]:
        return runs >= self.samples_to_alarm()

    def start_impulse(self) -> None:
        self.impulses = latest = self.impulses + 1
        self.output_high = True
        self.drive_output()
        self.timers.after(0.003, lambda: self.end_impulse() if self.impulses == latest else None)


@defect(breaks="VBR-impulse")
class ImpulseNeverEnds(VbrFirmware):
    impulse_seconds = 1e9


@defect(breaks="VBR-output-modes")
class BusInterruptMovesTheOutput(VbrFirmware):
    def alarms_on_output(self) -> bool:
        return self.ram.interrupt is not Interrupt.OFF


@defect(breaks="VBR-led-green")
class GreenLedIsSteady(VbrFirmware):
    def flash_green(self) -> None:
        self.pins["green_led"].drive(1.0)


@defect(breaks="VBR-led-yellow")
class YellowLedIsDark(VbrFirmware):
    def show_flash_write(self) -> None:
        self.pins["yellow_led"].drive(0.0)


@defect(breaks="VBR-led-yellow")
class YellowLedStaysLit(VbrFirmware):
    def show_flash_write(self) -> None:
        self.pins["yellow_led"].drive(1.0)


@defect(breaks="VBR-led-blue")
class BlueLedSticks(VbrFirmware):
    def show_packet(self) -> None:
        self.pins["blue_led"].drive(1.0)


@defect(breaks="VBR-led-red")
class RedLedNeedsBusAlarms(VbrFirmware):
    def show_alarm(self) -> None:
        if self.alarms_on_bus():
            super().show_alarm()


@defect(breaks="VBR-toggling")
class ToggleFallsBack(VbrFirmware):
    def toggle_output(self) -> None:
        super().toggle_output()
        if self.ram.behaviour is Behaviour.TOGGLING:
            self.timers.after(1.5, self.end_impulse)


@defect(breaks="VBR-impulse")
class ImpulseModeKeepsTheToggledLevel(VbrFirmware):
    def apply(self, settings: Settings) -> None:
        was_high = self.output_high and self.ram.behaviour is Behaviour.TOGGLING
        super().apply(settings)
        if was_high:
            self.output_high = True
            self.drive_output()


@defect(breaks="VBR-power-on")
class SavedBehaviourIsNotApplied(NeedsACommandAfterBoot):
    def output_follows_acceleration(self) -> bool:
        return super().output_follows_acceleration() or not self.is_configured


@defect(breaks="VBR-factory-reset")
class FactoryResetLeavesTheOutput(VbrFirmware):
    def factory_reset(self) -> None:
        levels = {name: self.pins[name].level for name in ("voltage_output", "current_output")}
        super().factory_reset()
        for name, level in levels.items():
            self.pins[name].drive(level)


@defect(breaks="VBR-led-no-fault")
class FlashesAFaultAtPowerOn(VbrFirmware):
    def start(self) -> None:
        super().start()
        for change in range(20):
            for led in ("yellow_led", "red_led", "blue_led"):
                self.timers.after(0.1 * change, self.pins[led].toggle)


@defect(breaks="VBR-power-on")
class BootsWithTheCurrentOutputOff(NeedsACommandAfterBoot):
    def output_range(self) -> tuple[str, float, float]:
        pin, lowest, highest = super().output_range()
        is_off = pin == "current_output" and not self.is_configured
        return (pin, 0.0, 0.0) if is_off else (pin, lowest, highest)


@defect(breaks="VBR-power-on")
class SavedTogglingGivesNoAlarms(NeedsACommandAfterBoot):
    def alarms_on_output(self) -> bool:
        is_lost = self.ram.behaviour is Behaviour.TOGGLING and not self.is_configured
        return super().alarms_on_output() and not is_lost


@defect(breaks="VBR-led-red")
class RedLedShowsEveryThirdShock(VbrFirmware):
    shocks, last_alarm = 0, -1.0

    def show_alarm(self) -> None:
        if self.clock.now() - self.last_alarm > 0.15:
            self.shocks += 1
        self.last_alarm = self.clock.now()
        if self.shocks % 3 == 0:
            super().show_alarm()


@defect(breaks="VBR-led-red")
class RedLedIsDarkInBoth(VbrFirmware):
    def show_alarm(self) -> None:
        if self.ram.interrupt is not Interrupt.BOTH:
            super().show_alarm()
