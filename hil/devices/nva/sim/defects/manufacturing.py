"""What can go wrong when an NVA65 is built."""

from typing import ClassVar

from hil.devices.canopen.eds import Address, Value
from hil.devices.nva.protocol import MeasuringType, Source
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.devices.nva.sim.sensing import Filter
from hil.kit.accelerometer_simulator import AccelerometerBuild
from hil.kit.simulator import Level, manufacturing_defect


@manufacturing_defect(fails="sensitivity_y")
class DeadYAxis(NvaFirmware):
    build = AccelerometerBuild(gains=(1, 0, 1))


@manufacturing_defect(fails="sensitivity_x")
class DeadXAxis(NvaFirmware):
    build = AccelerometerBuild(gains=(0, 1, 1))


@manufacturing_defect(fails="sensitivity_x")
class DeadElement(NvaFirmware):
    build = AccelerometerBuild(gains=(0, 0, 0))


@manufacturing_defect(fails="sensitivity_x")
class WeakElement(NvaFirmware):
    build = AccelerometerBuild(gains=(0.3, 0.3, 1))


@manufacturing_defect(fails="sensitivity_x")
class SwappedAxes(NvaFirmware):
    build = AccelerometerBuild(axes=(1, 0, 2))


@manufacturing_defect(fails="sensitivity_x")
class HighGainOnX(NvaFirmware):
    build = AccelerometerBuild(gains=(1.14, 1, 1))


@manufacturing_defect(fails="sensitivity_y")
class LowGainOnY(NvaFirmware):
    build = AccelerometerBuild(gains=(1, 0.86, 1))


@manufacturing_defect(fails="offset_x")
class LargeOffsetOnX(NvaFirmware):
    def value(self, unit: Filter, kind: int) -> float:
        has_offset = (kind, unit.signal.source) == (MeasuringType.MOMENTARY, Source.X)
        return super().value(unit, kind) + 0.12 * unit.signal.digits_per_g * has_offset


@manufacturing_defect(fails="supply_current")
class HighCurrent(NvaFirmware):
    build = AccelerometerBuild(current=1.5)


@manufacturing_defect(fails="firmware")
class WrongFirmware(NvaFirmware):
    def get(self, address: Address) -> Value:
        return b"NVA digital Standard" if address == Address(0x100A) else super().get(address)


@manufacturing_defect(fails="self_test")
class BrokenElement(NvaFirmware):
    def alarm_word(self) -> int:
        return 0x8000


@manufacturing_defect(fails="output_1_off")
class ShiftedOutputs(NvaFirmware):
    build = AccelerometerBuild(output_error=0.025)


@manufacturing_defect(fails="output_1_mid")
class OpenOutput1(NvaFirmware):
    open_output: ClassVar[int] = 1

    def current(self, output: int, unit: Filter) -> Level:
        return 0.0 if output == self.open_output else super().current(output, unit)


@manufacturing_defect(fails="output_2_mid")
class OpenOutput2(OpenOutput1):
    open_output = 2


@manufacturing_defect(fails="output_1_mid")
class CrossedOutputs(NvaFirmware):
    def current(self, output: int, unit: Filter) -> Level:
        return super().current(3 - output, self.filters[3 - output])


class _StuckRelay(NvaFirmware):
    stuck: ClassVar[tuple[int, bool]]
    """Its number, and whether it is active."""

    def is_relay_active(self, relay: int, flags: int) -> bool:
        return self.stuck[1] if relay == self.stuck[0] else super().is_relay_active(relay, flags)


@manufacturing_defect(fails="relay_1")
class Relay1StuckOff(_StuckRelay):
    stuck = 1, False


@manufacturing_defect(fails="relay_2")
class Relay2StuckOn(_StuckRelay):
    stuck = 2, True


@manufacturing_defect(fails="relay_3")
class Relay3StuckOn(_StuckRelay):
    stuck = 3, True


@manufacturing_defect(fails="relay_4")
class Relay4StuckOff(_StuckRelay):
    stuck = 4, False


@manufacturing_defect(fails="relay_2")
class CrossedRelays(NvaFirmware):
    def is_relay_active(self, relay: int, flags: int) -> bool:
        return super().is_relay_active({2: 3, 3: 2}.get(relay, relay), flags)


@manufacturing_defect(fails="alarm")
class DeadRelayDriver(NvaFirmware):
    def is_relay_active(self, relay: int, flags: int) -> bool:
        return False


@manufacturing_defect(fails="shipping")
class FlashDoesNotHold(NvaFirmware):
    def save(self) -> None:
        pass
