"""Real-time Modbus RTU sensors, served on pseudo-terminals, each with its device file.

They are a second reading of the Modbus specifications and of what a device file states. Keep them
free of imports from the framework, and never let them read the files, or a misreading in one
would be confirmed by the other.
"""

from . import faults_alarms, faults_protocol, faults_settings, faults_storage  # noqa: F401
from .bench import EmulatedModbusBench
from .fault_registry import FAULTS
from .good_units import GOOD, good_unit
from .products import PRODUCTS
from .sensor import Reading, Sensor

__all__ = ["FAULTS", "GOOD", "PRODUCTS", "EmulatedModbusBench", "Reading", "Sensor", "good_unit"]
