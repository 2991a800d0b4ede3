"""For a device's simulator, its seeded defects and its conforming variants."""

from hil.sim.defects import defect
from hil.sim.firmware import CanFirmware, SerialFirmware
from hil.sim.variants import variant

__all__ = ["CanFirmware", "SerialFirmware", "defect", "variant"]
