"""The datasheet's frames and tables as literals, kept apart from the driver's.

A slip in the driver's tables would reach the simulator too. It does not reach these.
"""

from typing import NamedTuple

ECHO, SET_NODE, SAVE, RECALL, FACTORY_RESET = 0x28, 0x70, 0xAA, 0xBB, 0xBC
FRAMING_BYTES = (0x23, 0x74, 0x65, 0x40, 0x3C)
FULL_SCALES_G = (2, 4, 8, 16)
RATES_HZ = (400, 1250)
FREQUENCY_RANGES_HZ = {"vbr1": 400, "vbr2": 1250}
COLDEST_C, HOTTEST_C, HOTTEST_ATEX_C = -25, 70, 50
IMPULSE_MS = 5.0

GETTERS = {
    "interrupt": 0x30,
    "threshold": 0x31,
    "duration": 0x32,
    "full_scale": 0x33,
    "axis": 0x4A,
    "output": 0x4B,
    "behaviour": 0x4C,
}
VALUE_SETTERS = {"threshold": 0x36, "duration": 0x37, "full_scale": 0x38}
HIGHEST = {"threshold": 127, "duration": 127, "full_scale": 3}
# For each SET command, the code that the GET command returns afterwards.
CHOICES = {
    "output": {0x80: 2, 0x81: 1, 0x82: 3, 0x83: 0, 0x84: 4, 0x85: 5},
    "behaviour": {0x46: 0, 0x47: 1, 0x48: 2},
    "interrupt": {0x34: 1, 0x44: 3, 0x45: 2, 0x35: 0},
    "axis": {0x90: 0, 0x91: 1, 0x92: 2},
}
DATA_BYTES = dict.fromkeys(GETTERS.values(), 1) | {
    0x39: 6,
    0x3A: 6,
    0x3B: 6,
    0x51: 6,
    0x52: 2,
    0x53: 2,
    0x54: 2,
    0x59: 1,
}
FACTORY = {
    "interrupt": 0,
    "threshold": 20,
    "duration": 1,
    "full_scale": 1,
    "axis": 0,
    "output": 2,
    "behaviour": 0,
}


class OutputRange(NamedTuple):
    code: int
    signal: str
    unit: str
    low: float
    high: float

    @property
    def span(self) -> float:
        return self.high - self.low

    def __str__(self) -> str:
        return f"{self.low:g}-{self.high:g}{self.unit}"


OUTPUT_RANGES = (
    OutputRange(2, "voltage_output", "V", 0, 10),
    OutputRange(1, "voltage_output", "V", 0, 5),
    OutputRange(3, "current_output", "mA", 4, 20),
    OutputRange(4, "current_output", "mA", 0, 20),
    OutputRange(5, "current_output", "mA", 0, 24),
)


def short(node: int, command: int) -> bytes:
    return bytes([0x23, 0x74, node, command, 0x65])


def extended(node: int, command: int, value: int) -> bytes:
    head = bytes([0x23, 0x74, 0x80 + node, command, value // 256, value % 256])
    return head + bytes([sum(head) % 256, 0x65])


def ack(command: int) -> bytes:
    return bytes([0x40, command])


def in_hex(value: object) -> str | None:
    """For the ids of parametrized cases."""
    return f"0x{value:02X}" if isinstance(value, int) else None
