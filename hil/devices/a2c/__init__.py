"""The Lillie Systems A2C-TRI accelerometer."""

from hil.devices.a2c.driver import A2c
from hil.devices.a2c.protocol import Alarm, Axis, Error, Mode, Routing, Task

__all__ = ["A2c", "Alarm", "Axis", "Error", "Mode", "Routing", "Task"]
