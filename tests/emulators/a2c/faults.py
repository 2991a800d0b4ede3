"""Sensors that each break one statement of the datasheet. They are meant for the plain reading."""

import math
import struct
from dataclasses import replace

from .commands import Refusal, require, words
from .sensor import Sensor
from .settings import VELOCITY_MODE, swapped

FAULTS = {}


def fault(cls):
    FAULTS[cls.__name__] = cls
    return cls


@fault
class StandardIdTopBytesIgnored(Sensor):
    """7.1.1: the two high bytes of a standard ID must be zero."""

    def set_id(self, data):
        super().set_id(data[:2] + b"\0\0" + data[4:] if data[1] == 1 else data)


@fault
class SmallExtendedIdSentAsStandard(Sensor):
    """7.1.1: the extended range starts at zero."""

    def frame(self, payload):
        return super().frame(payload)._replace(extended=self.ram.can_id > 0x7FF)


@fault
class SafeKeyPartlyChecked(Sensor):
    """7.3.1: all four letters are needed."""

    def set_baud(self, data):
        super().set_baud(data[:7] + b"E")


@fault
class BaudSavedAtOnce(Sensor):
    """7.3.1: a new rate is volatile until saved."""

    def set_baud(self, data):
        super().set_baud(data)
        self.flash = replace(self.flash, baud=self.ram.baud)


@fault
class OneRateIsWrong(Sensor):
    """7.3.1: code 5 is 100 kbit/s."""

    @property
    def bitrate(self):
        return 93_750 if self.ram.baud == 5 else super().bitrate


@fault
class PrescalerLosesHighByte(Sensor):
    """7.4.1: the prescaler has two bytes."""

    def set_timing(self, data):
        super().set_timing(data[:5] + b"\0" + data[6:] if data[6] else data)


@fault
class FourthFilterDead(Sensor):
    """7.5: there are four standard filters."""

    def accepts(self, frame):
        return super().accepts(frame) and (
            frame.extended or frame.can_id in self.ram.std_filters[:3]
        )


@fault
class StandardFiltersPassExtendedFrames(Sensor):
    """7.5: standard filters are for 11-bit identifiers."""

    def accepts(self, frame):
        return super().accepts(frame) or frame.can_id in self.ram.std_filters


@fault
class LastSubmodeRefused(Sensor):
    """8.4.1: XZ is a sub-mode of both angle modes."""

    def set_mode(self, data):
        require(data[1:3] != b"\x02\x05", 0x02)
        super().set_mode(data)


@fault
class GravityOffsetOnWrongAxis(Sensor):
    """8.4.1: sub-mode 1 offsets X and 2 offsets Y."""

    def net_accelerations(self):
        chosen = (None, 1, 0, 2)[self.ram.submode]
        return [g - (axis == chosen) for axis, g in enumerate(self.motion.mean(self.calibration))]


@fault
class MostAveragesRefused(Sensor):
    """9.1.1: 1024 averages are possible."""

    def set_bandwidth(self, data):
        require(int.from_bytes(data[2:4]) != 1024, 0x03)
        super().set_bandwidth(data)


@fault
class AveragingDoesNothing(Sensor):
    """9.1.1: averaging lowers the noise."""

    def begin(self, started_at, ready_at):
        super().begin(started_at, ready_at)
        sigma = self.motion.sigma
        self.motion.sigma = lambda settings: sigma(replace(settings, averages=1))


@fault
class PaddedSetRefused(Sensor):
    """9.1.1: a DLC above 4 is valid."""

    def execute(self, data):
        require(data[0] != 0x64 or len(data) <= 4, 0x24)
        return super().execute(data)


@fault
class AngleSyncAlsoTakesAccelerations(Sensor):
    """10.1.1: VAL chooses what is kept."""

    def sync(self, data):
        super().sync(b"\x10\x03" if data[1] == 2 else data)


@fault
class SyncedValueReadOnlyOnce(Sensor):
    """11.1.1: RET 3 is the value at the last sync."""

    def get_accelerations(self, data):
        reply = super().get_accelerations(data)
        if data[1] == 3:
            self.synced_accelerations = self.motion.current
        return reply


@fault
class ExtremesSwappedOnY(Sensor):
    """11.1.2: the minimum comes before the maximum."""

    def get_axis(self, data):
        reply = super().get_axis(data)
        return reply[:4] + reply[6:] + reply[4:6] if data[1] == 1 else reply


@fault
class WholeDegreesTruncated(Sensor):
    """12.1.1: whole degrees are rounded."""

    def get_angles(self, data):
        if data[1] not in (0, 3):
            return super().get_angles(data)
        fine = struct.unpack(">3h", super().get_angles(bytes([0x0B, data[1] + 2]))[2:])
        return data[:2] + words(math.trunc(value / 100) for value in fine)


@fault
class AxisResetClearsAll(Sensor):
    """12.1.2: value 3 resets Y alone."""

    def reset_values(self, data):
        super().reset_values(b"\x0f\x01" if data[1] == 3 else data)


@fault
class DistanceResetClearsVelocity(Sensor):
    """13.1.2: value 6 resets distances alone."""

    def reset_values(self, data):
        super().reset_values(b"\x0f\x07" if data[1] == 6 else data)


@fault
class DistanceInMillimetres(Sensor):
    """13: distance is metres times 10000."""

    def get_motion(self, data):
        reply = super().get_motion(data)
        value = int.from_bytes(reply[2:], signed=True)
        return reply if data[1] <= 3 else data[:2] + struct.pack(">i", round(value / 10))


@fault
class FftPacketNumberRepeats(Sensor):
    """14.1.1: packets count from 0 to 170."""

    def fft_frames(self, bins):
        frames = super().fft_frames(bins)
        return swapped(frames, 128, b"\x1a\x7f" + frames[128][2:])


@fault
class FftWaitHalved(Sensor):
    """14.1.4: WAIT is in milliseconds."""

    def fft_gap(self):
        return super().fft_gap() / 2


@fault
class InfoOnlyInSomeModes(Sensor):
    """15: information is available at any time."""

    def get_info(self, data):
        require(self.ram.mode != VELOCITY_MODE, 0x1D)
        return super().get_info(data)


@fault
class FourthTaskSlow(Sensor):
    """16: every task keeps its period."""

    def task_period(self, index):
        return super().task_period(index) * (1.2 if index == 3 else 1)


@fault
class TaskOffChecksPeriod(Sensor):
    """16: the other bytes of an Off are ignored."""

    def set_task(self, data):
        require(not 1 <= data[1] <= 4 or data[2] or data[5:7] != b"\0\1", 0x14)
        require(not 1 <= data[1] <= 4 or data[2] or data[3] < 0xF0, 0x13)
        super().set_task(data)


@fault
class ShortestPeriodStretched(Sensor):
    """16: 500 messages a second are possible."""

    def task_period(self, index):
        return max(0.003, super().task_period(index))


@fault
class TaskDropsAngleScale(Sensor):
    """16: a task answers as its sub-command would."""

    def task_payload(self, index):
        payload = super().task_payload(index)
        if payload and payload[:2] == b"\x0b\x02":
            return payload[:2] + self.get_angles(b"\x0b\x01")[2:]
        return payload


@fault
class MinimumAnglesLackHysteresis(Sensor):
    """17: an alarm lasts until its release level."""

    def levels(self, bit):
        trip, release = super().levels(bit)
        return trip, trip if bit >= 9 else release


@fault
class MinimumYUsesLimitOfX(Sensor):
    """17.1.1: each axis has its own limits."""

    def levels(self, bit):
        return super().levels(3 if bit == 4 else bit)


@fault
class NegativeAngleLimitUnchecked(Sensor):
    """17.2: angle limits end at -89.9 degrees."""

    def set_angle_limits(self, data):
        values = struct.unpack(">3h", data[2:])
        if data[1] == 2 and max(values) <= 899:
            self.change(angle_limits=swapped(self.ram.angle_limits, 1, values))
        else:
            super().set_angle_limits(data)


@fault
class LogicOnlyAlarmTalks(Sensor):
    """17.1.3: setting 2 keeps the bus quiet."""

    def announces(self):
        return self.ram.alarms


@fault
class RegisterNeedsAlarmsOn(Sensor):
    """17.2: the register works with alarms off."""

    def get_register(self, data):
        return super().get_register(data) if self.ram.alarms else b"\xee\0\0\0"


@fault
class AlarmMessageLosesSecondByte(Sensor):
    """17.2.1: the unasked message is the whole register."""

    def alarm_payload(self):
        return super().alarm_payload()[:3] + b"\0"


@fault
class AlarmDelayIgnored(Sensor):
    """17.2.4: the delay sets how often alarms repeat."""

    def alarm_gap(self):
        return self.seconds(10)


@fault
class HoldTimeNotSaved(Sensor):
    """18: saving keeps every parameter."""

    def write_flash(self, settings, calibration):
        super().write_flash(replace(settings, hold_ms=self.flash.hold_ms), calibration)


@fault
class FactoryResetKeepsExtendedFilters(Sensor):
    """19: every setting returns to the factory's."""

    def factory_settings(self):
        return replace(super().factory_settings(), ext_filters=self.ram.ext_filters)


@fault
class CalibrationSaveAlsoSavesSettings(Sensor):
    """22: saving the calibration leaves the parameters out."""

    def save_calibration(self, data):
        super().save_calibration(data)
        self.unwritten = (self.ram, self.calibration)


@fault
class RecoveryReportsWrongFilter(Sensor):
    """23.1.1: the reply holds filters 1 and 2."""

    def recovery_reply(self):
        return super().recovery_reply()[:6] + self.ram.std_filters[2].to_bytes(2)


@fault
class HysteresisCodesSwapped(Sensor):
    """26.2: 0x2B is for the minimum and 0x2C for the maximum."""

    def nak(self, data, code):
        return super().nak(data, {0x2B: 0x2C, 0x2C: 0x2B}.get(code, code))


@fault
class RefusedSaveStillSaves(Sensor):
    """18 and 26: only sub-command 0xFF saves."""

    def save(self, data):
        super().save(b"\x50\xff")
        if data[1] != 0xFF:
            raise Refusal(0x21)
