"""The inclinometer, for `EmulatedCanBench`. Each byte is packed by hand."""

import math
import random
import struct

from tests.emulators.a2c.settings import Frame

SOURCE_ADDRESS = 0x81


class Tilt:
    """A good unit. Its clock is 4 % slow, and it does not use the DBC file's J1939 priority."""

    bitrate = 500_000
    boot_seconds = 0.25

    def __init__(self):
        self.powered, self.due, self.received = False, {}, []
        self.rng = random.Random(0)

    def power_on(self, now, running=False):
        self.powered, start = True, now + (0 if running else self.boot_seconds)
        self.due = {name: (start + 0.003 * at, 0) for at, name in enumerate(self.periods())}
        if running:
            del self.due["version"]

    def power_off(self):
        self.powered, self.due = False, {}

    def hears(self, bitrate, now):
        return self.powered

    def receive(self, frame, now):
        self.received.append(frame)

    def next_wake(self, now):
        return min((time for time, _ in self.due.values()), default=math.inf)

    def transmit(self, now):
        sent = []
        for name, (time, count) in self.due.items():
            while time <= now:
                sent += [(time, frame, self.bitrate) for frame in getattr(self, name)(count)]
                time, count = time + 1.04 * self.periods()[name], count + 1
            self.due[name] = time, count
        return sent

    def periods(self):
        return {"angles": 0.02, "health": 0.1, "slope": 0.05, "version": math.inf}

    def angles(self, count):
        roll = struct.pack("<h", -1234)
        pitch = struct.pack(">h", self.pitch(count) << 4)
        quality = 15 if count < 50 else 0
        return [Frame(0x181, roll + pitch + bytes([quality, count & 0xFF]), False, False)]

    def pitch(self, count):
        return -200 + self.rng.randint(-3, 3)

    def health(self, count):
        data = bytes([1, 63, 0, 0]) if count % 2 else b"\x00" + struct.pack("<HB", 24_000, 0)
        return [Frame(0x281, data, False, False)]

    def slope(self, count):
        grade = 0xFFFF if count % 10 == 9 else 33_000
        data = struct.pack("<H", grade) + b"\xfd" + b"\xff" * 5
        return [Frame(0x0CFF1200 | SOURCE_ADDRESS, data, True, False)]

    def version(self, count):
        return [Frame(0x701, b"\x02\x11", False, False)]


class FaultyTilt(Tilt):
    """One fault for each requirement but presence."""

    boot_seconds = 0.9

    def pitch(self, count):
        return -901 if count % 20 == 19 else super().pitch(count)

    def slope(self, count):
        return [] if count % 21 == 5 else super().slope(count)

    def health(self, count):
        return [Frame(0x281, frame.data + b"\0", False, False) for frame in super().health(count)]

    def version(self, count):
        return [Frame(0x701, b"\x00\x11", False, False)]
