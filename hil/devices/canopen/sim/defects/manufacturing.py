"""What can go wrong when any CANopen device is built."""

from hil.devices.canopen.eds import Address, Value
from hil.devices.canopen.protocol import IDENTITY
from hil.devices.canopen.sim.firmware import CanopenFirmware
from hil.kit.simulator import manufacturing_defect


@manufacturing_defect(fails="product_code")
class WrongProduct(CanopenFirmware):
    def get(self, address: Address) -> Value:
        value = super().get(address)
        return value ^ 1 if address == IDENTITY[1] and isinstance(value, int) else value
