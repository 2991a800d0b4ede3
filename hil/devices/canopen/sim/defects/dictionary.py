"""Defects in the object dictionary, and in store and restore."""

from hil.devices.canopen import protocol
from hil.devices.canopen.eds import Address, Entry, Value
from hil.devices.canopen.protocol import Abort
from hil.devices.canopen.sim.firmware import CanopenFirmware
from hil.devices.canopen.sim.memory import Memory
from hil.devices.canopen.sim.sdo_server import Aborted
from hil.kit.simulator import defect

# The NVA65 has no such entries, and no DCF.
_ONLY_FROM_AN_EDS = ("canopen",)


@defect(breaks="CANOPEN-mandatory")
class ErrorRegisterIsAWord(CanopenFirmware):
    def encoded(self, entry: Entry) -> bytes:
        return super().encoded(entry) + (b"\0" if entry.address == protocol.ERROR_REGISTER else b"")


@defect(breaks="CANOPEN-identity")
class ProductCodeIsWrong(CanopenFirmware):
    def get(self, address: Address) -> Value:
        return self.number(address) + 1 if address == protocol.IDENTITY[1] else super().get(address)


@defect(breaks="CANOPEN-presence")
class LastEntryIsMissing(CanopenFirmware):
    def look_up(self, address: Address) -> Entry:
        if address == max(self.entries):
            raise Aborted(Abort.NO_OBJECT)
        return super().look_up(address)


@defect(breaks="CANOPEN-fixed-value")
class NameIsCutShort(CanopenFirmware):
    def encoded(self, entry: Entry) -> bytes:
        return super().encoded(entry)[: -1 if entry.address.index == 0x1008 else None]


@defect(breaks="CANOPEN-read-only")
class SerialNumberIsWritable(CanopenFirmware):
    def check_writable(self, entry: Entry) -> None:
        if entry.address != protocol.IDENTITY[3]:
            super().check_writable(entry)


@defect(breaks="CANOPEN-writable")
class WordsAreAcknowledgedAndDropped(CanopenFirmware):
    def put(self, address: Address, value: Value) -> None:
        entry = self.entries[address]
        if address.index < 0x2000 or entry.type.size != 2 or entry.high is None:
            super().put(address, value)


@defect(breaks="CANOPEN-limits")
class HighLimitIsExclusive(CanopenFirmware):
    def check_range(self, entry: Entry, value: float) -> None:
        super().check_range(entry, value + (value == entry.high and entry.address.index >= 0x2002))


@defect(breaks="CANOPEN-limits")
class LowLimitIsNotChecked(CanopenFirmware):
    def check_range(self, entry: Entry, value: float) -> None:
        super().check_range(entry, value if entry.low is None else max(value, entry.low))


@defect(breaks="CANOPEN-write-only", models=_ONLY_FROM_AN_EDS)
class WriteOnlyEntryCanBeRead(CanopenFirmware):
    def begin_upload(self, entry: Entry) -> bytes:
        if entry.access == "wo":
            return protocol.sdo_frame(0x43, entry.address)
        return super().begin_upload(entry)


@defect(breaks="CANOPEN-configured", models=_ONLY_FROM_AN_EDS)
class ConfigurationIsLost(CanopenFirmware):
    def start(self) -> None:
        self.flash = self.defaults()
        super().start()


@defect(breaks="CANOPEN-default", models=_ONLY_FROM_AN_EDS)
class HeartbeatIsOnFromTheFactory(CanopenFirmware):
    def defaults(self) -> Memory:
        return super().defaults() | {protocol.HEARTBEAT_TIME: 777}


@defect(breaks="CANOPEN-signature")
class SignatureIsCheckedByItsFirstBytes(CanopenFirmware):
    def check_signature(self, value: Value, signature: bytes) -> None:
        assert isinstance(value, int)
        super().check_signature(value & 0xFF_FFFF | signature[3] << 24, signature)


@defect(breaks="CANOPEN-store")
class SaveSkipsTheHeartbeatTime(CanopenFirmware):
    def save(self) -> None:
        kept = self.flash[protocol.HEARTBEAT_TIME]
        super().save()
        self.flash[protocol.HEARTBEAT_TIME] = kept


@defect(breaks="CANOPEN-restore")
class LoadDoesNothing(CanopenFirmware):
    def load(self) -> None:
        pass


@defect(breaks="CANOPEN-default", models=_ONLY_FROM_AN_EDS)
class DefaultOfZeroIsNegative(CanopenFirmware):
    def defaults(self) -> Memory:
        return {a: -0.0 if repr(v) == "0.0" else v for a, v in super().defaults().items()}


@defect(breaks="CANOPEN-writable", models=_ONLY_FROM_AN_EDS)
class RealsAreAcknowledgedAndDropped(CanopenFirmware):
    def put(self, address: Address, value: Value) -> None:
        if not isinstance(value, float):
            super().put(address, value)


@defect(breaks="CANOPEN-signature")
class WrongSignatureIsAbortedAndSaves(CanopenFirmware):
    def check_signature(self, value: Value, signature: bytes) -> None:
        if signature == b"save" and value != int.from_bytes(signature, "little"):
            self.save()
        super().check_signature(value, signature)


@defect(breaks="CANOPEN-store")
class SaveSkipsTheApplication(CanopenFirmware):
    def save(self) -> None:
        kept = {a: value for a, value in self.flash.items() if a.index >= 0x2000}
        super().save()
        self.flash |= kept


@defect(breaks="CANOPEN-store")
class ResetBringsTheDefaults(CanopenFirmware):
    def reset(self, *, is_whole: bool) -> None:
        super().reset(is_whole=is_whole)
        self.ram[protocol.HEARTBEAT_TIME] = self.defaults()[protocol.HEARTBEAT_TIME]


@defect(breaks="CANOPEN-restore", models=_ONLY_FROM_AN_EDS)
class LoadSkipsText(CanopenFirmware):
    def load(self) -> None:
        texts = {a: value for a, value in self.flash.items() if isinstance(value, bytes)}
        super().load()
        self.flash |= texts


class SaveNeedsAGoodWrite(CanopenFirmware):
    """A value out of range sets an error flag that blocks a save, until the next good write."""

    has_refused = False

    def check_range(self, entry: Entry, value: float) -> None:
        self.has_refused = True
        super().check_range(entry, value)
        self.has_refused = False

    def save(self) -> None:
        if not self.has_refused:
            super().save()
        self.has_refused = False


@defect(breaks="CANOPEN-sequence", models=_ONLY_FROM_AN_EDS)
class SaveAfterARefusalIsLost(SaveNeedsAGoodWrite):
    pass


@defect(breaks="CANOPEN-atomic-save")
class SaveErasesFirst(CanopenFirmware):
    def save(self) -> None:
        super().save()
        saved = dict(self.flash)
        self.flash |= self.defaults()
        self.timers.after(0.005, lambda: self.flash.update(saved))
