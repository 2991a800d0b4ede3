"""A simulated NVA65's node ID and bit rate, set by SDO or by LSS."""

import struct

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.eds import Address
from hil.devices.canopen.protocol import Lss, State
from hil.devices.canopen.sim.firmware import CanopenFirmware
from hil.devices.nva.profile import NvaProfile
from hil.devices.nva.protocol import BITRATE_INDEX, BITRATES, NODE_ID
from hil.kit.protocol import CanId, Frame


class Addressing(CanopenFirmware):
    profile: NvaProfile
    is_configuring = False
    matched_parts = 0
    lss_bitrate: int | None = None
    """A stored rate that 2001 has no index for."""

    def bitrate_of(self, index: int) -> int:
        return self.lss_bitrate or BITRATES[index]

    def apply_address(self) -> None:
        self.node, self.bitrate = self.number(NODE_ID), self.bitrate_of(self.number(BITRATE_INDEX))

    def power_on(self) -> None:
        super().power_on()
        self.is_configuring, self.matched_parts = False, 0
        self.apply_address()

    def reset(self, *, is_whole: bool) -> None:
        super().reset(is_whole=is_whole)
        if is_whole and self.profile.reset_applies_address:
            self.reload([NODE_ID, BITRATE_INDEX])
            self.apply_address()
            self.controller.configure(self.bitrate)

    def save(self) -> None:
        super().save()
        self.lss_bitrate = None

    def receive(self, frame: Frame) -> None:
        is_lss = frame.id == canopen.can_id_of(canopen.LSS_REQUEST_ID) and len(frame.data) == 8
        if not (is_lss and self.profile.has_lss):
            super().receive(frame)
        elif self.state != State.BOOT_UP and (reply := self.serve_lss(frame.data)):
            self.send(CanId(canopen.LSS_REPLY_ID), reply.ljust(8, b"\0"))

    def serve_lss(self, request: bytes) -> bytes | None:
        command, number = struct.unpack_from("<BI", request)
        if command == Lss.SWITCH_ALL:
            self.is_configuring = bool(request[1])
        elif Lss.SELECT_VENDOR <= command <= Lss.SELECT_SERIAL and not self.is_configuring:
            part = command - Lss.SELECT_VENDOR
            is_next = part in (0, self.matched_parts) and self.is_own(
                canopen.IDENTITY[part], number
            )
            self.matched_parts = (part + 1) * is_next
            self.is_configuring = self.matched_parts == len(canopen.IDENTITY)
            return bytes([Lss.SELECTED]) if self.is_configuring else None
        elif self.is_configuring:
            return self.configure(command, request)
        return None

    def is_own(self, address: Address, number: int) -> bool:
        return number == self.number(address)

    def configure(self, command: int, request: bytes) -> bytes | None:
        if Lss.INQUIRE_VENDOR <= command <= Lss.INQUIRE_SERIAL:
            address = canopen.IDENTITY[command - Lss.INQUIRE_VENDOR]
            return struct.pack("<BI", command, self.number(address))
        if command == Lss.INQUIRE_NODE:
            return bytes([command, self.node])
        if command == Lss.SET_NODE:
            return bytes([command, not self.set_node(request[1])])
        if command == Lss.SET_BIT_TIMING:
            return bytes([command, not self.set_bit_timing(request[1], request[2])])
        if command == Lss.STORE:
            self.store_address()
            return bytes([command, 0])
        return None

    def set_node(self, node: int) -> bool:
        if node in canopen.NODES:
            self.ram[NODE_ID] = node
        return node in canopen.NODES

    def set_bit_timing(self, table: int, index: int) -> bool:
        if table or index >= len(BITRATES):
            return False
        rate = canopen.CIA_BITRATES[index]
        is_other = self.profile.lss_bit_table == "cia" and rate != BITRATES[index]
        self.ram[BITRATE_INDEX], self.lss_bitrate = index, rate if is_other else None
        return True

    def store_address(self) -> None:
        self.flash |= {address: self.ram[address] for address in (NODE_ID, BITRATE_INDEX)}
