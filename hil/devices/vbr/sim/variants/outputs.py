"""Other analogue outputs, LEDs and supplies."""

from hil.devices.vbr.protocol import Behaviour, Interrupt, Output, Request, Settings
from hil.devices.vbr.sim.firmware import VbrFirmware
from hil.kit.simulator import variant


@variant("output code 5", profile={"output_5_min_ma": 4})
class WidestCurrentStartsAt4Ma(VbrFirmware):
    pass


@variant("output error")
class OutputIsHigh(VbrFirmware):
    errors = (0.018, 0.018)
    """At the bottom and at the top, as shares of the span."""

    def output_range(self) -> tuple[str, float, float]:
        pin, lowest, highest = super().output_range()
        span = highest - lowest
        return pin, lowest + self.errors[0] * span, highest + self.errors[1] * span


@variant("output error")
class OutputIsNarrow(OutputIsHigh):
    errors = (0.018, -0.018)


@variant("high impedance")
class OpenOutputFloats(VbrFirmware):
    """With nothing but a voltmeter on it, leakage sets its level."""

    def output_range(self) -> tuple[str, float, float]:
        is_open = self.ram.output is Output.HIGH_IMPEDANCE
        return ("voltage_output", 1.3, 1.3) if is_open else super().output_range()


@variant("first level in TOGGLING")
class TogglingStartsHigh(VbrFirmware):
    def apply(self, settings: Settings) -> None:
        old = self.ram.behaviour
        super().apply(settings)
        if settings.behaviour is Behaviour.TOGGLING and old is not Behaviour.TOGGLING:
            self.toggle_output()


@variant("impulse")
class ImpulseIsExactly5Ms(VbrFirmware):
    impulse_seconds = 0.005


@variant("impulse")
class ImpulseIsLong(VbrFirmware):
    impulse_seconds = 0.1

    def end_impulse(self) -> None:
        """The behaviour may have changed by now."""
        if self.ram.behaviour is Behaviour.IMPULSE:
            super().end_impulse()


@variant("impulse")
class ImpulseIsVeryLong(ImpulseIsLong):
    impulse_seconds = 0.7


@variant("impulse")
class EachAlarmProlongsTheImpulse(ImpulseIsLong):
    impulses = 0

    def start_impulse(self) -> None:
        self.impulses = latest = self.impulses + 1
        self.output_high = True
        self.drive_output()
        self.timers.after(0.02, lambda: self.end_impulse() if self.impulses == latest else None)


class _Blinks(VbrFirmware):
    def blink(self, led: str, seconds: float) -> None:
        self.pins[led].drive(1.0)
        self.timers.after(seconds, lambda: self.pins[led].drive(0.0))


@variant("green LED")
class GreenLedBlinksSeldom(_Blinks):
    def flash_green(self) -> None:
        self.blink("green_led", 0.03)
        self.timers.after(3.0, self.flash_green)


@variant("green LED")
class GreenLedBlinksFast(_Blinks):
    def flash_green(self) -> None:
        self.blink("green_led", 0.1)
        self.timers.after(0.2, self.flash_green)


@variant("yellow LED")
class YellowLedShowsEverySetting(_Blinks):
    def apply(self, settings: Settings) -> None:
        super().apply(settings)
        self.blink("yellow_led", 0.5)


@variant("yellow LED")
class YellowLedLightsAfterTheAck(_Blinks):
    def write_flash(self, settings: Settings) -> None:
        super().write_flash(settings)
        self.timers.after(self.flash_seconds + 0.1, lambda: self.blink("yellow_led", 0.5))


@variant("yellow LED")
class YellowLedToggles(VbrFirmware):
    def show_flash_write(self) -> None:
        self.pins["yellow_led"].toggle()


@variant("blue LED")
class BlueLedShowsOnlyItsOwnPackets(VbrFirmware):
    def show_packet(self) -> None:
        """Not yet: the packet may be for another node."""

    def answer(self, request: Request) -> None:
        super().show_packet()
        super().answer(request)


@variant("blue LED")
class BlueLedShowsRepliesToo(VbrFirmware):
    def transmit(self, data: bytes) -> None:
        self.show_packet()
        super().transmit(data)


@variant("blue LED")
class BlueLedBlinks(_Blinks):
    def show_packet(self) -> None:
        self.blink("blue_led", 0.03)


@variant("red LED")
class RedLedBlinks(_Blinks):
    """One section has it toggle, and another has it switched on."""

    def show_alarm(self) -> None:
        self.blink("red_led", 0.2)


@variant("red LED")
class RedLedNeedsAnInterruptState(VbrFirmware):
    def show_alarm(self) -> None:
        if self.ram.interrupt is not Interrupt.OFF:
            super().show_alarm()


@variant("lowest supply")
class NeedsItsRatedSupply(VbrFirmware):
    lowest_volts = 19.19


@variant("consumption")
class DrawsNearly1W(VbrFirmware):
    watts = 0.99
