"""The simulated A2C-TRI's firmware: its start, its commands and its memory.

Where the datasheet leaves a choice, it follows the unit's profile.
"""

import re
import struct
from typing import ClassVar

import numpy as np

from hil.devices.a2c import protocol
from hil.devices.a2c.protocol import SETTINGS, Command, Error, Fields, Mode, Setting, Task, Values
from hil.devices.a2c.sim.sending import NO_TASK, SCALE, A2cSending, Nak, words
from hil.devices.a2c.sim.sensing import Calibration
from hil.devices.a2c.sim.validation import (
    SUB_COMMAND_ERRORS,
    named_error,
    range_error,
    unlisted_error,
)
from hil.kit.device import UnitSpec
from hil.kit.protocol import CanId, Frame
from hil.kit.simulator import CanBus, Floats, VirtualClock, World

_SETTERS = {setting.setter: (name, setting) for name, setting in SETTINGS.items()}
_SETTERS[b"\x51\x04"] = "inverted", Setting(b"\x51\x04", b"", b"", ">BB")
_GETTERS = {setting.getter: name for name, setting in SETTINGS.items()}
_GETTERS |= {b"\xe8": "can_id", b"\xc3": "timing"}
_PADDED_REPLIES = ("mode", "bitrate")
_ADDRESSES = [name for name in SETTINGS if "filter" in name or name == "can_id"]
_RECOVERY_SECONDS = 0.05


class A2cFirmware(A2cSending):
    lowest_volts = 6.0
    watts = 0.4
    boot_seconds = 0.5
    reply_seconds: ClassVar[float] = 0.0003
    firmware_number: ClassVar[int] = 271
    recovery_id: ClassVar[int] = protocol.RECOVERY_ID

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, bus: CanBus) -> None:
        super().__init__(unit, clock, world, bus)
        filters = [(unit.node + step) % 0x800 for step in range(4)]
        can_id = unit.can_id or 0
        self.flash = self.factory_settings() | {
            "filters_1_2": tuple(filters[:2]),
            "filters_3_4": tuple(filters[2:]),
            "can_id": (1 + (can_id > 0x7FF), can_id),
        }
        self.flash |= _settings_for(bus.bitrate)

    def factory_settings(self) -> Values:
        profile = self.profile
        bandwidths = {hertz: code for code, hertz in protocol.BANDWIDTHS_HZ.items()}
        bitrate = _settings_for(profile.factory_bitrate)["bitrate"][0]
        limits = {
            f"{quantity}_{kind}": (level if "max" in kind else -level,) * 3
            for quantity, level in (("acceleration", 1500), ("angle", 450))
            for kind in protocol.LIMIT_KINDS
        }
        return {
            **limits,
            **{f"task_{number}": NO_TASK for number in protocol.TASK_NUMBERS},
            "bandwidth": (bandwidths[profile.factory_bandwidth_hz], profile.factory_averages),
            "fft_timeout": (profile.factory_fft_timeout_ms,),
            "fft_wait": (0,),
            "hold_time": (0,),
            "alarm_delay": (10,),
            "checks": (0 if profile.factory_alarms_are_off else 7,),
            "routing": (0,),
            "inverted": (0, 0),
            "mode": (profile.factory_mode, 0),
            "extended_filter_1": (0,),
            "extended_filter_2": (0,),
            "filters_1_2": (1000, 1001),
            "filters_3_4": (1002, 1003),
            "can_id": (1, protocol.FACTORY_CAN_ID),
            "timing": _timing_for(profile.factory_bitrate),
            "bitrate": (bitrate, int(profile.factory_retransmits)),
        }

    # Start and stop

    def boot(self) -> None:
        super().boot()
        self.open_recovery_window()

    def open_recovery_window(self) -> None:
        self.controller.configure(protocol.RECOVERY_BITRATE)
        self.timers.after(_RECOVERY_SECONDS, lambda: self.controller.configure(None))

    def boot_settings(self) -> Values:
        return dict(self.flash)

    def start(self) -> None:
        self.ram, self.calibration = self.boot_settings(), self.saved_calibration
        self.apply_addresses()
        self.apply_bitrate()
        self.synced_acceleration, self.synced_angles = np.zeros(3), np.zeros(3)
        super().start()

    def apply_addresses(self) -> None:
        ram = self.ram
        self.can_id = CanId(ram["can_id"][1], ram["can_id"][0] == 2)
        self.filters = [CanId(value) for value in ram["filters_1_2"] + ram["filters_3_4"]]
        self.filters += [CanId(ram[f"extended_filter_{n}"][0], extended=True) for n in (1, 2)]

    def bitrate(self) -> float:
        custom = protocol.custom_bitrate(self.ram["timing"], self.profile.timing_is_quanta_less_one)
        return protocol.BITRATES.get(self.ram["bitrate"][0], custom)

    def apply_bitrate(self) -> None:
        self.controller.retransmits = bool(self.ram["bitrate"][1])
        self.controller.configure(self.bitrate())

    # Frames

    def receive(self, frame: Frame) -> None:
        if frame.error or frame.remote:
            return
        if not self.running:
            if (frame.id, frame.data) == (CanId(protocol.RECOVERY_ID), protocol.RECOVERY_REQUEST):
                self.controller.send(Frame(CanId(self.recovery_id), self.recovery_reply()))
        elif frame.data and self.passes_filters(frame.id):
            self.timers.after(self.reply_seconds, lambda: self.answer(frame.data))

    def recovery_reply(self) -> bytes:
        fields = (self.flash["can_id"][1] & 0xFFFF, *self.flash["filters_1_2"])
        return b"\x03\xff" + struct.pack(">3H", *fields)

    def passes_filters(self, can_id: CanId) -> bool:
        return can_id in self.filters

    def answer(self, data: bytes) -> None:
        try:
            reply = self.execute(data)
        except Nak as nak:
            reply = self.nak(data, nak.code)
        if reply is not None:
            self.transmit(reply)

    def nak(self, data: bytes, code: int) -> bytes:
        return bytes([Command.NAK]) + data[:2].ljust(2, b"\0") + code.to_bytes(2)

    def fields(self, data: bytes, layout: str, offset: int) -> Fields:
        if len(data) < offset + struct.calcsize(layout) and self.profile.refuses_short_frames:
            raise Nak(Error.COMMAND)
        return struct.unpack_from(layout, data.ljust(8, b"\0"), offset)

    # Commands. Each returns its reply, if it has one.

    def execute(self, data: bytes) -> bytes | None:
        if entry := _SETTERS.get(data[:2]) or _SETTERS.get(data[:1]):
            name, setting = entry
            fields = self.fields(data, setting.layout, len(setting.setter))
            if name == "bitrate" and not self.is_safe(data):
                raise Nak(Error.BITRATE)
            if error := self.refusal(name, fields):
                raise Nak(error)
            self.set(name, fields)
            return None
        if name := _GETTERS.get(data[:2]) or _GETTERS.get(data[:1], ""):
            setting = SETTINGS[name]
            start = data[:2].ljust(2, b"\0") if name == "timing" else setting.reply
            body = struct.pack(setting.reply_layout or setting.layout, *self.get(name))
            return start + body + bytes(name in _PADDED_REPLIES)
        [sub] = self.fields(data, "B", 1) if data[0] in SUB_COMMAND_ERRORS else [0]
        if (reply := self.read(data[0], sub)) is None:
            self.act(data, sub)
        return reply

    def is_safe(self, data: bytes) -> bool:
        return data[4:] == protocol.SAFE_KEY

    def refusal(self, name: str, fields: Fields) -> int | None:
        if name == "alarm_delay" and fields[0] > 255 and self.profile.refuses_long_alarm_delay:
            return Error.ALARM_DELAY
        unlisted = unlisted_error(name, fields) if self.profile.refuses_unlisted_values else None
        return named_error(name, fields) or range_error(name, fields) or unlisted

    def get(self, name: str) -> Fields:
        return (self.ram[name][0] % 256,) if name == "alarm_delay" else self.ram[name]

    def set(self, name: str, fields: Fields) -> None:
        if changes_samples := name in ("mode", "bandwidth"):
            self.catch_up()
        self.ram[name] = fields
        if name == "bitrate":
            self.apply_bitrate()
        elif name in _ADDRESSES:
            self.apply_addresses()
        if changes_samples:
            self.watch_limits()
        else:
            self.judge_samples_ahead()

    def read(self, command: int, sub: int) -> bytes | None:
        start = bytes([command, sub])
        match command:
            case Command.ACCELERATIONS if sub in (0, 3):
                self.require_mode(Mode.ACCELERATION, Mode.ANGLE)
                return start + words(self.synced_acceleration if sub else self.latest(), SCALE)
            case Command.ANGLES if sub <= 5:
                if self.mode > Mode.ANGLE:
                    raise Nak(Error.WRONG_MODE)
                angles = self.synced_angles if sub >= 3 else self.latest_angles()
                return start + self.angle_words(angles, 10 ** (sub % 3))
            case Command.AXIS_ACCELERATION if sub <= 2:
                self.require_mode(Mode.ACCELERATION, Mode.ANGLE)
                return start + words(self.extremes(sub), SCALE)
            case Command.MOTION if 1 <= sub <= 6:
                self.require_mode(Mode.VELOCITY)
                self.catch_up()
                value: int = round([*self.velocity, *self.distance][sub - 1] * SCALE)
                return start + (value % 2**32).to_bytes(4)
            case Command.ALARM_REGISTER:
                return self.register_message()
            case Command.INFORMATION if (number := self.information(sub)) is not None:
                return start + number.to_bytes(4)
        return None

    def angle_words(self, angles: Floats, scale: int) -> bytes:
        return words(angles, scale)

    def extremes(self, axis: int) -> Floats:
        self.catch_up()
        return np.array([self.latest()[axis], self.lowest[axis], self.highest[axis]])

    def information(self, kind: int) -> int | None:
        if kind == 0x30 and self.firmware_number >= self.profile.temperature_since_firmware:
            return self.temperature()
        serial = int(re.sub(r"\D", "", self.unit.entry.serial or "")[-9:] or 10_000_001)
        return {0x04: self.firmware_number, 0x06: 3, 0x14: serial}.get(kind)

    def act(self, data: bytes, sub: int) -> None:
        match data[0], sub:
            case Command.RESET_VALUES, 1 | 2 | 3 | 4:
                self.reset_extremes([0, 1, 2] if sub == 1 else [sub - 2])
            case Command.RESET_VALUES, 5 | 6 | 7:
                self.reset_motion(velocity=sub != 6, distance=sub != 5)
            case Command.RESET_VALUES, 0x0A | 0x0B | 0x0C:
                self.set_velocity(sub - 0x0A, self.fields(data, ">i", 2)[0] / SCALE)
            case Command.SYNC, 1 | 2 | 3:
                self.sync(accelerations=bool(sub & 1), angles=bool(sub & 2))
            case Command.FFT, 0 | 1 | 2:
                self.require_mode(Mode.FFT)
                self.send_fft(self.fft_frames(sub))
            case Command.CALIBRATE, 1 | 2 | 3 | 4 | 5 | 6 | 0x10:
                self.calibrate(sub, self.fields(data, ">i", 2)[0])
            case Command.SAVE_CALIBRATION, 0xFF:
                self.save_calibration()
            case Command.FACTORY_CALIBRATION, 0xFF:
                self.load_factory_calibration()
            case Command.SAVE, 0xFF:
                self.save()
            case Command.SET_OUTPUT, 1:
                self.test_output(self.fields(data, "BB", 2)[0])
            case Command.SET_TASK, 1 | 2 | 3 | 4:
                state, *task = self.fields(data, ">BBBH", 2)
                self.set_task(sub, state, Task(*task))
            case Command.FACTORY_RESET, _ if self.is_factory_key(data):
                self.factory_reset()
            case _:
                raise Nak(SUB_COMMAND_ERRORS.get(data[0], Error.COMMAND))

    def reset_extremes(self, axes: list[int]) -> None:
        self.catch_up()
        self.lowest[axes] = self.highest[axes] = self.latest()[axes]

    def reset_motion(self, *, velocity: bool, distance: bool) -> None:
        self.catch_up()
        self.velocity, self.distance = (
            self.velocity * (not velocity),
            self.distance * (not distance),
        )

    def set_velocity(self, axis: int, metres_per_second: float) -> None:
        self.catch_up()
        self.velocity[axis] = metres_per_second

    def sync(self, *, accelerations: bool, angles: bool) -> None:
        if accelerations:
            self.synced_acceleration = self.latest()
        if angles:
            self.synced_angles = self.latest_angles()

    def test_output(self, state: int) -> None:
        if state > 1:
            raise Nak(Error.OUTPUT_TEST)
        self.is_testing = bool(state)
        self.drive_output()

    # Memory and calibration

    def save(self) -> None:
        self.flash = dict(self.ram)

    def is_factory_key(self, data: bytes) -> bool:
        return data == protocol.FACTORY_RESET

    def factory_reset(self) -> None:
        self.flash = self.factory_settings()
        self.stop()
        self.boot()

    def calibrate(self, point: int, celsius: int) -> None:
        self.catch_up()
        if point == 0x10:
            offset = self.calibration.temperature_offset + celsius - self.temperature()
            self.calibration = self.calibration._replace(temperature_offset=offset)
        else:
            points = list(self.calibration.points)
            rows = self.element(self.sample_number() + np.arange(1000))
            points[point - 1] = float(rows[:, (point - 1) % 3].mean())
            self.calibration = self.calibration._replace(points=tuple(points))

    def save_calibration(self) -> None:
        self.saved_calibration = self.calibration

    def load_factory_calibration(self) -> None:
        self.calibration = Calibration()


def _settings_for(bitrate: int) -> Values:
    """What makes a sensor talk at the rate of its link."""
    for code, preset in protocol.BITRATES.items():
        if preset == bitrate:
            return {"bitrate": (code, 1)}
    return {"bitrate": (protocol.CUSTOM_BITRATE, 1), "timing": _timing_for(bitrate)}


def _timing_for(bitrate: int) -> Fields:
    """With the 16 quanta of the datasheet's example."""
    return 0, 12, 1, round(2_250_000 / bitrate)
