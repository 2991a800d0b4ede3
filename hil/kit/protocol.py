"""For protocol modules: CAN frames, text for traces, and periods. Nothing here does I/O."""

from hil.base.text import choices, counted, hex_bytes, in_words, printable
from hil.base.timing import steady_period
from hil.links.frame import HIGHEST_EXTENDED_ID, HIGHEST_STANDARD_ID, CanId, Frame

__all__ = [
    "HIGHEST_EXTENDED_ID",
    "HIGHEST_STANDARD_ID",
    "CanId",
    "Frame",
    "choices",
    "counted",
    "hex_bytes",
    "in_words",
    "printable",
    "steady_period",
]
