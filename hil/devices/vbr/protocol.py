"""The VBR's commands, settings and request frames."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from hil.kit.protocol import in_words

START = b"\x23\x74"
END = 0x65
ACK = 0x40
ALARM = 0x3C
EXTENDED = 0x80
NODES = range(127)
# With 127, which only a faulty sensor takes.
ANY_NODE = range(EXTENDED)
LEVELS = range(128)
BURST_SAMPLES = 1000
AVERAGE_SAMPLES = 1024
TEMPERATURE_ZERO_C = 25


class Command(IntEnum):
    ECHO = 0x28
    GET_INTERRUPT = 0x30
    GET_THRESHOLD = 0x31
    GET_DURATION = 0x32
    GET_FULL_SCALE = 0x33
    SET_INTERRUPT_BUS = 0x34
    SET_INTERRUPT_OFF = 0x35
    SET_THRESHOLD = 0x36
    SET_DURATION = 0x37
    SET_FULL_SCALE = 0x38
    GET_POSITIVE_PEAKS = 0x39
    GET_NEGATIVE_PEAKS = 0x3A
    GET_AVERAGE = 0x3B
    SET_INTERRUPT_BOTH = 0x44
    SET_INTERRUPT_ANALOGUE = 0x45
    SET_BEHAVIOUR_NORMAL = 0x46
    SET_BEHAVIOUR_TOGGLING = 0x47
    SET_BEHAVIOUR_IMPULSE = 0x48
    GET_AXIS = 0x4A
    GET_OUTPUT = 0x4B
    GET_BEHAVIOUR = 0x4C
    GET_MODEL = 0x4D
    GET_HARDWARE_REVISION = 0x4E
    GET_CONTINUOUS = 0x50
    GET_XYZ = 0x51
    GET_X = 0x52
    GET_Y = 0x53
    GET_Z = 0x54
    GET_BURST = 0x55
    GET_TEMPERATURE = 0x59
    SET_NODE = 0x70
    SET_OUTPUT_0_10_V = 0x80
    SET_OUTPUT_0_5_V = 0x81
    SET_OUTPUT_4_20_MA = 0x82
    SET_OUTPUT_HIGH_IMPEDANCE = 0x83
    SET_OUTPUT_0_20_MA = 0x84
    SET_OUTPUT_0_24_MA = 0x85
    SET_AXIS_X = 0x90
    SET_AXIS_Y = 0x91
    SET_AXIS_Z = 0x92
    SAVE = 0xAA
    RECALL = 0xBB
    FACTORY_RESET = 0xBC


# The value of each member below is the code that its GET command returns.
class Axis(IntEnum):
    X = 0
    Y = 1
    Z = 2


class FullScale(IntEnum):
    G2 = 0
    G4 = 1
    G8 = 2
    G16 = 3

    @property
    def g(self) -> int:
        return 2 << self.value

    @property
    def threshold_step_g(self) -> float:
        return self.g / len(LEVELS)


class Output(IntEnum):
    HIGH_IMPEDANCE = 0
    VOLTS_0_5 = 1
    VOLTS_0_10 = 2
    MA_4_20 = 3
    MA_0_20 = 4
    MA_0_24 = 5


class Behaviour(IntEnum):
    NORMAL = 0
    TOGGLING = 1
    IMPULSE = 2


class Interrupt(IntEnum):
    OFF = 0
    BUS = 1
    ANALOGUE = 2
    BOTH = 3

    @property
    def on_bus(self) -> bool:
        return self in (Interrupt.BUS, Interrupt.BOTH)

    @property
    def on_output(self) -> bool:
        return self in (Interrupt.ANALOGUE, Interrupt.BOTH)


class Counts(NamedTuple):
    x: int
    y: int
    z: int


@dataclass(frozen=True)
class Settings:
    """A whole configuration. The defaults are the factory's."""

    node: int = 0
    full_scale: FullScale = FullScale.G4
    threshold: int = 20
    duration: int = 1
    axis: Axis = Axis.X
    output: Output = Output.VOLTS_0_10
    behaviour: Behaviour = Behaviour.NORMAL
    interrupt: Interrupt = Interrupt.OFF


@dataclass(frozen=True)
class Setting:
    values: tuple[int, ...]
    """Indexed by the code on the wire."""
    getter: Command | None
    setter: Command | tuple[Command, ...]
    """One extended command that carries the value, or a short command for each value."""

    def request(self, node: int, value: int) -> "Request":
        if isinstance(self.setter, tuple):
            return Request(node, self.setter[value])
        return Request(node, self.setter, value)


# In an order that is safe to write in: bus alarms come on only after their limits.
SETTINGS: Mapping[str, Setting] = {
    "node": Setting(tuple(NODES), None, Command.SET_NODE),
    "full_scale": Setting(tuple(FullScale), Command.GET_FULL_SCALE, Command.SET_FULL_SCALE),
    "threshold": Setting(tuple(LEVELS), Command.GET_THRESHOLD, Command.SET_THRESHOLD),
    "duration": Setting(tuple(LEVELS), Command.GET_DURATION, Command.SET_DURATION),
    "axis": Setting(
        tuple(Axis), Command.GET_AXIS, (Command.SET_AXIS_X, Command.SET_AXIS_Y, Command.SET_AXIS_Z)
    ),
    "output": Setting(
        tuple(Output),
        Command.GET_OUTPUT,
        (
            Command.SET_OUTPUT_HIGH_IMPEDANCE,
            Command.SET_OUTPUT_0_5_V,
            Command.SET_OUTPUT_0_10_V,
            Command.SET_OUTPUT_4_20_MA,
            Command.SET_OUTPUT_0_20_MA,
            Command.SET_OUTPUT_0_24_MA,
        ),
    ),
    "behaviour": Setting(
        tuple(Behaviour),
        Command.GET_BEHAVIOUR,
        (
            Command.SET_BEHAVIOUR_NORMAL,
            Command.SET_BEHAVIOUR_TOGGLING,
            Command.SET_BEHAVIOUR_IMPULSE,
        ),
    ),
    "interrupt": Setting(
        tuple(Interrupt),
        Command.GET_INTERRUPT,
        (
            Command.SET_INTERRUPT_OFF,
            Command.SET_INTERRUPT_BUS,
            Command.SET_INTERRUPT_ANALOGUE,
            Command.SET_INTERRUPT_BOTH,
        ),
    ),
}
READABLE_SETTINGS = tuple(name for name, setting in SETTINGS.items() if setting.getter)
_COMMAND_NAMES = {int(command): in_words(command) for command in Command}


def checksum(first_six: bytes) -> int:
    return sum(first_six) & 0xFF


class Request(NamedTuple):
    """A frame from the host. With a value it takes the extended syntax."""

    node: int
    command: int
    value: int | None = None

    def encode(self) -> bytes:
        if not 0 <= self.node < EXTENDED:
            raise ValueError(f"node {self.node} does not fit in a frame")
        if self.value is None:
            return START + bytes([self.node, self.command, END])
        if not 0 <= self.value <= 0xFFFF:
            raise ValueError(f"value {self.value} does not fit in a frame")
        head = START + bytes([EXTENDED | self.node, self.command]) + self.value.to_bytes(2)
        return head + bytes([checksum(head), END])

    def describe(self) -> str:
        name = _COMMAND_NAMES.get(self.command, f"unknown command {self.command:#04x}")
        return f"node {self.node}: {name}" + ("" if self.value is None else f" {self.value}")


class RequestParser:
    """Finds the well-formed requests in a stream, however it is cut and whatever lies between."""

    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> list[Request]:
        buffer, requests = self._buffer + data, []
        while (start := self.find_start(buffer)) >= 0:
            buffer = buffer[start:]
            length = 8 if len(buffer) > 2 and buffer[2] & EXTENDED else 5
            if len(buffer) < length:
                break
            frame = buffer[:length]
            if self.is_well_formed(frame):
                value = int.from_bytes(frame[4:6]) if length == 8 else None
                requests.append(Request(frame[2] & ~EXTENDED, frame[3], value))
                buffer = buffer[length:]
            else:
                buffer = buffer[1:]
        else:
            buffer = buffer[-1:]
        self._buffer = buffer
        return requests

    def find_start(self, buffer: bytes) -> int:
        return buffer.find(START)

    def is_well_formed(self, frame: bytes) -> bool:
        return frame[-1] == END and (len(frame) == 5 or frame[6] == checksum(frame[:6]))
