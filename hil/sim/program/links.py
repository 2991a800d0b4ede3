"""Puts a program's UART on a simulated wire, or its CAN controller on a simulated bus."""

from hil.links.frame import Frame
from hil.rig.spec import UnitSpec
from hil.sim.can_bus import CanBus
from hil.sim.clock import VirtualClock
from hil.sim.firmware import CanFirmware, SerialFirmware
from hil.sim.program import protocol
from hil.sim.program.firmware import ProgramFirmware
from hil.sim.serial_wire import SerialWire
from hil.sim.world import World


class SerialProgram(ProgramFirmware, SerialFirmware):
    """It learns of bytes as they begin, so that each arrives at its own time."""

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, wire: SerialWire) -> None:
        super().__init__(unit, clock, world, wire)
        self._rig_rate, self.baudrate = self.baudrate, 0
        self.actions |= {"uart-open": self._open, "uart": self._write}
        wire.watch_starts(self, self._hear_start)

    def link_lines(self) -> list[str]:
        return [f"rate {self._rig_rate}", f"bits {self._wire.bits_per_byte}"]

    @property
    def link_state(self) -> str:
        return "its UART is " + (f"at {self.baudrate} baud" if self.baudrate else "not open")

    def stop(self) -> None:
        super().stop()
        self.baudrate = 0

    def hear(self, data: bytes, baudrate: int) -> None:
        """It has these bytes already."""

    def receive(self, data: bytes) -> None:
        """It has these bytes already."""

    def _hear_start(self, data: bytes, baudrate: int) -> None:
        if self.baudrate:
            byte_time = self._wire.bits_per_byte * protocol.SECOND // baudrate
            heard = self._wire.as_heard(data, baudrate, self.baudrate)
            self.send_traffic(protocol.uart_lines(heard, self.time_of(self.clock.now()), byte_time))

    def _open(self, baudrate: int) -> None:
        if not baudrate:
            self._wire.cut_off(self)
        elif baudrate != self.baudrate:
            self._wire.spoil_unsent(self)
        self.baudrate = baudrate

    def _write(self, data: bytes) -> None:
        if self.baudrate:
            self.note_output()
            self.transmit(data)


class CanProgram(ProgramFirmware, CanFirmware):
    mailboxes = protocol.CAN_MAILBOXES

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, bus: CanBus) -> None:
        super().__init__(unit, clock, world, bus)
        self._rig_rate = bus.bitrate
        self._errors = 0
        self.actions |= {"can-open": self._open, "can": self._write}

    def link_lines(self) -> list[str]:
        return [f"rate {self._rig_rate}", "bits 10"]

    @property
    def link_state(self) -> str:
        rate = self.controller.bitrate
        return "its CAN controller is " + (f"at {rate:.0f} bit/s" if rate else "not on the bus")

    def receive(self, frame: Frame) -> None:
        if frame.error:
            # The bus counts the error after it has delivered the error frame.
            self.timers.after(0, self._send_errors)
        else:
            self.send_traffic([protocol.can_line(frame)])

    def _open(self, bitrate: int, mode: str) -> None:
        self._errors, self.controller.retransmits = 0, mode != "one-shot"
        self.controller.configure(bitrate or None, acknowledges=mode != "listen-only")

    def _write(self, frame: Frame) -> None:
        if self.controller.acknowledges and self.controller.send(frame, when_done=self._sent):
            self.note_output()

    def _sent(self) -> None:
        self._send_errors()
        self.send(["can-sent"])

    def _send_errors(self) -> None:
        if (errors := min(self.controller.errors, 255)) != self._errors:
            self._errors = errors
            self.send([f"can-errors {errors}"])
