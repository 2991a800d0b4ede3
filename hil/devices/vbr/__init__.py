"""The Datasensing VBR1 and VBR2 shock and vibration sensors."""

from hil.devices.vbr.driver import Vbr
from hil.devices.vbr.exchange import Alarm
from hil.devices.vbr.protocol import Axis, Behaviour, FullScale, Interrupt, Output, Settings

__all__ = ["Alarm", "Axis", "Behaviour", "FullScale", "Interrupt", "Output", "Settings", "Vbr"]
