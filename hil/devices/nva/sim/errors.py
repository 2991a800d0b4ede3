"""A simulated NVA65's errors: the error register, object 6503 and the EMCY messages."""

import math
import struct
from collections import deque

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.eds import Address, Value
from hil.devices.canopen.protocol import State
from hil.devices.canopen.sim.firmware import CanopenFirmware
from hil.devices.nva.protocol import ALARMS, BUS_FAULTS, SENSOR_FAULTS
from hil.kit.device import UnitSpec
from hil.kit.simulator import CanBus, VirtualClock, World

FOLLOWS_NODE = -1
"""In 1014, until the user writes it."""


class Erring(CanopenFirmware):
    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, bus: CanBus) -> None:
        super().__init__(unit, clock, world, bus)
        self.errors: set[str] = set()
        self._causes: frozenset[str] = frozenset()
        self._waiting: deque[bytes] = deque()
        self._last_sent = -math.inf
        world.after_change.append(self._follow_faults)

    def get(self, address: Address) -> Value:
        if address == canopen.ERROR_REGISTER:
            return self.error_register()
        if address == ALARMS:
            return self.alarm_word()
        return self.emcy_id() if address == canopen.EMCY_COB_ID else super().get(address)

    def emcy_id(self) -> int:
        stored = self.number(canopen.EMCY_COB_ID)
        return canopen.EMCY_BASE + self.node if stored == FOLLOWS_NODE else stored

    def error_register(self) -> int:
        return 0x81 * bool(self.alarm_word()) | 0x11 * bool(self.errors & BUS_FAULTS.keys())

    def alarm_word(self) -> int:
        return sum(bit for name, bit in SENSOR_FAULTS.items() if name in self.errors) << 8

    def boot_up(self) -> None:
        self.errors, self._causes = set(), frozenset()
        self._waiting.clear()
        super().boot_up()
        self._follow_faults()

    def _follow_faults(self) -> None:
        if not self.running or self.state == State.BOOT_UP:
            return
        before, self._causes = self._causes, self.world.conditions.faults
        # A node that is bus-off can only tell when it is back.
        for fault in sorted(self._causes - before - {"bus_off"}):
            self.raise_error(fault)
        for fault in sorted(before - self._causes):
            if fault == "bus_off":
                self.raise_error(fault)
            self.end_error(fault)

    def raise_error(self, fault: str) -> None:
        self.errors.add(fault)
        self.report(BUS_FAULTS.get(fault, 0xFFFF))
        self.leave_operational()

    def leave_operational(self) -> None:
        if self.state == State.OPERATIONAL:
            self.enter(State.PRE_OPERATIONAL)

    def end_error(self, fault: str) -> None:
        if fault in BUS_FAULTS:
            self.errors.discard(fault)
            self.report(0)

    def may_report(self) -> bool:
        return self.state != State.STOPPED

    def report(self, code: int) -> None:
        if self.may_report():
            self._waiting.append(self.emcy_data(code))
            if len(self._waiting) == 1:
                self._send_when_due()

    def emcy_data(self, code: int) -> bytes:
        return struct.pack("<HBH3x", code, self.error_register(), self.alarm_word())

    def emcy_inhibit_seconds(self) -> float:
        return self.number(canopen.EMCY_INHIBIT_TIME) / 10_000

    def send_emcy(self, data: bytes) -> None:
        self.send(canopen.can_id_of(self.emcy_id()), data)

    def _send_when_due(self) -> None:
        def send() -> None:
            if self._waiting:
                self._last_sent = self.clock.now()
                self.send_emcy(self._waiting.popleft())
            if self._waiting:
                self._send_when_due()

        self.timers.at(self._last_sent + self.emcy_inhibit_seconds(), send)
