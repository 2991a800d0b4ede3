"""A THERMO-1's firmware behind a wire, and the faults that the cases must catch."""

import re

from hil.kit.simulator import (
    SerialFirmware,
    StoredSettings,
    defect,
    generate_defects,
    manufacturing_defect,
)

from .settings import TABLE


class ThermoFirmware(StoredSettings, SerialFirmware):
    table = TABLE  # From this, `StoredSettings` keeps `ram`, `flash` and `node`.
    lowest_volts = 9.0
    watts = 0.1
    boot_seconds = 0.3

    def start(self) -> None:
        self.unread = b""

    def receive(self, data: bytes) -> None:
        *lines, self.unread = (self.unread + data).split(b"\n")
        for line in lines:
            node, _, command = line.decode("latin-1").partition(":")
            if node == str(self.node):
                self.transmit(f"{self.answer(command)}\n".encode())

    def answer(self, command: str) -> str:
        if command == "ID?":
            return f"THERMO-1,1.0,{1000 + self.unit.node}"
        if command == "TEMP?":
            return f"{self.temperature():.1f}"
        if command == "SAVE":
            self.save_settings()
            return "OK"
        match = re.fullmatch(r"([A-Z]+)(\?| -?\d+(\.\d)?)", command)
        if match and match[1].lower() in self.ram:
            name, value = match[1].lower(), match[2]
            if value == "?":
                return f"{self.ram[name]:g}"
            if self.write_setting(name, float(value) if match[3] else int(value)):
                return "OK"
        return "ERR"

    def temperature(self) -> float:
        return self.world.conditions.celsius + float(self.ram["offset"])


generate_defects(ThermoFirmware, globals())


@defect(breaks="THERMO-offset")
class IgnoresOffset(ThermoFirmware):
    def temperature(self) -> float:
        return self.world.conditions.celsius


@manufacturing_defect(fails="temperature")
class OpenProbe(ThermoFirmware):
    def temperature(self) -> float:
        return -273.0
