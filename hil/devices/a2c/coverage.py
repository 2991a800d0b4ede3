"""The points of the protocol, counted from the wire."""

from collections.abc import Iterable, Mapping

from hil.devices.a2c.history import filter_ids
from hil.devices.a2c.protocol import (
    FACTORY_FILTER,
    FACTORY_RESET,
    PERIODIC_COMMANDS,
    RECOVERY_ID,
    RECOVERY_REQUEST,
    Command,
    Error,
)
from hil.kit.device import CoveragePoint, ProtocolCoverage, UnitSpec
from hil.kit.protocol import CanId, Frame, hex_bytes, in_words


def _each(values: Iterable[int]) -> list[bytes]:
    return [bytes([value]) for value in values]


def _pairs(firsts: Iterable[int], seconds: range) -> list[bytes]:
    return [bytes([first, second]) for first in firsts for second in seconds]


_ANY = [b""]
_OUTPUT_SWITCHES = _pairs((1, 4), range(2))
# What may follow each command, where the datasheet lists the choices.
_GETS = {
    Command.ACCELERATIONS: _each((0, 3)),
    Command.ANGLES: _each(range(6)),
    Command.AXIS_ACCELERATION: _each(range(3)),
    Command.MOTION: _each(range(1, 7)),
    Command.MODE: _ANY,
    Command.ROUTING: _ANY,
    Command.TIMING: _ANY,
    Command.HOLD_TIME: _each([2]),
    Command.BANDWIDTH: _ANY,
    Command.FFT_WAIT: _ANY,
    Command.FFT_TIMEOUT: _ANY,
    Command.BITRATE: _ANY,
    Command.CAN_ID: _ANY,
    Command.FILTERS: _each(range(1, 5)),
    Command.CHECKS: _ANY,
    Command.ACCELERATION_LIMITS: _each(range(1, 5)),
    Command.ANGLE_LIMITS: _each(range(1, 5)),
    Command.ALARM_DELAY: _ANY,
    Command.INFORMATION: _each((0x04, 0x06, 0x14, 0x30)),
}
_COMMANDS = _GETS | {
    Command.RESET_VALUES: _each((*range(1, 8), 0x0A, 0x0B, 0x0C)),
    Command.SYNC: _each((1, 2, 3)),
    Command.FFT: _each(range(3)),
    Command.CALIBRATE: _each((*range(1, 7), 0x10)),
    Command.SAVE_CALIBRATION: _each([0xFF]),
    Command.FACTORY_CALIBRATION: _each([0xFF]),
    Command.SET_MODE: _pairs((1, 2), range(6)) + _pairs([3], range(4)) + _each((4, 5)),
    Command.SAVE: _each([0xFF]),
    Command.SET_OUTPUT: _each([2]) + _OUTPUT_SWITCHES,
    Command.SET_TASK: _pairs(range(1, 5), range(2)),
    Command.SET_ROUTING: _each(range(4)),
    Command.SET_TIMING: _each([1]),
    Command.FACTORY_RESET: [FACTORY_RESET[1:]],
    Command.SET_BANDWIDTH: _each(range(15, 19)),
    Command.SET_FFT_WAIT: _ANY,
    Command.SET_FFT_TIMEOUT: _ANY,
    Command.SET_BITRATE: _each((*range(1, 7), 9)),
    Command.SET_CAN_ID: _each((1, 2)),
    Command.SET_FILTERS: _each(range(1, 5)),
    Command.SET_CHECKS: _each([1]),
    Command.SET_ACCELERATION_LIMITS: _each(range(1, 5)),
    Command.SET_ANGLE_LIMITS: _each(range(1, 5)),
    Command.SET_ALARM_DELAY: _each([1]),
    Command.ALARM_REGISTER: _each([1]),
}
# Of the FFT, the first frame and the last, which has a layout of its own.
_REPLIES = _GETS | {Command.ALARM_REGISTER: _each([0]), Command.FFT: _each((0, 170))}

_RECOVERY = ("command", "Recover1")
_RECOVERED = ("reply", "03 FF recovered filters")
_ALARM = ("message", "EE alarm")
_UNDOCUMENTED = "It belongs to a command that the datasheet does not give"
_OUT_OF_REACH = {
    Error.GET_ALARM_DELAY: "Command ED has no parameter that could be out of range.",
    Error.GET_TASK: f"{_UNDOCUMENTED}: reading a task.",
    Error.BOOT_LOADER_KEY: f"{_UNDOCUMENTED}: entering the boot loader.",
    Error.SET_TILT_OFFSET: f"{_UNDOCUMENTED}: setting a tilt offset.",
    Error.GET_TILT_OFFSET: f"{_UNDOCUMENTED}: reading a tilt offset.",
    Error.GPS: f"{_UNDOCUMENTED}: one for a GPS receiver.",
}


def _by_start(kind: str, table: Mapping[Command, list[bytes]]) -> dict[bytes, CoveragePoint]:
    starts = sorted(bytes([command]) + tail for command, tails in table.items() for tail in tails)
    return {start: (kind, f"{hex_bytes(start)} {in_words(Command(start[0]))}") for start in starts}


_COMMAND_POINTS, _REPLY_POINTS = _by_start("command", _COMMANDS), _by_start("reply", _REPLIES)
_TASK_POINTS = {
    code: ("message", f"{code:02X} periodic {in_words(Command(code))}")
    for code in sorted(PERIODIC_COMMANDS)
}
_NAK_POINTS = {int(error): ("NAK code", f"{error:#06x} {in_words(error)}") for error in Error}


def _look_up(points: Mapping[bytes, CoveragePoint], data: bytes) -> CoveragePoint | None:
    return points.get(data[:1]) or points.get(data[:2]) or points.get(data[:3]) or points.get(data)


class A2cCoverage(ProtocolCoverage):
    """It follows the sensor to new filters and IDs, so that a neighbour's frames do not count."""

    def __init__(self, unit: UnitSpec) -> None:
        super().__init__(unit)
        self._home = CanId(unit.node)
        self._other_filters: set[CanId] = set()
        value = unit.can_id or 0
        self._sends_with = CanId(value, not CanId(value).is_legal)
        self._unanswered: dict[int, CanId] = {}
        """The commands that wait for a reply, each with the ID that it went to."""
        self._is_recovering = False

    def points(self) -> list[CoveragePoint]:
        lacks_output = "logic_output" in self.unit.model.lacks
        commands = [
            point
            for start, point in _COMMAND_POINTS.items()
            if not (lacks_output and start[0] == Command.SET_OUTPUT and len(start) == 3)
        ]
        replies = [*_REPLY_POINTS.values(), _RECOVERED]
        return [
            *commands,
            _RECOVERY,
            *replies,
            *_TASK_POINTS.values(),
            _ALARM,
            *_NAK_POINTS.values(),
        ]

    def untestable(self) -> dict[CoveragePoint, str]:
        return {_NAK_POINTS[error]: reason for error, reason in _OUT_OF_REACH.items()}

    def on_frame(self, frame: Frame, *, sent: bool) -> None:
        hear = self._request if sent else self._answer
        if frame.data and not frame.remote and (point := hear(frame.id, frame.data)):
            self.seen[point] += 1

    def _request(self, can_id: CanId, data: bytes) -> CoveragePoint | None:
        self._is_recovering = data == RECOVERY_REQUEST and can_id == CanId(RECOVERY_ID)
        if self._is_recovering:
            return _RECOVERY
        if can_id != self._home and can_id not in self._other_filters:
            self._unanswered.clear()
            return None
        # A request for information may be a search. Anything else shows that it is at home.
        if can_id == self._home and data[0] != Command.INFORMATION:
            self._other_filters.clear()
        if data[0] == Command.SET_FILTERS:
            self._other_filters.update(filter_ids(data))
        elif data == FACTORY_RESET:
            self._other_filters.add(CanId(FACTORY_FILTER))
        elif data[0] in _REPLIES:
            self._unanswered[data[0]] = can_id
        return _look_up(_COMMAND_POINTS, data)

    def _answer(self, can_id: CanId, data: bytes) -> CoveragePoint | None:
        command = data[0]
        if self._is_recovering and data[:2] == b"\x03\xff" and len(data) == 8:
            return _RECOVERED
        asked_at = self._unanswered.get(command)
        # Nobody sends these unasked, so whoever answers is the unit, unless it is an echo.
        if asked_at not in (None, can_id) and command not in PERIODIC_COMMANDS:
            self._sends_with = can_id
        if can_id != self._sends_with or len(data) < 2:
            return None
        if command == Command.NAK:
            self._unanswered.pop(data[1], None)
            return _NAK_POINTS.get(int.from_bytes(data[3:])) if len(data) == 5 else None
        if self._unanswered.pop(command, None) or command not in PERIODIC_COMMANDS:
            return _look_up(_REPLY_POINTS, data)
        is_alarm = command == Command.ALARM_REGISTER and any(data[2:4])
        return _ALARM if is_alarm else _TASK_POINTS[command]
