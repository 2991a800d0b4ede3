"""What every simulated unit has: a board, a supply that starts and stops it, and timers."""

from abc import ABC, abstractmethod
from collections import defaultdict
from typing import ClassVar

from hil.links.frame import Frame
from hil.rig.spec import UnitSpec
from hil.sim.build import Build
from hil.sim.can_bus import CanBus, Controller
from hil.sim.clock import Timers, VirtualClock
from hil.sim.pin import Pin
from hil.sim.serial_wire import SerialWire
from hil.sim.world import World


class Firmware(ABC):
    lowest_volts: ClassVar[float]
    watts: ClassVar[float]
    boot_seconds: float
    build: Build = Build()

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World) -> None:
        self.unit = unit
        self.clock = clock
        self.world = world
        self.pins: defaultdict[str, Pin] = defaultdict(lambda: Pin(clock))
        self.timers = Timers(clock)
        """Called off when the supply goes."""
        self.powered = False
        self.running = False
        world.after_change.append(self._follow_supply)

    @abstractmethod
    def start(self) -> None:
        """The boot is over: fill RAM."""

    def boot(self) -> None:
        self.timers.after(self.boot_seconds, self._finish_boot)

    def stop(self) -> None:
        self.running = False
        self.timers.cancel()
        for pin in self.pins.values():
            pin.drive(0.0)

    def supply_milliamps(self) -> float:
        watts = self.watts * self.build.current
        return 1000 * watts / self.world.conditions.volts if self.powered else 0.0

    def _follow_supply(self) -> None:
        was_powered, self.powered = self.powered, self.world.conditions.volts >= self.lowest_volts
        if self.powered and not was_powered:
            self.boot()
        elif was_powered and not self.powered:
            self.stop()

    def _finish_boot(self) -> None:
        self.running = True
        self.start()


class SerialFirmware(Firmware):
    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, wire: SerialWire) -> None:
        super().__init__(unit, clock, world)
        self.baudrate = wire.rig_baudrate or unit.model.baudrate
        self._wire = wire
        wire.attach(self)

    @abstractmethod
    def receive(self, data: bytes) -> None: ...

    def stop(self) -> None:
        super().stop()
        self._wire.cut_off(self)

    def hear(self, data: bytes, baudrate: int) -> None:
        if self.running:
            self.receive(self._wire.as_heard(data, baudrate, self.baudrate))

    def transmit(self, data: bytes) -> None:
        self._wire.transmit(self, data)


class CanFirmware(Firmware):
    mailboxes: int = 8

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, bus: CanBus) -> None:
        super().__init__(unit, clock, world)
        self.controller = Controller(bus, self.receive, self.mailboxes)

    @abstractmethod
    def receive(self, frame: Frame) -> None: ...

    def stop(self) -> None:
        super().stop()
        self.controller.configure(None)
