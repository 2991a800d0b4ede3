"""Defects in the SDO protocol. The `canopen` package by itself lets the first six through."""

from hil.devices.canopen import protocol
from hil.devices.canopen.eds import Address, Entry
from hil.devices.canopen.protocol import Abort, Sdo
from hil.devices.canopen.sim.firmware import CanopenFirmware
from hil.devices.canopen.sim.sdo_server import Aborted, Segments
from hil.kit.protocol import CanId, Frame
from hil.kit.simulator import defect

_NAME = Address(0x1008)


@defect(breaks="CANOPEN-sdo-reply")
class WriteAckNamesAnotherIndex(CanopenFirmware):
    def begin_download(self, entry: Entry, request: bytes) -> bytes:
        reply = super().begin_download(entry, request)
        return protocol.sdo_frame(0x60, Address(0x1016)) if entry.address.index == 0x1017 else reply


@defect(breaks="CANOPEN-presence")
class ByteIsSentAsFour(CanopenFirmware):
    def encoded(self, entry: Entry) -> bytes:
        data = super().encoded(entry)
        return data.ljust(4, b"\0") if entry.address == Address(0x1018) else data


@defect(breaks="CANOPEN-segmented")
class UploadIsShorterThanAnnounced(CanopenFirmware):
    def begin_upload(self, entry: Entry) -> bytes:
        reply = super().begin_upload(entry)
        return reply[:4] + bytes([reply[4] + 2]) + reply[5:] if self.segments else reply


@defect(breaks="CANOPEN-presence")
class NameHoldsAStrayByte(CanopenFirmware):
    def encoded(self, entry: Entry) -> bytes:
        return super().encoded(entry) + (b"\xff" if entry.address == _NAME else b"")


@defect(breaks="CANOPEN-presence")
class OneReplyIsLate(CanopenFirmware):
    def reply(self, request: bytes, reply: bytes) -> None:
        answer = super().reply
        if protocol.address_of(request) == Address(0x1018, 2):
            self.timers.after(
                1.2 * self.profile.reply_timeout_ms / 1000, lambda: answer(request, reply)
            )
        else:
            answer(request, reply)


@defect(breaks="CANOPEN-toggle")
class SegmentIsSentTwice(CanopenFirmware):
    def reply(self, request: bytes, reply: bytes) -> None:
        for _ in range(2 if reply[0] & 0xE1 == protocol.LAST_SEGMENT else 1):
            super().reply(request, reply)


@defect(breaks="CANOPEN-sdo-reply")
class WriteAckIsShort(CanopenFirmware):
    def reply(self, request: bytes, reply: bytes) -> None:
        is_ack = reply[0] == 0x60 and protocol.address_of(reply) == protocol.HEARTBEAT_TIME
        super().reply(request, reply[:4] if is_ack else reply)


@defect(breaks="CANOPEN-no-object")
class AbortNamesNoObject(CanopenFirmware):
    def reply(self, request: bytes, reply: bytes) -> None:
        is_missing = protocol.abort_code(reply) == Abort.NO_OBJECT
        super().reply(
            request, protocol.abort_frame(Address(0), Abort.NO_OBJECT) if is_missing else reply
        )


@defect(breaks="CANOPEN-toggle")
class ToggleIsStuck(CanopenFirmware):
    def next_segment(self, segments: Segments, request: bytes) -> bytes:
        reply = super().next_segment(segments, request)
        return bytes([reply[0] & ~protocol.TOGGLE]) + reply[1:]


@defect(breaks="CANOPEN-toggle")
class ToggleIsNotChecked(CanopenFirmware):
    def check_toggle(self, segments: Segments, request: bytes) -> None:
        pass


@defect(breaks="CANOPEN-sdo-address")
class SdoIgnoresBit6OfTheNode(CanopenFirmware):
    def is_sdo_request(self, frame: Frame) -> bool:
        alias = frame._replace(id=CanId(frame.id.value ^ 0x40))
        return super().is_sdo_request(frame) or super().is_sdo_request(alias)


@defect(breaks="CANOPEN-no-sub-index")
class SubIndexOfAVariableIsIgnored(CanopenFirmware):
    def serve(self, request: bytes) -> None:
        address = protocol.address_of(request)
        if request[0] == 0x40 and address.index == 0x1017:
            reply = self.begin_upload(self.entries[protocol.HEARTBEAT_TIME])
            self.reply(request, reply[:3] + request[3:4] + reply[4:])
        else:
            super().serve(request)


@defect(breaks="CANOPEN-length")
class LongWriteIsCut(CanopenFirmware):
    def take(self, entry: Entry, data: bytes) -> None:
        super().take(entry, data[: entry.type.size])


@defect(breaks="CANOPEN-length")
class ShortWriteIsPadded(CanopenFirmware):
    def take(self, entry: Entry, data: bytes) -> None:
        super().take(entry, data.ljust(entry.type.size or 0, b"\0"))


@defect(breaks="CANOPEN-bad-command")
class UnknownCommandGetsSilence(CanopenFirmware):
    def reply(self, request: bytes, reply: bytes) -> None:
        if protocol.abort_code(reply) != Abort.BAD_COMMAND:
            super().reply(request, reply)


@defect(breaks="CANOPEN-abort-codes")
class MissingSubIndexIsCalledAMissingObject(CanopenFirmware):
    def look_up(self, address: Address) -> Entry:
        if address not in self.entries:
            raise Aborted(Abort.NO_OBJECT)
        return self.entries[address]


@defect(breaks="CANOPEN-write-forms")
class SegmentedWriteIsAcknowledgedAndDropped(CanopenFirmware):
    def next_segment(self, segments: Segments, request: bytes) -> bytes:
        if segments.command == Sdo.DOWNLOAD_SEGMENT:
            return bytes([0x20 | request[0] & protocol.TOGGLE]).ljust(8, b"\0")
        return super().next_segment(segments, request)


@defect(breaks="CANOPEN-segmented")
class AbortByTheClientIsIgnored(CanopenFirmware):
    def serve(self, request: bytes) -> None:
        if request[0] != Sdo.ABORT:
            super().serve(request)


@defect(breaks="CANOPEN-no-sub-index")
class WriteIgnoresTheSubIndexOfAVariable(CanopenFirmware):
    def serve(self, request: bytes) -> None:
        if request[:4] == b"\x2b\x17\x10\x01":
            self.take(self.entries[protocol.HEARTBEAT_TIME], request[4:6])
        super().serve(request)


@defect(breaks="CANOPEN-sdo-bits")
class CountsSpareBytesWithoutTheSizeBit(CanopenFirmware):
    def begin_upload(self, entry: Entry) -> bytes:
        reply = super().begin_upload(entry)
        return b"\x4e" + reply[1:] if reply[0] == 0x4F else reply


@defect(breaks="CANOPEN-toggle", models=("canopen",))
class SegmentWithAWrongToggleIsKeptInSilence(CanopenFirmware):
    def serve(self, request: bytes) -> None:
        segments = self.segments
        is_due = (
            segments and segments.command == protocol.command_of(request) == Sdo.DOWNLOAD_SEGMENT
        )
        if segments and is_due and request[0] & protocol.TOGGLE != segments.toggle:
            segments.data += protocol.segment_data(request)
        else:
            super().serve(request)
