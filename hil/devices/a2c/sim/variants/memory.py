"""Other factory settings, and other ways to start, save and calibrate."""

from typing import ClassVar

from hil.devices.a2c import protocol
from hil.devices.a2c.protocol import Command, Values
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.kit.protocol import Frame
from hil.kit.simulator import variant


@variant("factory bit rate", profile={"factory_bitrate": 250_000, "factory_retransmits": False})
class LeftTheFactoryAt250K(A2cFirmware):
    pass


@variant("factory bit rate", profile={"factory_bitrate": 50_000})
class LeftTheFactoryAt50K(A2cFirmware):
    pass


@variant("factory measuring", profile={"factory_mode": 2, "factory_bandwidth_hz": 340})
class FactoryModeIs2(A2cFirmware):
    pass


@variant("factory measuring", profile={"factory_averages": 256, "factory_fft_timeout_ms": 10})
class FactoryAveragesAre256(A2cFirmware):
    pass


@variant("factory alarms", profile={"factory_alarms_are_off": False})
class FactoryAlarmsDriveTheOutput(A2cFirmware):
    def factory_settings(self) -> Values:
        return super().factory_settings() | {"routing": (2,), "hold_time": (500,)}


@variant("factory alarms")
class FactoryLimitsAreZero(A2cFirmware):
    def factory_settings(self) -> Values:
        values = super().factory_settings()
        return values | {name: (0, 0, 0) for name in values if "_max" in name or "_min" in name}


@variant("factory timing")
class FactoryTimingIsBlank(A2cFirmware):
    """No command can write it, since its prescaler is 0."""

    def factory_settings(self) -> Values:
        return super().factory_settings() | {"timing": (0, 0, 0, 0)}


@variant("boot time")
class StartsIn120Ms(A2cFirmware):
    boot_seconds = 0.12


@variant("boot time")
class StartsIn950Ms(A2cFirmware):
    boot_seconds = 0.95


@variant("boot time")
class StartsIn3Seconds(A2cFirmware):
    boot_seconds = 3.0


class _GoesDeaf(A2cFirmware):
    _deaf_until = 0.0

    def go_deaf(self, seconds: float) -> None:
        self._deaf_until = self.clock.now() + seconds

    def start(self) -> None:
        self._deaf_until = 0.0
        super().start()

    def answer(self, data: bytes) -> None:
        if self.clock.now() >= self._deaf_until:
            super().answer(data)


@variant("flash time")
class IsDeafWhileSaving(_GoesDeaf):
    def act(self, data: bytes, sub: int) -> None:
        super().act(data, sub)
        if data[0] in (Command.SAVE, Command.SAVE_CALIBRATION):
            self.go_deaf(1.2)


@variant("restart")
class RestartsAfterWritingFlash(A2cFirmware):
    def factory_reset(self) -> None:
        self.timers.after(0.2, super().factory_reset)


@variant("calibration time")
class IsDeafWhileCalibrating(_GoesDeaf):
    def calibrate(self, point: int, celsius: int) -> None:
        super().calibrate(point, celsius)
        self.go_deaf(2.9)


@variant("calibration time")
class CalibratesInTheBackground(A2cFirmware):
    def calibrate(self, point: int, celsius: int) -> None:
        calibrate = super().calibrate
        self.timers.after(2.8, lambda: calibrate(point, celsius))


@variant("temperature calibration")
class AddsItsHousingToTheAmbient(A2cFirmware):
    def calibrate(self, point: int, celsius: int) -> None:
        super().calibrate(point, celsius + 10)


@variant("recovery window")
class ListensFrom50MsOn(A2cFirmware):
    def open_recovery_window(self) -> None:
        self.timers.after(0.05, super().open_recovery_window)


@variant("recovery reply")
class RecoversWithItsOwnId(A2cFirmware):
    recovery_id: ClassVar[int] = protocol.FACTORY_CAN_ID


@variant("recovery reply")
class RecoversOnce(A2cFirmware):
    _has_answered = False

    def boot(self) -> None:
        self._has_answered = False
        super().boot()

    def receive(self, frame: Frame) -> None:
        if self.running or not self._has_answered:
            super().receive(frame)
        self._has_answered |= frame.data == protocol.RECOVERY_REQUEST
