"""A TILT-2's firmware, and the faults that the cases must catch."""

import struct

from hil.kit.accelerometer_simulator import AccelerometerBuild
from hil.kit.simulator import SerialFirmware, defect, manufacturing_defect

from .modbus import READ, WRITE, framed, is_intact


class TiltFirmware(SerialFirmware):
    lowest_volts = 9.0
    watts = 0.4
    boot_seconds = 0.3
    build = AccelerometerBuild()
    zero = 0.0
    unknown_register = 2

    def start(self):
        self.unread = b""

    def receive(self, data):
        for byte in data:
            self.unread = (self.unread + bytes([byte]))[-8:]
            if len(self.unread) == 8 and is_intact(self.unread):
                node, function, register, value = struct.unpack(">BBHH", self.unread[:6])
                if node == self.unit.node:
                    self.transmit(framed(bytes([node]) + self.answer(function, register, value)))

    def answer(self, function, register, value):
        x, y, z = self.acceleration()
        inputs = [2, (x - self.zero) * 1000, y * 1000, z * 1000, self.celsius() * 10]
        inputs.append(self.is_disconnected())
        if (function, value) == (READ, 1) and register < len(inputs):
            return struct.pack(">BBh", READ, 2, round(inputs[register]))
        if (function, register, value) == (WRITE, 0, 1):
            self.set_zero(x)
            return struct.pack(">BHH", WRITE, register, value)
        return bytes([function | 0x80, self.unknown_register])

    def set_zero(self, x):
        self.zero = x

    def acceleration(self):
        return self.build.sensed(self.world.conditions.acceleration(self.clock.now()))

    def celsius(self):
        return self.world.conditions.celsius

    def is_disconnected(self):
        return "open_element" in self.world.conditions.faults


@manufacturing_defect(fails="gravity")
class WeakZ(TiltFirmware):
    build = AccelerometerBuild(gains=(1, 1, 0.9))


@manufacturing_defect(fails="supply_current")
class SolderBridge(TiltFirmware):
    watts = 1.0


@defect(breaks="TILT-unknown")
class WrongException(TiltFirmware):
    unknown_register = 3


@defect(breaks="TILT-axes")
class FeelsNoVibration(TiltFirmware):
    def acceleration(self):
        return self.world.conditions.gravity


@defect(breaks="TILT-axes")
class SwappedAxes(TiltFirmware):
    build = AccelerometerBuild(axes=(1, 0, 2))


@defect(breaks="TILT-temperature")
class StuckTemperature(TiltFirmware):
    def celsius(self):
        return 23.0


@defect(breaks="TILT-open")
class MissesOpenElement(TiltFirmware):
    def is_disconnected(self):
        return False


@defect(breaks="TILT-zero")
class IgnoresZero(TiltFirmware):
    def set_zero(self, x):
        return
