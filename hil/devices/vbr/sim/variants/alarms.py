"""Other comparators, and other counts of alarms for one shock."""

import numpy as np
from numpy.typing import NDArray

from hil.devices.vbr.protocol import Settings
from hil.devices.vbr.sim.firmware import VbrFirmware
from hil.devices.vbr.sim.sensing import Ints
from hil.kit.simulator import Floats, variant


@variant("gravity in the comparator", profile={"comparator_ignores_gravity": False})
class ComparatorFeelsGravity(VbrFirmware):
    pass


@variant("compared level")
class ComparesTheVector(VbrFirmware):
    def levels(self, rows: Floats) -> Floats:
        return np.array(np.linalg.norm(rows, axis=1))


@variant("compared level")
class ComparesWithTheSign(VbrFirmware):
    def levels(self, rows: Floats) -> Floats:
        return np.array(rows.max(axis=1))


@variant("compared level")
class ComparesWholeSteps(VbrFirmware):
    def levels(self, rows: Floats) -> Floats:
        step = self.ram.full_scale.threshold_step_g
        return np.rint(super().levels(rows) / step) * step


@variant("long shock")
class AlarmsOnceForALongShock(VbrFirmware):
    def is_due(self, runs: Ints) -> NDArray[np.bool_]:
        return np.equal(runs, self.samples_to_alarm())


@variant("long shock")
class AlarmsWithEverySample(VbrFirmware):
    def is_due(self, runs: Ints) -> NDArray[np.bool_]:
        return runs >= self.samples_to_alarm()


@variant("duration count", profile={"samples_beyond_duration": 0})
class CountsOneSampleFewer(VbrFirmware):
    pass


@variant("duration count", profile={"samples_beyond_duration": 2})
class CountsOneSampleMore(VbrFirmware):
    pass


@variant("alarm delay")
class AlarmsLate(VbrFirmware):
    def alarm(self) -> None:
        self.timers.after(0.04, super().alarm)


@variant("alarm delay")
class PausesAfterASetting(VbrFirmware):
    """Vibration is not monitored while the sensor is being configured."""

    paused_until = 0.0

    def apply(self, settings: Settings) -> None:
        self.paused_until = self.clock.now() + 0.08
        super().apply(settings)

    def alarm(self) -> None:
        if self.clock.now() >= self.paused_until:
            super().alarm()
