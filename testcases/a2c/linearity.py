"""Readings of one axis at known accelerations over its range, and the line through them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hil.bench import Bench, Checks, Reading
from hil.devices.a2c import A2c, Axis
from hil.kit.cases import AXES

from .datasheet import RANGE_G
from .motion import at_rest, noise_reach, peak_of_a_sine, settle, swing

_HERTZ = 7.0
# With gravity on top, it still stays within the range.
_GAIN_PEAK_G = 0.7
_STEP_G = 0.3
# The last digit of a reading, and what lies between two samples at the top of a sine.
_LEAST_DOUBT_G = 0.001


class Point(NamedTuple):
    applied_g: float
    read_g: float
    doubt_g: float


def noise_at_a_peak(a2c: A2c, bench: Bench, axis: Axis) -> float:
    """Let the sensor settle, and return what its noise adds to the peak of a sine, in g."""
    settle(a2c, bench)
    return noise_reach(a2c, bench, axis) / 2


def gain_of(a2c: A2c, bench: Bench, axis: Axis, noise: float) -> Reading:
    """Measure the sensitivity with a sine. One outside its tolerance counts as on the limit."""
    gain = (peak_of_a_sine(a2c, bench, axis, _GAIN_PEAK_G, _HERTZ) - noise) / _GAIN_PEAK_G
    tolerance = a2c.profile.sensitivity_tolerance
    gain = min(max(gain, 1 - tolerance, 0.1), 1 + tolerance)
    return Reading(gain, bench.shaker_accuracy + noise / _GAIN_PEAK_G)


def highest_reading(a2c: A2c, gain: float) -> float:
    """What an axis must be able to read, in g, whether its element or its number ends at 2 g."""
    return RANGE_G * min(gain, 1) - a2c.profile.offset_tolerance_g


def points_of_sines(
    a2c: A2c, bench: Bench, check: Checks, axis: Axis, *, gravity_doubt: float | None = None
) -> list[Point]:
    """Give the reading at rest, and those at both peaks of ever larger sines within the range.

    With `gravity_doubt` the axis is vertical, so that it feels 1 g to within that at rest, and only
    that half of the range is visited.
    """
    polls = at_rest(a2c, bench)
    rest = float(polls.middle[axis])
    base = rest if gravity_doubt is None else math.copysign(1, rest)
    base_doubt = (gravity_doubt or 0) + _LEAST_DOUBT_G
    points = [Point(base, rest, base_doubt + float(polls.spread[axis]) / 2)]
    a2c.set_bandwidth(250)
    noise = noise_at_a_peak(a2c, bench, axis)
    gain = gain_of(a2c, bench, axis, noise)

    # The peaks that take the reading to the near and the far end of the range.
    end = highest_reading(a2c, gain.value)
    near, far = ((end + way * abs(rest)) / gain.value for way in (-1, 1))
    wanted = max(near if gravity_doubt is not None else far, _STEP_G)
    largest = min(wanted, bench.shaker_reach.max_g)
    if largest < 0.95 * wanted:
        check.undecided(f"needs a shaker that makes {wanted:.1f} g, to reach the end of the range")
    peaks = np.linspace(0, largest, max(round(largest / _STEP_G), 3) + 1)[1:].tolist()
    if _STEP_G < near < largest - 0.1:
        peaks.append(near)

    for peak_g in peaks:
        with bench.shake(AXES[axis], peak_g, _HERTZ) as level:
            settle(a2c, bench)
            extremes = swing(a2c, bench, axis, 0.3)
        doubt = base_doubt + gain.value * level.uncertainty + noise
        for way, read in zip((-1, 1), extremes, strict=True):
            if abs(rest + way * peak_g * gain.value) <= end + _LEAST_DOUBT_G:
                points.append(Point(base + way * peak_g, read - way * noise, doubt))
    return points


def check_on_a_line(a2c: A2c, check: Checks, points: Sequence[Point]) -> None:
    """Fit a line by least squares, weighted by the doubts, and judge each distance from it."""
    applied, read, doubts = np.array(sorted(points)).T
    terms = np.column_stack([applied, np.ones_like(applied)])
    fit = np.linalg.pinv(terms / doubts[:, None]) / doubts
    # Each distance is a weighted sum of the readings, and so is its uncertainty.
    to_distances = np.eye(len(points)) - terms @ fit
    distances, uncertainties = to_distances @ read, np.abs(to_distances) @ doubts

    profile = a2c.profile
    tolerance = profile.linearity_tolerance_g
    check.plot(
        "Distance from the fitted line",
        applied,
        {"reading": distances},
        x_label="applied, g",
        y_label="g",
        style="points",
        levels={"highest": tolerance, "lowest": -tolerance},
    )
    check.near(
        "slope of the line",
        float(fit[0] @ read),
        "g/g",
        expected=1,
        tolerance=profile.sensitivity_tolerance,
        uncertainty=float(np.abs(fit[0]) @ doubts),
    )
    # The points are named by their order, which is the same in every run.
    for number, (distance, doubt) in enumerate(zip(distances, uncertainties, strict=True), start=1):
        check.near(
            f"distance from the line of point {number} of {len(points)}",
            float(distance),
            "g",
            expected=0,
            tolerance=tolerance,
            uncertainty=float(doubt),
            noisy=True,
        )
