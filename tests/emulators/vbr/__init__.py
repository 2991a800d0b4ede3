"""A real-time VBR1/VBR2 emulator, served on pseudo-terminals.

It is a second reading of the datasheet. Keep it free of imports from the framework, or a
misreading in one would be confirmed by the other.
"""

from .bench import EmulatedBench
from .faults import FAULTS
from .sensor import READINGS, Reading, Sensor, Settings

__all__ = ["FAULTS", "READINGS", "EmulatedBench", "Reading", "Sensor", "Settings"]
