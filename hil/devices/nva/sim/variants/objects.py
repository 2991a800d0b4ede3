"""Other readings of the objects, of saving and loading them, and of LSS."""

from dataclasses import replace

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.eds import DATA_TYPES, Address, Entry, Value
from hil.devices.canopen.protocol import Abort, Lss
from hil.devices.canopen.sim.memory import Memory
from hil.devices.canopen.sim.sdo_server import Aborted
from hil.devices.nva import protocol
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.kit.simulator import variant

_PDO_INHIBIT_TIME = Address(0x1800, 3)
_UNSIGNED32 = 7


@variant("defaults", profile={"defaults": "object_tables"})
class HasTheDefaultsOfTheTables(NvaFirmware):
    def defaults(self) -> Memory:
        return super().defaults() | dict.fromkeys(protocol.LIMITS, 1500)


@variant("defaults")
class HasSomeDefaultsOfEach(NvaFirmware):
    def defaults(self) -> Memory:
        return super().defaults() | dict([*protocol.OBJECT_TABLE_VALUES.items()][::2])


@variant("device type", profile={"device_type": 0x1800})
class DeviceTypeIsAsInTheText(NvaFirmware):
    pass


@variant("size of 1015")
class EmcyInhibitTimeIsLong(NvaFirmware):
    def look_up(self, address: Address) -> Entry:
        entry = super().look_up(address)
        is_long = address == canopen.EMCY_INHIBIT_TIME
        return replace(entry, type=DATA_TYPES[_UNSIGNED32]) if is_long else entry


@variant("serial number")
class IsTheRedundantNode(NvaFirmware):
    def get(self, address: Address) -> Value:
        is_copy = address == Address(0x650B)
        return self.number(address) ^ 0xFFFF_FFFF if is_copy else super().get(address)


@variant("values beside a range")
class KeepsToThePrintedRanges(NvaFirmware):
    """It refuses the raw sources, and 4096 for a relay."""

    def check_range(self, entry: Entry, value: float) -> None:
        if entry.high is not None and value > entry.high:
            raise Aborted(Abort.TOO_HIGH)
        super().check_range(entry, value)


@variant("inhibit time under 1 ms")
class RefusesAShortInhibitTime(NvaFirmware):
    def check_range(self, entry: Entry, value: float) -> None:
        if entry.address == _PDO_INHIBIT_TIME and 0 < value < 10:
            raise Aborted(Abort.TOO_LOW)
        super().check_range(entry, value)


@variant("inhibit time under 1 ms")
class RaisesAShortInhibitTime(NvaFirmware):
    def put(self, address: Address, value: Value) -> None:
        is_short = address == _PDO_INHIBIT_TIME and value in range(1, 10)
        super().put(address, 10 if is_short else value)


@variant("wrong length")
class IgnoresTheLengthOfAWrite(NvaFirmware):
    def take(self, entry: Entry, data: bytes) -> None:
        super().take(entry, data.ljust(4, b"\0")[: entry.type.size])


@variant("wrong length")
class TakesALongerWrite(NvaFirmware):
    def take(self, entry: Entry, data: bytes) -> None:
        super().take(entry, data[: entry.type.size])


@variant("load and the timers")
class LoadLeavesTheHeartbeatRunning(NvaFirmware):
    is_loading = False

    def load(self) -> None:
        self.is_loading = True
        super().load()
        self.is_loading = False

    def restart_heartbeat(self) -> None:
        if not self.is_loading:
            super().restart_heartbeat()


@variant("passwords")
class AlsoTakesCapitalPasswords(NvaFirmware):
    def check_signature(self, value: Value, signature: bytes) -> None:
        if value != int.from_bytes(signature.capitalize(), "little"):
            super().check_signature(value, signature)


@variant("load and the address", profile={"load_resets_address": False})
class LoadKeepsTheAddress(NvaFirmware):
    pass


@variant("reset and the address", profile={"reset_applies_address": True})
class ResetAppliesTheAddress(NvaFirmware):
    pass


@variant("reset and the address")
class EitherResetAppliesTheSavedNodeId(NvaFirmware):
    def reset(self, *, is_whole: bool) -> None:
        super().reset(is_whole=is_whole)
        self.node = int(self.flash[protocol.NODE_ID])


@variant("reset and the settings", profile={"reset_reloads_settings": False})
class ResetKeepsTheSettings(NvaFirmware):
    pass


@variant("reset and the settings")
class EitherResetReloadsEverything(NvaFirmware):
    def reset(self, *, is_whole: bool) -> None:
        super().reset(is_whole=True)


@variant("LSS services", profile={"has_lss": False})
class HasNoLss(NvaFirmware):
    pass


@variant("LSS services")
class HasLssForTheBitRateOnly(NvaFirmware):
    def serve_lss(self, request: bytes) -> bytes | None:
        is_known = request[0] in (Lss.SWITCH_ALL, Lss.SET_BIT_TIMING, Lss.STORE)
        return super().serve_lss(request) if is_known else None


@variant("LSS services")
class LssLeavesStoringTo1010(NvaFirmware):
    def configure(self, command: int, request: bytes) -> bytes | None:
        return bytes([command, 1]) if command == Lss.STORE else super().configure(command, request)


@variant("LSS node ID")
class LssNodeIdAppliesWhenItLeavesTheConfiguration(NvaFirmware):
    new_node: int | None = None

    def power_on(self) -> None:
        super().power_on()
        self.new_node = None

    def set_node(self, node: int) -> bool:
        if is_taken := super().set_node(node):
            self.new_node = node
        return is_taken

    def serve_lss(self, request: bytes) -> bytes | None:
        reply = super().serve_lss(request)
        if not self.is_configuring and self.new_node:
            self.node, self.new_node = self.new_node, None
            self.boot_up()
        return reply


@variant("LSS bit table", profile={"lss_bit_table": "cia"})
class LssHasTheBitTableOfCia(NvaFirmware):
    pass
