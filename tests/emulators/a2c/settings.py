"""What the sensor stores, in the units of the wire, and the frames that it exchanges."""

from dataclasses import dataclass
from typing import NamedTuple

BITRATES = {1: 1_000_000, 2: 500_000, 3: 250_000, 4: 125_000, 5: 100_000, 6: 50_000}
CUSTOM_BAUD = 9
ANGLE_MODES, VELOCITY_MODE, FFT_MODE = (1, 2), 3, 4


class Frame(NamedTuple):
    can_id: int
    data: bytes
    extended: bool = False
    remote: bool = False


class Task(NamedTuple):
    on: bool = False
    command: int = 0
    sub: int = 0
    period_ms: int = 0


def limits(trip, release):
    """Return X, Y and Z for each TYPE: above, below, release from above, release from below."""
    return tuple((value,) * 3 for value in (trip, -trip, release, -release))


def swapped(items, index, value):
    return (*items[:index], value, *items[index + 1 :])


@dataclass(frozen=True)
class Settings:
    can_id: int = 0x123
    extended: bool = False
    baud: int = 2  # A key of BITRATES, or CUSTOM_BAUD.
    retransmit: int = 1
    custom_timing: tuple = (0, 7, 2, 6)  # SJW, BS1, BS2, prescaler.
    std_filters: tuple = (1000, 1001, 1002, 1003)
    ext_filters: tuple = (0, 0)
    mode: int = 1
    submode: int = 0
    bandwidth: int = 15
    averages: int = 1
    fft_timeout_ms: int = 32
    fft_wait_ms: int = 0
    tasks: tuple = (Task(),) * 4
    acceleration_limits: tuple = limits(1999, 1900)
    angle_limits: tuple = limits(899, 850)
    checks: int = 0  # Data0 is the low byte.
    alarms: int = 0
    hold_ms: int = 0
    inverted: bool = False
    alarm_delay_ms: int = 10
