"""For protocol modules: CAN frames, decoders, text and periods. Nothing here does I/O."""

from hil.base.text import choices, counted, hex_bytes, in_words, printable
from hil.base.timing import steady_period
from hil.dut.decoder import MORE, Decoder, Incomplete, Meaning
from hil.links.frame import HIGHEST_EXTENDED_ID, HIGHEST_STANDARD_ID, CanId, Frame

__all__ = [
    "HIGHEST_EXTENDED_ID",
    "HIGHEST_STANDARD_ID",
    "MORE",
    "CanId",
    "Decoder",
    "Frame",
    "Incomplete",
    "Meaning",
    "choices",
    "counted",
    "hex_bytes",
    "in_words",
    "printable",
    "steady_period",
]
