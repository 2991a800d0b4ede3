"""For a family's built-in end-of-line limits."""

from hil.dut.limits import BAD_REPLIES, SWITCHES, Limit, around, supply_current, text

__all__ = ["BAD_REPLIES", "SWITCHES", "Limit", "around", "supply_current", "text"]
