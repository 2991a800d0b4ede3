"""For the keys that a family adds to a rig file: its profile and its shipping settings."""

from hil.config.encoding import LINE_END, PADDING, Undecodable, decode_text
from hil.config.schema import ANY_CASE, Fraction, Integer, Keyword, Positive, Section, Text
from hil.dut.profile import Milliseconds, Range
from hil.dut.shipping import Objection, Shipping

__all__ = [
    "ANY_CASE",
    "LINE_END",
    "PADDING",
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
    "Undecodable",
    "decode_text",
]
