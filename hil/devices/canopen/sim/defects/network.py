"""Defects in NMT, the heartbeat and the PDOs."""

from hil.devices.canopen import protocol
from hil.devices.canopen.eds import Address, Value
from hil.devices.canopen.protocol import Nmt, State
from hil.devices.canopen.sim.firmware import CanopenFirmware, Pdo
from hil.kit.protocol import CanId, Frame
from hil.kit.simulator import defect


@defect(breaks="CANOPEN-nmt")
class CannotStartWhenStopped(CanopenFirmware):
    def obey(self, command: int) -> None:
        if (self.state, command) != (State.STOPPED, Nmt.START):
            super().obey(command)


@defect(breaks="CANOPEN-nmt-address")
class IgnoresCommandsToAll(CanopenFirmware):
    def is_addressed(self, node: int) -> bool:
        return node == self.node


@defect(breaks="CANOPEN-nmt-address")
class ObeysCommandsToAnyNode(CanopenFirmware):
    def is_addressed(self, node: int) -> bool:
        return True


@defect(breaks="CANOPEN-boot-up")
class BootUpIsSentTwice(CanopenFirmware):
    def boot_up(self) -> None:
        super().boot_up()
        self.send(CanId(protocol.HEARTBEAT_BASE + self.node), b"\0")


@defect(breaks="CANOPEN-boot-up")
class ResetCommunicationIsSilent(CanopenFirmware):
    def obey(self, command: int) -> None:
        super().obey(Nmt.ENTER_PRE_OPERATIONAL if command == Nmt.RESET_COMMUNICATION else command)


@defect(breaks="CANOPEN-reset")
class ResetCommunicationKeepsSettings(CanopenFirmware):
    def reset(self, *, is_whole: bool) -> None:
        if is_whole:
            super().reset(is_whole=is_whole)


@defect(breaks="CANOPEN-first-state")
class StartsByItself(CanopenFirmware):
    def boot_up(self) -> None:
        super().boot_up()
        self.enter(State.OPERATIONAL)


@defect(breaks="CANOPEN-states")
class ServesSdoWhenStopped(CanopenFirmware):
    def is_sdo_request(self, frame: Frame) -> bool:
        return frame.id == CanId(protocol.SDO_REQUEST_BASE + self.node) and len(frame.data) == 8


@defect(breaks="CANOPEN-states")
class SendsPdosWhenPreOperational(CanopenFirmware):
    def is_active(self, pdo: Pdo) -> bool:
        is_up = self.state not in (State.STOPPED, State.BOOT_UP)
        return is_up and not self.pdo_cob_id(pdo) & protocol.DISABLED


@defect(breaks="CANOPEN-heartbeat")
class HeartbeatIsSlow(CanopenFirmware):
    def heartbeat_seconds(self) -> float:
        return 1.13 * super().heartbeat_seconds()


@defect(breaks="CANOPEN-heartbeat")
class HeartbeatEndsWhenStopped(CanopenFirmware):
    def beat(self) -> None:
        if self.state != State.STOPPED:
            super().beat()


@defect(breaks="CANOPEN-heartbeat")
class ZeroLeavesTheHeartbeatRunning(CanopenFirmware):
    def restart_heartbeat(self) -> None:
        if self.heartbeat_seconds():
            super().restart_heartbeat()


@defect(breaks="CANOPEN-mapping")
class MappingHasTooManyBits(CanopenFirmware):
    def get(self, address: Address) -> Value:
        return (
            self.number(address) + 0x10 if address == Address(0x1A00, 1) else super().get(address)
        )


@defect(breaks="CANOPEN-tpdo")
class PdoIsAByteShort(CanopenFirmware):
    def pdo_data(self, pdo: Pdo) -> bytes:
        return super().pdo_data(pdo)[:-1]


@defect(breaks="CANOPEN-tpdo")
class PdoMissesEveryOtherSync(CanopenFirmware):
    def count_sync(self, pdo: Pdo, every: int, data: bytes) -> None:
        super().count_sync(pdo, every + 1, data)


@defect(breaks="CANOPEN-heartbeat")
class HeartbeatTimeHas15Bits(CanopenFirmware):
    def heartbeat_seconds(self) -> float:
        return (self.number(protocol.HEARTBEAT_TIME) & 0x7FFF) / 1000


@defect(breaks="CANOPEN-reset")
class ResetNodeKeepsTheApplication(CanopenFirmware):
    def reset(self, *, is_whole: bool) -> None:
        super().reset(is_whole=False)


@defect(breaks="CANOPEN-reset")
class HeartbeatOutlivesAReset(CanopenFirmware):
    lingering = 0.0

    def reset(self, *, is_whole: bool) -> None:
        self.lingering = super().heartbeat_seconds()
        super().reset(is_whole=is_whole)

    def heartbeat_seconds(self) -> float:
        lingering, self.lingering = self.lingering, 0.0
        return lingering or super().heartbeat_seconds()


@defect(breaks="CANOPEN-first-state")
class RemembersThatItWasStarted(CanopenFirmware):
    was_started = False

    def stop(self) -> None:
        self.was_started = self.state == State.OPERATIONAL
        super().stop()

    def start(self) -> None:
        super().start()
        if self.was_started:
            self.enter(State.OPERATIONAL)


@defect(breaks="CANOPEN-reset-scope")
class ResetOfCommunicationReloadsEverything(CanopenFirmware):
    def reset(self, *, is_whole: bool) -> None:
        super().reset(is_whole=True)


@defect(breaks="CANOPEN-nmt-address")
class IgnoresAStartForAll(CanopenFirmware):
    def receive(self, frame: Frame) -> None:
        if (frame.id, frame.data) != (CanId(protocol.NMT_ID), bytes([Nmt.START, 0])):
            super().receive(frame)


@defect(breaks="CANOPEN-nmt-address")
class IgnoresAResetForAll(CanopenFirmware):
    def receive(self, frame: Frame) -> None:
        if (frame.id, frame.data) != (CanId(protocol.NMT_ID), bytes([Nmt.RESET_NODE, 0])):
            super().receive(frame)


class _TakesOneCommandForAnyNode(CanopenFirmware):
    command: Nmt

    def receive(self, frame: Frame) -> None:
        if frame.id == CanId(protocol.NMT_ID) and frame.data[:1] == bytes([self.command]):
            frame = frame._replace(data=bytes([self.command, self.node]))
        super().receive(frame)


@defect(breaks="CANOPEN-nmt-address")
class ObeysAResetForAnyNode(_TakesOneCommandForAnyNode):
    command = Nmt.RESET_COMMUNICATION


@defect(breaks="CANOPEN-nmt-address")
class ObeysAStopForAnyNode(_TakesOneCommandForAnyNode):
    command = Nmt.STOP


@defect(breaks="CANOPEN-tpdo", models=("canopen",))
class SyncCountHas7Bits(CanopenFirmware):
    def count_sync(self, pdo: Pdo, every: int, data: bytes) -> None:
        super().count_sync(pdo, every & 0x7F, data)


@defect(breaks="CANOPEN-tpdo", models=("canopen",))
class MissesASyncWithin40Ms(CanopenFirmware):
    """Just over the pause between SYNCs, with the 16 ms that a USB adapter adds."""

    _busy_until = 0.0

    def receive(self, frame: Frame) -> None:
        if frame.id == self.sync_id():
            if self.clock.now() < self._busy_until:
                return
            self._busy_until = self.clock.now() + 0.04
        super().receive(frame)


@defect(breaks="CANOPEN-tpdo", models=("canopen",))
class PdoStartsWithACounter(CanopenFirmware):
    count = 0

    def send_pdo(self, pdo: Pdo, data: bytes) -> None:
        self.count += 1
        super().send_pdo(pdo, bytes([data[0] ^ self.count % 255 + 1]) + data[1:])
