"""For cases: what they need beside the fixtures. Nothing here reaches a simulator."""

from hil.instruments.capabilities import AXES, FACES, Axis, Face
from hil.rig.limits.loader import limits_of

__all__ = ["AXES", "FACES", "Axis", "Face", "limits_of"]
