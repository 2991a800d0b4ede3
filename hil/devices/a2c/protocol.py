"""The A2C-TRI's commands, settings and error codes."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import NamedTuple

from hil.errors import BadReply
from hil.kit.protocol import hex_bytes

FACTORY_CAN_ID = 0x123
FACTORY_FILTER = 1000
BITRATES = {1: 1_000_000, 2: 500_000, 3: 250_000, 4: 125_000, 5: 100_000, 6: 50_000}
CUSTOM_BITRATE = 9
BANDWIDTHS_HZ = {15: 25, 16: 50, 17: 250, 18: 340}
SAFE_KEY = b"SAFE"
FACTORY_RESET = b"\x55\x01Retfac"
RECOVERY_REQUEST = b"Recover1"
RECOVERY_ID = 0x7FF
RECOVERY_BITRATE = 75_000
COUNTS_PER_UNIT = 10_000
HIGHEST_ACCELERATION_LIMIT = 1999
HIGHEST_ANGLE_LIMIT = 899
# To a g, and to a degree.
LIMIT_COUNTS = {"acceleration": 1000, "angle": 10}
FFT_FRAMES = 171
CALIBRATION_POINTS = (1, 2, 3, 4, 5, 6, 0x10)
TASK_NUMBERS = range(1, 5)
_CAN_CLOCK_HZ = 36_000_000


class Command(IntEnum):
    ACCELERATIONS = 0x0A
    ANGLES = 0x0B
    AXIS_ACCELERATION = 0x0C
    AXIS_ANGLE = 0x0D
    MOTION = 0x0E
    RESET_VALUES = 0x0F
    SYNC = 0x10
    FFT = 0x1A
    CALIBRATE = 0x20
    SAVE_CALIBRATION = 0x21
    FACTORY_CALIBRATION = 0x22
    SET_MODE = 0x40
    SAVE = 0x50
    SET_OUTPUT = 0x51
    SET_TASK = 0x52
    SET_ROUTING = 0x53
    SET_TIMING = 0x54
    FACTORY_RESET = 0x55
    SET_BANDWIDTH = 0x64
    SET_FFT_WAIT = 0x65
    SET_FFT_TIMEOUT = 0x66
    SET_BITRATE = 0x67
    SET_CAN_ID = 0x68
    SET_FILTERS = 0x69
    SET_CHECKS = 0x6A
    SET_ACCELERATION_LIMITS = 0x6B
    SET_ANGLE_LIMITS = 0x6C
    SET_ALARM_DELAY = 0x6D
    MODE = 0xC0
    ROUTING = 0xC2
    TIMING = 0xC3
    HOLD_TIME = 0xC4
    BANDWIDTH = 0xE4
    FFT_WAIT = 0xE5
    FFT_TIMEOUT = 0xE6
    BITRATE = 0xE7
    CAN_ID = 0xE8
    FILTERS = 0xE9
    CHECKS = 0xEA
    ACCELERATION_LIMITS = 0xEB
    ANGLE_LIMITS = 0xEC
    ALARM_DELAY = 0xED
    ALARM_REGISTER = 0xEE
    INFORMATION = 0xEF
    NAK = 0xFE


PERIODIC_COMMANDS = frozenset({0x0A, 0x0B, 0x0C, 0x0D, 0x0E, 0xC0, 0xEE})


class Error(IntEnum):
    BITRATE = 0x01
    MODE = 0x02
    BANDWIDTH = 0x03
    AXIS = 0x04
    ACCELERATION_MAX = 0x05
    ACCELERATION_MIN = 0x06
    ACCELERATION_LIMIT_TYPE = 0x07
    ANGLE_MAX = 0x08
    ANGLE_MIN = 0x09
    ANGLE_LIMIT_TYPE = 0x0A
    GET_ALARM_DELAY = 0x0B
    ALARM_DELAY = 0x0C
    GET_ACCELERATION_LIMIT_TYPE = 0x0D
    GET_ANGLE_LIMIT_TYPE = 0x0E
    WRONG_MODE = 0x0F
    MOTION_AXIS = 0x10
    RESET_VALUES = 0x11
    TASK_NUMBER = 0x12
    TASK_NOT_VALID = 0x13
    TASK_PERIOD = 0x14
    GET_TASK = 0x15
    ROUTING = 0x16
    TIMING = 0x17
    STANDARD_ID = 0x18
    FILTERS_1_2 = 0x19
    FILTERS_3_4 = 0x1A
    CHECKS = 0x1B
    GET_FILTERS = 0x1C
    INFORMATION_TYPE = 0x1D
    SAVE_CALIBRATION_KEY = 0x1E
    CALIBRATION_AXIS = 0x1F
    FACTORY_CALIBRATION_KEY = 0x20
    SAVE_KEY = 0x21
    BOOT_LOADER_KEY = 0x22
    OUTPUT_TEST = 0x23
    COMMAND = 0x24
    FACTORY_RESET_KEY = 0x25
    EXTENDED_ID = 0x26
    ID_TYPE = 0x27
    OUTPUT_PARAMETER = 0x28
    ANGLE_MAX_RELEASE = 0x29
    ANGLE_MIN_RELEASE = 0x2A
    ACCELERATION_MIN_RELEASE = 0x2B
    ACCELERATION_MAX_RELEASE = 0x2C
    SET_TILT_OFFSET = 0x2D
    GET_TILT_OFFSET = 0x2E
    ACCELERATIONS_TYPE = 0x2F
    ANGLES_TYPE = 0x30
    SYNC_TYPE = 0x31
    GPS = 0x32
    OUTPUT_INVERSION = 0x34


class Axis(IntEnum):
    X = 0
    Y = 1
    Z = 2


class Mode(IntEnum):
    ACCELERATION = 1
    ANGLE = 2
    """The same as ACCELERATION."""
    VELOCITY = 3
    FFT = 4
    AC_DISTANCE = 5


class Routing(IntFlag):
    OFF = 0
    CAN = 1
    LOGIC = 2


class Alarm(IntFlag):
    """The bits of the check mask and of the alarm register."""

    ACCELERATION_MAX_X = 0x001
    ACCELERATION_MAX_Y = 0x002
    ACCELERATION_MAX_Z = 0x004
    ACCELERATION_MIN_X = 0x008
    ACCELERATION_MIN_Y = 0x010
    ACCELERATION_MIN_Z = 0x020
    ANGLE_MAX_X = 0x040
    ANGLE_MAX_Y = 0x080
    ANGLE_MAX_Z = 0x100
    ANGLE_MIN_X = 0x200
    ANGLE_MIN_Y = 0x400
    ANGLE_MIN_Z = 0x800


class Task(NamedTuple):
    command: int
    sub_command: int
    period_ms: int


Fields = tuple[int, ...]
Values = dict[str, Fields]
"""Settings by name, each as the numbers on the wire."""


@dataclass(frozen=True)
class Setting:
    setter: bytes
    getter: bytes
    reply: bytes
    """How the reply starts. The fields follow, as they do the setter."""
    layout: str
    reply_layout: str = ""
    key: bytes = b""

    def encode(self, fields: Fields) -> bytes:
        try:
            return self.setter + struct.pack(self.layout, *fields) + self.key
        except struct.error as error:
            raise ValueError(f"{fields} does not fit in the frame: {error}") from None

    def decode(self, data: bytes) -> Fields:
        return unpack(data, self.reply, self.reply_layout or self.layout)


def _setting(setter: str, getter: str, reply: str, *layouts: str, key: bytes = b"") -> Setting:
    frames = [bytes.fromhex(text) for text in (setter, getter, reply or getter)]
    return Setting(frames[0], frames[1], frames[2], layouts[0], "".join(layouts[1:]), key)


LIMIT_KINDS = ("max", "min", "max_release", "min_release")
# In an order that is safe to write in: alarms come on after their limits, and addresses go last.
SETTINGS: Mapping[str, Setting] = {
    "bandwidth": _setting("64", "E4", "", ">BH"),
    "fft_timeout": _setting("66", "E6", "", ">B"),
    "fft_wait": _setting("65", "E5", "", ">B"),
    **{
        f"{quantity}_{kind}": _setting(f"{setter} 0{code}", f"{getter} 0{code}", "", ">3h")
        for quantity, setter, getter in (("acceleration", "6B", "EB"), ("angle", "6C", "EC"))
        for code, kind in enumerate(LIMIT_KINDS, start=1)
    },
    "hold_time": _setting("51 02", "C4 02", "", ">H"),
    "alarm_delay": _setting("6D 01", "ED", "", ">H", ">B"),
    "checks": _setting("6A 01", "EA", "EA 02", "<H"),
    "routing": _setting("53", "C2", "", ">B"),
    "mode": _setting("40", "C0", "", ">BB"),
    "extended_filter_1": _setting("69 03", "E9 03", "", ">I"),
    "extended_filter_2": _setting("69 04", "E9 04", "", ">I"),
    "filters_3_4": _setting("69 02", "E9 02", "", ">HH"),
    "filters_1_2": _setting("69 01", "E9 01", "", ">HH"),
    "can_id": _setting("68", "E8 00", "E8", ">BI"),
    "timing": _setting("54 01", "C3 01", "", ">BBBH"),
    "bitrate": _setting("67", "E7", "", ">BB", key=b"\0" + SAFE_KEY),
}


def unpack(data: bytes, start: bytes, layout: str) -> Fields:
    """The fields after `start`. A frame that is foreign or too short gives no value."""
    length = len(start) + struct.calcsize(layout)
    if not data.startswith(start) or len(data) < length:
        expected = f"{length} bytes that start with {hex_bytes(start)}"
        raise BadReply(f"expected {expected}, got {hex_bytes(data) or 'none'}")
    return struct.unpack_from(layout, data, len(start))


def encode_task(number: int, task: Task | None) -> bytes:
    # A sensor ignores what follows "off". It is legal all the same, in case one does not.
    fields = task or Task(Command.MODE, 0, 1000)
    try:
        return struct.pack(">5BH", Command.SET_TASK, number, task is not None, *fields)
    except struct.error as error:
        raise ValueError(f"task {number}, {task}, does not fit in the frame: {error}") from None


def custom_bitrate(timing: Fields, is_quanta_less_one: bool) -> float:
    _, segment_1, segment_2, prescaler = timing
    quanta = 1 + segment_1 + segment_2 + 2 * is_quanta_less_one
    return _CAN_CLOCK_HZ / max(prescaler, 1) / quanta


def loosest_release(name: str) -> Fields:
    """A release level that lies on the right side of any trip point."""
    highest = HIGHEST_ANGLE_LIMIT if name.startswith("angle") else HIGHEST_ACCELERATION_LIMIT
    return (-highest if "_max" in name else highest,) * 3
