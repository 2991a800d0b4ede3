"""The TWK NVA65 vibration sensor."""

from hil.devices.nva.driver import Nva
from hil.devices.nva.protocol import Flag, MeasuringType, Source

__all__ = ["Flag", "MeasuringType", "Nva", "Source"]
