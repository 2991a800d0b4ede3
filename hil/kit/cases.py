"""For cases: what they need beside the fixtures. Nothing here reaches a simulator."""

from hil.instruments.capabilities import AXES, FACES, Axis, Face

__all__ = ["AXES", "FACES", "Axis", "Face"]
