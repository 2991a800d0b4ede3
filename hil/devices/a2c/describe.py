"""Says what a frame means, for traces and messages. Any bytes get some answer."""

import struct
from functools import cached_property, lru_cache

from hil.devices.a2c.protocol import RECOVERY_ID, RECOVERY_REQUEST, SETTINGS, Alarm, Command, Error
from hil.kit.protocol import HIGHEST_STANDARD_ID, Decoder, Frame, Meaning, in_words

_NAMES = {int(command): in_words(command) for command in Command}
_ERRORS = {int(error): in_words(error) for error in Error}


def _name(command: int) -> str:
    return _NAMES.get(command, f"unknown command {command:#04x}")


def _fields(layout: str, data: bytes, offset: int, divisor: float = 1) -> str:
    if len(data) < offset + struct.calcsize(layout):
        return "(cut short)"
    values = struct.unpack_from(layout, data, offset)
    return ", ".join(f"{value / divisor:g}" if divisor != 1 else str(value) for value in values)


def describe_error(code: int) -> str:
    return f"error {code:#06x} ({_ERRORS.get(code, 'not in the datasheet')})"


@lru_cache(maxsize=4096)
def describe_request(data: bytes) -> str:
    if not data:
        return "no data"
    if data == RECOVERY_REQUEST:
        return "recover filters"
    for name, setting in SETTINGS.items():
        if data.startswith(setting.setter):
            return f"set {name} {_fields(setting.layout, data, len(setting.setter))}"
        if data.startswith(setting.getter):
            return f"get {name}"
    if data[0] == Command.SET_TASK and len(data) >= 7:
        state = (
            f"{_name(data[3])} {data[4]} every {_fields('>H', data, 5)} ms" if data[2] else "off"
        )
        return f"task {data[1]}: {state}"
    return _name(data[0]) + (f" {data[1]:#04x}" if len(data) > 1 else "")


@lru_cache(maxsize=4096)
def describe_reply(data: bytes) -> str:
    if len(data) < 2:
        return "too short to mean anything"
    command, sub = data[:2]
    match command:
        case Command.NAK if len(data) >= 5:
            return f"NAK of {_name(sub)}: {describe_error(int.from_bytes(data[3:5]))}"
        case Command.ACCELERATIONS | Command.AXIS_ACCELERATION:
            return f"{_name(command)} {sub}: {_fields('>3h', data, 2, 10_000)} g"
        case Command.ANGLES:
            return f"angles: {_fields('>3h', data, 2, 10 ** (sub % 3))} °"
        case Command.MOTION:
            return f"motion {sub}: {_fields('>i', data, 2, 10_000)} {'m/s' if sub < 4 else 'm'}"
        case Command.FFT:
            return f"FFT frame {sub}"
        case Command.ALARM_REGISTER if len(data) >= 4:
            tripped = Alarm(int.from_bytes(data[2:4], "little"))
            return f"alarms: {', '.join(str(bit.name).lower() for bit in tripped) or 'none'}"
        case Command.INFORMATION:
            return f"information {sub:#04x} = {_fields('>I', data, 2)}"
    for name, setting in SETTINGS.items():
        if data.startswith(setting.reply):
            layout = setting.reply_layout or setting.layout
            return f"{name} = {_fields(layout, data, len(setting.reply))}"
    return _name(command)


class A2cDecoder(Decoder):
    def read_frame(self, frame: Frame) -> Meaning | None:
        value, extended = frame.id
        if value == RECOVERY_ID and frame.data == RECOVERY_REQUEST:
            return Meaning(describe_request(frame.data), is_request=True, is_own=False)
        if not extended and value in self.unit.nodes:
            text = "remote request" if frame.remote else describe_request(frame.data)
            return Meaning(text, is_request=True)
        is_own = value in self._own_ids and extended == (value > HIGHEST_STANDARD_ID)
        return Meaning(describe_reply(frame.data)) if is_own and not frame.remote else None

    @cached_property
    def _own_ids(self) -> frozenset[int]:
        return frozenset(self.unit.all_can_ids)
