"""Reads a node's frames for a listener, with the names and the types of its EDS."""

import contextlib
from functools import cached_property

from hil.devices.canopen import protocol
from hil.devices.canopen.describe import (
    describe_heartbeat,
    describe_lss,
    describe_reply,
    describe_request,
    name_of,
)
from hil.devices.canopen.eds.data_types import text_of
from hil.devices.canopen.eds.model import Address, Entry
from hil.devices.canopen.protocol import REPLY_TO, Emergency, Mapped, Nmt, Sdo, can_id_of
from hil.kit.protocol import CanId, Decoder, Frame, Meaning, hex_bytes

_NODE_MASK = 0x7F
_PDO_BASES = range(0x180, 0x580, 0x80)
_PDOS_EACH_WAY = 0x200
_WITH_AN_ADDRESS = (Sdo.UPLOAD, Sdo.DOWNLOAD, Sdo.ABORT)


class CanopenDecoder(Decoder):
    """A PDO is read by the mapping in the EDS. Another node's frames get no names or types."""

    def read_frame(self, frame: Frame) -> Meaning | None:
        if pdo := self._pdos.get(frame.id):
            return self._read_pdo(frame, *pdo)
        if frame.id.extended:
            return None
        if meaning := self._read_broadcast(frame):
            return meaning
        base, node = frame.id.value & ~_NODE_MASK, frame.id.value & _NODE_MASK
        is_own = node in self.unit.nodes
        if not node or not (meaning := self._read_service(base, frame, is_own)):
            return None
        return meaning if is_own else Meaning(f"node {node}: {meaning.text}", *meaning[1:3], False)

    def _read_broadcast(self, frame: Frame) -> Meaning | None:
        can_id, data = frame.id.value, b"" if frame.remote else frame.data
        if can_id == protocol.NMT_ID and len(data) == 2:
            whom = f"node {data[1]}" if data[1] else "all nodes"
            text = f"NMT {name_of(Nmt, data[0])}, {whom}"
            return Meaning(text, is_request=True, is_own=data[1] in self.unit.nodes)
        if can_id == protocol.SYNC_ID and len(data) < 2:
            return Meaning("SYNC", is_request=True, is_own=False)
        if can_id in (protocol.LSS_REQUEST_ID, protocol.LSS_REPLY_ID) and data:
            return Meaning(describe_lss(data), can_id == protocol.LSS_REQUEST_ID, is_own=False)
        return None

    def _read_service(self, base: int, frame: Frame, is_own: bool) -> Meaning | None:
        data = frame.data
        if base == protocol.HEARTBEAT_BASE and (is_own or frame.remote or len(data) == 1):
            text = "node guarding" if frame.remote else describe_heartbeat(data)
            return Meaning(text, is_request=frame.remote)
        if base in _PDO_BASES and is_own:
            number, is_received = divmod(_PDO_BASES.index(base), 2)
            return self._read_pdo(frame, f"{'TR'[is_received]}PDO {number + 1}", [])
        if frame.remote or len(data) != 8:
            return None
        if base == protocol.EMCY_BASE:
            code, register, *_ = Emergency.decode(data)
            return Meaning(f"EMCY 0x{code:04X}, error register 0x{register:02X}")
        entry = self._entries.get(protocol.address_of(data)) if is_own else None
        has_address = protocol.command_of(data) in _WITH_AN_ADDRESS
        name = f" ({entry.name})" if entry and has_address else ""
        if base == protocol.SDO_REQUEST_BASE:
            return Meaning(describe_request(data) + name, is_request=True)
        if base == protocol.SDO_REPLY_BASE:
            return Meaning(describe_reply(data) or _describe_answer(data, entry, name))
        return None

    def _read_pdo(self, frame: Frame, name: str, mapping: list[Mapped]) -> Meaning:
        if frame.remote:
            return Meaning(f"request for {name}", is_request=True)
        bits, parts = int.from_bytes(frame.data, "little"), []
        # With another length, the mapping is not that of the EDS.
        fits = (sum(each.bits for each in mapping) + 7) // 8 == len(frame.data)
        for address, size in mapping if fits else ():
            data = (bits & (1 << size) - 1).to_bytes((size + 7) // 8, "little")
            bits >>= size
            if address.index >= protocol.FIRST_OBJECT:
                parts.append(f"{address} = {_value(data, self._entries.get(address))}")
        text = f"{name}: {', '.join(parts)}" if parts else name
        return Meaning(text, is_request=name.startswith("R"))

    @cached_property
    def _entries(self) -> dict[Address, Entry]:
        return dict(self.unit.description.entries)

    def _stated(self, index: int, sub: int) -> int | None:
        entry = self._entries.get(Address(index, sub))
        return entry.stated if entry and isinstance(entry.stated, int) else None

    @cached_property
    def _pdos(self) -> dict[CanId, tuple[str, list[Mapped]]]:
        """The name and the mapping of each PDO that the EDS enables."""
        found = {}
        for kind, first in (("R", protocol.PDO_OBJECTS[0]), ("T", protocol.TRANSMIT_PDOS[0])):
            for index in range(first, first + _PDOS_EACH_WAY):
                cob_id, mapped_at = self._stated(index, 1), index + protocol.TO_MAPPING
                if not cob_id or cob_id & protocol.DISABLED:
                    continue
                subs = range(1, (self._stated(mapped_at, 0) or 0) % 256 + 1)
                mapping = [Mapped.decode(self._stated(mapped_at, sub) or 0) for sub in subs]
                found[can_id_of(cob_id)] = f"{kind}PDO {index - first + 1}", mapping
        # A file that gives only the base has the node added by the device.
        return {can_id: pdo for can_id, pdo in found.items() if self._may_be_own(can_id)}

    def _may_be_own(self, can_id: CanId) -> bool:
        return can_id.extended or not (can_id.value in _PDO_BASES or protocol.is_reserved(can_id))


def _describe_answer(reply: bytes, entry: Entry | None, name: str) -> str:
    command, address = reply[0] & 0xE0, protocol.address_of(reply)
    if command == REPLY_TO[Sdo.UPLOAD] and reply[0] & protocol.EXPEDITED:
        data = protocol.expedited_data(reply)
        if entry and not reply[0] & protocol.SIZED:
            data = data[: entry.type.size]
        return f"{address}{name} = {_value(data, entry)}"
    if command == REPLY_TO[Sdo.UPLOAD]:
        return f"{address}{name} follows in segments"
    if command == REPLY_TO[Sdo.DOWNLOAD]:
        return f"{address} accepted"
    if command == REPLY_TO[Sdo.UPLOAD_SEGMENT]:
        return f"segment {text_of(protocol.segment_data(reply))!r}"
    return "segment accepted" if command == REPLY_TO[Sdo.DOWNLOAD_SEGMENT] else "SDO reply"


def _value(data: bytes, entry: Entry | None) -> str:
    if entry is not None and entry.type.kind != "bytes":
        with contextlib.suppress(ValueError):
            value = entry.type.decode(data)
            if isinstance(value, bytes):
                return repr(text_of(value))
            return f"{value:g}" if isinstance(value, float) else str(value)
    return hex_bytes(data)
