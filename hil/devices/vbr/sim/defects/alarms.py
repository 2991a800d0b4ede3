"""Defects in the comparator and the alarm packet."""

import numpy as np
from numpy.typing import NDArray

from hil.devices.vbr.protocol import ACK, ALARM, Behaviour, FullScale, Interrupt, Settings
from hil.devices.vbr.sim.defects.settings import NeedsACommandAfterBoot
from hil.devices.vbr.sim.firmware import VbrFirmware
from hil.devices.vbr.sim.sensing import Ints
from hil.kit.simulator import Floats, defect


@defect(breaks="VBR-threshold")
class ThresholdIsHigh(VbrFirmware):
    def threshold_g(self) -> float:
        return 1.2 * super().threshold_g()


@defect(breaks="VBR-threshold")
class ThresholdIsLow(VbrFirmware):
    def threshold_g(self) -> float:
        return 0.8 * super().threshold_g()


@defect(breaks="VBR-threshold")
class ThresholdIgnoresFullScale(VbrFirmware):
    def threshold_g(self) -> float:
        return self.ram.threshold * FullScale.G4.threshold_step_g


@defect(breaks="VBR-threshold")
class ComparatorHasSixBits(VbrFirmware):
    def threshold_g(self) -> float:
        return self.ram.threshold % 64 * self.ram.full_scale.threshold_step_g


@defect(breaks="VBR-threshold")
class ComparatorSkipsZ(VbrFirmware):
    def levels(self, rows: Floats) -> Floats:
        return super().levels(rows[:, :2])


@defect(breaks="VBR-comparator-gravity")
class ComparatorGetsGravityWrong(VbrFirmware):
    def start(self) -> None:
        ignores = not self.unit.profile.model_dump()["comparator_ignores_gravity"]
        self.profile = self.profile.model_copy(update={"comparator_ignores_gravity": ignores})
        super().start()


@defect(breaks="VBR-alarms-at-rest")
class ThresholdZeroMeansOff(VbrFirmware):
    def threshold_g(self) -> float:
        return super().threshold_g() or np.inf


@defect(breaks="VBR-duration")
class DurationIsLong(VbrFirmware):
    def samples_to_alarm(self) -> int:
        return round(1.2 * super().samples_to_alarm())


@defect(breaks="VBR-duration")
class DurationIsShort(VbrFirmware):
    def samples_to_alarm(self) -> int:
        return round(0.8 * super().samples_to_alarm())


@defect(breaks="VBR-duration")
class DurationStopsAt64(VbrFirmware):
    def samples_to_alarm(self) -> int:
        return min(super().samples_to_alarm(), 64)


@defect(breaks="VBR-alarm-packet")
class AlarmNamesNodeZero(VbrFirmware):
    def alarm_packet(self) -> bytes:
        return bytes([ACK, 0, ALARM])


@defect(breaks="VBR-alarm-packet")
class AlarmEndsWithTheWrongByte(VbrFirmware):
    def alarm_packet(self) -> bytes:
        return bytes([ACK, self.address, ALARM + 1])


@defect(breaks="VBR-alarm-packet")
class AlarmIsSentTwice(VbrFirmware):
    def alarm_packet(self) -> bytes:
        return 2 * super().alarm_packet()


@defect(breaks="VBR-alarm-modes")
class NoPacketInBoth(VbrFirmware):
    def alarms_on_bus(self) -> bool:
        return self.ram.interrupt is Interrupt.BUS


@defect(breaks="VBR-alarm-modes")
class PacketInAnalogue(VbrFirmware):
    def alarms_on_bus(self) -> bool:
        return self.ram.interrupt is not Interrupt.OFF


@defect(breaks="VBR-threshold")
class ComparatorIsDullOnY(VbrFirmware):
    def levels(self, rows: Floats) -> Floats:
        return super().levels(rows * [1, 0.8, 1])


@defect(breaks="VBR-threshold")
class ThresholdKeepsTheOldFullScale(VbrFirmware):
    """Until any other setting is written."""

    stale_g = 0.0

    def apply(self, settings: Settings) -> None:
        is_new_scale = settings.full_scale != self.ram.full_scale
        is_alone = is_new_scale and settings.threshold == self.ram.threshold
        self.stale_g = super().threshold_g() if is_alone else 0.0
        super().apply(settings)

    def threshold_g(self) -> float:
        return self.stale_g or super().threshold_g()


@defect(breaks="VBR-every-sample")
class ComparatorSkipsSamples(VbrFirmware):
    def is_due(self, runs: Ints) -> NDArray[np.bool_]:
        is_seen = np.arange(len(runs)) % round(0.04 * self.sample_rate) == 0
        return np.array(super().is_due(runs) & (is_seen | bool(self.ram.duration)))


@defect(breaks="VBR-every-sample")
class BurstEndsAlarms(VbrFirmware):
    has_streamed = False

    def start_stream(self, samples: float, hertz: float) -> None:
        self.has_streamed = True
        super().start_stream(samples, hertz)

    def apply(self, settings: Settings) -> None:
        self.has_streamed = False
        super().apply(settings)

    def alarm(self) -> None:
        if not self.has_streamed:
            super().alarm()


@defect(breaks="VBR-alarm-packet")
class AlarmNodeHasSixBits(VbrFirmware):
    def alarm_packet(self) -> bytes:
        return bytes([ACK, self.address % 64, ALARM])


@defect(breaks="VBR-power-on")
class SavedBusAlarmsStayOff(VbrFirmware):
    """The state reads back right, but needs a command to take effect."""

    is_enabled = False

    def start(self) -> None:
        self.is_enabled = False
        super().start()

    def apply(self, settings: Settings) -> None:
        self.is_enabled |= settings.interrupt != self.ram.interrupt
        super().apply(settings)

    def alarms_on_bus(self) -> bool:
        return self.is_enabled and super().alarms_on_bus()


@defect(breaks="VBR-duration-count")
class DurationIsOneSampleLong(VbrFirmware):
    def samples_to_alarm(self) -> int:
        return super().samples_to_alarm() + 1


@defect(breaks="VBR-duration", models=["vbr2"])
class DurationStepIsAThirdValue(VbrFirmware):
    """For a shock from outside. Its own noise is timed as it should be."""

    def samples_to_alarm(self) -> int:
        return round(super().samples_to_alarm() * (1.6 if self.world.conditions.sine else 1))


@defect(breaks="VBR-duration")
class DurationIsIgnoredOnZ(VbrFirmware):
    def samples_to_alarm(self) -> int:
        sine = self.world.conditions.sine
        return 1 if sine and sine.axis == "z" else super().samples_to_alarm()


@defect(breaks="VBR-threshold")
class HighestThresholdIsLow(VbrFirmware):
    def threshold_g(self) -> float:
        return super().threshold_g() * (0.75 if self.ram.threshold == 127 else 1)


@defect(breaks="VBR-alarm-modes")
class NoPacketInImpulse(VbrFirmware):
    def alarms_on_bus(self) -> bool:
        return super().alarms_on_bus() and self.ram.behaviour is not Behaviour.IMPULSE


@defect(breaks="VBR-power-on")
class SavedDurationIsNotApplied(NeedsACommandAfterBoot):
    def samples_to_alarm(self) -> int:
        return super().samples_to_alarm() if self.is_configured else 2


@defect(breaks="VBR-factory-reset")
class FactoryResetLeavesTheComparator(VbrFirmware):
    stale_threshold: int | None = None

    def factory_reset(self) -> None:
        self.stale_threshold = self.ram.threshold
        super().factory_reset()

    def set(self, name: str, code: int) -> None:
        if name == "threshold":
            self.stale_threshold = None
        super().set(name, code)

    def threshold_g(self) -> float:
        if self.stale_threshold is None:
            return super().threshold_g()
        return self.stale_threshold * self.ram.full_scale.threshold_step_g
