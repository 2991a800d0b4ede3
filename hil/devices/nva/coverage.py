"""The NVA65's points beyond those of any CANopen node: its codes, its EMCY messages and LSS."""

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.coverage import CanopenCoverage
from hil.devices.canopen.describe import name_of
from hil.devices.canopen.eds import Address
from hil.devices.canopen.protocol import Lss
from hil.devices.nva import protocol
from hil.devices.nva.protocol import MeasuringType, Part, Source
from hil.kit.device import CoveragePoint
from hil.kit.protocol import CanId, Frame

_REQUEST = ("message", "remote request for PDO 1")
_EMCY_CODES = (0x0000, *protocol.BUS_FAULTS.values(), 0xFFFF)
_LSS_REPLIES = (
    *(Lss.SET_NODE, Lss.SET_BIT_TIMING, Lss.STORE, Lss.SELECTED),
    *range(Lss.INQUIRE_VENDOR, Lss.INQUIRE_NODE + 1),
)
_FACTORY = [("factory object", f"{index:04X}") for index in protocol.FACTORY_OBJECTS]


def _codes(kind: str, names: dict[int, str]) -> dict[int, CoveragePoint]:
    return {code: (kind, name) for code, name in names.items()}


_SOURCES = _codes("source", {code: name_of(Source, code) for code in Source})
_TYPES = _codes("measuring type", {code: name_of(MeasuringType, code) for code in MeasuringType})
# What a value means, by the entry that it is written to.
_CODES = {
    Address(0x1800, 2): _codes("transmission type", {code: str(code) for code in (252, 253, 254)}),
    Address(0x1801, 2): _codes(
        "transmission type", {0: "0", **dict.fromkeys(canopen.SYNCHRONOUS, "1 to 240")}
    ),
    protocol.BITRATE_INDEX: _codes(
        "bit rate index", {index: str(index) for index in range(len(protocol.BITRATES))}
    ),
    **dict.fromkeys(protocol.of_each_filter(Part.SOURCE), _SOURCES),
    **dict.fromkeys(protocol.of_each_filter(Part.MEASURING_TYPE), _TYPES),
}


class NvaCoverage(CanopenCoverage):
    _emcy_id: CanId | None = None
    """What 1014 last read as, since a user may have written it."""

    def points(self) -> list[CoveragePoint]:
        return [
            *super().points(),
            _REQUEST,
            *dict.fromkeys(point for codes in _CODES.values() for point in codes.values()),
            *(("EMCY code", f"{code:04X}") for code in _EMCY_CODES),
            *(("error in 6503", name) for name in protocol.SENSOR_FAULTS),
            *(("LSS reply", name_of(Lss, command)) for command in _LSS_REPLIES),
            *_FACTORY,
        ]

    def untestable(self) -> dict[CoveragePoint, str]:
        reason = "Section 3.7 keeps it for the manufacturer, so it is never touched."
        return super().untestable() | dict.fromkeys(_FACTORY, reason)

    def on_frame(self, frame: Frame, *, sent: bool) -> None:
        super().on_frame(frame, sent=sent)
        data, node = frame.data, self.unit.node
        if sent or frame.remote:
            if sent and frame.remote and frame.id == (0x180 + node, False):
                self.seen[_REQUEST] += 1
        elif frame.id in (CanId(canopen.EMCY_BASE + node), self._emcy_id) and len(data) == 8:
            self.seen["EMCY code", data[1::-1].hex().upper()] += 1
            for name, bit in protocol.SENSOR_FAULTS.items():
                self.seen["error in 6503", name] += bool(data[4] & bit)
        elif frame.id == (canopen.LSS_REPLY_ID, False) and len(data) == 8:
            self.seen["LSS reply", name_of(Lss, data[0])] += 1

    def hear_read(self, address: Address, data: bytes) -> None:
        super().hear_read(address, data)
        if address == canopen.EMCY_COB_ID and data:
            self._emcy_id = canopen.can_id_of(int.from_bytes(data, "little"))

    def hear_write(self, address: Address, data: bytes) -> None:
        super().hear_write(address, data)
        if data and (point := _CODES.get(address, {}).get(int.from_bytes(data, "little"))):
            self.seen[point] += 1
