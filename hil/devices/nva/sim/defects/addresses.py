"""Defects in the node ID, the bit rate and LSS."""

from typing import ClassVar

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.eds import Address, Value
from hil.devices.canopen.protocol import Lss
from hil.devices.nva.protocol import BITRATE_INDEX, NODE_ID
from hil.devices.nva.sim.errors import FOLLOWS_NODE
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.kit.simulator import defect


@defect(breaks="NVA-node")
class NodeIdAppliesWhenWritten(NvaFirmware):
    def put(self, address: Address, value: Value) -> None:
        super().put(address, value)
        if address == NODE_ID:
            self.timers.after(0.1, self.apply_address)


@defect(breaks="NVA-node")
class NodeIdAppliesWhenSaved(NvaFirmware):
    def save(self) -> None:
        super().save()
        self.timers.after(0.2, self.apply_address)


@defect(breaks="NVA-node")
class NodeIdLosesItsTopBit(NvaFirmware):
    def apply_address(self) -> None:
        super().apply_address()
        self.node &= 0x3F


@defect(breaks="NVA-bitrate")
class Index5IsCias100k(NvaFirmware):
    def bitrate_of(self, index: int) -> int:
        return 100_000 if index == 5 else super().bitrate_of(index)


@defect(breaks="NVA-bitrate")
class Index1IsAMegabit(NvaFirmware):
    def bitrate_of(self, index: int) -> int:
        return super().bitrate_of(0 if index == 1 else index)


@defect(breaks="NVA-bitrate")
class BitRateAppliesWhenSaved(NvaFirmware):
    def save(self) -> None:
        super().save()
        rate = self.bitrate_of(self.number(BITRATE_INDEX))
        self.timers.after(0.2, lambda: self.controller.configure(rate))


@defect(breaks="NVA-reset-address")
class ResetAppliesTheNodeId(NvaFirmware):
    def reset(self, *, is_whole: bool) -> None:
        super().reset(is_whole=is_whole)
        self.apply_address()


class _ResetAppliesWhatWasWritten(NvaFirmware):
    address: ClassVar[Address]
    is_whole: ClassVar[bool]

    def reset(self, *, is_whole: bool) -> None:
        written = self.number(self.address)
        super().reset(is_whole=is_whole)
        if is_whole != self.is_whole or written == self.flash[self.address]:
            return
        if self.address == NODE_ID:
            self.node = written
        else:
            self.bitrate = self.bitrate_of(written)
            self.controller.configure(self.bitrate)


@defect(breaks="NVA-node")
class ResetAppliesAnUnsavedNodeId(_ResetAppliesWhatWasWritten):
    address, is_whole = NODE_ID, True


@defect(breaks="NVA-node")
class ResetOfCommunicationAppliesAnUnsavedNodeId(_ResetAppliesWhatWasWritten):
    address, is_whole = NODE_ID, False


@defect(breaks="NVA-bitrate")
class ResetAppliesAnUnsavedBitRate(_ResetAppliesWhatWasWritten):
    address, is_whole = BITRATE_INDEX, True


@defect(breaks="NVA-bitrate")
class ResetOfCommunicationAppliesAnUnsavedBitRate(_ResetAppliesWhatWasWritten):
    address, is_whole = BITRATE_INDEX, False


@defect(breaks="NVA-emcy-id")
class WrittenEmcyIdGetsTheNodeAdded(NvaFirmware):
    def emcy_id(self) -> int:
        return super().emcy_id() + self.node * (self.number(canopen.EMCY_COB_ID) != FOLLOWS_NODE)


@defect(breaks="NVA-emcy-id")
class SaveFixesTheEmcyId(NvaFirmware):
    def save(self) -> None:
        super().save()
        self.flash[canopen.EMCY_COB_ID] = self.emcy_id()


@defect(breaks="NVA-lss-inquiry")
class LssSwapsProductAndRevision(NvaFirmware):
    def configure(self, command: int, request: bytes) -> bytes | None:
        swapped = {0x5B: 0x5C, 0x5C: 0x5B}.get(command, command)
        reply = super().configure(swapped, request)
        return reply and bytes([command]) + reply[1:]


@defect(breaks="NVA-lss-inquiry")
class LssAnswersInTheWaitingState(NvaFirmware):
    def serve_lss(self, request: bytes) -> bytes | None:
        if request[0] == Lss.INQUIRE_NODE:
            return self.configure(request[0], request)
        return super().serve_lss(request)


@defect(breaks="NVA-lss-selection")
class LssSelectionIgnoresTheSerialNumber(NvaFirmware):
    def is_own(self, address: Address, number: int) -> bool:
        return address == canopen.IDENTITY[3] or super().is_own(address, number)


@defect(breaks="NVA-lss-node")
class LssStoreForgetsTheNodeId(NvaFirmware):
    def store_address(self) -> None:
        self.flash[BITRATE_INDEX] = self.ram[BITRATE_INDEX]


@defect(breaks="NVA-lss-bitrate")
class LssBitRateIsOneIndexOff(NvaFirmware):
    def set_bit_timing(self, table: int, index: int) -> bool:
        return super().set_bit_timing(table, max(index - 1, 0))
