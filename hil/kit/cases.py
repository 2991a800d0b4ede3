"""For cases: what they need beside the fixtures. Nothing here reaches a simulator."""

from hil.generate.cases import generate_cases
from hil.generate.model import SettingsModel
from hil.instruments.capabilities import AXES, FACES, Axis, Face

__all__ = ["AXES", "FACES", "Axis", "Face", "SettingsModel", "generate_cases"]
