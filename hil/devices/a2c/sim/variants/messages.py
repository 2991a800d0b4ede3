"""Other readings of periodic tasks, alarms, the hold time and the FFT's pace."""

import math

from hil.devices.a2c.protocol import Command, Error, Mode, Routing, Task
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.devices.a2c.sim.sending import Nak, words
from hil.kit.protocol import Frame
from hil.kit.simulator import frame_bits, variant

_DOUBTFUL_TASKS = ("sends_axis_angle_task", "sends_motion_task", "sends_alarm_register_task")


@variant("doubtful tasks", profile=dict.fromkeys(_DOUBTFUL_TASKS, False))
class DoubtfulTasksAreRefused(A2cFirmware):
    pass


@variant("doubtful tasks")
class DoubtfulTasksStaySilent(A2cFirmware):
    def task_message(self, task: Task) -> bytes | None:
        is_doubtful = task.command in (Command.AXIS_ANGLE, Command.MOTION)
        return None if is_doubtful else super().task_message(task)


@variant("doubtful tasks")
class AxisAnglesAreInHundredths(A2cFirmware):
    def task_message(self, task: Task) -> bytes | None:
        if task.command != Command.AXIS_ANGLE:
            return super().task_message(task)
        return bytes(task[:2]) + words(self.axis_angles(task.sub_command), 100)


@variant("tasks in other modes")
class TasksPauseInOtherModes(A2cFirmware):
    def task_message(self, task: Task) -> bytes | None:
        return super().task_message(task) if self.mode <= Mode.ANGLE else None


@variant("tasks in other modes")
class TasksInOtherModesSendNaks(A2cFirmware):
    def task_message(self, task: Task) -> bytes | None:
        is_reading = task.command in (0x0A, 0x0B, 0x0C, 0x0E)
        if is_reading and (self.mode <= Mode.ANGLE) == (task.command == Command.MOTION):
            return self.nak(bytes(task[:2]), Error.WRONG_MODE)
        return super().task_message(task)


@variant("task sub-commands")
class TaskSubCommandsAreChecked(A2cFirmware):
    def task_refusal(self, state: int, task: Task) -> int | None:
        highest = {0x0A: 3, 0x0B: 5, 0x0C: 2, 0x0D: 2, 0x0E: 6}.get(task.command, 255)
        if task.sub_command > highest:
            raise Nak(Error.TASK_NOT_VALID)
        return super().task_refusal(state, task)


@variant("first message")
class TaskSendsAtOnce(A2cFirmware):
    def first_task_seconds(self, number: int, task: Task) -> float:
        return 0.001


@variant("first message")
class TasksShareOneCounter(A2cFirmware):
    """A task is due whenever its period divides the time since the start."""

    _started = 0.0

    def start(self) -> None:
        self._started = self.clock.now()
        super().start()

    def first_task_seconds(self, number: int, task: Task) -> float:
        period = self.task_seconds(number, task)
        return period - (self.clock.now() - self._started) % period


@variant("jitter")
class TasksJitterByHalfAMillisecond(A2cFirmware):
    def task_seconds(self, number: int, task: Task) -> float:
        return super().task_seconds(number, task) + self.world.random.uniform(-0.0005, 0.0005)


@variant("disabled check", profile={"disabling_clears_alarm": False})
class DisabledAlarmStaysSet(A2cFirmware):
    pass


@variant("alarms in other modes")
class AlarmsWorkInEveryMode(A2cFirmware):
    def enabled_checks(self) -> int:
        return self.ram["checks"][0]


@variant("hold time")
class HoldTimeIsALeastTotal(A2cFirmware):
    _tripped_at = 0.0

    def set_register(self, register: int) -> None:
        if register and not self.register:
            self._tripped_at = self.clock.now()
        super().set_register(register)

    def hold_seconds(self) -> float:
        return max(super().hold_seconds() - (self.clock.now() - self._tripped_at), 0)


class _RemembersTheAlarm(A2cFirmware):
    last_register = 0

    def set_register(self, register: int) -> None:
        self.last_register = register or self.last_register
        super().set_register(register)


@variant("messages in the hold time")
class HeldAlarmIsStillSent(_RemembersTheAlarm):
    def alarm_message(self) -> bytes | None:
        held = b"\xee\0" + self.last_register.to_bytes(2, "little")
        return super().alarm_message() or (held if self.is_holding else None)


@variant("messages in the hold time")
class HeldAlarmSendsAnEmptyRegister(A2cFirmware):
    def alarm_message(self) -> bytes | None:
        return self.register_message() if self.is_holding else super().alarm_message()


@variant("messages in the hold time")
class RegisterIsHeldToo(_RemembersTheAlarm):
    def register_message(self) -> bytes:
        shown = self.last_register if self.is_holding else self.register
        return b"\xee\0" + shown.to_bytes(2, "little")

    def alarm_message(self) -> bytes | None:
        return self.register_message() if self.is_holding else super().alarm_message()


@variant("end of an alarm")
class EndOfAnAlarmIsAnnounced(A2cFirmware):
    def set_register(self, register: int) -> None:
        has_ended = self.register and not register
        super().set_register(register)
        if has_ended and self.routes_to(Routing.CAN):
            self.transmit(self.register_message())


@variant("output test")
class OutputTestEndsAfterTheHoldTime(A2cFirmware):
    _ends_at = 0.0

    def test_output(self, state: int) -> None:
        super().test_output(state)
        if state:
            self._ends_at = self.clock.now() + self.seconds(*self.ram["hold_time"])
            self.timers.at(self._ends_at, self._end_the_test)

    def _end_the_test(self) -> None:
        if self.clock.now() >= self._ends_at:
            self.test_output(0)


@variant("pauses")
class PausesEndOnATick(A2cFirmware):
    """A wait for N ticks of a millisecond lasts up to one tick more."""

    def _to_a_tick(self, seconds: float) -> float:
        now = self.clock.now()
        return math.ceil((now + seconds) * 1000 + 1e-6) / 1000 - now if seconds else 0.0

    def repeat_seconds(self) -> float:
        return self._to_a_tick(super().repeat_seconds())

    def fft_wait_seconds(self) -> float:
        return self._to_a_tick(super().fft_wait_seconds())


@variant("pauses")
class WaitCountsFromTheStartOfAFrame(A2cFirmware):
    def fft_wait_seconds(self) -> float:
        on_the_wire = frame_bits(Frame(self.can_id, bytes(8))) / self.bitrate()
        return max(super().fft_wait_seconds() - on_the_wire, 0)


@variant("fft start")
class FftIsWorkedOutOnRequest(A2cFirmware):
    def send_fft(self, frames: list[bytes]) -> None:
        send = super().send_fft
        if frames and frames[0][1] == 0:
            self.timers.after(1.4, lambda: send(frames))
        else:
            send(frames)


@variant("fft time-out")
class TimeoutEndsTheWholeFft(A2cFirmware):
    _sent_at = 0.0

    def send_fft(self, frames: list[bytes]) -> None:
        took, self._sent_at = self.clock.now() - self._sent_at, self.clock.now()
        is_first = not frames or frames[0][1] == 0
        if is_first or took < self.fft_timeout_seconds() + self.fft_wait_seconds():
            super().send_fft(frames)
