"""For a device's simulator, its seeded defects and its conforming variants."""

from hil.generate.defects import generate_defects
from hil.sim.build import Build, scatter
from hil.sim.can_bus import CanBus, frame_bits
from hil.sim.clock import Timers, VirtualClock
from hil.sim.defects import defect, manufacturing_defect
from hil.sim.firmware import CanFirmware, SerialFirmware
from hil.sim.pin import Level
from hil.sim.serial_wire import SerialWire
from hil.sim.stored_settings import StoredSettings
from hil.sim.variants import variant
from hil.sim.world import Conditions, Floats, World

__all__ = [
    "Build",
    "CanBus",
    "CanFirmware",
    "Conditions",
    "Floats",
    "Level",
    "SerialFirmware",
    "SerialWire",
    "StoredSettings",
    "Timers",
    "VirtualClock",
    "World",
    "defect",
    "frame_bits",
    "generate_defects",
    "manufacturing_defect",
    "scatter",
    "variant",
]
