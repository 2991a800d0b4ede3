"""What the simulated A2C-TRI sends over time: periodic tasks and the FFT's frames."""

import struct
from abc import abstractmethod

from hil.devices.a2c import protocol
from hil.devices.a2c.protocol import Command, Error, Mode, Task
from hil.devices.a2c.sim.alarming import A2cAlarming
from hil.devices.a2c.spectrum import compute_crc, crc_kinds, encode_spectrum
from hil.kit.device import UnitSpec
from hil.kit.protocol import CanId, Frame
from hil.kit.simulator import CanBus, Floats, Timers, VirtualClock, World

NO_TASK = (0, 0, 0)
SCALE = 10_000


class Nak(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


def words(values: Floats, scale: float) -> bytes:
    return struct.pack(">3h", *(round(value * scale) for value in values.tolist()))


class A2cSending(A2cAlarming):
    can_id: CanId

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, bus: CanBus) -> None:
        super().__init__(unit, clock, world, bus)
        self._tasks = {number: Timers(clock) for number in protocol.TASK_NUMBERS}

    @abstractmethod
    def execute(self, data: bytes) -> bytes | None: ...

    def start(self) -> None:
        super().start()
        for number in self._tasks:
            self.schedule_task(number)

    def stop(self) -> None:
        super().stop()
        for timers in self._tasks.values():
            timers.cancel()

    def transmit(self, data: bytes) -> None:
        self.controller.send(Frame(self.can_id, data))

    def require_mode(self, *modes: int) -> None:
        if self.mode not in modes and self.profile.refuses_in_wrong_mode:
            raise Nak(Error.WRONG_MODE)

    # Periodic tasks

    def set_task(self, number: int, state: int, task: Task) -> None:
        self.require_mode(Mode.ACCELERATION, Mode.ANGLE)
        if state and (error := self.task_refusal(state, task)):
            raise Nak(error)
        self.ram[f"task_{number}"] = task if state else NO_TASK
        self.schedule_task(number)

    def task_refusal(self, state: int, task: Task) -> int | None:
        profile = self.profile
        optional: dict[int, bool] = {
            Command.AXIS_ANGLE: profile.sends_axis_angle_task,
            Command.MOTION: profile.sends_motion_task,
            Command.ALARM_REGISTER: profile.sends_alarm_register_task,
        }
        is_known = task.command in protocol.PERIODIC_COMMANDS and optional.get(task.command, True)
        if not is_known or state > 1:
            return Error.TASK_NOT_VALID
        return Error.TASK_PERIOD if task.period_ms < 2 else None

    def task_seconds(self, number: int, task: Task) -> float:
        return self.seconds(task.period_ms)

    def first_task_seconds(self, number: int, task: Task) -> float:
        return self.task_seconds(number, task)

    def axis_angles(self, axis: int) -> Floats:
        """The average, the minimum and the maximum, over one sample."""
        return self.latest_angles().take([axis] * 3, mode="wrap")

    def task_message(self, task: Task) -> bytes | None:
        if task.command == Command.AXIS_ANGLE:
            return bytes(task[:2]) + words(self.axis_angles(task.sub_command), 10)
        try:
            return self.execute(bytes(task[:2]))
        except Nak:
            return None

    def schedule_task(self, number: int) -> None:
        timers, task = self._tasks[number], Task(*self.ram[f"task_{number}"])

        def run() -> None:
            if (message := self.task_message(task)) is not None:
                self.transmit(message)
            timers.after(self.task_seconds(number, task), run)

        timers.cancel()
        if task.period_ms:
            timers.after(self.first_task_seconds(number, task), run)

    # The FFT

    def fft_frames(self, axis: int) -> list[bytes]:
        bins = (self.spectrum(axis) * SCALE).clip(0, 65535).astype(">u2").tobytes()
        kind = self.profile.fft_crc
        return encode_spectrum(bins, compute_crc(kind, bins) if kind in crc_kinds() else 0)

    def fft_wait_seconds(self) -> float:
        return self.seconds(self.ram["fft_wait"][0])

    def fft_timeout_seconds(self) -> float:
        return self.seconds(self.ram["fft_timeout"][0])

    def send_fft(self, frames: list[bytes]) -> None:
        def go_on() -> None:
            self.timers.after(self.fft_wait_seconds(), lambda: self.send_fft(frames[1:]))

        if frames:
            self.controller.send(Frame(self.can_id, frames[0]), self.fft_timeout_seconds(), go_on)
