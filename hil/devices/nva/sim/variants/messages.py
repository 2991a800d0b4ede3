"""Other readings of the PDOs and the EMCY messages."""

import math

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.eds import Address
from hil.devices.canopen.protocol import Nmt, State, can_id_of
from hil.devices.canopen.sim.firmware import Pdo
from hil.devices.nva.protocol import BUS_FAULTS, CYCLIC_TIMER, PDO_COB_IDS, SENSOR_FAULTS
from hil.devices.nva.sim.defects.messages import DataIsTakenAtTheLastSync
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.kit.protocol import CanId
from hil.kit.simulator import variant


@variant("timer and type", profile={"timer_works_with_every_type": False})
class TimerWorksOnlyWithType254(NvaFirmware):
    pass


@variant("timer and type")
class TimerWorksOnlyWithType253(NvaFirmware):
    def event_seconds(self, pdo: Pdo) -> float:
        return super().event_seconds(pdo) * (self.pdo_type(pdo) == canopen.RTR_ONLY)


@variant("timer and inhibit time", profile={"inhibit_time_limits_timer": False})
class TimerIgnoresTheInhibitTime(NvaFirmware):
    pass


@variant("timer and inhibit time")
class TimerSkipsItsRoundsWithinTheInhibitTime(NvaFirmware):
    def event_seconds(self, pdo: Pdo) -> float:
        period = self.number(CYCLIC_TIMER) / 1000
        seconds = super().event_seconds(pdo)
        return seconds and period * math.ceil(round(seconds / period, 6))


@variant("looking for a change")
class LooksForAChangeEvery25Ms(NvaFirmware):
    busy_poll_seconds = idle_poll_seconds = 0.025


@variant("timer and changes")
class ChangeRestartsTheTimer(NvaFirmware):
    def send_if_changed(self, pdo: Pdo) -> None:
        before = pdo.sent_at
        super().send_if_changed(pdo)
        if pdo.sent_at != before:
            sent = pdo.sent
            self.restart_pdo(pdo)
            pdo.sent = sent


@variant("taking data over", conforms=False)
class TakesDataAtTheLastSync(DataIsTakenAtTheLastSync):
    """3.4.1 rules this out, so it fails."""


class _HoldsItsCobIds(NvaFirmware):
    """Bit 31 acts at once."""

    held: dict[Address, int]

    def take_cob_ids(self) -> None:
        addresses = (canopen.SYNC_COB_ID, *PDO_COB_IDS)
        self.held = {address: self.number(address) & ~canopen.DISABLED for address in addresses}
        self.held[canopen.EMCY_COB_ID] = self.emcy_id()

    def power_on(self) -> None:
        super().power_on()
        self.take_cob_ids()

    def boot_up(self) -> None:
        self.take_cob_ids()
        super().boot_up()

    def sync_id(self) -> CanId:
        return can_id_of(self.held[canopen.SYNC_COB_ID])

    def pdo_cob_id(self, pdo: Pdo) -> int:
        disabled = super().pdo_cob_id(pdo) & canopen.DISABLED
        return disabled | self.held[Address(pdo.index, 1)] + self.node


@variant("new COB-ID")
class CobIdsApplyWhenItIsStarted(_HoldsItsCobIds):
    def obey(self, command: int) -> None:
        if command == Nmt.START:
            self.take_cob_ids()
        super().obey(command)


@variant("new COB-ID")
class CobIdsApplyAfterARestart(_HoldsItsCobIds):
    def send_emcy(self, data: bytes) -> None:
        self.send(can_id_of(self.held[canopen.EMCY_COB_ID]), data)


@variant("error when STOPPED")
class ErrorAlsoEndsTheStoppedState(NvaFirmware):
    def leave_operational(self) -> None:
        self.enter(State.PRE_OPERATIONAL)


@variant("way to bus-off")
class ReportsErrorPassiveBeforeBusOff(NvaFirmware):
    def report(self, code: int) -> None:
        if code == BUS_FAULTS["bus_off"]:
            super().report(BUS_FAULTS["error_passive"])
        super().report(code)


@variant("overrun")
class OverrunIsOverAtOnce(NvaFirmware):
    """A lost message is an event, and no state."""

    def raise_error(self, fault: str) -> None:
        super().raise_error(fault)
        if fault == "overrun":
            super().end_error(fault)

    def end_error(self, fault: str) -> None:
        if fault != "overrun":
            super().end_error(fault)


@variant("time to notice an error")
class FindsASensorErrorLate(NvaFirmware):
    def raise_error(self, fault: str) -> None:
        raise_now = super().raise_error
        if fault in SENSOR_FAULTS:
            self.timers.after(0.4, lambda: raise_now(fault))
        else:
            raise_now(fault)
