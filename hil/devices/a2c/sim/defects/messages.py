"""Defects in periodic tasks, alarms and the logic output."""

import numpy as np

from hil.devices.a2c.protocol import TASK_NUMBERS, Command, Routing, Task
from hil.devices.a2c.sim.alarming import Flags
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.devices.a2c.sim.sending import words
from hil.kit.simulator import Floats, defect


@defect(breaks="A2C-task-period")
class Task3IsSlow(A2cFirmware):
    def task_seconds(self, number: int, task: Task) -> float:
        return super().task_seconds(number, task) * (1.2 if number == 3 else 1)


@defect(breaks="A2C-task-period")
class TasksRunAt4MsAtBest(A2cFirmware):
    def task_seconds(self, number: int, task: Task) -> float:
        return max(super().task_seconds(number, task), 0.004)


@defect(breaks="A2C-task-period")
class PeriodHas15Bits(A2cFirmware):
    def task_seconds(self, number: int, task: Task) -> float:
        return super().task_seconds(number, task._replace(period_ms=min(task.period_ms, 32767)))


@defect(breaks="A2C-task-period")
class TasksComeUnevenly(A2cFirmware):
    is_late = False

    def task_seconds(self, number: int, task: Task) -> float:
        self.is_late = not self.is_late
        return super().task_seconds(number, task) * (1.15 if self.is_late else 0.85)


@defect(breaks="A2C-task-period")
class EveryTwentiethMessageIsLost(A2cFirmware):
    count = 0

    def task_message(self, task: Task) -> bytes | None:
        self.count += 1
        return super().task_message(task) if self.count % 20 else None


@defect(breaks="A2C-task-period")
class TaskStopsAfter255Messages(A2cFirmware):
    count = 0

    def schedule_task(self, number: int) -> None:
        self.count = 0
        super().schedule_task(number)

    def task_message(self, task: Task) -> bytes | None:
        self.count += 1
        return super().task_message(task) if self.count < 256 else None


@defect(breaks="A2C-task-message")
class TasksIgnoreTheSubCommand(A2cFirmware):
    def task_message(self, task: Task) -> bytes | None:
        message = super().task_message(task._replace(sub_command=0))
        is_axis = task.command == Command.AXIS_ACCELERATION
        return bytes(task[:2]) + message[2:] if message and is_axis else super().task_message(task)


@defect(breaks="A2C-task-off")
class StoppingTask2StopsTask3(A2cFirmware):
    def set_task(self, number: int, state: int, task: Task) -> None:
        super().set_task(number, state, task)
        if (number, state) == (2, 0):
            super().set_task(3, 0, task)


@defect(breaks="A2C-task-off")
class StoppingChecksTheOtherBytes(A2cFirmware):
    def set_task(self, number: int, state: int, task: Task) -> None:
        super().set_task(number, 1, task)
        super().set_task(number, state, task)


@defect(breaks="A2C-task-others")
class AlarmRegisterTaskIsSilent(A2cFirmware):
    def task_message(self, task: Task) -> bytes | None:
        return None if task.command == Command.ALARM_REGISTER else super().task_message(task)


@defect(breaks="A2C-alarm-trip")
class MinimumAngleOfYNeverTrips(A2cFirmware):
    def enabled_checks(self) -> int:
        return super().enabled_checks() & ~0x400


@defect(breaks="A2C-alarm-trip")
class RegisterBytesAreSwapped(A2cFirmware):
    def register_message(self) -> bytes:
        return super().register_message()[:2] + self.register.to_bytes(2, "big")


@defect(breaks="A2C-alarm-trip")
class AccelerationLimitsAreHigh(A2cFirmware):
    def levels(self, suffix: str) -> Floats:
        levels = super().levels(suffix)
        levels[:6] *= 1.2
        return levels


@defect(breaks="A2C-alarm-trip")
class AngleLimitsAreLow(A2cFirmware):
    def levels(self, suffix: str) -> Floats:
        levels = super().levels(suffix)
        levels[6:] *= 0.9
        return levels


@defect(breaks="A2C-hysteresis")
class AnglesHaveNoHysteresis(A2cFirmware):
    def judge(self, values: Floats) -> tuple[Flags, Flags]:
        trips, releases = super().judge(values)
        releases[:, 6:] = ~trips[:, 6:]
        return trips, releases


@defect(breaks="A2C-hysteresis")
class MinimumOfZLatches(A2cFirmware):
    def judge(self, values: Floats) -> tuple[Flags, Flags]:
        trips, releases = super().judge(values)
        releases[:, 5] = False
        return trips, releases


@defect(breaks="A2C-hysteresis")
class OneAlarmTripsThoseBetweenTheirLevels(A2cFirmware):
    def judge(self, values: Floats) -> tuple[Flags, Flags]:
        trips, releases = super().judge(values)
        enabled = self.enabled_checks() >> np.arange(12) & 1 > 0
        is_any = (trips & enabled).any(axis=1, keepdims=True)
        return trips | (is_any & ~releases), releases


@defect(breaks="A2C-checks")
class CheckOfXEnablesY(A2cFirmware):
    def enabled_checks(self) -> int:
        checks = super().enabled_checks()
        return checks | (checks & 0x008) << 1


@defect(breaks="A2C-routing")
class LogicRoutingSendsMessages(A2cFirmware):
    def routes_to(self, where: Routing) -> bool:
        return super().routes_to(where | Routing.LOGIC)


@defect(breaks="A2C-routing")
class BothRoutesMeanCanOnly(A2cFirmware):
    def routes_to(self, where: Routing) -> bool:
        return super().routes_to(where) and not (
            where is Routing.LOGIC and self.ram["routing"] == (3,)
        )


@defect(breaks="A2C-alarm-delay")
class AlarmDelayIsLong(A2cFirmware):
    def repeat_seconds(self) -> float:
        return 1.2 * super().repeat_seconds()


@defect(breaks="A2C-hold-time")
class HoldTimeIsShort(A2cFirmware):
    def hold_seconds(self) -> float:
        return 0.8 * super().hold_seconds()


@defect(breaks="A2C-hold-time")
class HoldTimeIsLong(A2cFirmware):
    def hold_seconds(self) -> float:
        return 1.2 * super().hold_seconds()


@defect(breaks="A2C-output-test")
class OutputTestCannotBeEnded(A2cFirmware):
    def test_output(self, state: int) -> None:
        super().test_output(state or self.is_testing)


@defect(breaks="A2C-output-inversion")
class InversionOnlyHoldsAtRest(A2cFirmware):
    def is_inverted(self) -> bool:
        return super().is_inverted() and not self.register


@defect(breaks="A2C-standalone")
class AlarmsWaitForTheFirstFrame(A2cFirmware):
    has_heard = False

    def start(self) -> None:
        self.has_heard = False
        super().start()

    def answer(self, data: bytes) -> None:
        self.has_heard = True
        super().answer(data)
        self.watch_limits()

    def enabled_checks(self) -> int:
        return super().enabled_checks() * self.has_heard


@defect(breaks="A2C-alarm-register")
class RegisterIsEmptyWithAlarmsOff(A2cFirmware):
    def register_message(self) -> bytes:
        return super().register_message() if any(self.ram["routing"]) else b"\xee\0\0\0"


@defect(breaks="A2C-alarm-trip")
class MessagesKeepTheFirstAlarm(A2cFirmware):
    first: bytes | None = None

    def alarm_message(self) -> bytes | None:
        self.first = super().alarm_message() and (self.first or super().alarm_message())
        return self.first

    def set_register(self, register: int) -> None:
        self.first = self.first if register else None
        super().set_register(register)


@defect(breaks="A2C-alarm-delay")
class DelayOf0SendsNothing(A2cFirmware):
    def alarm_message(self) -> bytes | None:
        return super().alarm_message() if any(self.ram["alarm_delay"]) else None


@defect(breaks="A2C-routing")
class OutputSeesOnlyTheFirstByteOfTheRegister(A2cFirmware):
    def routes_to(self, where: Routing) -> bool:
        return super().routes_to(where) and not (where is Routing.LOGIC and self.register > 0xFF)


@defect(breaks="A2C-hold-time")
class HoldTimeIsSigned(A2cFirmware):
    def hold_seconds(self) -> float:
        return super().hold_seconds() * (self.ram["hold_time"][0] < 0x8000)


@defect(breaks="A2C-hold-time")
class InvertedOutputIsNotHeld(A2cFirmware):
    def hold_seconds(self) -> float:
        return super().hold_seconds() * (not self.is_inverted())


@defect(breaks="A2C-fft-only")
class WaitSlowsTasksToo(A2cFirmware):
    def task_seconds(self, number: int, task: Task) -> float:
        return super().task_seconds(number, task) + self.fft_wait_seconds()


@defect(breaks="A2C-task-message")
class TasksSendLiveValuesForHeldOnes(A2cFirmware):
    def task_message(self, task: Task) -> bytes | None:
        if task[:2] == (Command.ACCELERATIONS, 3):
            return b"\x0a\x03" + words(self.latest(), 10_000)
        return super().task_message(task)


@defect(breaks="A2C-task-message")
class Task4CannotSendAccelerations(A2cFirmware):
    def schedule_task(self, number: int) -> None:
        if number != 4 or self.ram["task_4"][0] != Command.ACCELERATIONS:
            super().schedule_task(number)


@defect(breaks="A2C-task-period")
class SettingOneTaskRestartsAll(A2cFirmware):
    def set_task(self, number: int, state: int, task: Task) -> None:
        super().set_task(number, state, task)
        for each in TASK_NUMBERS:
            self.schedule_task(each)


@defect(breaks="A2C-task-period")
class PeriodsAbove5MsGoInStepsOf5(A2cFirmware):
    def task_seconds(self, number: int, task: Task) -> float:
        ms = task.period_ms
        return self.seconds(ms if ms < 5 else ms + -ms % 5)


@defect(breaks="A2C-alarm-delay")
class DelaysAbove10MsGoInStepsOf10(A2cFirmware):
    def repeat_seconds(self) -> float:
        [ms] = self.ram["alarm_delay"]
        return super().repeat_seconds() if ms < 10 else self.seconds(ms + -ms % 10)


@defect(breaks="A2C-fft-wait")
class WaitEndsAt200Ms(A2cFirmware):
    def fft_wait_seconds(self) -> float:
        return min(super().fft_wait_seconds(), 0.2)


@defect(breaks="A2C-hold-time")
class HoldTimeEndsAt33Seconds(A2cFirmware):
    def hold_seconds(self) -> float:
        return min(super().hold_seconds(), 32.767)


@defect(breaks="A2C-hold-time")
class HoldTimeGoesInStepsOf100Ms(A2cFirmware):
    def hold_seconds(self) -> float:
        return self.seconds(self.ram["hold_time"][0] // 100 * 100)
