"""A second family, whose units each name a file with their calibration."""

import json
from dataclasses import replace

from hil.kit.device import DescriptionFile, Model
from hil.kit.limits import around

from .device import LIMITS, TILT


def read_certificate(path, node):
    return json.loads(path.read_text(encoding="utf-8"))


def certified_limits(unit):
    gravity = around("gravity", "g", "Z at rest", unit.description["gravity"], tolerance=0.01)
    return [gravity, *(limit for limit in LIMITS if limit.name != "gravity")]


CERTIFIED = replace(
    TILT,
    name="certified",
    base=TILT,
    models={"tilt-2c": Model("TILT-2C", baudrate=19200)},
    limits=certified_limits,
    description_file=DescriptionFile(key="certificate", title="certificate", read=read_certificate),
)
