"""Defects in saving, the factory reset and calibration."""

from hil.devices.a2c.protocol import FACTORY_RESET, Fields, Values
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.devices.a2c.sim.sensing import Calibration
from hil.kit.simulator import Floats, defect


class _SaveForgets(A2cFirmware):
    forgotten: str

    def save(self) -> None:
        self.flash = self.ram | {self.forgotten: self.flash[self.forgotten]}


class _FactoryResetKeeps(A2cFirmware):
    kept: str

    def factory_reset(self) -> None:
        value = self.flash[self.kept]
        super().factory_reset()
        self.flash[self.kept] = value


@defect(breaks="A2C-save")
class SaveForgetsExtendedFilter2(_SaveForgets):
    forgotten = "extended_filter_2"


@defect(breaks="A2C-save")
class SaveForgetsTask4(_SaveForgets):
    forgotten = "task_4"


@defect(breaks="A2C-save")
class SaveForgetsAnAngleRelease(_SaveForgets):
    forgotten = "angle_min_release"


@defect(breaks="A2C-save")
class SaveForgetsInversion(_SaveForgets):
    forgotten = "inverted"


@defect(breaks="A2C-save")
class BootTakes255ForBlank(A2cFirmware):
    def boot_settings(self) -> Values:
        return self.flash | {"fft_wait": (self.flash["fft_wait"][0] % 255,)}


@defect(breaks="A2C-unsaved")
class HoldTimeSavesItself(A2cFirmware):
    def set(self, name: str, fields: Fields) -> None:
        super().set(name, fields)
        self.flash["hold_time"] = self.ram["hold_time"]


@defect(breaks="A2C-unsaved")
class WrongSaveKeyStillSaves(A2cFirmware):
    def act(self, data: bytes, sub: int) -> None:
        if data[0] == 0x50:
            self.save()
        super().act(data, sub)


@defect(breaks="A2C-sequence")
class SaveAfterARefusedValueIsLost(A2cFirmware):
    has_refused = False

    def refusal(self, name: str, fields: Fields) -> int | None:
        error = super().refusal(name, fields)
        self.has_refused = error is not None
        return error

    def save(self) -> None:
        if not self.has_refused:
            super().save()
        self.has_refused = False


@defect(breaks="A2C-factory-reset")
class FactoryResetKeepsTask3(_FactoryResetKeeps):
    kept = "task_3"


@defect(breaks="A2C-factory-reset")
class FactoryResetKeepsHoldTime(_FactoryResetKeeps):
    kept = "hold_time"


@defect(breaks="A2C-factory-reset")
class FactoryResetIsNotSaved(A2cFirmware):
    old_flash: Values | None = None

    def factory_reset(self) -> None:
        self.old_flash = self.flash
        super().factory_reset()

    def start(self) -> None:
        super().start()
        self.flash, self.old_flash = self.old_flash or self.flash, None


@defect(breaks="A2C-nak")
class FactoryKeyHasFiveBytes(A2cFirmware):
    def is_factory_key(self, data: bytes) -> bool:
        return data[:7] == FACTORY_RESET[:7]


@defect(breaks="A2C-factory-values")
class FactoryTimeoutIsDecimal20(A2cFirmware):
    def factory_settings(self) -> Values:
        return super().factory_settings() | {"fft_timeout": (20,)}


@defect(breaks="A2C-calibration")
class NegativeYIsNotCalibrated(A2cFirmware):
    def calibrate(self, point: int, celsius: int) -> None:
        if point != 5:
            super().calibrate(point, celsius)


@defect(breaks="A2C-calibration")
class CalibrationOfXIsStoredForY(A2cFirmware):
    def calibrate(self, point: int, celsius: int) -> None:
        super().calibrate({1: 2, 4: 5}.get(point, point), celsius)


@defect(breaks="A2C-factory-calibration")
class FactoryCalibrationSavesItself(A2cFirmware):
    def load_factory_calibration(self) -> None:
        super().load_factory_calibration()
        self.save_calibration()


@defect(breaks="A2C-calibration-storage")
class SaveStoresCalibrationToo(A2cFirmware):
    def save(self) -> None:
        super().save()
        self.save_calibration()


@defect(breaks="A2C-calibration-storage")
class CalibrationSaveStoresParametersToo(A2cFirmware):
    def save_calibration(self) -> None:
        super().save_calibration()
        self.save()


@defect(breaks="A2C-calibration-storage")
class FactoryResetWipesCalibration(A2cFirmware):
    def factory_reset(self) -> None:
        self.saved_calibration = Calibration()
        super().factory_reset()


class _AppliesOnlyWhenSet(A2cFirmware):
    """After a start it reads the setting back, and does not use it."""

    setting: str
    is_applied = False

    def start(self) -> None:
        self.is_applied = False
        super().start()

    def set(self, name: str, fields: Fields) -> None:
        self.is_applied |= name == self.setting
        super().set(name, fields)


@defect(breaks="A2C-save")
class SavedAveragesAreNotApplied(_AppliesOnlyWhenSet):
    setting = "bandwidth"

    def averages(self) -> int:
        return super().averages() if self.is_applied else 1


@defect(breaks="A2C-save")
class SavedBandwidthIsNotApplied(_AppliesOnlyWhenSet):
    setting = "bandwidth"

    def bandwidth_hz(self) -> float:
        return super().bandwidth_hz() if self.is_applied else 25


@defect(breaks="A2C-save")
class SavedSubmodeIsNotApplied(_AppliesOnlyWhenSet):
    setting = "mode"

    def submode(self) -> int:
        return super().submode() * self.is_applied


@defect(breaks="A2C-save")
class SavedWaitIsNotApplied(_AppliesOnlyWhenSet):
    setting = "fft_wait"

    def fft_wait_seconds(self) -> float:
        return super().fft_wait_seconds() * self.is_applied


@defect(breaks="A2C-save")
class SavedHoldTimeIsNotApplied(_AppliesOnlyWhenSet):
    setting = "hold_time"

    def hold_seconds(self) -> float:
        return super().hold_seconds() * self.is_applied


@defect(breaks="A2C-save")
class SavedChecksOfMinimaAreNotApplied(_AppliesOnlyWhenSet):
    setting = "checks"

    def enabled_checks(self) -> int:
        return super().enabled_checks() & (0xFFF if self.is_applied else 0x1C7)


@defect(breaks="A2C-save")
class SavedTimeoutIsNotApplied(_AppliesOnlyWhenSet):
    setting = "fft_timeout"

    def fft_timeout_seconds(self) -> float:
        return super().fft_timeout_seconds() if self.is_applied else 0.032


@defect(breaks="A2C-save")
class SavedAutotransIsNotApplied(_AppliesOnlyWhenSet):
    setting = "bitrate"

    def apply_bitrate(self) -> None:
        super().apply_bitrate()
        self.controller.retransmits |= not self.is_applied


@defect(breaks="A2C-save")
class SavedVelocityOffsetIsNotApplied(_AppliesOnlyWhenSet):
    setting = "mode"

    def motion_offset(self) -> Floats:
        return super().motion_offset() * self.is_applied


@defect(breaks="A2C-save")
class SavedReleaseLevelsAreNotApplied(_AppliesOnlyWhenSet):
    setting = "acceleration_min_release"

    def levels(self, suffix: str) -> Floats:
        levels = super().levels(suffix)
        if not self.is_applied:
            levels[3:6] = super().levels("")[3:6]
        return levels


class _StaysInForceAfterAFactoryReset(A2cFirmware):
    """It reads the factory's value back, and uses the old one until that is set or power goes."""

    setting: str
    old: Fields | None = None

    def factory_reset(self) -> None:
        old = self.ram[self.setting]
        super().factory_reset()
        self.old = old

    def stop(self) -> None:
        self.old = None
        super().stop()

    def set(self, name: str, fields: Fields) -> None:
        if name == self.setting:
            self.old = None
        super().set(name, fields)

    def in_force(self) -> Fields:
        return self.old or self.ram[self.setting]


@defect(breaks="A2C-factory-reset")
class OldSubmodeOutlastsAFactoryReset(_StaysInForceAfterAFactoryReset):
    setting = "mode"

    def submode(self) -> int:
        return self.in_force()[1]


@defect(breaks="A2C-factory-reset")
class OldAveragesOutlastAFactoryReset(_StaysInForceAfterAFactoryReset):
    setting = "bandwidth"

    def averages(self) -> int:
        return self.in_force()[1]


@defect(breaks="A2C-factory-reset")
class OldWaitOutlastsAFactoryReset(_StaysInForceAfterAFactoryReset):
    setting = "fft_wait"

    def fft_wait_seconds(self) -> float:
        return self.seconds(self.in_force()[0])


@defect(breaks="A2C-factory-reset")
class OldAlarmDelayOutlastsAFactoryReset(_StaysInForceAfterAFactoryReset):
    setting = "alarm_delay"

    def repeat_seconds(self) -> float:
        return self.seconds(max(self.in_force()[0], 1))


@defect(breaks="A2C-factory-reset")
class FactoryBandwidthIsAReservedCode(A2cFirmware):
    def factory_settings(self) -> Values:
        return super().factory_settings() | {"bandwidth": (0, 1)}

    def bandwidth_hz(self) -> float:
        return super().bandwidth_hz() if self.ram["bandwidth"][0] else 25


@defect(breaks="A2C-factory-reset")
class FactoryResetWipesTheSerialNumber(A2cFirmware):
    is_wiped = False

    def factory_reset(self) -> None:
        self.is_wiped = True
        super().factory_reset()

    def information(self, kind: int) -> int | None:
        return 0 if kind == 0x14 and self.is_wiped else super().information(kind)


@defect(breaks="A2C-factory-calibration")
class FactoryCalibrationLeavesTheAxes(A2cFirmware):
    def load_factory_calibration(self) -> None:
        self.calibration = Calibration(self.calibration.points)


@defect(breaks="A2C-calibration-storage")
class FactoryResetWipesTheCalibratedAxes(A2cFirmware):
    def factory_reset(self) -> None:
        self.saved_calibration = self.saved_calibration._replace(points=Calibration().points)
        super().factory_reset()


@defect(breaks="A2C-temperature-calibration")
class TemperatureIsCalibratedIn5Bits(A2cFirmware):
    def calibrate(self, point: int, celsius: int) -> None:
        super().calibrate(point, celsius % 32)


@defect(breaks="A2C-temperature-calibration")
class TemperatureCalibrationDoesNothing(A2cFirmware):
    def calibrate(self, point: int, celsius: int) -> None:
        if point != 0x10:
            super().calibrate(point, celsius)


@defect(breaks="A2C-atomic-save")
class SaveTears(A2cFirmware):
    def save(self) -> None:
        old = self.flash["hold_time"]
        super().save()
        new, self.flash["hold_time"] = self.flash["hold_time"], old
        self.timers.after(0.005, lambda: self.flash.update(hold_time=new))
