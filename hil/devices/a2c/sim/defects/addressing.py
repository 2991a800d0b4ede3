"""Defects in IDs, filters and bit rates."""

from hil.devices.a2c.protocol import Fields
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.kit.protocol import CanId, Frame
from hil.kit.simulator import defect


@defect(breaks="A2C-can-id")
class SmallExtendedIdGoesOutAsStandard(A2cFirmware):
    def apply_addresses(self) -> None:
        super().apply_addresses()
        self.can_id = CanId(self.can_id.value, self.can_id.value > 0x7FF)


@defect(breaks="A2C-can-id")
class ExtendedIdHas28Bits(A2cFirmware):
    def apply_addresses(self) -> None:
        super().apply_addresses()
        self.can_id = self.can_id._replace(value=self.can_id.value & 0x0FFF_FFFF)


@defect(breaks="A2C-filters")
class FourthFilterIsDead(A2cFirmware):
    def apply_addresses(self) -> None:
        super().apply_addresses()
        del self.filters[3]


@defect(breaks="A2C-filters")
class FiltersIgnoreTheFrameFormat(A2cFirmware):
    def passes_filters(self, can_id: CanId) -> bool:
        return super().passes_filters(can_id) or super().passes_filters(CanId(can_id.value))


@defect(breaks="A2C-filters")
class FactoryFilterAlwaysWorks(A2cFirmware):
    def passes_filters(self, can_id: CanId) -> bool:
        return can_id == CanId(1000) or super().passes_filters(can_id)


@defect(breaks="A2C-shared-bus")
class ObeysItsNeighboursWait(A2cFirmware):
    def receive(self, frame: Frame) -> None:
        if self.running and frame.data[:1] == b"\x65" and not self.passes_filters(frame.id):
            self.execute(frame.data)
        super().receive(frame)


@defect(breaks="A2C-bitrate")
class Rates100KAnd125KAreSwapped(A2cFirmware):
    def bitrate(self) -> float:
        return {100_000.0: 125_000, 125_000.0: 100_000}.get(super().bitrate(), super().bitrate())


@defect(breaks="A2C-bitrate")
class BitrateWaitsForARestart(A2cFirmware):
    def set(self, name: str, fields: Fields) -> None:
        if name == "bitrate":
            self.ram[name] = fields
        else:
            super().set(name, fields)


@defect(breaks="A2C-bitrate-unsaved")
class BitrateSavesItself(A2cFirmware):
    def apply_bitrate(self) -> None:
        super().apply_bitrate()
        self.flash["bitrate"] = self.ram["bitrate"]


@defect(breaks="A2C-bitrate-saved")
class SaveForgetsTheBitrate(A2cFirmware):
    def save(self) -> None:
        self.flash = self.ram | {"bitrate": self.flash["bitrate"]}


@defect(breaks="A2C-safe-key")
class LastByteOfSafeIsIgnored(A2cFirmware):
    def is_safe(self, data: bytes) -> bool:
        return data[4:7] == b"SAF"


@defect(breaks="A2C-retransmission")
class AlwaysRetransmits(A2cFirmware):
    def apply_bitrate(self) -> None:
        super().apply_bitrate()
        self.controller.retransmits = True


@defect(breaks="A2C-timing")
class PrescalerHasOneByte(A2cFirmware):
    def set(self, name: str, fields: Fields) -> None:
        super().set(name, (*fields[:3], fields[3] % 256) if name == "timing" else fields)


@defect(breaks="A2C-timing")
class CustomRateKeepsThePreset(A2cFirmware):
    def apply_bitrate(self) -> None:
        if self.ram["bitrate"][0] != 9 or self.controller.bitrate is None:
            super().apply_bitrate()


@defect(breaks="A2C-recovery")
class RecoveryReturnsFilters3And4(A2cFirmware):
    def recovery_reply(self) -> bytes:
        filters = b"".join(value.to_bytes(2) for value in self.flash["filters_3_4"])
        return super().recovery_reply()[:4] + filters


@defect(breaks="A2C-can-id")
class AlarmsKeepTheIdOfTheStart(A2cFirmware):
    def transmit(self, data: bytes) -> None:
        kind, value = self.flash["can_id"]
        if data == self.alarm_message() and self.ram["routing"] == (1,):
            self.controller.send(Frame(CanId(value, kind == 2), data))
        else:
            super().transmit(data)


@defect(breaks="A2C-filters")
class ExtendedFiltersIgnoreBit17(A2cFirmware):
    def passes_filters(self, can_id: CanId) -> bool:
        twin = CanId(can_id.value ^ 1 << 17, can_id.extended)
        return super().passes_filters(can_id) or super().passes_filters(twin)


@defect(breaks="A2C-filters")
class NewBitrateDropsTheExtendedFilters(A2cFirmware):
    def set(self, name: str, fields: Fields) -> None:
        super().set(name, fields)
        if name == "bitrate":
            del self.filters[4:]


@defect(breaks="A2C-timing")
class CustomRateAlwaysHas16Quanta(A2cFirmware):
    def bitrate(self) -> float:
        is_custom = self.ram["bitrate"][0] == 9
        return 2_250_000 / self.ram["timing"][3] if is_custom else super().bitrate()


@defect(breaks="A2C-recovery")
class RecoveryListensToAnyId(A2cFirmware):
    def receive(self, frame: Frame) -> None:
        super().receive(frame if self.running else frame._replace(id=CanId(0x7FF)))
