"""The points of a CANopen node, by its EDS, counted from the frames at the rig file's node ID."""

from collections.abc import Iterator

from hil.devices.canopen import protocol
from hil.devices.canopen.describe import name_of
from hil.devices.canopen.eds import Address, Description, Entry
from hil.devices.canopen.permissions import is_delicate, is_process_data
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import Abort, Nmt, Sdo, State
from hil.kit.device import CoveragePoint, ProtocolCoverage, UnitSpec
from hil.kit.protocol import CanId, Frame

_SYNC = ("message", "SYNC")
_EXPEDITED_READ, _SEGMENTED_READ = ("SDO", "expedited read"), ("SDO", "segmented read")
_EXPEDITED_WRITE, _SEGMENTED_WRITE = ("SDO", "expedited write"), ("SDO", "segmented write")
_GIVING_UP = ("SDO", "abort by the client")
# CiA 301 has more than one code for these causes.
_SAME_CAUSE: dict[int, Abort] = {
    Abort.TOO_LONG: Abort.WRONG_LENGTH,
    Abort.TOO_SHORT: Abort.WRONG_LENGTH,
    Abort.TOO_HIGH: Abort.INVALID_VALUE,
    Abort.TOO_LOW: Abort.INVALID_VALUE,
}


def _abort(code: int) -> CoveragePoint:
    return "abort", name_of(Abort, _SAME_CAUSE.get(code, code))


def _is_long(entry: Entry) -> bool:
    size = len(entry.default) if isinstance(entry.default, bytes) else entry.type.size
    return (size or 0) > 4


class CanopenCoverage(ProtocolCoverage):
    """A request counts when the node has answered it."""

    def __init__(self, unit: UnitSpec) -> None:
        super().__init__(unit)
        assert isinstance(unit.description, Description)
        assert isinstance(unit.profile, CanopenProfile)
        self._description, self._profile = unit.description, unit.profile
        self._entries = unit.description.entries
        self._request = b""
        self._written = Address(0)
        self._sync_id = protocol.can_id_of(self._stated(protocol.SYNC_COB_ID, protocol.SYNC_ID))
        self._pdos = dict(self._enabled_pdos())

    def _stated(self, address: Address, absent: int) -> int:
        entry = self._entries.get(address)
        return entry.stated if entry and isinstance(entry.stated, int) else absent

    def _enabled_pdos(self) -> Iterator[tuple[CanId, CoveragePoint]]:
        for index in self._description.objects:
            cob_id = self._stated(Address(index, 1), protocol.DISABLED)
            is_mapped = self._stated(Address(index + protocol.TO_MAPPING), 0)
            if index in protocol.TRANSMIT_PDOS and is_mapped and not cob_id & protocol.DISABLED:
                number = index - protocol.TRANSMIT_PDOS.start + 1
                yield protocol.can_id_of(cob_id), ("message", f"PDO {number}")

    def points(self) -> list[CoveragePoint]:
        entries, profile = self._entries.values(), self._profile
        has_state = {protocol.HEARTBEAT_TIME, protocol.GUARD_TIME} & self._entries.keys()
        points = [("NMT command", name_of(Nmt, command)) for command in Nmt]
        points += [("NMT state", name_of(State, s)) for s in State if has_state or not s]
        if self._pdos:
            points += [_SYNC, *self._pdos.values()]

        readable = [entry for entry in entries if entry.is_readable and profile.may_read(entry)]
        settings = [entry for entry in entries if profile.is_setting(entry)]
        parameters = [entry for entry in settings if not is_process_data(entry, self._description)]
        is_possible = {
            _EXPEDITED_READ: True,
            _SEGMENTED_READ: any(map(_is_long, readable)),
            _EXPEDITED_WRITE: bool(settings),
            _SEGMENTED_WRITE: any(map(_is_long, settings)),
            _GIVING_UP: any(map(_is_long, readable)),
            **dict.fromkeys(map(_abort, (Abort.NO_OBJECT, Abort.NO_SUB_INDEX)), True),
            **dict.fromkeys(map(_abort, (Abort.BAD_COMMAND, Abort.READ_ONLY)), True),
            _abort(Abort.WRONG_TOGGLE): any(map(_is_long, readable)),
            _abort(Abort.WRITE_ONLY): any(entry.access == "wo" for entry in entries),
            _abort(Abort.WRONG_LENGTH): bool(parameters),
            _abort(Abort.INVALID_VALUE): any((e.low, e.high) != (None, None) for e in parameters),
            _abort(Abort.CANNOT_STORE): protocol.SAVE in self._entries,
        }
        points += [point for point in is_possible if is_possible[point]]
        points += [("object read", str(entry.address)) for entry in entries if entry.is_readable]
        return points + [("object written", str(e.address)) for e in entries if e.is_writable]

    def untestable(self) -> dict[CoveragePoint, str]:
        reasons, profile = {}, self._profile
        for address, entry in self._entries.items():
            if not profile.may_read(entry):
                reasons["object read", str(address)] = "It is a domain, or is to be left alone."
            is_known = address in (protocol.SAVE, protocol.LOAD) or (
                profile.leeway(address).is_special
            )
            if not is_known and (is_delicate(entry) or not profile.is_setting(entry)):
                reasons["object written", str(address)] = "A write might not be undone."
        return reasons

    def on_frame(self, frame: Frame, *, sent: bool) -> None:
        if frame.remote:
            return
        if sent:
            self._hear_host(frame)
        elif frame.id == (protocol.SDO_REPLY_BASE + self.unit.node, False):
            request, self._request = self._request, b""
            if len(request) == len(frame.data) == 8:
                self._hear_sdo(request, frame.data)
        elif frame.id == (protocol.HEARTBEAT_BASE + self.unit.node, False):
            if len(frame.data) == 1:
                self.seen["NMT state", name_of(State, frame.data[0] & 0x7F)] += 1
        elif point := self._pdos.get(frame.id):
            self.seen[point] += 1

    def _hear_host(self, frame: Frame) -> None:
        data, node = frame.data, self.unit.node
        if frame.id == (protocol.SDO_REQUEST_BASE + node, False):
            self._request = data
            if len(data) == 8 and data[0] == Sdo.ABORT:
                self.seen[_GIVING_UP] += 1
        elif frame.id == (protocol.NMT_ID, False) and len(data) == 2 and data[1] in (0, node):
            self.seen["NMT command", name_of(Nmt, data[0])] += 1
        elif frame.id == self._sync_id:
            self.seen[_SYNC] += 1

    def _hear_sdo(self, request: bytes, reply: bytes) -> None:
        command, answer = request[0] & 0xE0, reply[0] & 0xE0
        is_about_it = request[1:4] == reply[1:4]
        if answer == Sdo.ABORT:
            self.seen[_abort(int.from_bytes(reply[4:], "little"))] += 1
        elif (command, answer) == (Sdo.UPLOAD, 0x40) and is_about_it:
            is_expedited = bool(reply[0] & protocol.EXPEDITED)
            self.seen[_EXPEDITED_READ] += is_expedited
            self.hear_read(
                protocol.address_of(reply), protocol.expedited_data(reply) * is_expedited
            )
        elif (command, answer) == (Sdo.UPLOAD_SEGMENT, 0x00):
            self.seen[_SEGMENTED_READ] += reply[0] & protocol.LAST_SEGMENT
        elif (command, answer) == (Sdo.DOWNLOAD, 0x60) and is_about_it:
            self._written = protocol.address_of(reply)
            if request[0] & protocol.EXPEDITED:
                self.seen[_EXPEDITED_WRITE] += 1
                self.hear_write(self._written, protocol.expedited_data(request))
        elif (command, answer) == (Sdo.DOWNLOAD_SEGMENT, 0x20) and request[0] & 1:
            self.seen[_SEGMENTED_WRITE] += 1
            self.hear_write(self._written, b"")

    def hear_read(self, address: Address, data: bytes) -> None:
        """One that the node has answered. A segmented read comes without its data."""
        self.seen["object read", str(address)] += 1

    def hear_write(self, address: Address, data: bytes) -> None:
        """One that the node has taken. A segmented write comes without its data."""
        self.seen["object written", str(address)] += 1
