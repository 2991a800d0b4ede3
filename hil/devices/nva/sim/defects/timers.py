"""Timers that are right in the middle of their range, and wrong elsewhere."""

import math

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.sim.firmware import Pdo
from hil.devices.nva.protocol import BUS_FAULTS
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.kit.simulator import defect

_NEVER = 1e6


def _in_ticks(seconds: float, tick: float = 0.02) -> float:
    return math.ceil(round(seconds / tick, 6)) * tick


def _up_to(longest: float, seconds: float) -> float:
    return seconds if seconds <= longest else _NEVER


@defect(breaks="NVA-heartbeat")
class HeartbeatCountsIn20MsTicks(NvaFirmware):
    def heartbeat_seconds(self) -> float:
        return _in_ticks(super().heartbeat_seconds())


@defect(breaks="NVA-heartbeat")
class HeartbeatTakesAtLeast10Ms(NvaFirmware):
    def heartbeat_seconds(self) -> float:
        seconds = super().heartbeat_seconds()
        return seconds and max(seconds, 0.01)


@defect(breaks="NVA-heartbeat")
class HeartbeatNeverComesAbove4Seconds(NvaFirmware):
    def heartbeat_seconds(self) -> float:
        return _up_to(4, super().heartbeat_seconds())


@defect(breaks="NVA-heartbeat")
class HeartbeatTimeEndsAt50Seconds(NvaFirmware):
    def heartbeat_seconds(self) -> float:
        return min(super().heartbeat_seconds(), 50)


@defect(breaks="NVA-timer")
class TimerCountsIn20MsTicks(NvaFirmware):
    def event_seconds(self, pdo: Pdo) -> float:
        return _in_ticks(super().event_seconds(pdo))


@defect(breaks="NVA-timer")
class TimerCountsIn10MsTicks(NvaFirmware):
    def event_seconds(self, pdo: Pdo) -> float:
        return _in_ticks(super().event_seconds(pdo), 0.01)


@defect(breaks="NVA-timer")
class TimerNeverFiresAbove4Seconds(NvaFirmware):
    def event_seconds(self, pdo: Pdo) -> float:
        return _up_to(4, super().event_seconds(pdo))


@defect(breaks="NVA-timer")
class TimerIsOffWithItsTopBitSet(NvaFirmware):
    def event_seconds(self, pdo: Pdo) -> float:
        return _up_to(32.767, super().event_seconds(pdo))


@defect(breaks="NVA-timer-types")
class InhibitTimeIsAddedToTheTimer(NvaFirmware):
    def event_seconds(self, pdo: Pdo) -> float:
        seconds = super().event_seconds(pdo)
        return seconds and seconds + self.inhibit_seconds(pdo)


@defect(breaks="NVA-pdo-inhibit")
class InhibitTimeCountsIn20MsTicks(NvaFirmware):
    def inhibit_seconds(self, pdo: Pdo) -> float:
        return _in_ticks(super().inhibit_seconds(pdo))


@defect(breaks="NVA-pdo-inhibit")
class ShortInhibitTimeIsIgnored(NvaFirmware):
    def inhibit_seconds(self, pdo: Pdo) -> float:
        seconds = super().inhibit_seconds(pdo)
        return seconds if seconds >= 0.05 else 0


@defect(breaks="NVA-pdo-inhibit")
class InhibitTimeNeverEndsAbove4Seconds(NvaFirmware):
    def inhibit_seconds(self, pdo: Pdo) -> float:
        return _up_to(4, super().inhibit_seconds(pdo))


@defect(breaks="NVA-emcy-inhibit")
class EmcyInhibitTimeCountsIn20MsTicks(NvaFirmware):
    def emcy_inhibit_seconds(self) -> float:
        return _in_ticks(super().emcy_inhibit_seconds())


@defect(breaks="NVA-emcy-inhibit")
class EmcyInhibitTimeNeverEndsAbove4Seconds(NvaFirmware):
    def emcy_inhibit_seconds(self) -> float:
        return _up_to(4, super().emcy_inhibit_seconds())


@defect(breaks="NVA-emcy-inhibit")
class SensorErrorsIgnoreTheEmcyInhibitTime(NvaFirmware):
    def emcy_inhibit_seconds(self) -> float:
        is_sensor_error = self.errors and not self.errors & BUS_FAULTS.keys()
        return 0 if is_sensor_error else super().emcy_inhibit_seconds()


@defect(breaks="NVA-peak-decay")
class PeakTimeIsAThirdTooLong(NvaFirmware):
    def peak_seconds(self, number: int) -> float:
        return 1.33 * super().peak_seconds(number)


@defect(breaks="NVA-peak-decay")
class PeakTimeIsCutToAByte(NvaFirmware):
    def peak_seconds(self, number: int) -> float:
        return super().peak_seconds(number) % 256


@defect(breaks="NVA-peak-decay")
class PeakNeverFallsAboveAMinute(NvaFirmware):
    def peak_seconds(self, number: int) -> float:
        return _up_to(60, super().peak_seconds(number))


@defect(breaks="NVA-rms-time")
class RmsTimeIsRoundedDownToADivisorOf20(NvaFirmware):
    def rms_seconds(self, number: int) -> float:
        seconds = super().rms_seconds(number)
        return max(divisor for divisor in (1, 2, 4, 5, 10, 20) if divisor <= max(seconds, 1))


@defect(breaks="NVA-rms-time")
class RmsTimeIsAFifthTooShort(NvaFirmware):
    def rms_seconds(self, number: int) -> float:
        return 0.8 * super().rms_seconds(number)


@defect(breaks="NVA-pdo-254")
class FirstChangeWaitsForAnotherPdo(NvaFirmware):
    has_sent = False

    def power_on(self) -> None:
        super().power_on()
        self.has_sent = False

    def send_pdo(self, pdo: Pdo, data: bytes) -> None:
        self.has_sent |= pdo.index == canopen.TRANSMIT_PDOS[0]
        super().send_pdo(pdo, data)

    def send_if_changed(self, pdo: Pdo) -> None:
        if self.has_sent:
            super().send_if_changed(pdo)
