"""For a device's driver, keeper and description. Nothing here reaches a simulator."""

from hil.base.retry import Retrier
from hil.base.timing import ReplyDelays
from hil.bench.coverage import CoveragePoint, ProtocolCoverage
from hil.dut.basic_keeper import BasicKeeper
from hil.dut.can_exchange import CanExchange
from hil.dut.driver import Driver
from hil.dut.family import DescriptionFile, SupplyRating, requirement_table
from hil.dut.keeper import NO_VALID_REPLY, UNIT_ERRORS, Connection, Guard, Keeper, missing_consent
from hil.dut.setting import Setting, Span
from hil.instruments.quantities import Measurand
from hil.kit._released import Family, Model, Profile
from hil.links.can import CanLink
from hil.links.frame import CanId, Frame
from hil.links.serial import Recording, SerialLink
from hil.record.record import Requirement
from hil.rig.spec import UnitSpec

__all__ = [
    "NO_VALID_REPLY",
    "UNIT_ERRORS",
    "BasicKeeper",
    "CanExchange",
    "CanId",
    "CanLink",
    "Connection",
    "CoveragePoint",
    "DescriptionFile",
    "Driver",
    "Family",
    "Frame",
    "Guard",
    "Keeper",
    "Measurand",
    "Model",
    "Profile",
    "ProtocolCoverage",
    "Recording",
    "ReplyDelays",
    "Requirement",
    "Retrier",
    "SerialLink",
    "Setting",
    "Span",
    "SupplyRating",
    "UnitSpec",
    "missing_consent",
    "requirement_table",
]
