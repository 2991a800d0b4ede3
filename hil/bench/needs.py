"""Has moved to `hil.rig.needs`."""

from hil.rig.needs import lacking

__all__ = ["lacking"]
