"""Defects in replies, ranges and error codes."""

from hil.devices.a2c.protocol import Command, Error, Fields, Task
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.devices.a2c.sim.sending import Nak
from hil.kit.simulator import defect


@defect(breaks="A2C-reply-format")
class ChecksReplyEchoesSubCommand1(A2cFirmware):
    def transmit(self, data: bytes) -> None:
        super().transmit(b"\xea\x01" + data[2:] if data[0] == Command.CHECKS else data)


@defect(breaks="A2C-reply-format")
class BandwidthReplyIsPadded(A2cFirmware):
    def transmit(self, data: bytes) -> None:
        super().transmit(data.ljust(8, b"\0") if data[0] == Command.BANDWIDTH else data)


@defect(breaks="A2C-reply-format")
class AxisReplyComesTwice(A2cFirmware):
    def answer(self, data: bytes) -> None:
        for _ in range(1 + (data[:2] == b"\x0c\x01")):
            super().answer(data)


@defect(breaks="A2C-longer-dlc")
class LongHoldTimeFrameIsRefused(A2cFirmware):
    def execute(self, data: bytes) -> bytes | None:
        if data[:2] == b"\x51\x02" and len(data) > 4:
            raise Nak(Error.COMMAND)
        return super().execute(data)


@defect(breaks="A2C-independence")
class WaitLandsOnTheTimeoutToo(A2cFirmware):
    def set(self, name: str, fields: Fields) -> None:
        super().set(name, fields)
        if name == "fft_wait":
            super().set("fft_timeout", fields)


@defect(breaks="A2C-mode")
class HighestSubmodeIsLost(A2cFirmware):
    def set(self, name: str, fields: Fields) -> None:
        super().set(name, (1, 0) if (name, fields) == ("mode", (1, 5)) else fields)


@defect(breaks="A2C-bandwidth-setting")
class AveragesStopAt1023(A2cFirmware):
    def refusal(self, name: str, fields: Fields) -> int | None:
        is_top = name == "bandwidth" and fields[1] == 1024
        return Error.BANDWIDTH if is_top else super().refusal(name, fields)


@defect(breaks="A2C-bandwidth-setting")
class ZeroAveragesAreTaken(A2cFirmware):
    def refusal(self, name: str, fields: Fields) -> int | None:
        return super().refusal(name, (fields[0], fields[1] or 1) if name == "bandwidth" else fields)

    def averages(self) -> int:
        return super().averages() or 1


@defect(breaks="A2C-limits")
class LowestAngleLimitIsRefused(A2cFirmware):
    def refusal(self, name: str, fields: Fields) -> int | None:
        is_end = name == "angle_max" and -899 in fields
        return Error.ANGLE_MAX if is_end else super().refusal(name, fields)


@defect(breaks="A2C-limits")
class ReleaseLevelOfZFollowsY(A2cFirmware):
    def set(self, name: str, fields: Fields) -> None:
        is_hit = name == "acceleration_min_release"
        super().set(name, (*fields[:2], fields[1]) if is_hit else fields)


@defect(breaks="A2C-nak")
class LimitOf2000IsTaken(A2cFirmware):
    def refusal(self, name: str, fields: Fields) -> int | None:
        if name == "acceleration_max":
            fields = (*fields[:2], 0 if fields[2] == 2000 else fields[2])
        return super().refusal(name, fields)


@defect(breaks="A2C-nak")
class ReleaseErrorCodesAreSwapped(A2cFirmware):
    def nak(self, data: bytes, code: int) -> bytes:
        return super().nak(data, {0x2B: 0x2C, 0x2C: 0x2B}.get(code, code))


@defect(breaks="A2C-nak")
class NakOmitsTheSubCommand(A2cFirmware):
    def nak(self, data: bytes, code: int) -> bytes:
        return super().nak(data[:1], code)


@defect(breaks="A2C-nak")
class UnknownCommandGetsSilence(A2cFirmware):
    def transmit(self, data: bytes) -> None:
        if not (data[0] == Command.NAK and data[-1] == Error.COMMAND):
            super().transmit(data)


@defect(breaks="A2C-nak")
class PeriodOf1MsIsTaken(A2cFirmware):
    def task_refusal(self, state: int, task: Task) -> int | None:
        return super().task_refusal(state, task._replace(period_ms=task.period_ms * 2))


@defect(breaks="A2C-nak")
class ReservedBitrateIsIgnored(A2cFirmware):
    def execute(self, data: bytes) -> bytes | None:
        return None if data[:2] == b"\x67\x08" else super().execute(data)


@defect(breaks="A2C-nak-changes-nothing")
class RefusedLimitKeepsItsFirstAxis(A2cFirmware):
    def refusal(self, name: str, fields: Fields) -> int | None:
        error = super().refusal(name, fields)
        if error and name == "angle_min" and abs(fields[0]) < 900:
            self.ram[name] = (fields[0], *self.ram[name][1:])
        return error


@defect(breaks="A2C-nak-changes-nothing")
class RefusedAveragesKeepTheBandwidth(A2cFirmware):
    def refusal(self, name: str, fields: Fields) -> int | None:
        if name == "bandwidth" and fields[0] <= 18:
            self.ram[name] = (fields[0], self.ram[name][1])
        return super().refusal(name, fields)


@defect(breaks="A2C-nak-changes-nothing")
class RefusedTaskStopsTheRunningOne(A2cFirmware):
    def set_task(self, number: int, state: int, task: Task) -> None:
        super().set_task(number, 0, task)
        super().set_task(number, state, task)


@defect(breaks="A2C-nak-unnamed")
class ShortFramesAreFilledWithZeros(A2cFirmware):
    def fields(self, data: bytes, layout: str, offset: int) -> Fields:
        return super().fields(data.ljust(8, b"\0"), layout, offset)


@defect(breaks="A2C-information")
class SerialNumberNeedsAccelerationMode(A2cFirmware):
    def information(self, kind: int) -> int | None:
        return 0 if kind == 0x14 and self.mode > 2 else super().information(kind)


@defect(breaks="A2C-information")
class TemperatureNeedsAccelerationMode(A2cFirmware):
    def information(self, kind: int) -> int | None:
        return None if kind == 0x30 and self.mode > 2 else super().information(kind)


@defect(breaks="A2C-reply-format")
class TimingRequestNeedsASubCommand(A2cFirmware):
    def execute(self, data: bytes) -> bytes | None:
        if data == b"\xc3":
            raise Nak(Error.COMMAND)
        return super().execute(data)


@defect(breaks="A2C-nak-changes-nothing")
class RefusedInversionTakesItsLowBit(A2cFirmware):
    def refusal(self, name: str, fields: Fields) -> int | None:
        if name == "inverted":
            self.set(name, (fields[0] & 1, 0))
        return super().refusal(name, fields)


@defect(breaks="A2C-nak-changes-nothing")
class WrongKeyStillSavesTheCalibration(A2cFirmware):
    def act(self, data: bytes, sub: int) -> None:
        if data[0] == Command.SAVE_CALIBRATION:
            self.save_calibration()
        super().act(data, sub)


class _TakesOutOfRange(A2cFirmware):
    """One field takes `value`, which is just outside its range."""

    setting: str
    field: int
    value: int

    def refusal(self, name: str, fields: Fields) -> int | None:
        if name == self.setting and fields[self.field] == self.value:
            fields = (*fields[: self.field], 0, *fields[self.field + 1 :])
        return super().refusal(name, fields)


@defect(breaks="A2C-nak-range")
class Submode6IsTaken(_TakesOutOfRange):
    setting, field, value = "mode", 1, 6


@defect(breaks="A2C-nak-range")
class VelocitySubmode4IsTaken(_TakesOutOfRange):
    setting, field, value = "mode", 1, 4


@defect(breaks="A2C-nak-range")
class Autotrans2IsTaken(_TakesOutOfRange):
    setting, field, value = "bitrate", 1, 2


@defect(breaks="A2C-nak-range")
class JumpWidthOf5IsTaken(_TakesOutOfRange):
    setting, field, value = "timing", 0, 4


@defect(breaks="A2C-nak-range")
class FirstSegmentOf17IsTaken(_TakesOutOfRange):
    setting, field, value = "timing", 1, 0x10


@defect(breaks="A2C-nak-range")
class SecondSegmentOf9IsTaken(_TakesOutOfRange):
    setting, field, value = "timing", 2, 8


@defect(breaks="A2C-nak-range")
class FilterOf30BitsIsTaken(_TakesOutOfRange):
    setting, field, value = "extended_filter_2", 0, 0x2000_0000


@defect(breaks="A2C-nak-range")
class FilterNumber5IsIgnored(A2cFirmware):
    def execute(self, data: bytes) -> bytes | None:
        return None if data[:2] == b"\x69\x05" else super().execute(data)


@defect(breaks="A2C-nak-range")
class TaskState2MeansOn(A2cFirmware):
    def task_refusal(self, state: int, task: Task) -> int | None:
        return super().task_refusal(1 if state == 2 else state, task)


@defect(breaks="A2C-nak-changes-nothing")
class ReservedCheckBitClearsTheRouting(A2cFirmware):
    """Taking the bit is legal. Changing another setting is not."""

    def refusal(self, name: str, fields: Fields) -> int | None:
        if name == "checks" and fields[0] > 0xFFF:
            self.ram["routing"] = (0,)
            return None
        return super().refusal(name, fields)
