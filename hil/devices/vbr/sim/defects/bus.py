"""Defects in frames, replies and addressing."""

from hil.devices.vbr.protocol import (
    END,
    START,
    Behaviour,
    Command,
    Request,
    RequestParser,
    checksum,
)
from hil.devices.vbr.sim.firmware import VbrFirmware
from hil.kit.simulator import defect


@defect(breaks="VBR-checksum")
class ChecksumIgnored(VbrFirmware):
    class Parser(RequestParser):
        def is_well_formed(self, frame: bytes) -> bool:
            return frame[-1] == END

    parser_class = Parser


@defect(breaks="VBR-checksum")
class ChecksumHasSevenBits(VbrFirmware):
    class Parser(RequestParser):
        def is_well_formed(self, frame: bytes) -> bool:
            fits = len(frame) == 5 or (frame[6] - checksum(frame[:6])) % 128 == 0
            return frame[-1] == END and fits

    parser_class = Parser


@defect(breaks="VBR-checksum")
class ZeroChecksumPasses(VbrFirmware):
    class Parser(RequestParser):
        def is_well_formed(self, frame: bytes) -> bool:
            return frame[6:] == bytes([0, END]) or super().is_well_formed(frame)

    parser_class = Parser


@defect(breaks="VBR-frame")
class ExtendedEndByteIgnored(VbrFirmware):
    class Parser(RequestParser):
        def is_well_formed(self, frame: bytes) -> bool:
            return super().is_well_formed(frame[:7] + bytes([END]) if len(frame) == 8 else frame)

    parser_class = Parser


@defect(breaks="VBR-frame")
class SecondStartByteIgnored(VbrFirmware):
    class Parser(RequestParser):
        def find_start(self, buffer: bytes) -> int:
            return buffer.find(START[:1])

    parser_class = Parser


@defect(breaks="VBR-frame")
class BadFrameCostsTheNext(VbrFirmware):
    class Parser(RequestParser):
        is_confused = False

        def is_well_formed(self, frame: bytes) -> bool:
            was_confused, self.is_confused = self.is_confused, not super().is_well_formed(frame)
            return not (was_confused or self.is_confused)

    parser_class = Parser


@defect(breaks="VBR-framing-bytes")
class EndByteInDataEndsTheFrame(VbrFirmware):
    class Parser(RequestParser):
        def is_well_formed(self, frame: bytes) -> bool:
            return END not in frame[4:-1] and super().is_well_formed(frame)

    parser_class = Parser


@defect(breaks="VBR-framing-bytes")
class StartBytesInDataRestartTheFrame(VbrFirmware):
    class Parser(RequestParser):
        def is_well_formed(self, frame: bytes) -> bool:
            return START not in frame[2:] and super().is_well_formed(frame)

    parser_class = Parser


@defect(breaks="VBR-ack")
class AckNamesTheWrongCommand(VbrFirmware):
    def execute(self, request: Request) -> bytes | None:
        reply = super().execute(request)
        return b"\x84" if reply and request.command == Command.SET_OUTPUT_0_24_MA else reply


@defect(breaks="VBR-ack")
class NoAckWhenNothingChanges(VbrFirmware):
    def execute(self, request: Request) -> bytes | None:
        if request.command == Command.SET_DURATION and request.value == self.ram.duration:
            return None
        return super().execute(request)


@defect(breaks="VBR-get")
class TemperatureHasASurplusByte(VbrFirmware):
    def read(self, command: int) -> bytes | None:
        reply = super().read(command)
        return reply + b"\0" if reply and command == Command.GET_TEMPERATURE else reply


@defect(breaks="VBR-reserved")
class HardwareRevisionIsSilent(VbrFirmware):
    def read(self, command: int) -> bytes | None:
        return None if command == Command.GET_HARDWARE_REVISION else super().read(command)


@defect(breaks="VBR-unknown-command")
class FourthAxisCommandIsAcknowledged(VbrFirmware):
    def read(self, command: int) -> bytes | None:
        return bytes([command]) if command == Command.SET_AXIS_Z + 1 else super().read(command)


@defect(breaks="VBR-strict-syntax")
class EchoTakesAnySyntax(VbrFirmware):
    def execute(self, request: Request) -> bytes | None:
        is_echo = request.command == Command.ECHO
        return super().execute(request._replace(value=None) if is_echo else request)


@defect(breaks="VBR-addressing")
class NodeZeroIsABroadcast(VbrFirmware):
    def is_addressed(self, node: int) -> bool:
        return node in (self.address, 0)


@defect(breaks="VBR-addressing")
class NodeHasSixBits(VbrFirmware):
    def is_addressed(self, node: int) -> bool:
        return node % 64 == self.address % 64


@defect(breaks="VBR-node")
class HighestNodeIsRefused(VbrFirmware):
    def accepts(self, name: str, value: int) -> bool:
        return super().accepts(name, value + (name == "node"))


@defect(breaks="VBR-node-timing")
class NodeChangeWaitsForSave(VbrFirmware):
    def set(self, name: str, code: int) -> None:
        address = self.address
        super().set(name, code)
        self.address = address

    def save(self) -> None:
        super().save()
        self.address = self.flash.node


@defect(breaks="VBR-baud-rate")
class FollowsAnyBaudRate(VbrFirmware):
    def hear(self, data: bytes, baudrate: int) -> None:
        self.baudrate = baudrate
        super().hear(data, baudrate)


@defect(breaks="VBR-addressing")
class AnswersAtAServiceNode(VbrFirmware):
    def is_addressed(self, node: int) -> bool:
        return node in (self.address, 99)


class _ObeysForAnyNode(VbrFirmware):
    command: Command

    def is_addressed(self, node: int) -> bool:
        return True

    def answer(self, request: Request) -> None:
        if request.node == self.address:
            super().answer(request)
        elif request.command == self.command:
            self.execute(request)


@defect(breaks="VBR-shared-bus")
class ObeysItsNeighboursDuration(_ObeysForAnyNode):
    command = Command.SET_DURATION


@defect(breaks="VBR-addressing")
class SavesForAnyNode(_ObeysForAnyNode):
    command = Command.SAVE


@defect(breaks="VBR-addressing")
class RecallsForAnyNode(_ObeysForAnyNode):
    command = Command.RECALL


@defect(breaks="VBR-node")
class Node13IsRefused(VbrFirmware):
    def accepts(self, name: str, value: int) -> bool:
        return (name, value) != ("node", 13) and super().accepts(name, value)


@defect(breaks="VBR-always-ready")
class DeafDuringAnImpulse(VbrFirmware):
    def is_listening(self) -> bool:
        is_busy = self.output_high and self.ram.behaviour is Behaviour.IMPULSE
        return super().is_listening() and not is_busy
