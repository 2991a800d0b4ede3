"""A real-time NVA65 emulator behind an slcan adapter, served on pseudo-terminals.

It must import nothing from the framework: its worth is that it reads the datasheet on its own.
"""

from .bench import EmulatedNvaBench
from .faults import FAULTS
from .readings import READINGS, Reading
from .sensor import Sensor
from .settings import EMCY_USER_SET, OPERATIONAL, PRE_OPERATIONAL, STOPPED, customer_settings

__all__ = [
    "EMCY_USER_SET",
    "FAULTS",
    "OPERATIONAL",
    "PRE_OPERATIONAL",
    "READINGS",
    "STOPPED",
    "EmulatedNvaBench",
    "Reading",
    "Sensor",
    "customer_settings",
]
