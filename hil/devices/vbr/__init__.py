"""Datasensing VBR1 and VBR2 shock and vibration sensors, on RS-485."""
