from types import SimpleNamespace

import numpy as np
import pytest

from hil.devices.nva.sim.sensing import Filter, Signal
from tests.support import SIM_RIG, SimulatedBench


def test_peak_time_keeps_its_pace_when_it_ends_on_a_sample():
    """Every fifth of these periods does, and rounding may put the sample just before its end."""
    silence, seconds = SimpleNamespace(rate=240, samples=np.zeros_like), 3 * 1.06

    for period in range(600):
        unit, due = Filter(1, silence, period * seconds), period * seconds + seconds
        unit.peak = 100.0
        for now in (due + 0.001, due + 0.1):
            unit.advance(now, seconds, 1)

        assert (unit.peak, unit.peak_at) == (99, pytest.approx(due, abs=1e-6))


def test_long_rest_is_taken_in_by_blocks(monkeypatch):
    bench, sizes, samples = SimulatedBench(SIM_RIG).bench("nva"), [], Signal.samples
    monkeypatch.setattr(Signal, "samples", lambda it, at: sizes.append(len(at)) or samples(it, at))

    bench.wait(1000)
    bench.power_cycle()

    assert sum(sizes) >= 6 * 1000 * 240
    assert max(sizes) < 50_000
