"""How a peak value holds and falls (3.9.7, 3.9.9). A shaker leaves the peak, or else noise does."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import pytest

from hil.bench import Bench, Checks
from hil.devices.nva import Nva
from hil.errors import NotTested

from . import datasheet as ds
from .bands import Tone, tone_in
from .datasheet import at
from .motion import RMS_FILL_SECONDS, band_of, by_frequency, tune_all
from .steps import each_half, read_each

COARSE = 256
SHOCK_G = 0.3


def _tones(nva: Nva, bench: Bench, check: Checks) -> dict[int, Tone]:
    """A sine for each filter, or none at all if the rig cannot shake every filter."""
    if not bench.has("shaker:x") or bench.shaker_reach.max_g < SHOCK_G:
        return {}
    bands = [band_of(nva, bench, check, number) for number in ds.FILTERS]
    if not all(band and tone_in(bench, band) for band in bands):
        return {}
    return tune_all(nva, bench, check)


def _leave_a_peak(
    nva: Nva, bench: Bench, check: Checks, peak_times: Mapping[int, int]
) -> tuple[float, float, dict[int, int]]:
    """A peak far above the present signal. Returns the times between which it arose, and it."""
    tones = _tones(nva, bench, check)
    nva.write(ds.RESOLUTION, ds.DIGITS_PER_G if tones else COARSE)
    for number, seconds in peak_times.items():
        nva.write(at(number, ds.PEAK_TIME), seconds)
    nva.listen(nva.profile.settle_ms / 1000 + RMS_FILL_SECONDS)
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
        raise NotTested("needs a `shaker`, to leave a peak that stands out of the noise")
    return start, end, peaks


@pytest.mark.requirement("NVA-peak", "NVA-peak-decay", "NVA-peak-clears")
def test_peak_holds_until_it_is_written(nva: Nva, bench: Bench, check: Checks) -> None:
    *_, held = _leave_a_peak(nva, bench, check, {})

    nva.listen(nva.profile.settle_ms / 1000)

    for number in ds.FILTERS:
        # Any value clears it. Each filter's peak is read after those before it were written.
        check.measure(
            f"peak of filter {number}",
            nva.read_int(at(number, ds.PEAK)),
            "digits",
            low=held[number],
        )
        nva.write(at(number, ds.PEAK), 0 if number % 2 else 0x7000)
        nva.listen(0.1)
        cleared = nva.read_int(at(number, ds.PEAK))
        check.measure("after a write", cleared, "digits", high=0.75 * held[number])


class _Fall(NamedTuple):
    after: float
    """The time of the last look that did not show it."""
    before: float
    digits: int


def _watch_falls(
    nva: Nva, bench: Bench, peaks: Mapping[int, int], count: int, deadline: float, pause: float
) -> dict[int, list[_Fall]]:
    """Follow each peak until it has fallen `count` times, or until one look after the deadline."""
    last = {number: (bench.now(), peak) for number, peak in peaks.items()}
    falls: dict[int, list[_Fall]] = {number: [] for number in peaks}
    is_last_look = False
    while (watched := [n for n in peaks if len(falls[n]) < count]) and not is_last_look:
        is_last_look = bench.now() > deadline
        for number in watched:
            (then, old), asked = last[number], bench.now()
            if (peak := nva.read_int(at(number, ds.PEAK))) < old:
                falls[number].append(_Fall(then, bench.now(), old - peak))
            last[number] = asked, peak
        nva.listen(pause)
    return falls


@pytest.mark.requirement("NVA-peak-decay")
@pytest.mark.parametrize(("seconds", "count"), [(3, 2), (7, 2), (67, 1)], ids=["3", "7", "67"])
def test_peak_falls_after_the_peak_time(
    nva: Nva, bench: Bench, check: Checks, seconds: int, count: int
) -> None:
    """3.9.7 has a period that runs freely, so the first fall may come two peak times late.

    The next one comes within one peak time. 67 s do not fit 16 bits of milliseconds.
    """
    start, end, left = _leave_a_peak(nva, bench, check, dict.fromkeys(ds.FILTERS, seconds))
    shortest, longest = (seconds * (1 + sign * nva.profile.time_tolerance) for sign in (-1, 1))

    falls = _watch_falls(nva, bench, left, count, end + (1 + count) * longest + 1, seconds / 30)

    check.equal("filters whose peak did not fall", [n for n in ds.FILTERS if not falls[n]], [])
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
    steps = {each[0].digits for each in falls.values()}
    check.assumed("peak_step", "one_digit" if steps == {1} else "other")


@pytest.mark.requirement("NVA-peak-decay")
def test_peak_holds_through_a_long_peak_time(nva: Nva, bench: Bench, check: Checks) -> None:
    """A firmware that loses a high bit, or takes it for a sign, lets the peak fall at once."""
    peak_times = dict(zip(ds.FILTERS, (0x101, 0x8001, 0xFFFF) * 2, strict=True))
    *_, left = _leave_a_peak(nva, bench, check, peak_times)

    falls = _watch_falls(nva, bench, left, 1, bench.now() + 3, 0.5)

    check.equal("filters whose peak fell within 3 s", [n for n in ds.FILTERS if falls[n]], [])


@pytest.mark.requirement("NVA-filters-apart", "NVA-peak-decay")
@each_half
def test_peak_goes_on_falling_only_with_its_own_peak_time(
    nva: Nva, bench: Bench, check: Checks, half: tuple[int, ...]
) -> None:
    *_, left = _leave_a_peak(nva, bench, check, dict.fromkeys(half, 1))
    looks = [left]

    for _ in range(25):
        nva.listen(0.2)
        looks.append(read_each(nva, ds.PEAK))

    for number in ds.FILTERS:
        peaks = [look[number] for look in looks]
        falls = sum(after < before for before, after in itertools.pairwise(peaks))
        if number not in half:
            check.equal(f"falls of filter {number}'s peak, with a peak time of 0", falls, 0)
        # One that has come down to the noise has nowhere left to fall.
        elif min(peaks) > 0.6 * left[number]:
            check.measure(f"falls of filter {number}'s peak, with one of 1 s", falls, low=2)
