"""For a device's driver, keeper and description. Nothing here reaches a simulator."""

from hil.dut.basic_keeper import BasicKeeper
from hil.dut.family import Family, Model, SupplyRating, requirement_table
from hil.dut.keeper import Connection
from hil.dut.profile import Profile
from hil.links.can import CanLink
from hil.links.frame import CanId, Frame
from hil.links.serial import SerialLink

__all__ = [
    "BasicKeeper",
    "CanId",
    "CanLink",
    "Connection",
    "Family",
    "Frame",
    "Model",
    "Profile",
    "SerialLink",
    "SupplyRating",
    "requirement_table",
]
