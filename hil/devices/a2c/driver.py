"""A typed method for every command of the A2C-TRI, in engineering units."""

import struct
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from hil.devices.a2c.connection import A2cConnection
from hil.devices.a2c.protocol import (
    BANDWIDTHS_HZ,
    BITRATES,
    COUNTS_PER_UNIT,
    CUSTOM_BITRATE,
    FACTORY_RESET,
    FFT_FRAMES,
    LIMIT_COUNTS,
    Alarm,
    Axis,
    Command,
    Fields,
    Mode,
    Routing,
    Task,
    custom_bitrate,
    encode_task,
    unpack,
)
from hil.devices.a2c.spectrum import Spectrum
from hil.errors import BadReply
from hil.kit.protocol import CanId, Frame

Quantity = Literal["acceleration", "angle"]
Side = Literal["max", "min"]

_CALIBRATION_FACES = ("+x", "+y", "+z", "-x", "-y", "-z")
# A spectrum needs 1024 samples first, at a rate that is not given.
_FFT_START_SECONDS = 5.0
_LONGEST_FFT_PAUSE = 0.6


class Vector(NamedTuple):
    x: float
    y: float
    z: float


class Extremes(NamedTuple):
    current: float
    lowest: float
    highest: float


class A2c(A2cConnection):
    """One sensor on a link. Methods raise Refused, NoReply or BadReply, and repeat no command."""

    # Addresses. The driver follows the sensor through each change.

    def set_can_id(self, value: int, *, extended: bool = False) -> None:
        self.set("can_id", 1 + extended, value)

    def get_can_id(self) -> CanId:
        kind, value = self.get("can_id")
        return CanId(value, _decoded("kind of ID", kind, {1: 0, 2: 1}) == 1)

    def set_bitrate(self, bitrate: int, *, retransmit: bool = True) -> None:
        self.set("bitrate", _code("bit rate", bitrate, BITRATES), retransmit)

    def set_custom_bitrate(
        self, prescaler: int, segment_1: int, segment_2: int, jump_width: int = 1
    ) -> None:
        """The segments and the jump width are in time quanta, as in the datasheet's example."""
        less = self.profile.timing_is_quanta_less_one
        timing = (jump_width - 1, segment_1 - less, segment_2 - less, prescaler)
        self.link.require_bitrate(custom_bitrate(timing, less))
        self.set("timing", *timing)
        self.set("bitrate", CUSTOM_BITRATE, 1)

    def get_bitrate(self) -> int:
        code, _ = self.get("bitrate")
        if code == CUSTOM_BITRATE:
            return round(custom_bitrate(self.get("timing"), self.profile.timing_is_quanta_less_one))
        return _decoded("bit rate", code, BITRATES)

    def set_standard_filters(self, first: int, second: int, third: int, fourth: int) -> None:
        self.configure(filters_1_2=(first, second), filters_3_4=(third, fourth))

    def get_standard_filters(self) -> Fields:
        return self.get("filters_1_2") + self.get("filters_3_4")

    def set_extended_filters(self, first: int, second: int) -> None:
        self.configure(extended_filter_1=(first,), extended_filter_2=(second,))

    def get_extended_filters(self) -> Fields:
        return self.get("extended_filter_1") + self.get("extended_filter_2")

    # Measuring

    def set_mode(self, mode: Mode, submode: int = 0) -> None:
        self.set("mode", mode, submode)

    def get_mode(self) -> tuple[Mode, int]:
        mode, submode = self.get("mode")
        return Mode(_decoded("mode", mode, {known: known for known in Mode})), submode

    def set_bandwidth(self, hertz: int, averages: int = 1) -> None:
        self.set("bandwidth", _code("bandwidth", hertz, BANDWIDTHS_HZ), averages)

    def get_bandwidth(self) -> tuple[int, int]:
        """In Hz, and the number of averages."""
        code, averages = self.get("bandwidth")
        return _decoded("bandwidth", code, BANDWIDTHS_HZ), averages

    def sync(self, *, accelerations: bool = True, angles: bool = True) -> None:
        self.command(bytes([Command.SYNC, accelerations + 2 * angles]))

    def read_acceleration(self, *, synced: bool = False) -> Vector:
        """In g."""
        counts = self._read(Command.ACCELERATIONS, 3 * synced, ">3h")
        return Vector(*(count / COUNTS_PER_UNIT for count in counts))

    def read_extremes(self, axis: Axis) -> Extremes:
        counts = self._read(Command.AXIS_ACCELERATION, Axis(axis), ">3h")
        return Extremes(*(count / COUNTS_PER_UNIT for count in counts))

    def reset_extremes(self, axis: Axis | None = None) -> None:
        self.command(bytes([Command.RESET_VALUES, 1 if axis is None else 2 + Axis(axis)]))

    def read_angles(self, decimals: int = 2, *, synced: bool = False) -> Vector:
        """In degrees."""
        if decimals not in (0, 1, 2):
            raise ValueError(f"angles come with 0, 1 or 2 decimals, not {decimals}")
        counts = self._read(Command.ANGLES, decimals + 3 * synced, ">3h")
        return Vector(*(count / 10**decimals for count in counts))

    def read_velocity(self, axis: Axis) -> float:
        """In m/s."""
        return self._read(Command.MOTION, 1 + Axis(axis), ">i")[0] / COUNTS_PER_UNIT

    def read_distance(self, axis: Axis) -> float:
        """In m."""
        return self._read(Command.MOTION, 4 + Axis(axis), ">i")[0] / COUNTS_PER_UNIT

    def set_velocity(self, axis: Axis, metres_per_second: float) -> None:
        counts = round(metres_per_second * COUNTS_PER_UNIT)
        if not -(2**31) <= counts < 2**31:
            raise ValueError(f"{metres_per_second} m/s does not fit in the frame")
        self.command(struct.pack(">BBi", Command.RESET_VALUES, 0x0A + Axis(axis), counts))

    def reset_motion(self, *, velocity: bool = True, distance: bool = True) -> None:
        if velocity or distance:
            self.command(bytes([Command.RESET_VALUES, 4 + velocity + 2 * distance]))

    def read_spectrum(self, axis: Axis) -> Spectrum:
        frames = [self.start_spectrum(axis)]
        while frames[-1].data[1:2] != bytes([FFT_FRAMES - 1]) and len(frames) < FFT_FRAMES:
            if (frame := self.next_spectrum_frame()) is None:
                break
            frames.append(frame)
        if len(frames) < FFT_FRAMES:
            self.exchange.raise_if_garbled("a frame of the FFT")
        return Spectrum.decode([frame.data for frame in frames], [frame.time for frame in frames])

    def start_spectrum(self, axis: Axis) -> Frame:
        """Ask for the FFT, and return its first frame."""
        request, garbled = bytes([Command.FFT, Axis(axis)]), self.link.garbled_frames
        first = self.exchange.ask(request, request[:1], _FFT_START_SECONDS)
        self.link.noise.note_gap_in_series(garbled, "a frame of the FFT")
        return first

    def next_spectrum_frame(self) -> Frame | None:
        garbled = self.link.garbled_frames
        frames = self.exchange.frames(_LONGEST_FFT_PAUSE + self.exchange.reply_timeout)
        found = next((frame for frame in frames if not self.exchange.is_expected(frame)), None)
        if found is None:
            self.link.noise.note_gap(garbled, "a frame of the FFT", is_silence=True)
        else:
            self.link.noise.note_gap_in_series(garbled, "a frame of the FFT")
        return found

    # Information

    def get_firmware_number(self) -> int:
        return self._read(Command.INFORMATION, 0x04, ">I")[0]

    def get_sensor_type(self) -> int:
        return self._read(Command.INFORMATION, 0x06, ">I")[0]

    def get_serial_number(self) -> int:
        return self._read(Command.INFORMATION, 0x14, ">I")[0]

    def read_temperature(self) -> int:
        """As the sensor sends it. The datasheet gives no scale; whole °C is assumed."""
        return self._read(Command.INFORMATION, 0x30, ">I")[0]

    # Periodic tasks and alarms

    def set_task(self, number: int, task: Task | None) -> None:
        """None switches it off. `listen` returns the messages."""
        self.command(encode_task(number, task))

    def set_limits(
        self, quantity: Quantity, side: Side, trip: Sequence[float], release: Sequence[float]
    ) -> None:
        """X, Y and Z, in g or degrees. The release is a level of its own, and no band."""
        scale, name = LIMIT_COUNTS[quantity], f"{quantity}_{side}"
        levels = {name: trip, f"{name}_release": release}
        self.configure(**{key: [round(x * scale) for x in xyz] for key, xyz in levels.items()})

    def get_limits(self, quantity: Quantity, side: Side) -> tuple[Vector, Vector]:
        """The trip points and the release levels."""
        scale, name = LIMIT_COUNTS[quantity], f"{quantity}_{side}"
        trip, release = (
            Vector(*(x / scale for x in self.get(n))) for n in (name, f"{name}_release")
        )
        return trip, release

    def set_checks(self, checks: Alarm) -> None:
        self.set("checks", checks)

    def get_checks(self) -> Alarm:
        return Alarm(self.get("checks")[0])

    def set_routing(self, routing: Routing) -> None:
        self.set("routing", routing)

    def get_routing(self) -> Routing:
        return Routing(self.get("routing")[0])

    def read_alarms(self) -> Alarm:
        start = bytes([Command.ALARM_REGISTER, 0])
        return Alarm(unpack(self.exchange.ask(b"\xee\x01\0\0", start).data, start, "<H")[0])

    def test_output(self, active: bool) -> None:
        self.command(bytes([Command.SET_OUTPUT, 0x01, active, 0]))

    def invert_output(self, inverted: bool) -> None:
        self.command(bytes([Command.SET_OUTPUT, 0x04, inverted, 0]))

    # Memory and calibration. Each returns when the sensor answers again.

    def save(self) -> None:
        self.command(bytes([Command.SAVE, 0xFF]))

    def factory_reset(self) -> None:
        self.command(FACTORY_RESET)

    def calibrate(self, face: str) -> None:
        """Take the present position as +1 g on `+x`, -1 g on `-x`, and so on."""
        if face not in _CALIBRATION_FACES:
            raise ValueError(f"unknown face '{face}'; choose from {', '.join(_CALIBRATION_FACES)}")
        self.command(bytes([Command.CALIBRATE, 1 + _CALIBRATION_FACES.index(face), 0, 0, 0, 0]))

    def calibrate_temperature(self, celsius: int) -> None:
        self.command(struct.pack(">BBi", Command.CALIBRATE, 0x10, celsius))

    def load_factory_calibration(self) -> None:
        self.command(bytes([Command.FACTORY_CALIBRATION, 0xFF]))

    def save_calibration(self) -> None:
        self.command(bytes([Command.SAVE_CALIBRATION, 0xFF]))

    def _read(self, command: Command, sub_command: int, layout: str) -> Fields:
        request = bytes([command, sub_command])
        return unpack(self.exchange.ask(request, request).data, request, layout)


def _code(what: str, value: int, codes: Mapping[int, int]) -> int:
    for code, known in codes.items():
        if known == value:
            return code
    raise ValueError(f"the {what} is one of {sorted(codes.values())}, not {value}")


def _decoded(what: str, code: int, codes: Mapping[int, int]) -> int:
    if code not in codes:
        raise BadReply(f"the {what} reads {code:#04x}, which the datasheet does not list")
    return codes[code]
