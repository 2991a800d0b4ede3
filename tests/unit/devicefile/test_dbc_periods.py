"""Periods, lost frames and bursts, from made-up arrival times."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.devicefile.dbc.periods import Timing, gaps_of, rhythm_of


def timing(resolution=0.016, **more):
    return Timing(tolerance=0.1, resolution=resolution, delay=0.008, **more)


def arrivals(period, count=200, batch=0.016, jitter=0.0, seed=0):
    draw = random.Random(seed)
    phase = draw.random()
    sent = (phase + period * (at + jitter * draw.uniform(-1, 1)) for at in range(count))
    return [math.ceil(time / batch) * batch for time in sent]


def held_up(times, stalls):
    for start, end in sorted(stalls):
        times = [end if start < time < end else time for time in times]
    return times


def slips(rhythm):
    return rhythm.lost, rhythm.surplus, rhythm.late


@settings(max_examples=300)
@given(
    stated=st.sampled_from([0.002, 0.01, 0.016, 0.018, 0.02, 0.025, 0.033, 0.05, 0.1, 1.0]),
    clock=st.floats(0.91, 1.09),
    batch=st.sampled_from([0.001, 0.016]),
    stalls=st.lists(st.tuples(st.floats(0, 1), st.floats(0.008, 0.19)), max_size=6),
    noise=st.sampled_from([0, 0, 0.02, 0.15]),
    seed=st.integers(0, 1000),
)
def test_good_unit_has_no_slip_on_a_poor_rig(stated, clock, batch, stalls, noise, seed):
    times = arrivals(stated * clock, max(round(5 / stated), 16), batch, 0.1, seed)
    spans = [(at := times[0] + share * 5, at + length) for share, length in stalls]
    times, draw = held_up(times, spans), random.Random(seed)
    garbled = [times.pop(at) for at in reversed(range(len(times))) if draw.random() < noise]

    found = rhythm_of(times, stated, timing(batch, stalls=spans, garbled=garbled))

    assert slips(found) == (0, 0, 0)
    assert abs(found.period - stated) <= 0.1 * stated + found.uncertainty


@pytest.mark.parametrize(("period", "batch"), [(0.005, 0.001), (0.03, 0.016), (0.1, 0.016)])
def test_lost_and_surplus_frames_are_counted(period, batch):
    times = arrivals(period, batch=batch)
    fewer = [time for at, time in enumerate(times) if at not in (40, 90, 91)]
    more = sorted([*times, times[50], times[120]])

    assert slips(rhythm_of(fewer, period, timing(batch))) == (3, 0, 0)
    assert slips(rhythm_of(more, period, timing(batch))) == (0, 2, 0)


def test_stalls_hide_no_lost_frame():
    times = arrivals(0.05)
    stalls = [(time + 0.001, time + 0.04) for time in times[::3]]
    fewer = [time for at, time in enumerate(held_up(times, stalls)) if at not in (2, 40, 92)]

    found = rhythm_of(fewer, 0.05, timing(stalls=stalls))

    assert found.lost + found.doubtful >= 3


def test_delay_that_nobody_saw_is_late_and_not_lost():
    times = arrivals(0.05)

    found = rhythm_of(held_up(times, [(3.0, 3.4), (6.0, 6.2)]), 0.05, timing())

    assert slips(found) == (0, 0, 2)


def test_frame_behind_a_garbled_line_is_not_lost():
    times = arrivals(0.1)
    garbled = [times.pop(at) for at in range(190, 10, -8)]

    found = rhythm_of(times, 0.1, timing(garbled=garbled))

    assert (slips(found), found.garbled) == ((0, 0, 0), len(garbled))
    assert found.period == pytest.approx(0.1, rel=0.01)


def test_garbled_lines_make_a_period_that_is_too_long_uncertain():
    times = arrivals(0.005, 1000)
    garbled = [times.pop(at) for at in range(990, 10, -6)]

    found = rhythm_of(times, 0.005, timing(garbled=garbled))

    assert found.period - found.uncertainty < 0.0055 < found.period
    assert slips(found) == (0, 0, 0)


def test_message_that_events_send_too_is_judged_by_its_long_gaps():
    times = sorted([*arrivals(0.1), *arrivals(0.37, 30)])

    assert slips(gaps_of(times, 0.1, timing())) == (0, 0, 0)
    assert slips(gaps_of(times[:-20] + times[-17:], 0.1, timing())) == (0, 0, 1)
