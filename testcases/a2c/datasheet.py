"""The datasheet's frames and tables as literals, kept apart from the driver's.

A slip in the driver's tables would reach the simulator too. It does not reach these.
"""

from typing import NamedTuple

BITRATES = {1: 1_000_000, 2: 500_000, 3: 250_000, 4: 125_000, 5: 100_000, 6: 50_000}
BANDWIDTHS_HZ = {15: 25, 16: 50, 17: 250, 18: 340}
SAFE = "53 41 46 45"
FACTORY_RESET = "55 01 52 65 74 66 61 63"
FACTORY_ADDRESSES = {
    "can_id": (1, 0x123),
    "filters_1_2": (1000, 1001),
    "filters_3_4": (1002, 1003),
    "extended_filter_1": (0,),
    "extended_filter_2": (0,),
}
NO_THERMOMETER = "FE EF 30 00 1D"
METRES_PER_SECOND_SQUARED = 9.81
RANGE_G = 2.0
# A full frame with its stuff bits.
FRAME_BITS = 125
# By the sub-mode of the angles: its reference axis, or the axis that it deactivates.
REFERENCES = {0: 2, 1: 0, 2: 1}
DEACTIVATED = {3: 2, 4: 0, 5: 1}
WITH_LOGIC_OUTPUT = ("a2c-tri", "a2c-tri-m12-a-o", "a2c-tri-m12-s-o")


class Get(NamedTuple):
    request: str
    reply: str
    """How it starts."""
    length: int


# Every request that has one frame for its reply in acceleration mode.
GETS = [
    Get("E8 00", "E8", 6),
    Get("E8 A5", "E8", 6),
    Get("E7", "E7", 4),
    Get("C3", "C3", 7),
    Get("C3 00", "C3 00", 7),
    Get("C3 A5", "C3 A5", 7),
    *(Get(f"E9 0{kind}", f"E9 0{kind}", 6) for kind in (1, 2, 3, 4)),
    Get("C0", "C0", 4),
    Get("E4", "E4", 4),
    *(Get(f"0A 0{kind}", f"0A 0{kind}", 8) for kind in (0, 3)),
    *(Get(f"0C 0{axis}", f"0C 0{axis}", 8) for axis in (0, 1, 2)),
    *(Get(f"0B 0{kind}", f"0B 0{kind}", 8) for kind in (0, 1, 2, 3, 4, 5)),
    Get("E6", "E6", 2),
    Get("E5", "E5", 2),
    *(Get(f"EF {kind}", f"EF {kind}", 6) for kind in ("04", "06", "14")),
    *(Get(f"{get} 0{kind}", f"{get} 0{kind}", 8) for get in ("EB", "EC") for kind in (1, 2, 3, 4)),
    Get("EA", "EA 02", 4),
    Get("C2", "C2", 2),
    Get("EE 01 00 00", "EE 00", 4),
    Get("C4 02", "C4 02", 4),
    Get("ED", "ED", 2),
]


class AlarmBit(NamedTuple):
    bit: int
    quantity: str
    side: str
    axis: int

    @property
    def mask(self) -> int:
        return 1 << self.bit

    @property
    def sign(self) -> int:
        """The direction in which the value trips it."""
        return 1 if self.side == "max" else -1

    @property
    def highest_limit(self) -> int:
        return 1999 if self.quantity == "acceleration" else 899

    def __str__(self) -> str:
        return f"{self.quantity}-{self.side}-{'xyz'[self.axis]}"


ALARMS = [
    AlarmBit(first + axis, quantity, side, axis)
    for first, quantity, side in (
        (0, "acceleration", "max"),
        (3, "acceleration", "min"),
        (6, "angle", "max"),
        (9, "angle", "min"),
    )
    for axis in (0, 1, 2)
]


def words(*values: int) -> str:
    """As signed 16-bit numbers, in hex."""
    return " ".join(f"{value % 65536:04X}" for value in values)


def numbers(data: bytes) -> list[int]:
    """The signed 16-bit numbers after the command and sub-command."""
    return [int.from_bytes(data[n : n + 2], signed=True) for n in range(2, len(data) - 1, 2)]
