"""Judges how the velocities grow while the sensor is at rest."""

import numpy as np

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis
from hil.kit.cases import AXES

from .datasheet import METRES_PER_SECOND_SQUARED
from .motion import Floats, Polls

# With 16 averages, a value may be this old.
LAG_SECONDS = 0.05
# How far the reading at rest may wander beyond its noise, in g.
_DRIFT_G = 0.02


def rates_of(rest: Polls, submode: int) -> Floats:
    """The accelerations that the sensor integrates in that sub-mode, in m/s²."""
    g = rest.middle - [submode == number for number in (1, 2, 3)]
    rates: Floats = g * METRES_PER_SECOND_SQUARED
    return rates


def timed_velocities(a2c: A2c, bench: Bench) -> Floats:
    """For each axis: the time before, the velocity, the time after."""
    return np.array([(bench.now(), a2c.read_velocity(axis), bench.now()) for axis in Axis])


def check_growth(a2c: A2c, bench: Bench, check: Checks, rest: Polls, submode: int) -> None:
    first = timed_velocities(a2c, bench)
    bench.wait(2.0)
    second = timed_velocities(a2c, bench)

    drifts = (rest.spread + _DRIFT_G) * METRES_PER_SECOND_SQUARED
    for axis, rate in enumerate(rates_of(rest, submode)):
        (a, start, b), (c, end, d) = first[axis], second[axis]
        seconds, doubt = (c + d - a - b) / 2, (b - a + d - c) / 2 + LAG_SECONDS
        check.near(
            f"growth of the velocity of {AXES[axis]} in sub-mode {submode}",
            (end - start) / seconds,
            "m/s²",
            expected=rate,
            tolerance=abs(rate) * a2c.profile.time_tolerance + drifts[axis],
            uncertainty=abs(rate) * doubt / seconds,
            timed=True,
        )
