"""The figures of TWK's specification, written down apart from the driver and its EDS."""

from typing import NamedTuple

from hil.devices.canopen import Address
from hil.kit.device import Span

FILTERS = (1, 2, 3, 4, 5, 6)
PDO_FILTERS = (3, 4, 5, 6)
RELAYS = (1, 2, 3, 4)
WARNING, ALARM, RATE, SOURCE, OUT, PEAK, RMS, PEAK_TIME, TYPE, RMS_TIME = range(10)
NONE, X, Y, X_AND_Y = range(4)
SOURCES = {"none": NONE, "x": X, "y": Y, "x+y": X_AND_Y}
OFF, MOMENTARY, PEAK_VALUE, RMS_VALUE = range(4)
KBITS = (1000, 500, 500, 250, 125, 125, 50, 20)
WARNING_SECONDS = 10
RMS_STEP_SECONDS, RMS_START_SECONDS = 0.2, 0.085
DIGITS_PER_G, FINEST = 4096, 20_480
LOWEST_RATE, USUAL_RATE, HIGHEST_RATE = 120, 240, 800
# "Within a matter of seconds" is not more than this.
LONGEST_SETTLING = 60.0

SYNC_ID, EMCY_ID, EMCY_INHIBIT, HEARTBEAT = map(Address, (0x1005, 0x1014, 0x1015, 0x1017))
SAVE, LOAD = Address(0x1010, 1), Address(0x1011, 1)
PDO_1_ID, PDO_1_TYPE, PDO_1_INHIBIT = (Address(0x1800, sub) for sub in (1, 2, 3))
PDO_2_ID, PDO_2_TYPE = (Address(0x1801, sub) for sub in (1, 2))
NODE, BITRATE, RESOLUTION, TIMER = map(Address, (0x2000, 0x2001, 0x6000, 0x6200))
ERROR_REGISTER, GUARD_ID, ALARMS = map(Address, (0x1001, 0x100E, 0x6503))


def at(number: int, part: int) -> Address:
    """An object of a filter."""
    return Address(0x6100 + 0x10 * number + part)


def relay_flags(relay: int) -> Address:
    return Address(0x6300 + 0x10 * relay)


def gain(output: int) -> Address:
    return Address(0x61A0 + output)


class Row(NamedTuple):
    size: int
    takes: Span | tuple[int, ...]
    """Its range, or those values of it that are safe to save."""
    refuses: tuple[int, ...]
    in_tables: int | None
    """The default in its own section. None for "t.b.d."."""
    in_listing: int
    """The default in 3.11."""
    open: tuple[int, ...] = ()
    """May be taken or refused."""


_WORD = Span(0, 0xFFFF)
_SLOW = (0, 200, 0x100, 0x7FFF, 0x8000, 0xFFFF)
# A lower alarm limit may trip, which lasts until power-on.
_OUT_OF_REACH = Span(0x8000, 0xFFFF)


def _filter(number: int) -> dict[Address, Row]:
    warning, alarm = (0xFF, 0xFF) if number == 6 else (0x800, 0xCCD)
    rates = Span(120, 800), (0, 119, 801, 1024 + 240, 0xFFFF)
    rows = {
        WARNING: Row(2, _WORD, (), None, warning),
        ALARM: Row(2, _OUT_OF_REACH, (), None, alarm),
        RATE: Row(2, *rates, 240, 0x95 if number == 3 else 0xEE),
        SOURCE: Row(2, (0, 1, 2, 3), (6, 0x101, 0xFFFF), 3, (1, 2, 3, 3, 1, 1)[number - 1], (4, 5)),
        PEAK_TIME: Row(2, _WORD, (), 0, 0),
        TYPE: Row(2, (0, 1, 2, 3), (4, 0x101, 0xFFFF), 1, 1),
        RMS_TIME: Row(2, Span(1, 20), (0, 21, 0x105, 0xFFFF), 1, 1),
    }
    return {at(number, part): row for part, row in rows.items()}


# All but the address, and the three COB-IDs that follow the node ID.
SETTINGS = {
    SYNC_ID: Row(4, (1, 0x7F, 0x80, 0x100, 0x7FF), (), 0x80, 0x80),
    EMCY_INHIBIT: Row(2, _WORD, (), 1000, 1000),
    HEARTBEAT: Row(2, _SLOW, (), 0, 0),
    PDO_1_TYPE: Row(1, (252, 253, 254), (0, 1, 240, 251, 255), 253, 253),
    PDO_1_INHIBIT: Row(2, (0, 10, 11, 0x100, 0x8000, 0xFFFF), (), 0, 0, (1, 9)),
    PDO_2_TYPE: Row(1, Span(0, 240), (241, 251, 252, 253, 254, 255), 1, 1),
    RESOLUTION: Row(2, Span(1, 20_480), (0, 20_481, 0x8000, 0xFFFF), 4096, 4096),
    **{address: row for number in FILTERS for address, row in _filter(number).items()},
    **{gain(output): Row(4, Span(1, 0xFFFF_FFFF), (0,), 0x1_0000, 0x8000) for output in (1, 2)},
    TIMER: Row(2, _WORD, (), 0, 0),
    **{
        relay_flags(relay): Row(2, Span(0, 4095), (4097, 0x2001, 0xFFFF), *defaults, (4096,))
        for relay, defaults in {1: (2, 0x50), 2: (1, 0xA0), 3: (8, 0x100), 4: (4, 0x200)}.items()
    },
}
EMCY_IDS = (0x21, 0x105)
# The ranges that are not safe to save: the size, values that are taken, and values that are not.
UNSAVED_RANGES = {
    NODE: (1, (1, 2, 64, 126, 127), (0, 128, 129, 255)),
    BITRATE: (1, tuple(range(8)), (8, 9, 0x83, 255)),
    **{at(n, ALARM): (2, (0, 1, 0xFF, 0x100, 0x7FFF, 0x8000, 0xFFFF), ()) for n in FILTERS},
}

_MAPPING = (4, 0x6134_0010, 0x6144_0010, 0x6154_0010, 0x6164_0010)
# The value in the object's own section, then that of 3.11 if it differs.
NUMBERS: dict[Address, tuple[int, tuple[int, ...]]] = {
    Address(0x1010): (1, (1,)),
    Address(0x1011): (1, (1,)),
    Address(0x1018): (1, (4,)),
    Address(0x1018, 1): (4, (0x10D,)),
    Address(0x1018, 2): (4, (0x8800,)),
    Address(0x1018, 3): (4, (0x1_0001,)),
    Address(0x1800): (1, (3,)),
    Address(0x1801): (1, (2,)),
    **{
        Address(index, sub): (4 if sub else 1, (value,))
        for index in (0x1A00, 0x1A01)
        for sub, value in enumerate(_MAPPING)
    },
    Address(0x6504): (2, (0xF800,)),
    Address(0x6506): (2, (0,)),
    Address(0x6507): (4, (0x0102_0100, 0x0101_0100)),
    Address(0x6508): (4, (0xFFFF_FFFF,)),
}
TEXTS = {
    Address(0x1008): (b"Acceleration NVA",),
    Address(0x1009): (b"P-0642",),
    Address(0x100A): (b"NVA analogue standard", b"NVA analog Standard"),
}
# 3.11, and the ways to read the text and the two tables of 3.3.1.
DEVICE_TYPES = (0x1800_0000, 0x1800, 1800, 0x0100_0000, 0x0001_0000, 1)
# 2.2 names the first as not implemented. The others lie beside the ends of a row of objects.
MISSING = (
    *(0x1029, 0x1802, 0x1A02, 0x6100, 0x610F, 0x611A, 0x616A, 0x6170, 0x6174),
    *(0x61A0, 0x61A3, 0x6300, 0x6311, 0x6350),
)
SERIAL_NUMBERS = (Address(0x1018, 4), Address(0x650B))
READ_ONLY = (
    *map(Address, (0x1000, 0x100E)),
    ERROR_REGISTER,
    ALARMS,
    *SERIAL_NUMBERS,
    *NUMBERS,
    *TEXTS,
    *(at(number, part) for number in FILTERS for part in (OUT, RMS)),
)
