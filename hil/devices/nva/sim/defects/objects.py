"""Defects in the objects, and in saving and loading them."""

from dataclasses import replace

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.eds import Address, Entry, Value
from hil.devices.canopen.sim.defects.dictionary import SaveNeedsAGoodWrite
from hil.devices.canopen.sim.firmware import Pdo
from hil.devices.canopen.sim.memory import Memory
from hil.devices.canopen.sim.sdo_server import Aborted
from hil.devices.nva import protocol
from hil.devices.nva.protocol import Part, of_filter
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.kit.simulator import defect


@defect(breaks="NVA-constants")
class SupportedAlarmsAreTheListedBits(NvaFirmware):
    def defaults(self) -> Memory:
        return super().defaults() | {Address(0x6504): 0xA800}


@defect(breaks="NVA-constants")
class GuardIdLacksTheNode(NvaFirmware):
    def get(self, address: Address) -> Value:
        return 0x700 if address == Address(0x100E) else super().get(address)


@defect(breaks="NVA-no-error")
class ErrorRegisterIsNeverClear(NvaFirmware):
    def error_register(self) -> int:
        return super().error_register() | 1


@defect(breaks="NVA-read-only")
class RmsOfFilter5IsWritable(NvaFirmware):
    def check_writable(self, entry: Entry) -> None:
        if entry.address != of_filter(5, Part.RMS):
            super().check_writable(entry)


class _AlsoTakes(NvaFirmware):
    taken: tuple[Address, int]

    def check_range(self, entry: Entry, value: float) -> None:
        if (entry.address, value) != self.taken:
            super().check_range(entry, value)


@defect(breaks="NVA-range")
class Filter4Takes801Hz(_AlsoTakes):
    taken = of_filter(4, Part.SAMPLE_RATE), 801


@defect(breaks="NVA-range")
class Relay3Takes4097(_AlsoTakes):
    taken = protocol.flags_of(3), 4097


@defect(breaks="NVA-range")
class Pdo1TakesASynchronousType(_AlsoTakes):
    taken = Address(0x1800, 2), 1


@defect(breaks="NVA-range")
class RangeIsCheckedOnTheLowByte(NvaFirmware):
    def check_range(self, entry: Entry, value: float) -> None:
        is_type = entry.address == of_filter(2, Part.MEASURING_TYPE)
        super().check_range(entry, value % 256 if is_type else value)


@defect(breaks="NVA-range")
class RefusedResolutionIsKept(NvaFirmware):
    def check_range(self, entry: Entry, value: float) -> None:
        try:
            super().check_range(entry, value)
        except Aborted:
            if entry.address == protocol.RESOLUTION:
                self.ram[entry.address] = int(value)
            raise


@defect(breaks="NVA-independent")
class Filter6PeakTimeAlsoSetsFilter5(NvaFirmware):
    def put(self, address: Address, value: Value) -> None:
        super().put(address, value)
        if address == of_filter(6, Part.PEAK_TIME):
            super().put(of_filter(5, Part.PEAK_TIME), value)


class _SaveForgets(NvaFirmware):
    forgotten: Address

    def save(self) -> None:
        kept = self.flash[self.forgotten]
        super().save()
        self.flash[self.forgotten] = kept


@defect(breaks="NVA-save")
class SaveForgetsGain2(_SaveForgets):
    forgotten = protocol.gain_of(2)


@defect(breaks="NVA-save")
class SaveForgetsTheInhibitTime(_SaveForgets):
    forgotten = Address(0x1800, 3)


@defect(breaks="NVA-save")
class SaveDropsTheEnableBit(NvaFirmware):
    def save(self) -> None:
        super().save()
        self.flash[Address(0x1801, 1)] = self.number(Address(0x1801, 1)) & ~canopen.DISABLED


@defect(breaks="NVA-save")
class RelayFlagsAreStoredAtOnce(NvaFirmware):
    def put(self, address: Address, value: Value) -> None:
        super().put(address, value)
        if address == protocol.flags_of(4):
            self.flash[address] = value


@defect(breaks="NVA-save")
class SavedHeartbeatDoesNotStart(NvaFirmware):
    def boot_up(self) -> None:
        super().boot_up()
        self.heartbeat_timers.cancel()


@defect(breaks="NVA-password")
class WrongPasswordIsRefusedAndSaves(NvaFirmware):
    def put(self, address: Address, value: Value) -> None:
        if address == canopen.SAVE:
            self.save()
        super().put(address, value)


@defect(breaks="NVA-defaults")
class DefaultRmsTimeOfFilter3IsWrong(NvaFirmware):
    def defaults(self) -> Memory:
        return super().defaults() | {of_filter(3, Part.RMS_TIME): 20}


@defect(breaks="NVA-defaults")
class LoadKeepsAnAlarmLimit(NvaFirmware):
    def load(self) -> None:
        kept = self.ram[of_filter(2, Part.ALARM_LIMIT)]
        super().load()
        self.ram[of_filter(2, Part.ALARM_LIMIT)] = kept


@defect(breaks="NVA-load-unsaved")
class LoadIsStored(NvaFirmware):
    def load(self) -> None:
        super().load()
        address = (protocol.NODE_ID, protocol.BITRATE_INDEX)
        self.flash |= {key: value for key, value in self.ram.items() if key not in address}


@defect(breaks="NVA-load-address")
class LoadKeepsTheBitRate(NvaFirmware):
    def load(self) -> None:
        kept = self.ram[protocol.BITRATE_INDEX]
        super().load()
        self.ram[protocol.BITRATE_INDEX] = kept


@defect(breaks="NVA-no-other-objects")
class HasASeventhFilter(NvaFirmware):
    def look_up(self, address: Address) -> Entry:
        if address.index >> 4 == 0x617:
            return replace(super().look_up(Address(address.index - 0x10)), address=address)
        return super().look_up(address)

    def get(self, address: Address) -> Value:
        return 0 if address.index >> 4 == 0x617 else super().get(address)


@defect(breaks="NVA-range")
class Pdo1TakesType126(_AlsoTakes):
    taken = Address(0x1800, 2), 126


@defect(breaks="NVA-cob-id-unchecked")
class ReservedEmcyIdIsRefused(NvaFirmware):
    def check_range(self, entry: Entry, value: float) -> None:
        if entry.address == canopen.EMCY_COB_ID and value > 0x700:
            raise Aborted(canopen.Abort.INVALID_VALUE)
        super().check_range(entry, value)


@defect(breaks="NVA-save")
class SavedTimerWaitsForAWrite(NvaFirmware):
    was_written = False

    def power_on(self) -> None:
        super().power_on()
        self.was_written = False

    def apply(self, address: Address) -> None:
        self.was_written |= address == protocol.CYCLIC_TIMER
        super().apply(address)

    def event_seconds(self, pdo: Pdo) -> float:
        return super().event_seconds(pdo) * self.was_written


@defect(breaks="NVA-load-acts")
class LoadForgetsToStopTheTimers(NvaFirmware):
    def load(self) -> None:
        self.ram = self.defaults()


@defect(breaks="NVA-sequence")
class SaveAfterARefusalIsLost(SaveNeedsAGoodWrite, NvaFirmware):
    pass
