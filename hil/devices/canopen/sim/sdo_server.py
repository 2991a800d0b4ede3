"""The SDO server of a simulated node."""

from abc import abstractmethod
from dataclasses import dataclass

from hil.devices.canopen import protocol
from hil.devices.canopen.eds import Address, Entry, Value
from hil.devices.canopen.protocol import Abort, Sdo
from hil.devices.canopen.standard import is_storage_command
from hil.kit.simulator import CanFirmware


class Aborted(Exception):
    def __init__(self, code: Abort) -> None:
        self.code = code


@dataclass
class Segments:
    entry: Entry
    command: Sdo
    data: bytes
    toggle: int = 0


class SdoServer(CanFirmware):
    entries: dict[Address, Entry]
    segments: Segments | None = None

    @abstractmethod
    def get(self, address: Address) -> Value: ...

    @abstractmethod
    def put(self, address: Address, value: Value) -> None: ...

    @abstractmethod
    def reply(self, request: bytes, reply: bytes) -> None: ...

    def serve(self, request: bytes) -> None:
        command = protocol.command_of(request)
        is_segment = command in (Sdo.UPLOAD_SEGMENT, Sdo.DOWNLOAD_SEGMENT)
        segments, self.segments = self.segments, None
        address = (
            segments.entry.address if is_segment and segments else protocol.address_of(request)
        )
        try:
            if command == Sdo.UPLOAD:
                self.reply(request, self.begin_upload(self.look_up(address)))
            elif command == Sdo.DOWNLOAD:
                self.reply(request, self.begin_download(self.look_up(address), request))
            elif segments is not None and command == segments.command:
                self.reply(request, self.next_segment(segments, request))
            elif command != Sdo.ABORT:
                raise Aborted(Abort.BAD_COMMAND)
        except Aborted as abort:
            self.reply(request, protocol.abort_frame(address, abort.code))

    def look_up(self, address: Address) -> Entry:
        if address not in self.entries:
            is_object = any(known.index == address.index for known in self.entries)
            raise Aborted(Abort.NO_SUB_INDEX if is_object else Abort.NO_OBJECT)
        return self.entries[address]

    def encoded(self, entry: Entry) -> bytes:
        return entry.type.encode(self.get(entry.address))

    def begin_upload(self, entry: Entry) -> bytes:
        if entry.access == "wo":
            raise Aborted(Abort.WRITE_ONLY)
        data = self.encoded(entry)
        if 0 < len(data) <= 4:
            return protocol.sdo_frame(0x43 | (4 - len(data)) << 2, entry.address, data)
        self.segments = Segments(entry, Sdo.UPLOAD_SEGMENT, data)
        return protocol.sdo_frame(0x41, entry.address, len(data).to_bytes(4, "little"))

    def begin_download(self, entry: Entry, request: bytes) -> bytes:
        self.check_writable(entry)
        if request[0] & protocol.EXPEDITED:
            data = protocol.expedited_data(request)
            self.take(entry, data if request[0] & protocol.SIZED else data[: entry.type.size])
        else:
            self.segments = Segments(entry, Sdo.DOWNLOAD_SEGMENT, b"")
        return protocol.sdo_frame(0x60, entry.address)

    def next_segment(self, segments: Segments, request: bytes) -> bytes:
        self.check_toggle(segments, request)
        toggle = request[0] & protocol.TOGGLE
        segments.toggle ^= protocol.TOGGLE
        if segments.command == Sdo.UPLOAD_SEGMENT:
            part, segments.data = segments.data[:7], segments.data[7:]
            is_last = not segments.data
            reply = bytes([toggle | (7 - len(part)) << 1 | is_last]) + part
        else:
            segments.data += protocol.segment_data(request)
            if is_last := bool(request[0] & protocol.LAST_SEGMENT):
                self.take(segments.entry, segments.data)
            reply = bytes([0x20 | toggle])
        self.segments = None if is_last else segments
        return reply.ljust(8, b"\0")

    def check_toggle(self, segments: Segments, request: bytes) -> None:
        if request[0] & protocol.TOGGLE != segments.toggle:
            raise Aborted(Abort.WRONG_TOGGLE)

    def check_writable(self, entry: Entry) -> None:
        if not entry.is_writable:
            raise Aborted(Abort.READ_ONLY)

    def take(self, entry: Entry, data: bytes) -> None:
        if entry.type.size not in (None, len(data)):
            raise Aborted(Abort.WRONG_LENGTH)
        value = entry.type.decode(data)
        # A default outside the limits, such as 0 for "off", must be taken too.
        is_exception = value in (entry.default, entry.configured) and not (
            isinstance(value, bytes) or entry.allows(value)
        )
        if not (isinstance(value, bytes) or is_exception or is_storage_command(entry)):
            self.check_range(entry, value)
        self.put(entry.address, value)

    def check_range(self, entry: Entry, value: float) -> None:
        low, high = entry.limits
        if low is not None and value < low:
            raise Aborted(Abort.TOO_LOW)
        if high is not None and value > high:
            raise Aborted(Abort.TOO_HIGH)
