"""For an accelerometer's profile and limits. Nothing here reaches a simulator."""

from collections.abc import Iterable, Iterator

from hil.kit.config import Fraction, Positive
from hil.kit.device import Profile
from hil.kit.limits import Limit, around

__all__ = ["AccelerometerProfile", "axis_limits"]


class AccelerometerProfile(Profile):
    """Adds how far each axis may be off, where the datasheet does not say."""

    sensitivity_tolerance: Fraction = 0.10
    offset_tolerance_g: Positive = 0.1


def axis_limits(axes: Iterable[str], profile: AccelerometerProfile) -> Iterator[Limit]:
    """Make the limits `offset_x` and `sensitivity_x`, and their like for each of the axes."""
    for axis in axes:
        meaning = f"Reading of {axis.upper()} at 0 g"
        yield around(f"offset_{axis}", "g", meaning, 0, profile.offset_tolerance_g)
        meaning = f"Reading of {axis.upper()} for each g"
        yield around(f"sensitivity_{axis}", "g/g", meaning, 1, profile.sensitivity_tolerance)
