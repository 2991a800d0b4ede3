"""A real-time A2C-TRI emulator behind an slcan adapter, served on pseudo-terminals.

It must import nothing from the framework: its worth is that it reads the datasheet on its own.
"""

from .bench import EmulatedCanBench
from .faults import FAULTS
from .readings import READINGS, Reading
from .sensor import Sensor
from .settings import Settings, Task

__all__ = ["FAULTS", "READINGS", "EmulatedCanBench", "Reading", "Sensor", "Settings", "Task"]
