"""A simulated NVA65. Where its datasheet is open, it follows the unit's profile."""

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.eds import Address, Entry, Value
from hil.devices.canopen.sim.firmware import CanopenFirmware, Pdo
from hil.devices.canopen.sim.memory import Memory
from hil.devices.nva import protocol
from hil.devices.nva.protocol import BITRATE_INDEX, BITRATES, NODE_ID, PDO_COB_IDS
from hil.devices.nva.sim.addressing import Addressing
from hil.devices.nva.sim.errors import FOLLOWS_NODE, Erring
from hil.devices.nva.sim.measuring import Measuring
from hil.kit.device import UnitSpec
from hil.kit.simulator import CanBus, VirtualClock, World

_GUARD_COB_ID = Address(0x100E)
_SERIAL_NUMBERS = (canopen.IDENTITY[3], Address(0x650B))
_ASYNCHRONOUS = 0x1800


class NvaFirmware(Addressing, Erring, Measuring, CanopenFirmware):
    lowest_volts = 9.0
    watts = 1.5
    boot_seconds = 0.4
    # How often it looks for a change to send: soon after a PDO, and otherwise.
    busy_poll_seconds, idle_poll_seconds = 0.007, 0.02

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, bus: CanBus) -> None:
        super().__init__(unit, clock, world, bus)
        self.flash[NODE_ID] = unit.node
        if bus.bitrate in BITRATES:
            self.flash[BITRATE_INDEX] = BITRATES.index(bus.bitrate)

    # Objects

    def defaults(self) -> Memory:
        memory = super().defaults()
        if self.profile.defaults == "object_tables":
            memory |= protocol.OBJECT_TABLE_VALUES
        serial = self.unit.entry.serial or ""
        number = int(serial) % 2**32 if serial.isdecimal() else 600_001
        return memory | {
            **dict.fromkeys(_SERIAL_NUMBERS, number),
            **dict(zip(PDO_COB_IDS, (0x180, 0x280), strict=True)),
            canopen.DEVICE_TYPE: self.profile.device_type,
            canopen.EMCY_COB_ID: FOLLOWS_NODE,
            _GUARD_COB_ID: canopen.HEARTBEAT_BASE,
        }

    def get(self, address: Address) -> Value:
        if address in PDO_COB_IDS or address == _GUARD_COB_ID:
            return (self.number(address) + self.node) % 2**32
        return super().get(address)

    def check_range(self, entry: Entry, value: float) -> None:
        if value not in self.profile.leeway(entry.address).open_values:
            super().check_range(entry, value)

    def apply(self, address: Address) -> None:
        super().apply(Address(_ASYNCHRONOUS) if address == protocol.CYCLIC_TIMER else address)

    def load(self) -> None:
        address = {key: self.ram[key] for key in (NODE_ID, BITRATE_INDEX)}
        super().load()
        if not self.profile.load_resets_address:
            self.ram |= address

    # PDOs

    def power_on(self) -> None:
        super().power_on()
        for pdo in self.pdos:
            pdo.sent_at = Pdo.sent_at

    def pdo_cob_id(self, pdo: Pdo) -> int:
        return super().pdo_cob_id(pdo) + self.node

    def inhibit_seconds(self, pdo: Pdo) -> float:
        return self.number(Address(pdo.index, 3)) / 10_000

    def event_seconds(self, pdo: Pdo) -> float:
        is_obeyed = (
            self.profile.timer_works_with_every_type or self.pdo_type(pdo) == canopen.ON_CHANGE
        )
        seconds = (
            self.number(protocol.CYCLIC_TIMER) / 1000 * (pdo.index == _ASYNCHRONOUS) * is_obeyed
        )
        if seconds and self.profile.inhibit_time_limits_timer:
            return max(seconds, self.inhibit_seconds(pdo))
        return seconds

    def restart_pdo(self, pdo: Pdo) -> None:
        super().restart_pdo(pdo)
        if self.is_active(pdo) and self.pdo_type(pdo) == canopen.ON_CHANGE:
            pdo.timers.after(self.idle_poll_seconds, lambda: self._poll(pdo))

    def _poll(self, pdo: Pdo) -> None:
        since_sent = self.clock.now() - pdo.sent_at
        is_busy = since_sent < max(self.inhibit_seconds(pdo), self.idle_poll_seconds)
        pause = self.busy_poll_seconds if is_busy else self.idle_poll_seconds
        pdo.timers.after(pause, lambda: self._poll(pdo))
        self.send_if_changed(pdo)

    def send_if_changed(self, pdo: Pdo) -> None:
        is_due = self.clock.now() - pdo.sent_at >= self.inhibit_seconds(pdo) - 1e-9
        if is_due and (data := self.pdo_data(pdo)) != pdo.sent:
            self.send_pdo(pdo, data)

    def count_sync(self, pdo: Pdo, every: int, data: bytes) -> None:
        if not pdo.syncs:
            pdo.taken = data
        super().count_sync(pdo, every, pdo.taken or data)
