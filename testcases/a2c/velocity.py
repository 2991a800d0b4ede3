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


def check_growth(
    a2c: A2c, bench: Bench, check: Checks, rest: Polls, submode: int, *, may_be_brief: bool = False
) -> None:
    """Judge 2 s of growth. With `may_be_brief`, 1 s will do if no doubt reaches a limit."""
    rates = rates_of(rest, submode)
    drifts = (rest.spread + _DRIFT_G) * METRES_PER_SECOND_SQUARED
    tolerances = np.abs(rates) * a2c.profile.time_tolerance + drifts
    a, start, b = timed_velocities(a2c, bench).T
    for pause in (1.0, 1.0) if may_be_brief else (2.0,):
        bench.wait(pause)
        c, end, d = timed_velocities(a2c, bench).T
        seconds = (c + d - a - b) / 2
        growths = (end - start) / seconds
        doubts = np.abs(rates) * ((b - a + d - c) / 2 + LAG_SECONDS) / seconds
        if (np.maximum(np.abs(growths - rates), doubts) + doubts <= tolerances).all():
            break

    for axis, name in enumerate(AXES):
        check.near(
            f"growth of the velocity of {name} in sub-mode {submode}",
            growths[axis],
            "m/s²",
            expected=rates[axis],
            tolerance=tolerances[axis],
            uncertainty=doubts[axis],
            timed=True,
        )
