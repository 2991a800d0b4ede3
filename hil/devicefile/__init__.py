"""Device files: a sensor that is described in YAML, with no Python.

`family.py` turns a file into a `Family`. Each protocol has a package, and the twins are in `sim/`.
"""

from hil.devicefile.driver import Device
from hil.devicefile.protocols import open_device

__all__ = ["Device", "open_device"]
