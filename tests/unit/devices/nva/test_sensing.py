from types import SimpleNamespace

import numpy as np
import pytest

from hil.devices.nva.sim.sensing import Filter


def test_peak_time_keeps_its_pace_when_it_ends_on_a_sample():
    """Every fifth of these periods does, and rounding may put the sample just before its end."""
    silence, seconds = SimpleNamespace(rate=240, samples=np.zeros_like), 3 * 1.06

    for period in range(600):
        unit, due = Filter(1, silence, period * seconds), period * seconds + seconds
        unit.peak = 100.0
        for now in (due + 0.001, due + 0.1):
            unit.advance(now, seconds, 1)

        assert (unit.peak, unit.peak_at) == (99, pytest.approx(due, abs=1e-6))
