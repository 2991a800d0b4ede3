"""A CANopen node made from its EDS: SDO, NMT, heartbeat, transmit PDOs, store and restore."""

from collections.abc import Iterable
from dataclasses import dataclass

from hil.devices.canopen import protocol
from hil.devices.canopen.eds import Address, Description, Value
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import Abort, Mapped, Nmt, State, can_id_of
from hil.devices.canopen.self_saving import SelfSaving
from hil.devices.canopen.sim.memory import (
    Memory,
    configuration_of,
    defaults_of,
    entries_of,
    is_in_group,
)
from hil.devices.canopen.sim.sdo_server import Aborted, SdoServer
from hil.devices.canopen.standard import is_storage_command
from hil.kit.device import UnitSpec
from hil.kit.protocol import CanId, Frame
from hil.kit.simulator import CanBus, Timers, VirtualClock, World

_STATE_AFTER: dict[int, State] = {command: state for state, command in protocol.COMMAND_FOR.items()}
_SPARE_MAILBOXES = 14


@dataclass
class Pdo:
    index: int
    timers: Timers
    syncs: int = 0
    taken: bytes | None = None
    """The data that a SYNC has taken over."""
    sent: bytes | None = None
    sent_at: float = -1e9


class CanopenFirmware(SdoServer):
    lowest_volts = 1.0
    watts = 1.0
    boot_seconds = 0.2
    reset_seconds = 0.05
    reply_seconds = 0.0005
    save_seconds = 0.15

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, bus: CanBus) -> None:
        assert isinstance(unit.description, Description)
        assert isinstance(unit.profile, CanopenProfile)
        indexes = [index for index in unit.description.objects if index in protocol.TRANSMIT_PDOS]
        self.mailboxes = _SPARE_MAILBOXES + len(indexes)  # One SYNC may bring every PDO.
        super().__init__(unit, clock, world, bus)
        self.description = unit.description
        self.profile = unit.profile
        self.entries = entries_of(self.description)
        self.node, self.bitrate = unit.node, bus.bitrate
        self.state = State.BOOT_UP
        self.flash = self.defaults() | configuration_of(self.entries)
        self.ram = dict(self.flash)
        commands = filter(is_storage_command, self.entries.values())
        self._groups = [e.address for e in commands if e.address.index == protocol.SAVE.index]
        self.heartbeat_timers = Timers(clock)
        self.pdos = [Pdo(index, Timers(clock)) for index in indexes]

    # Memory

    def defaults(self) -> Memory:
        return defaults_of(self.description, self.entries)

    def get(self, address: Address) -> Value:
        return self.ram[address]

    def number(self, address: Address, absent: int = 0) -> int:
        value = self.ram.get(address)
        return value if isinstance(value, int) else absent

    def put(self, address: Address, value: Value) -> None:
        if is_storage_command(self.entries[address]):
            is_save = address.index == protocol.SAVE.index
            self.check_signature(value, b"save" if is_save else b"load")
            (self.save_group if is_save else self.load_group)(address.sub)
            return
        self.ram[address] = value
        if self.self_saving().covers(address):
            self.flash[address] = value
        if address == protocol.HEARTBEAT_TIME:
            self.restart_heartbeat()
        self.apply(address)

    def apply(self, address: Address) -> None:
        for pdo in self.pdos:
            if pdo.index == address.index:
                self.restart_pdo(pdo)

    def check_signature(self, value: Value, signature: bytes) -> None:
        if value != int.from_bytes(signature, "little"):
            raise Aborted(Abort.CANNOT_STORE)

    def self_saving(self) -> SelfSaving:
        return SelfSaving.from_groups({group.sub: self.number(group) for group in self._groups})

    def save_group(self, group: int) -> None:
        if group == protocol.ALL_GROUPS:
            self.save()
        else:
            self.flash |= {a: value for a, value in self.ram.items() if is_in_group(a, group)}

    def load_group(self, group: int) -> None:
        if group == protocol.ALL_GROUPS:
            self.load()
            return
        memory = self.ram if self.profile.load_applies_at_once else self.flash
        memory |= {a: value for a, value in self.defaults().items() if is_in_group(a, group)}
        self.restart_services()

    def save(self) -> None:
        self.flash = dict(self.ram)

    def load(self) -> None:
        if self.profile.load_applies_at_once:
            self.ram = self.defaults()
            self.restart_services()
        else:
            self.flash = self.defaults()

    def reload(self, addresses: Iterable[Address]) -> None:
        self.ram |= {address: self.flash[address] for address in addresses}

    # The bus

    def send(self, can_id: CanId, data: bytes) -> None:
        self.controller.send(Frame(can_id, data))

    def reply(self, request: bytes, reply: bytes) -> None:
        is_save = request[0] & 0xE0 == 0x20 and protocol.address_of(request) == protocol.SAVE
        can_id = CanId(protocol.SDO_REPLY_BASE + self.node)
        seconds = self.save_seconds if is_save else self.reply_seconds
        self.timers.after(seconds, lambda: self.send(can_id, reply))

    def receive(self, frame: Frame) -> None:
        if frame.error or self.state == State.BOOT_UP:
            return
        if frame.remote and frame.id == CanId(protocol.HEARTBEAT_BASE + self.node):
            self.answer_guarding()
        elif frame.remote:
            for pdo in self.active_pdos():
                if frame.id == can_id_of(self.pdo_cob_id(pdo)):
                    self.on_remote_request(pdo)
        elif frame.id == can_id_of(protocol.NMT_ID):
            if len(frame.data) == 2 and self.is_addressed(frame.data[1]):
                self.obey(frame.data[0])
        elif self.is_sdo_request(frame):
            self.serve(frame.data)
        elif frame.id == self.sync_id():
            for pdo in self.active_pdos():
                self.on_sync(pdo)

    def is_sdo_request(self, frame: Frame) -> bool:
        is_ours = frame.id == can_id_of(protocol.SDO_REQUEST_BASE + self.node)
        return is_ours and len(frame.data) == 8 and self.state != State.STOPPED

    # NMT and heartbeat

    def start(self) -> None:
        self.reload(self.flash)
        self.power_on()
        self.controller.configure(self.bitrate)
        self.boot_up()

    def power_on(self) -> None:
        """What only a power-on does, once RAM is filled."""

    def stop(self) -> None:
        super().stop()
        self.enter(State.BOOT_UP)
        self.heartbeat_timers.cancel()

    def boot_up(self) -> None:
        self.segments, self._toggle = None, 0
        self.send(CanId(protocol.HEARTBEAT_BASE + self.node), b"\0")
        self.enter(State.OPERATIONAL if self.profile.starts_itself else State.PRE_OPERATIONAL)
        self.restart_services()

    def is_addressed(self, node: int) -> bool:
        return node in (0, self.node)

    def obey(self, command: int) -> None:
        if command in _STATE_AFTER:
            self.enter(_STATE_AFTER[command])
        elif command in (Nmt.RESET_NODE, Nmt.RESET_COMMUNICATION):
            self.enter(State.BOOT_UP)
            self.heartbeat_timers.cancel()
            self.reset(is_whole=command == Nmt.RESET_NODE)
            self.timers.after(self.reset_seconds, self.boot_up)

    def reset(self, *, is_whole: bool) -> None:
        of_node = self.profile.reset_node_reloads_settings
        if of_node if is_whole else self.profile.reset_communication_reloads_settings:
            self.reload(a for a in self.flash if is_whole or a.index in protocol.COMMUNICATION)

    def enter(self, state: State) -> None:
        if state != self.state:
            self.state = state
            for pdo in self.pdos:
                self.restart_pdo(pdo)

    def restart_services(self) -> None:
        self.restart_heartbeat()
        for pdo in self.pdos:
            self.restart_pdo(pdo)

    def heartbeat_seconds(self) -> float:
        return max(self.number(protocol.HEARTBEAT_TIME), 0) / 1000

    def restart_heartbeat(self) -> None:
        self.heartbeat_timers.cancel()
        if seconds := self.heartbeat_seconds():
            self.heartbeat_timers.every(seconds, self.beat)

    def beat(self) -> None:
        # Heartbeats that come faster than the bus carries them must not hold up the replies.
        if len(self.controller.queue) < self.mailboxes - _SPARE_MAILBOXES // 2:
            self.send(CanId(protocol.HEARTBEAT_BASE + self.node), bytes([self.state]))

    def answer_guarding(self) -> None:
        if protocol.GUARD_TIME in self.entries and not self.heartbeat_seconds():
            self.send(
                CanId(protocol.HEARTBEAT_BASE + self.node), bytes([self.state | self._toggle])
            )
            self._toggle ^= 0x80

    # Transmit PDOs

    def sync_id(self) -> CanId:
        return can_id_of(self.number(protocol.SYNC_COB_ID, protocol.SYNC_ID))

    def pdo_cob_id(self, pdo: Pdo) -> int:
        return self.number(Address(pdo.index, 1), protocol.DISABLED)

    def pdo_type(self, pdo: Pdo) -> int:
        return self.number(Address(pdo.index, 2), protocol.ON_CHANGE)

    def is_active(self, pdo: Pdo) -> bool:
        is_mapped = self.number(Address(pdo.index + protocol.TO_MAPPING)) > 0
        cob_id = self.pdo_cob_id(pdo)
        is_enabled = not (cob_id & protocol.DISABLED or protocol.is_reserved(can_id_of(cob_id)))
        return self.state == State.OPERATIONAL and is_enabled and is_mapped

    def active_pdos(self) -> list[Pdo]:
        return [pdo for pdo in self.pdos if self.is_active(pdo)]

    def pdo_data(self, pdo: Pdo) -> bytes:
        index, packed, bits = pdo.index + protocol.TO_MAPPING, 0, 0
        for sub in range(1, min(self.number(Address(index)), 0xFE) + 1):
            mapped = Mapped.decode(self.number(Address(index, sub)))
            if entry := self.entries.get(mapped.address):
                value = int.from_bytes(self.encoded(entry), "little")
                packed |= (value & (1 << mapped.bits) - 1) << bits
            bits += mapped.bits
        return packed.to_bytes((bits + 7) // 8, "little")[:8]

    def send_pdo(self, pdo: Pdo, data: bytes) -> None:
        pdo.sent, pdo.sent_at = data, self.clock.now()
        self.send(can_id_of(self.pdo_cob_id(pdo)), data)

    def event_seconds(self, pdo: Pdo) -> float:
        ms = self.number(Address(pdo.index, 5))
        if ms <= 0 or self.pdo_type(pdo) < protocol.ON_CHANGE:
            return 0.0
        # Any faster, its PDOs would leave no room for a request.
        return max(ms, protocol.shortest_period_ms(self.bitrate, len(self.active_pdos()))) / 1000

    def restart_pdo(self, pdo: Pdo) -> None:
        pdo.timers.cancel()
        pdo.syncs, pdo.taken, pdo.sent = 0, None, None
        if self.is_active(pdo) and (seconds := self.event_seconds(pdo)):
            pdo.timers.every(seconds, lambda: self.send_pdo(pdo, self.pdo_data(pdo)))

    def on_sync(self, pdo: Pdo) -> None:
        if (kind := self.pdo_type(pdo)) > protocol.SYNC_THEN_RTR:
            return
        data = self.pdo_data(pdo)
        if kind == protocol.SYNC_THEN_RTR:
            pdo.taken = data
        elif kind == protocol.SYNC_ON_CHANGE and data != pdo.sent:
            self.send_pdo(pdo, data)
        elif kind in protocol.SYNCHRONOUS:
            self.count_sync(pdo, kind, data)

    def count_sync(self, pdo: Pdo, every: int, data: bytes) -> None:
        pdo.syncs += 1
        if pdo.syncs >= every:
            pdo.syncs = 0
            self.send_pdo(pdo, data)

    def on_remote_request(self, pdo: Pdo) -> None:
        if not self.pdo_cob_id(pdo) & protocol.NO_RTR:
            self.send_pdo(pdo, pdo.taken or self.pdo_data(pdo))
