"""Defects in the comparator and the alarm packet."""

import numpy as np

from hil.devices.vbr.protocol import ACK, ALARM, FullScale, Interrupt
from hil.devices.vbr.simulator import VbrFirmware
from hil.sim.defects import defect
from hil.sim.world import Floats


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
