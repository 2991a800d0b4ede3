"""Defects in the PDOs and the EMCY messages."""

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.eds import Address
from hil.devices.canopen.protocol import can_id_of
from hil.devices.canopen.sim.firmware import Pdo
from hil.devices.nva import protocol
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.kit.protocol import CanId, Frame
from hil.kit.simulator import defect


@defect(breaks="NVA-pdo-data")
class Pdo2SwapsFilters5And6(NvaFirmware):
    def pdo_data(self, pdo: Pdo) -> bytes:
        data = super().pdo_data(pdo)
        return data[:4] + data[6:] + data[4:6] if pdo.index == 0x1801 else data


@defect(breaks="NVA-pdo-data")
class PdoSendsTheHighByteFirst(NvaFirmware):
    def pdo_data(self, pdo: Pdo) -> bytes:
        data = super().pdo_data(pdo)
        return bytes(data[at ^ 1] for at in range(len(data)))


@defect(breaks="NVA-pdo-252")
class Type252SendsThePresentData(NvaFirmware):
    def on_remote_request(self, pdo: Pdo) -> None:
        self.send_pdo(pdo, self.pdo_data(pdo))


@defect(breaks="NVA-pdo-253")
class Type253RepeatsItsFirstAnswer(NvaFirmware):
    def on_remote_request(self, pdo: Pdo) -> None:
        self.send_pdo(pdo, pdo.taken or pdo.sent or self.pdo_data(pdo))


@defect(breaks="NVA-pdo-254")
class ChangeOfFilter6IsMissed(NvaFirmware):
    def send_if_changed(self, pdo: Pdo) -> None:
        if self.pdo_data(pdo)[:6] != (pdo.sent or b"")[:6]:
            super().send_if_changed(pdo)


@defect(breaks="NVA-pdo-254")
class Type254SendsWithNoChange(NvaFirmware):
    def send_if_changed(self, pdo: Pdo) -> None:
        if self.clock.now() - pdo.sent_at > 0.5:
            pdo.sent = None
        super().send_if_changed(pdo)


@defect(breaks="NVA-pdo-inhibit")
class InhibitTimeIsShort(NvaFirmware):
    def inhibit_seconds(self, pdo: Pdo) -> float:
        return 0.82 * super().inhibit_seconds(pdo)


@defect(breaks="NVA-pdo-0")
class Type0SendsOnEverySync(NvaFirmware):
    def on_sync(self, pdo: Pdo) -> None:
        pdo.sent = None
        super().on_sync(pdo)


@defect(breaks="NVA-pdo-nth")
class Type240ComesOneSyncEarly(NvaFirmware):
    def count_sync(self, pdo: Pdo, every: int, data: bytes) -> None:
        super().count_sync(pdo, min(every, 239), data)


@defect(breaks="NVA-pdo-take-over")
class DataIsTakenAtTheLastSync(NvaFirmware):
    def count_sync(self, pdo: Pdo, every: int, data: bytes) -> None:
        pdo.taken = data
        super().count_sync(pdo, every, data)


@defect(breaks="NVA-pdo-take-over")
class DataIsTakenAtMostFiveSyncsAhead(NvaFirmware):
    def count_sync(self, pdo: Pdo, every: int, data: bytes) -> None:
        if pdo.syncs == every - 5:
            pdo.taken = data
        super().count_sync(pdo, every, data)


@defect(breaks="NVA-pdo-take-over")
class Filter6IsTakenAtTheLastSync(NvaFirmware):
    def count_sync(self, pdo: Pdo, every: int, data: bytes) -> None:
        pdo.taken = pdo.taken and pdo.taken[:6] + data[6:]
        super().count_sync(pdo, every, data)


@defect(breaks="NVA-pdo-enable")
class DisabledPdo1AnswersRequests(NvaFirmware):
    def pdo_cob_id(self, pdo: Pdo) -> int:
        return super().pdo_cob_id(pdo) & ~(canopen.DISABLED * (pdo.index == 0x1800))


@defect(breaks="NVA-pdo-id")
class Pdo2KeepsItsDefaultId(NvaFirmware):
    def send_pdo(self, pdo: Pdo, data: bytes) -> None:
        if pdo.index == 0x1801:
            pdo.sent = data
            self.send(CanId(0x280 + self.node), data)
        else:
            super().send_pdo(pdo, data)


@defect(breaks="NVA-sync-id")
class SyncIdIsCutToAByte(NvaFirmware):
    def sync_id(self) -> CanId:
        return CanId(super().sync_id().value & 0xFF)


@defect(breaks="NVA-timer")
class TimerIsFast(NvaFirmware):
    def event_seconds(self, pdo: Pdo) -> float:
        return 0.87 * super().event_seconds(pdo)


@defect(breaks="NVA-timer")
class ZeroLeavesTheTimerRunning(NvaFirmware):
    def apply(self, address: Address) -> None:
        if address != protocol.CYCLIC_TIMER or self.number(address):
            super().apply(address)


@defect(breaks="NVA-timer-types")
class TimerNeedsType254(NvaFirmware):
    def event_seconds(self, pdo: Pdo) -> float:
        return super().event_seconds(pdo) * (self.pdo_type(pdo) == canopen.ON_CHANGE)


@defect(breaks="NVA-emcy")
class EmcyHasTheAlarmsInTheLowByte(NvaFirmware):
    def emcy_data(self, code: int) -> bytes:
        data = super().emcy_data(code)
        return data[:3] + data[4:2:-1] + data[5:]


@defect(breaks="NVA-emcy")
class BusErrorLacksTheGenericBit(NvaFirmware):
    def error_register(self) -> int:
        return 0x10 if super().error_register() == 0x11 else super().error_register()


@defect(breaks="NVA-emcy-state")
class ErrorLeavesItOperational(NvaFirmware):
    def leave_operational(self) -> None:
        pass


@defect(breaks="NVA-emcy-stopped")
class EmcyIsSentWhenStopped(NvaFirmware):
    def may_report(self) -> bool:
        return True


@defect(breaks="NVA-emcy-clears")
class NoErrorFreeMessage(NvaFirmware):
    def report(self, code: int) -> None:
        if code:
            super().report(code)


@defect(breaks="NVA-error-lasts")
class SensorErrorClearsByItself(NvaFirmware):
    def end_error(self, fault: str) -> None:
        super().end_error(fault)
        self.errors.discard(fault)


@defect(breaks="NVA-emcy-inhibit")
class EmcyInhibitTimeIsFixed(NvaFirmware):
    def emcy_inhibit_seconds(self) -> float:
        return 0.1


@defect(breaks="NVA-emcy-id")
class EmcyKeepsItsDefaultId(NvaFirmware):
    def send_emcy(self, data: bytes) -> None:
        self.send(CanId(canopen.EMCY_BASE + self.node), data)


@defect(breaks="NVA-standard-ids")
class ExtendedSyncIsObeyed(NvaFirmware):
    def receive(self, frame: Frame) -> None:
        super().receive(frame if frame.data else frame._replace(id=CanId(frame.id.value)))


@defect(breaks="NVA-pdo-0")
class Type0MissesAChangeOfFilter5(NvaFirmware):
    def on_sync(self, pdo: Pdo) -> None:
        if pdo.sent:
            pdo.sent = pdo.sent[:4] + self.pdo_data(pdo)[4:6] + pdo.sent[6:]
        super().on_sync(pdo)


@defect(breaks="NVA-pdo-252")
class Type252HoldsOnlyTwoFilters(NvaFirmware):
    def on_remote_request(self, pdo: Pdo) -> None:
        pdo.taken = pdo.taken and pdo.taken[:4] + self.pdo_data(pdo)[4:]
        super().on_remote_request(pdo)


@defect(breaks="NVA-pdo-inhibit")
class ChangeWithinTheInhibitTimeIsLost(NvaFirmware):
    def send_if_changed(self, pdo: Pdo) -> None:
        super().send_if_changed(pdo)
        pdo.sent = self.pdo_data(pdo)


@defect(breaks="NVA-timer")
class TimerRepeatsOldData(NvaFirmware):
    def send_if_changed(self, pdo: Pdo) -> None:
        if not self.event_seconds(pdo):
            super().send_if_changed(pdo)

    def send_pdo(self, pdo: Pdo, data: bytes) -> None:
        super().send_pdo(pdo, pdo.sent if pdo.sent and self.event_seconds(pdo) else data)


@defect(breaks="NVA-error-lasts")
class EndOfABusErrorClearsEveryError(NvaFirmware):
    def end_error(self, fault: str) -> None:
        if fault in protocol.BUS_FAULTS:
            self.errors.clear()
        super().end_error(fault)


@defect(breaks="NVA-pdo-254")
class SendsChangesOnlyOnceItsTypeIsWritten(NvaFirmware):
    def power_on(self) -> None:
        super().power_on()
        self._is_written = False

    def apply(self, address: Address) -> None:
        self._is_written |= address == Address(0x1800, 2)
        super().apply(address)

    def send_if_changed(self, pdo: Pdo) -> None:
        if self._is_written:
            super().send_if_changed(pdo)


@defect(breaks="NVA-cob-id-timing")
class SyncIdWaitsForASave(NvaFirmware):
    def sync_id(self) -> CanId:
        return can_id_of(int(self.flash[canopen.SYNC_COB_ID]))
