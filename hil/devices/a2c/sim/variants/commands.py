"""Other answers to frames whose answer is not given, and other speeds of answering."""

import struct

from hil.devices.a2c.protocol import Command, Error, Fields, Mode
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.devices.a2c.sim.sending import Nak
from hil.devices.a2c.sim.validation import range_error, unlisted_error
from hil.kit.protocol import CanId, Frame
from hil.kit.simulator import variant


class _Ignored(Exception):
    pass


class _MayIgnore(A2cFirmware):
    def execute(self, data: bytes) -> bytes | None:
        try:
            return super().execute(data)
        except _Ignored:
            return None


@variant("short frames", profile={"refuses_short_frames": False})
class ShortFramesArePadded(A2cFirmware):
    pass


@variant("short frames")
class ShortFramesAreIgnored(_MayIgnore):
    def fields(self, data: bytes, layout: str, offset: int) -> Fields:
        if len(data) < offset + struct.calcsize(layout):
            raise _Ignored
        return super().fields(data, layout, offset)


@variant("wrong mode", profile={"refuses_in_wrong_mode": False})
class AnswersInAnyMode(A2cFirmware):
    pass


@variant("wrong mode")
class WrongModeIsIgnored(_MayIgnore):
    def require_mode(self, *modes: int) -> None:
        if self.mode not in modes:
            raise _Ignored


@variant("wrong mode")
class WrongModeIsAnInvalidCommand(A2cFirmware):
    def require_mode(self, *modes: int) -> None:
        if self.mode not in modes:
            raise Nak(Error.COMMAND)


@variant("motion commands")
class MotionIsSetOnlyInItsMode(A2cFirmware):
    def act(self, data: bytes, sub: int) -> None:
        if data[0] == Command.RESET_VALUES and sub in (5, 6, 7, 0x0A, 0x0B, 0x0C):
            self.require_mode(Mode.VELOCITY)
        super().act(data, sub)


@variant("unlisted values", profile={"refuses_unlisted_values": False})
class UnlistedValuesAreTaken(A2cFirmware):
    pass


@variant("unlisted values")
class UnlistedValuesAreIgnored(_MayIgnore):
    def refusal(self, name: str, fields: Fields) -> int | None:
        if unlisted_error(name, fields) and not range_error(name, fields):
            raise _Ignored
        return super().refusal(name, fields)


@variant("unlisted values")
class OnlyValuesBringUnclearCodes(A2cFirmware):
    """Errors 0x0017 and 0x001B are for a value, and the sub-command is not looked at."""

    def execute(self, data: bytes) -> bytes | None:
        is_blind = data[0] in (Command.SET_TIMING, Command.SET_CHECKS)
        return super().execute(data[:1] + b"\x01" + data[2:] if is_blind else data)


@variant("long alarm delay", profile={"refuses_long_alarm_delay": False})
class LongAlarmDelayIsKept(A2cFirmware):
    pass


@variant("long alarm delay", profile={"refuses_long_alarm_delay": False})
class LongAlarmDelayIsClamped(A2cFirmware):
    def set(self, name: str, fields: Fields) -> None:
        super().set(name, (min(fields[0], 255),) if name == "alarm_delay" else fields)


@variant("bad averages")
class BadAveragesAreAnInvalidCommand(A2cFirmware):
    def refusal(self, name: str, fields: Fields) -> int | None:
        error = super().refusal(name, fields)
        is_the_count = name == "bandwidth" and not super().refusal(name, (fields[0], 1))
        return Error.COMMAND if error and is_the_count else error


@variant("wrong key")
class WrongKeyIsIgnored(_MayIgnore):
    def is_safe(self, data: bytes) -> bool:
        if not super().is_safe(data):
            raise _Ignored
        return True


@variant("wrong key")
class WrongKeyIsAnInvalidCommand(A2cFirmware):
    def is_safe(self, data: bytes) -> bool:
        if not super().is_safe(data):
            raise Nak(Error.COMMAND)
        return True


@variant("bit timing", profile={"timing_is_quanta_less_one": False})
class TimingIsInWholeQuanta(A2cFirmware):
    pass


@variant("limit order")
class ReleaseMustLieInside(A2cFirmware):
    def refusal(self, name: str, fields: Fields) -> int | None:
        if name.endswith("_release"):
            sign, trips = 1 if "max" in name else -1, self.ram[name.removesuffix("_release")]
            if any(sign * (level - trip) > 0 for level, trip in zip(fields, trips, strict=True)):
                return Error[name.upper()]
        return super().refusal(name, fields)


@variant("limit order")
class MinimumMustNotPassMaximum(A2cFirmware):
    def refusal(self, name: str, fields: Fields) -> int | None:
        if name.endswith(("_max", "_min")):
            levels = self.ram | {name: fields}
            pairs = zip(levels[f"{name[:-3]}min"], levels[f"{name[:-3]}max"], strict=True)
            if any(lowest > highest for lowest, highest in pairs):
                return Error[name.upper()]
        return super().refusal(name, fields)


@variant("mode 2")
class Mode2ReadsAsMode1(A2cFirmware):
    def set(self, name: str, fields: Fields) -> None:
        super().set(name, (1, fields[1]) if name == "mode" and fields[0] == 2 else fields)


@variant("undefined bytes")
class UndefinedBytesAreLeftovers(A2cFirmware):
    def transmit(self, data: bytes) -> None:
        is_padded = data[0] in (Command.MODE, Command.BITRATE)
        super().transmit(data[:3] + self.world.random.bytes(1) if is_padded else data)


@variant("routing reply")
class RoutingReplyHas8Bytes(A2cFirmware):
    def transmit(self, data: bytes) -> None:
        super().transmit(data.ljust(8, b"\xee") if data[0] == Command.ROUTING else data)


@variant("reserved information")
class ReservedInformationIsGiven(A2cFirmware):
    def information(self, kind: int) -> int | None:
        return 0x0112 if kind in (1, 2, 3, 5) else super().information(kind)


@variant("remote frames")
class RemoteFramesAreRefused(A2cFirmware):
    def receive(self, frame: Frame) -> None:
        super().receive(Frame(frame.id, b"\0\0") if frame.remote else frame)


@variant("zero filter")
class ExtendedFilter0IsOff(A2cFirmware):
    def passes_filters(self, can_id: CanId) -> bool:
        return can_id != CanId(0, extended=True) and super().passes_filters(can_id)


@variant("reply time")
class AnswersAtOnce(A2cFirmware):
    reply_seconds = 0.0


@variant("reply time")
class AnswersAfter20Ms(A2cFirmware):
    reply_seconds = 0.02


@variant("reply time")
class AnswersAfter120Ms(A2cFirmware):
    reply_seconds = 0.12


@variant("reply time")
class AnswersOneFrameToATurn(A2cFirmware):
    """Its main loop takes from 1 to 12 ms for a turn."""

    _free_at = 0.0

    def answer(self, data: bytes) -> None:
        turn, answer = self.world.random.uniform(0.001, 0.012), super().answer
        self._free_at = max(self._free_at, self.clock.now()) + turn
        self.timers.at(self._free_at, lambda: answer(data))
