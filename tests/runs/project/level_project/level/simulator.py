"""Written without the table, so that it shares no mistake with the keeper."""

import struct

from hil.kit.simulator import SerialFirmware

from . import RATES, REGISTERS
from .driver import READ, framed

RANGES = {"node": (1, 247), "baud": (0, 2), "limit": (10, 3000), "delay": (1, 5000), "save": (1, 1)}


class LevelFirmware(SerialFirmware):
    lowest_volts, watts, boot_seconds = 9.0, 0.2, 0.3

    def __init__(self, unit, *others):
        super().__init__(unit, *others)
        self.serial = 700 + unit.node
        self.flash = {"node": unit.node, "baud": 0, "limit": 2500, "delay": 200}
        self.ram = dict(self.flash)

    def start(self):
        self.ram = dict(self.flash)
        self.node, self.baudrate = self.ram["node"], RATES[self.ram["baud"]]

    def receive(self, data):
        if len(data) == 8 and framed(data[:6]) == data and data[0] == self.node:
            function, register, value = struct.unpack(">BHH", data[1:6])
            reply = self.answer(function, REGISTERS[register], value) or data[1:6]
            self.transmit(framed(data[:1] + reply))
            self.baudrate = RATES[self.ram["baud"]]

    def answer(self, function, name, value):
        """None for a write that is taken, whose reply repeats the request."""
        if function == READ:
            registers = self.ram | {"level": 423, "serial": self.serial}
            return struct.pack(">BBH", READ, 2, registers[name])
        if not RANGES[name][0] <= value <= RANGES[name][1]:
            return bytes([function | 0x80, 3])
        if name == "save":
            self.save()
        else:
            self.ram[name] = value
        return None

    def save(self):
        self.flash = dict(self.ram)
