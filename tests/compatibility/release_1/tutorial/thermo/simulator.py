"""A THERMO-1's firmware behind a wire, and the faults that the cases must catch."""

import re

from hil.kit.simulator import SerialFirmware, defect


class ThermoFirmware(SerialFirmware):
    lowest_volts = 9.0
    watts = 0.1
    boot_seconds = 0.3
    offset = 0.0  # `start` leaves it alone, so it is kept without power.

    def start(self) -> None:
        self.unread = b""

    def receive(self, data: bytes) -> None:
        *lines, self.unread = (self.unread + data).split(b"\n")
        for line in lines:
            self.transmit(f"{self.answer(line.decode('latin-1'))}\n".encode())

    def answer(self, command: str) -> str:
        if command == "ID?":
            return "THERMO-1,1.0"
        if command == "TEMP?":
            return f"{self.world.conditions.celsius + self.offset:.1f}"
        if command == "OFFSET?":
            return f"{self.offset:.1f}"
        if (match := re.fullmatch(r"OFFSET (-?\d+\.\d)", command)) and self.allows(float(match[1])):
            self.offset = float(match[1])
            return "OK"
        return "ERR"

    def allows(self, offset: float) -> bool:
        return -5 <= offset <= 5


@defect(breaks="THERMO-offset")
class ForgetsOffset(ThermoFirmware):
    def start(self) -> None:
        super().start()
        self.offset = 0.0


@defect(breaks="THERMO-offset-range")
class TakesLowOffset(ThermoFirmware):
    def allows(self, offset: float) -> bool:
        return offset <= 5
