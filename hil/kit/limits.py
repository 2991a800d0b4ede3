"""For a family's built-in end-of-line limits."""

from hil.dut.limits import BAD_REPLIES, SWITCHES, around, of_axes, supply_current, text
from hil.record.record import Limit

__all__ = ["BAD_REPLIES", "SWITCHES", "Limit", "around", "of_axes", "supply_current", "text"]
