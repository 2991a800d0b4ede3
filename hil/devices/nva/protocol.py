"""The NVA65's objects and codes."""

from enum import IntEnum, IntFlag
from functools import cache

from hil.devices.canopen.eds.model import Address

NODE_ID = Address(0x2000)
BITRATE_INDEX = Address(0x2001)
RESOLUTION = Address(0x6000)
CYCLIC_TIMER = Address(0x6200)
ALARMS = Address(0x6503)
PDO_COB_IDS = (Address(0x1800, 1), Address(0x1801, 1))
FACTORY_OBJECTS = (0x2110, 0x2118, 0x2121, 0x2122, 0x2130)

FACTORY_NODE = 1
BITRATES = (1_000_000, 500_000, 500_000, 250_000, 125_000, 125_000, 50_000, 20_000)
"""By index of object 2001. It is not CiA's table."""
FILTERS = range(1, 7)
OUTPUTS = range(1, 3)
RELAYS = range(1, 5)
HIGHEST_LIMIT = 0xFFFF
UNIT_GAIN = 0x1_0000

# What each fault sets in the top byte of 6503, or sends as its EMCY code.
SENSOR_FAULTS = {"coding": 0x08, "eeprom": 0x20, "sensor": 0x80}
BUS_FAULTS = {"overrun": 0x8110, "error_passive": 0x8120, "bus_off": 0x8140}


class Part(IntEnum):
    """The last digit of the index of a filter's object."""

    WARNING_LIMIT = 0
    ALARM_LIMIT = 1
    SAMPLE_RATE = 2
    SOURCE = 3
    OUT = 4
    PEAK = 5
    RMS = 6
    PEAK_TIME = 7
    MEASURING_TYPE = 8
    RMS_TIME = 9


class Source(IntEnum):
    NONE = 0
    X = 1
    Y = 2
    X_AND_Y = 3
    RAW_X = 4
    RAW_Y = 5


class MeasuringType(IntEnum):
    OFF = 0
    MOMENTARY = 1
    PEAK = 2
    RMS = 3


class Flag(IntFlag):
    """What a relay can follow."""

    WARNING_1 = 1 << 0
    ALARM_1 = 1 << 1
    WARNING_2 = 1 << 2
    ALARM_2 = 1 << 3
    WARNING_3 = 1 << 4
    ALARM_3 = 1 << 5
    WARNING_4 = 1 << 6
    ALARM_4 = 1 << 7
    WARNING_5 = 1 << 8
    ALARM_5 = 1 << 9
    WARNING_6 = 1 << 10
    ALARM_6 = 1 << 11


def _numbered(what: str, number: int, known: range) -> int:
    if number not in known:
        raise ValueError(f"there are {what} {known[0]} to {known[-1]}, and no {number}")
    return number


@cache
def of_filter(number: int, part: Part) -> Address:
    return Address(0x6100 + 16 * _numbered("filters", number, FILTERS) + part)


def of_each_filter(*parts: Part) -> list[Address]:
    return [of_filter(number, part) for number in FILTERS for part in parts]


@cache
def filter_part(address: Address) -> tuple[int, Part] | None:
    number, part = divmod(address.index - 0x6100, 16)
    return (number, Part(part)) if number in FILTERS and part < len(Part) else None


@cache
def gain_of(output: int) -> Address:
    return Address(0x61A0 + _numbered("outputs", output, OUTPUTS))


@cache
def flags_of(relay: int) -> Address:
    return Address(0x6300 + 16 * _numbered("relays", relay, RELAYS))


LIMITS = of_each_filter(Part.WARNING_LIMIT, Part.ALARM_LIMIT)

# The defaults and constants of the object tables, where section 3.11 has others.
OBJECT_TABLE_VALUES: dict[Address, int | bytes] = {
    Address(0x100A): b"NVA analogue standard",
    Address(0x6507): 0x0102_0100,
    **dict.fromkeys(of_each_filter(Part.SAMPLE_RATE), 240),
    **dict.fromkeys(of_each_filter(Part.SOURCE), 3),
    **{gain_of(output): UNIT_GAIN for output in OUTPUTS},
    **{flags_of(relay): flags for relay, flags in zip(RELAYS, (2, 1, 8, 4), strict=True)},
}
# 3.11's value, and what the text, the object table and the byte table of 3.3.1 can be read as.
DEVICE_TYPES = (0x1800_0000, 0x1800, 1800, 0x0100_0000, 0x0001_0000, 1)
