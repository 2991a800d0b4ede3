"""The RMS time and the peak time, after a sine or a shock (3.9.8, 3.9.9, 3.9.11)."""

import itertools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import pytest

from hil.bench import Bench, Checks
from hil.devices.nva import Nva
from hil.errors import NotTested

from . import datasheet as ds
from .bands import Tone
from .datasheet import at
from .motion import (
    RMS_SHARE,
    by_frequency,
    has_steady_rms,
    shaken,
    sine_comes_through,
    tune,
    tune_each,
)
from .steps import read_each, set_filters
from .sweep import LEVEL_G

pytestmark = pytest.mark.needs("shaker:x")

# By filter. The second round parts those whose times are within each other's tolerance.
RMS_ROUNDS = ({1: 20, 2: 3, 3: 7, 4: 4, 5: 9, 6: 5}, {2: 1, 4: 4, 6: 1})


class _Fall(NamedTuple):
    """A filter's RMS value after a sine has ended."""

    number: int
    seconds: int
    """Its RMS time."""
    tone: Tone
    full_g: float
    looks: list[tuple[float, float]]
    """The seconds since the end, and the share that is left."""


@pytest.mark.requirement("NVA-rms-time")
def test_rms_time(nva: Nva, bench: Bench, check: Checks) -> None:
    """Each filter has a time of its own, and they follow the end of one sine together."""
    tones, tolerance = tune_each(nva, bench, check), nva.profile.time_tolerance
    tones = {number: tone for number, tone in tones.items() if has_steady_rms(check, tone)}

    for times in RMS_ROUNDS:
        for number, seconds in times.items():
            nva.write(at(number, ds.RMS_TIME), seconds)
        for slowest, numbers in by_frequency({n: tones[n] for n in times if n in tones}).items():
            with shaken(nva, bench, slowest, "x", LEVEL_G):
                nva.listen(max(times[number] for number in numbers) * (1 + tolerance))
                full = {n: d / ds.DIGITS_PER_G for n, d in read_each(nva, ds.RMS, numbers).items()}
                stopping = bench.now()
            # The sine ends at some moment while the shaker is told to stop.
            stop_seconds = bench.now() - stopping
            falls = [
                _Fall(number, times[number], tones[number], g, [(0.0, 1.0)])
                for number, g in full.items()
                if sine_comes_through(check, number, g / RMS_SHARE)
            ]

            _follow(nva, bench, falls)

            for fall in falls:
                _check_fall(nva, check, fall, stop_seconds)


def _follow(nva: Nva, bench: Bench, falls: Sequence[_Fall]) -> None:
    """Read each RMS value 40 times in its RMS time, until it must have gone."""
    stopped, tolerance = bench.now(), nva.profile.time_tolerance
    due = [(fall.seconds / 40, fall) for fall in falls]
    while due:
        time, fall = due.pop(due.index(min(due)))
        nva.listen(max(stopped + time - bench.now(), 0))
        time, digits = bench.now() - stopped, nva.read_int(at(fall.number, ds.RMS))
        fall.looks.append((time, digits / ds.DIGITS_PER_G / fall.full_g))
        if time <= fall.seconds * (1 + tolerance) + ds.RMS_STEP_SECONDS + fall.tone.ring_seconds:
            due.append((time + fall.seconds / 40, fall))


def _check_fall(nva: Nva, check: Checks, fall: _Fall, stop_seconds: float) -> None:
    """Halfway down, a mean of squares has 71% left, and a mean of roots 50%."""
    (times, shares), seconds = zip(*fall.looks, strict=True), fall.seconds
    name = f"filter {fall.number} with an RMS time of {seconds} s"
    check.plot(f"RMS value of {name}", times, {"share": shares}, x_label="s", y_label="share")
    gone = 0.05 + fall.tone.noise_g / fall.full_g
    check.measure(f"share left in the end in {name}", shares[-1], high=gone)
    if seconds == 1:
        return  # The filter's own ringing hides the course of so short a fall.
    pause = max(after - before for before, after in itertools.pairwise(times)) + stop_seconds
    check.measure(
        f"share left halfway in {name}",
        next(share for time, share in fall.looks if time >= seconds / 2),
        low=0.35,
        high=0.85,
        uncertainty=(pause + fall.tone.ring_seconds / 2) / seconds,
        timed=True,
    )
    # A mean of roots falls in a straight line, and so is under that share a little early.
    shortest = seconds * (1 - nva.profile.time_tolerance) * (1 - gone)
    first_gone = next((time for time, share in fall.looks if share <= gone), times[-1])
    check.measure(f"time until it has gone in {name}", first_gone + stop_seconds, "s", low=shortest)


@pytest.mark.requirement("NVA-rms-steps")
def test_rms_value_rises_in_short_steps(nva: Nva, bench: Bench, check: Checks) -> None:
    """With the RMS time of 20 s that 3.9.8 describes, a sine makes it rise for that long."""
    tone, tolerance, looks = tune(nva, bench, check, 1), nva.profile.time_tolerance, []
    nva.write(at(1, ds.RMS_TIME), 20)
    # An earlier sine that leaves the mean would cancel the new one.
    deadline = bench.now() + 20 * (1 + tolerance)
    nva.listen(1.0)
    while nva.read_int(at(1, ds.RMS)) > tone.noise_g * ds.DIGITS_PER_G and bench.now() < deadline:
        nva.listen(0.5)

    with bench.shake("x", LEVEL_G, tone.hertz):
        end = bench.now() + 8 + tone.ring_seconds
        while bench.now() < end:
            looks.append((nva.read_int(at(1, ds.RMS)), bench.now()))
            nva.listen(0.04)

    rise = (looks[-1][0] - looks[0][0]) / ds.DIGITS_PER_G
    check.measure("rise of the RMS value", rise, "g", low=LEVEL_G / 16)
    pairs = list(itertools.pairwise(looks))
    steps = [looks[0][1], *(time for (old, _), (new, time) in pairs if new != old)]
    check.measure(
        "usual time between its steps",
        statistics.median(after - before for before, after in itertools.pairwise(steps)),
        "s",
        # A step only shows at the next look.
        high=ds.RMS_STEP_SECONDS * (1 + tolerance)
        + statistics.median(b[1] - a[1] for a, b in pairs),
    )


@pytest.mark.requirement("NVA-peak-timer")
def test_new_peak_starts_the_peak_time_afresh(nva: Nva, bench: Bench, check: Checks) -> None:
    """The second shock comes halfway through the peak time of the first."""
    for tone, numbers in by_frequency(tune_each(nva, bench, check)).items():
        cycles = math.ceil(tone.ring_seconds * tone.hertz)
        seconds = 8 * math.ceil(tone.ring_seconds)
        set_filters(nva, ds.PEAK_TIME, seconds, numbers)
        set_filters(nva, ds.PEAK, 0, numbers)
        bench.shock("x", LEVEL_G / 2, tone.hertz, cycles)
        nva.listen(seconds / 2)
        first = read_each(nva, ds.PEAK, numbers)
        end, looks = bench.now() + seconds * (1 - nva.profile.time_tolerance), []

        bench.shock("x", LEVEL_G, tone.hertz, cycles)
        for number, peak in (peaks := read_each(nva, ds.PEAK, numbers)).items():
            name = f"peak of filter {number} after a shock of twice the level"
            check.measure(name, peak, "digits", low=1.2 * first[number] + 2)
        while bench.now() < end:
            looks.append(peaks)
            nva.listen(seconds / 25)
            peaks = read_each(nva, ds.PEAK, numbers)

        if len(looks) < 2:
            raise NotTested("needs a shaker that makes a shock with no delay")
        for number in numbers:
            falls = sum(new[number] < old[number] for old, new in itertools.pairwise(looks))
            name = f"falls in filter {number} within the peak time of the second shock"
            check.equal(name, falls, 0)
