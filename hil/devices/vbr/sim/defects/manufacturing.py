"""What can go wrong when a VBR is built. It has no relay, and reports no firmware version."""

from typing import ClassVar

from hil.devices.vbr.protocol import Command, Settings
from hil.devices.vbr.sim.firmware import VbrFirmware
from hil.kit.accelerometer_simulator import AccelerometerBuild
from hil.kit.simulator import manufacturing_defect


@manufacturing_defect(fails="sensitivity_y")
class DeadYAxis(VbrFirmware):
    build = AccelerometerBuild(gains=(1, 0, 1))


@manufacturing_defect(fails="sensitivity_x")
class SwappedXAndYAxes(VbrFirmware):
    build = AccelerometerBuild(axes=(1, 0, 2))


@manufacturing_defect(fails="sensitivity_z")
class ReversedZAxis(VbrFirmware):
    build = AccelerometerBuild(gains=(1, 1, -1))


@manufacturing_defect(fails="sensitivity_x")
class HighGainOnX(VbrFirmware):
    build = AccelerometerBuild(gains=(1.13, 1, 1))


@manufacturing_defect(fails="sensitivity_z")
class LowGainOnZ(VbrFirmware):
    build = AccelerometerBuild(gains=(1, 1, 0.87))


@manufacturing_defect(fails="offset_y")
class LargeOffsetOnY(VbrFirmware):
    build = AccelerometerBuild(offsets_g=(0, -0.13, 0))


@manufacturing_defect(fails="supply_current")
class HighCurrent(VbrFirmware):
    build = AccelerometerBuild(current=1.85)


@manufacturing_defect(fails="voltage_output_low")
class ShiftedOutputs(VbrFirmware):
    build = AccelerometerBuild(output_error=0.025)


class _OpenOutput(VbrFirmware):
    pin: ClassVar[str]

    def drive_output(self) -> None:
        super().drive_output()
        self.pins[self.pin].drive(0.0)


@manufacturing_defect(fails="voltage_output_mid")
class OpenVoltageOutput(_OpenOutput):
    pin = "voltage_output"


@manufacturing_defect(fails="current_output_mid")
class OpenCurrentOutput(_OpenOutput):
    pin = "current_output"


@manufacturing_defect(fails="alarm")
class OpenInterruptLine(VbrFirmware):
    def alarm(self) -> None:
        pass


@manufacturing_defect(fails="bad_replies")
class WeakLineDriver(VbrFirmware):
    """A one between two zeros does not get through."""

    def read(self, command: int) -> bytes | None:
        reply = super().read(command)
        return b"\x51" if (command, reply) == (Command.GET_DURATION, b"\x55") else reply


@manufacturing_defect(fails="shipping")
class FlashDoesNotHold(VbrFirmware):
    def write_flash(self, settings: Settings) -> None:
        super().write_flash(self.flash)
