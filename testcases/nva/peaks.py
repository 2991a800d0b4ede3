"""Steps that leave a peak value and follow its fall. A shaker leaves it, or else noise does."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from hil.bench import Bench, Checks
from hil.devices.nva import Nva
from hil.errors import NotTested

from . import datasheet as ds
from .bands import Tone, tone_in
from .datasheet import at
from .motion import RMS_FILL_SECONDS, band_of, by_frequency, tune_all
from .steps import read_each

COARSE = 256
SHOCK_G = 0.3


class NoPeak(NotTested):
    """Neither a shaker nor noise has left a peak."""


def _tones(nva: Nva, bench: Bench, check: Checks) -> dict[int, Tone]:
    """A sine for each filter, or none at all if the rig cannot shake every filter."""
    if not bench.has("shaker:x") or bench.shaker_reach.max_g < SHOCK_G:
        return {}
    bands = [band_of(nva, bench, check, number) for number in ds.FILTERS]
    if not all(band and tone_in(bench, band) for band in bands):
        return {}
    return tune_all(nva, bench, check)


def leave_a_peak(
    nva: Nva, bench: Bench, check: Checks, peak_times: Mapping[int, int]
) -> tuple[float, float, dict[int, int]]:
    """A peak far above the present signal. Returns the times between which it arose, and it."""
    tones = _tones(nva, bench, check)
    nva.write(ds.RESOLUTION, ds.DIGITS_PER_G if tones else COARSE)
    for number, seconds in peak_times.items():
        nva.write(at(number, ds.PEAK_TIME), seconds)
    # Finding the sines has waited until the filters are quiet.
    nva.listen(RMS_FILL_SECONDS + (0 if tones else nva.profile.settle_ms / 1000))
    noise = read_each(nva, ds.RMS)
    start = bench.now()
    for number in ds.FILTERS:
        nva.clear_peak(number)
    for tone in by_frequency(tones):
        bench.shock("x", SHOCK_G, tone.hertz, math.ceil(tone.ring_seconds * tone.hertz))
    if not tones:
        nva.write(ds.RESOLUTION, ds.FINEST)
        nva.listen(0.6)
        nva.write(ds.RESOLUTION, COARSE)
    nva.listen(0.1)
    end, peaks = bench.now(), read_each(nva, ds.PEAK)
    if any(peaks[number] < 8 * (noise[number] + 1) for number in ds.FILTERS):
        raise NoPeak(
            "needs a `shaker`, to leave a peak that stands out of the noise", need="shaker"
        )
    return start, end, peaks


class Fall(NamedTuple):
    after: float
    """The time of the last look that did not show it."""
    before: float
    digits: int


def watch_falls(
    nva: Nva, bench: Bench, peaks: Mapping[int, int], count: int, deadline: float, pause: float
) -> dict[int, list[Fall]]:
    """Follow each peak until it has fallen `count` times, or until one look after the deadline."""
    last = {number: (bench.now(), peak) for number, peak in peaks.items()}
    falls: dict[int, list[Fall]] = {number: [] for number in peaks}
    is_last_look = False
    while (watched := [n for n in peaks if len(falls[n]) < count]) and not is_last_look:
        is_last_look = bench.now() > deadline
        for number in watched:
            (then, old), asked = last[number], bench.now()
            if (peak := nva.read_int(at(number, ds.PEAK))) < old:
                falls[number].append(Fall(then, bench.now(), old - peak))
            last[number] = asked, peak
        nva.listen(pause)
    return falls


def check_peaks_fall(nva: Nva, bench: Bench, check: Checks, seconds: int, count: int) -> set[int]:
    """Give every filter this peak time, and check the first `count` falls of its peak.

    3.9.7 has a period that runs freely, so the first fall may come two peak times late. The next
    one comes within one peak time. Returns the sizes of the first falls, in digits.
    """
    start, end, left = leave_a_peak(nva, bench, check, dict.fromkeys(ds.FILTERS, seconds))
    shortest, longest = (seconds * (1 + sign * nva.profile.time_tolerance) for sign in (-1, 1))

    falls = watch_falls(nva, bench, left, count, end + (1 + count) * longest + 1, seconds / 30)

    check.equal("filters whose peak did not fall", [n for n in ds.FILTERS if not falls[n]], [])
    falls = {number: each for number, each in falls.items() if each}  # That may be waived.
    for number, (first, *later) in falls.items():
        name = f"time to the fall in filter {number}"
        check.measure(name, first.before - start, "s", low=shortest)
        check.measure(f"{name}, at the least", first.after - end, "s", high=2 * longest + 1)
        # One that has come down to the noise has nowhere left to fall.
        if count > 1 and first.digits < 0.4 * left[number]:
            check.equal("it falls again", bool(later), True)
            check.measure(
                "time to that, at the least", later[0].after - first.before, "s", high=longest
            )
    return {each[0].digits for each in falls.values()}
