"""For a device's driver, keeper and description. Nothing here reaches a simulator."""

from hil.base.retry import Retrier
from hil.base.timing import ReplyDelays
from hil.bench.coverage import CoveragePoint, ProtocolCoverage
from hil.dut.basic_keeper import BasicKeeper
from hil.dut.can_exchange import CanExchange
from hil.dut.driver import Driver
from hil.dut.family import DescriptionFile, SupplyRating, requirement_table
from hil.dut.former_ids import FormerId
from hil.dut.keeper import NO_VALID_REPLY, UNIT_ERRORS, Connection, Guard, Keeper, missing_consent
from hil.dut.setting import Fields, Setting, Span
from hil.dut.settings_table import (
    POWER_CYCLE,
    FactoryReset,
    FromProfile,
    Node,
    Rate,
    Restart,
    SettingsTable,
)
from hil.generate.requirements import generated_requirements
from hil.instruments.quantities import Measurand
from hil.kit._released import Family, Model, Profile
from hil.links.can import CanLink
from hil.links.frame import CanId, Frame
from hil.links.serial import Recording, SerialLink
from hil.record.record import Requirement
from hil.rig.spec import UnitSpec

__all__ = [
    "NO_VALID_REPLY",
    "POWER_CYCLE",
    "UNIT_ERRORS",
    "BasicKeeper",
    "CanExchange",
    "CanId",
    "CanLink",
    "Connection",
    "CoveragePoint",
    "DescriptionFile",
    "Driver",
    "FactoryReset",
    "Family",
    "Fields",
    "FormerId",
    "Frame",
    "FromProfile",
    "Guard",
    "Keeper",
    "Measurand",
    "Model",
    "Node",
    "Profile",
    "ProtocolCoverage",
    "Rate",
    "Recording",
    "ReplyDelays",
    "Requirement",
    "Restart",
    "Retrier",
    "SerialLink",
    "Setting",
    "SettingsTable",
    "Span",
    "SupplyRating",
    "UnitSpec",
    "generated_requirements",
    "missing_consent",
    "requirement_table",
]
