"""For the keys that a family adds to a rig file: its profile and its shipping settings."""

from hil.config.schema import ANY_CASE, Fraction, Integer, Keyword, Positive, Section, Text
from hil.dut.profile import Milliseconds, Range
from hil.dut.shipping import Objection, Shipping

__all__ = [
    "ANY_CASE",
    "Fraction",
    "Integer",
    "Keyword",
    "Milliseconds",
    "Objection",
    "Positive",
    "Range",
    "Section",
    "Shipping",
    "Text",
]
