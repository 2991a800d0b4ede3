"""The simulated VBR's firmware: commands, memory, streams, the analogue output and the LEDs.

Where the datasheet leaves a choice, it follows the unit's profile.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from hil.devices.vbr.protocol import (
    ACK,
    ALARM,
    BURST_SAMPLES,
    SETTINGS,
    TEMPERATURE_ZERO_C,
    Behaviour,
    Command,
    Output,
    Request,
    RequestParser,
    Settings,
)
from hil.devices.vbr.sim.sensing import Ints, VbrSensing
from hil.devices.vbr.stream import encode_samples
from hil.kit.device import UnitSpec
from hil.kit.simulator import Conditions, Floats, Level, SerialWire, VirtualClock, World

_GETTERS: Mapping[int, str] = {s.getter: name for name, s in SETTINGS.items() if s.getter}
_VALUE_SETTERS: Mapping[int, str] = {
    s.setter: name for name, s in SETTINGS.items() if not isinstance(s.setter, tuple)
}
_CHOICE_SETTERS: Mapping[int, tuple[str, int]] = {
    command: (name, code)
    for name, s in SETTINGS.items()
    if isinstance(s.setter, tuple)
    for code, command in enumerate(s.setter)
}
_STREAM_BLOCK_SECONDS = 0.02
_DAC_STEPS = 4095


def words(counts: Ints) -> bytes:
    return counts.astype(">i2").tobytes()


class VbrFirmware(VbrSensing):
    lowest_volts = 15.0
    watts = 0.6
    boot_seconds = 0.2
    reply_seconds: ClassVar[float] = 0.001
    flash_seconds: ClassVar[float] = 0.03
    impulse_seconds: ClassVar[float] = 0.0055
    burst_samples: ClassVar[int] = BURST_SAMPLES
    parser_class: ClassVar[type[RequestParser]] = RequestParser

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, wire: SerialWire) -> None:
        super().__init__(unit, clock, world, wire)
        world.after_change.append(self.drive_output)

    def start(self) -> None:
        self.ram = self.boot_settings()
        self.address = self.ram.node
        self.parser = self.parser_class()
        self.samples_to_stream: float = 0
        self.output_high = False
        super().start()
        self.drive_output()
        self.flash_green()

    def boot_settings(self) -> Settings:
        return self.flash

    def flash_green(self) -> None:
        self.pins["green_led"].toggle()
        self.timers.after(0.5, self.flash_green)

    # Commands. A handler returns what follows the ACK byte, or None for silence.

    def receive(self, data: bytes) -> None:
        for request in self.parser.feed(data):
            if self.is_listening():
                self.show_packet()
                if self.is_addressed(request.node):
                    self.answer(request)

    def is_listening(self) -> bool:
        return not self.samples_to_stream

    def show_packet(self) -> None:
        self.pins["blue_led"].toggle()

    def is_addressed(self, node: int) -> bool:
        return node == self.address

    def answer(self, request: Request) -> None:
        if (reply := self.execute(request)) is not None:
            delay = self.reply_delay(request.command)
            self.timers.after(delay, lambda: self.transmit(bytes([ACK]) + reply))

    def reply_delay(self, command: int) -> float:
        writes_flash = command in (Command.SAVE, Command.FACTORY_RESET)
        return self.flash_seconds if writes_flash else self.reply_seconds

    def execute(self, request: Request) -> bytes | None:
        command, value = request.command, request.value
        if command in _VALUE_SETTERS:
            if value is None or not self.accepts(_VALUE_SETTERS[command], value):
                return None
            self.set(_VALUE_SETTERS[command], value)
        elif value is not None and self.profile.strict_syntax:
            return None
        elif command in _CHOICE_SETTERS:
            self.set(*_CHOICE_SETTERS[command])
        elif command == Command.SAVE:
            self.save()
        elif command == Command.RECALL:
            self.recall()
        elif command == Command.FACTORY_RESET:
            self.factory_reset()
        elif command != Command.ECHO:
            return self.read(command)
        return bytes([command])

    def read(self, command: int) -> bytes | None:
        match command:
            case _ if command in _GETTERS:
                return bytes([getattr(self.ram, _GETTERS[command])])
            case Command.GET_XYZ:
                return words(self.latest())
            case Command.GET_X | Command.GET_Y | Command.GET_Z:
                return words(self.latest()[[command - Command.GET_X]])
            case Command.GET_POSITIVE_PEAKS:
                return words(self.take_peaks("positive"))
            case Command.GET_NEGATIVE_PEAKS:
                return words(self.take_peaks("negative"))
            case Command.GET_AVERAGE:
                return words(self.average())
            case Command.GET_TEMPERATURE:
                celsius = min(max(round(self.celsius()), -40), 85)
                return (celsius - TEMPERATURE_ZERO_C).to_bytes(signed=True)
            case Command.GET_MODEL:
                return bytes([int(self.unit.entry.model[-1])])
            case Command.GET_HARDWARE_REVISION:
                return b"\x01"
            case Command.GET_BURST:
                self.start_stream(self.burst_samples, self.profile.burst_rate_hz)
            case Command.GET_CONTINUOUS:
                self.start_stream(math.inf, self.profile.sample_rate_hz)
        return None

    def celsius(self) -> float:
        return self.world.conditions.celsius

    # Settings and memory

    def accepts(self, name: str, value: int) -> bool:
        return value < len(SETTINGS[name].values)

    def set(self, name: str, code: int) -> None:
        values = SETTINGS[name].values
        value = values[code] if code < len(values) else code
        self.apply(replace(self.ram, **{name: value}))  # type: ignore[arg-type]

    def apply(self, settings: Settings) -> None:
        self.catch_up()
        if settings.behaviour != self.ram.behaviour:
            self.output_high = False
        is_rescaled = settings.full_scale != self.ram.full_scale
        self.ram = settings
        if self.profile.node_change == "at_once":
            self.address = settings.node
        if is_rescaled:
            self.feel_change()
        else:
            self.arm_comparator()
        self.drive_output()

    def save(self) -> None:
        self.write_flash(self.ram)

    def recall(self) -> None:
        self.apply(self.flash)

    def factory_settings(self) -> Settings:
        return Settings()

    def factory_reset(self) -> None:
        self.apply(self.factory_settings())
        self.write_flash(self.ram)

    def write_flash(self, settings: Settings) -> None:
        self.flash = settings
        if self.profile.node_change == "after_save":
            self.address = settings.node
        self.show_flash_write()

    def show_flash_write(self) -> None:
        self.pins["yellow_led"].drive(True)
        self.timers.after(self.flash_seconds, lambda: self.pins["yellow_led"].drive(False))

    # Streams

    def start_stream(self, samples: float, hertz: float) -> None:
        self.samples_to_stream = samples
        self._stream_from(self.clock.now(), hertz * self.clock_error, first=True)

    def _stream_from(self, start: float, hertz: float, *, first: bool) -> None:
        count = int(min(math.ceil(_STREAM_BLOCK_SECONDS * hertz), self.samples_to_stream))
        end = start + count / hertz

        def send_block() -> None:
            times = start + np.arange(count) / hertz
            block = self.stream_counts((times * self.sample_rate).astype(np.int64))
            self.send_samples(block, first=first)
            self.samples_to_stream = max(self.samples_to_stream - count, 0)
            if self.samples_to_stream:
                self._stream_from(end, hertz, first=False)

        self.timers.at(end, send_block)

    def stream_counts(self, samples: Ints) -> Ints:
        return self.counts(samples)

    def send_samples(self, block: Ints, *, first: bool) -> None:
        self.transmit(encode_samples(block, self.profile.stream_layout, first=first))

    # Alarms

    def alarm(self) -> None:
        self.show_alarm()
        if self.alarms_on_bus() and not self.samples_to_stream:
            self.transmit(self.alarm_packet())
        if self.alarms_on_output() and self.ram.behaviour == Behaviour.TOGGLING:
            self.toggle_output()
        elif self.alarms_on_output() and self.ram.behaviour == Behaviour.IMPULSE:
            self.start_impulse()

    def show_alarm(self) -> None:
        self.pins["red_led"].toggle()

    def alarms_on_bus(self) -> bool:
        return self.ram.interrupt.on_bus

    def alarms_on_output(self) -> bool:
        return self.ram.interrupt.on_output

    def alarm_packet(self) -> bytes:
        return bytes([ACK, self.address, ALARM])

    def toggle_output(self) -> None:
        self.output_high = not self.output_high
        self.drive_output()

    def start_impulse(self) -> None:
        if not self.output_high:
            self.toggle_output()
            self.timers.after(self.impulse_seconds, self.end_impulse)

    def end_impulse(self) -> None:
        self.output_high = False
        self.drive_output()

    # Analogue output

    def output_range(self) -> tuple[str, float, float]:
        """The pin, and its lowest and highest level."""
        return {
            Output.HIGH_IMPEDANCE: ("voltage_output", 0.0, 0.0),
            Output.VOLTS_0_5: ("voltage_output", 0.0, 5.0),
            Output.VOLTS_0_10: ("voltage_output", 0.0, 10.0),
            Output.MA_4_20: ("current_output", 4.0, 20.0),
            Output.MA_0_20: ("current_output", 0.0, 20.0),
            Output.MA_0_24: ("current_output", self.profile.output_5_min_ma, 24.0),
        }[self.ram.output]

    def output_source(self) -> tuple[int, float]:
        """The axis that the output follows, and the acceleration at the top of its range."""
        return self.ram.axis, self.ram.full_scale.g

    def output_acceleration(self, samples: Ints, conditions: Conditions) -> Floats:
        return self.acceleration(samples, conditions, gravity=self.profile.readings_include_gravity)

    def output_follows_acceleration(self) -> bool:
        return self.ram.behaviour == Behaviour.NORMAL

    def drive_output(self) -> None:
        if not self.running:
            return
        pin, lowest, highest = self.output_range()
        error = self.build.output_error * (highest - lowest)
        lowest, highest = lowest + error, highest + error
        (axis, top_g), conditions = self.output_source(), self.world.conditions

        def follow(times: Floats) -> Floats:
            samples = (times * self.sample_rate).astype(np.int64)
            felt = self.output_acceleration(samples, conditions)[:, axis]
            steps = np.rint((0.5 + felt / (2 * top_g)).clip(0, 1) * _DAC_STEPS)
            return lowest + (highest - lowest) * steps / _DAC_STEPS  # type: ignore[no-any-return]

        level: Level = highest if self.output_high else lowest
        if self.output_follows_acceleration():
            level = follow
        for name in ("voltage_output", "current_output"):
            self.pins[name].drive(level if name == pin else 0.0)
