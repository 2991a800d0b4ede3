"""The filters' pass bands, and how they move with the sampling frequency (3.9.4)."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pytest

from hil.bench import Bench, Checks
from hil.devices.nva import Nva

from . import datasheet as ds
from .bands import Tone, can_shake, rate_that_moves, within_reach
from .motion import check_level, sine_comes_through, tune_each
from .steps import ROUNDS, filters_in_round, set_filters
from .sweep import LEVEL_G, peaks_g, shares_passed, sweep_level_g

pytestmark = [pytest.mark.requirement("NVA-pass-band"), pytest.mark.needs("shaker:x")]

# Nearer to half the sampling frequency, a sine that is a tenth faster would fold back.
HIGHEST_SHARE_OF_THE_RATE = 0.44
# On a filter's skirt, as shares of what it passes in its band.
SKIRT = (0.2, 0.75)


def _by_band(tones: Mapping[int, Tone]) -> dict[Tone, list[int]]:
    """Group the filters that have the same band, and so can share each sine."""
    groups: dict[Tone, list[int]] = {}
    for number, tone in tones.items():
        groups.setdefault(tone._replace(noise_g=0.0), []).append(number)
    return groups


def _passed(
    nva: Nva, bench: Bench, numbers: Sequence[int], tone: Tone, rate: int, hertz: float
) -> dict[int, float]:
    set_filters(nva, ds.RATE, rate, numbers)
    ring = tone.ring_seconds * min(tone.rate / rate, tone.hertz / hertz)
    return shares_passed(nva, bench, numbers, "x", hertz, ring)


class _Skirt(NamedTuple):
    hertz: float
    is_upper: bool
    shares: dict[int, float]
    """What each filter passes of that sine, for those that have their skirt there."""


def _find_skirt(
    nva: Nva, bench: Bench, tone: Tone, full: Mapping[int, float], *, is_upper: bool
) -> _Skirt | None:
    """Step away from the band until the first of these filters passes part of the sine."""
    end = (tone.band.high if is_upper else tone.band.low) * tone.rate / ds.USUAL_RATE
    # Not a whole half octave, so that no step is a simple fraction of the sampling frequency.
    inside, outside, step = within_reach(bench, end), None, 1.43 if is_upper else 1 / 1.43
    first = next(iter(full))
    for _ in range(10):
        hertz = inside * step if outside is None else math.sqrt(inside * outside)
        hertz = within_reach(bench, min(hertz, HIGHEST_SHARE_OF_THE_RATE * tone.rate))
        if hertz == inside:
            break
        shares = _passed(nva, bench, [*full], tone, tone.rate, hertz)
        on_it = {n: s for n, s in shares.items() if SKIRT[0] <= s / full[n] <= SKIRT[1]}
        if first in on_it:
            return _Skirt(hertz, is_upper, on_it)
        if shares[first] > SKIRT[1] * full[first]:
            inside = hertz
        else:
            outside = hertz
    return None


def test_pass_band_moves_with_the_sampling_frequency(nva: Nva, bench: Bench, check: Checks) -> None:
    """A point on a filter's skirt must lie at the same fraction of each sampling frequency."""
    tones, level = tune_each(nva, bench, check), sweep_level_g(bench)
    for tone, numbers in _by_band(tones).items():
        full = _passed(nva, bench, numbers, tone, tone.rate, tone.hertz)
        full = {n: s for n, s in full.items() if sine_comes_through(check, n, s * level, level)}
        while full:
            first, skirt = next(iter(full)), _find_skirt(nva, bench, tone, full, is_upper=True)
            # A slow lower skirt may be that of the steady part's removal, which need not move.
            if skirt is None and tone.band.low >= 2:
                skirt = _find_skirt(nva, bench, tone, full, is_upper=False)
            if skirt is None:
                check.undecided(f"needs a shaker that reaches beyond the band of filter {first}")
            else:
                _check_skirt_moves(nva, bench, check, skirt, tones)
            done = skirt.shares if skirt else [first]
            full = {number: share for number, share in full.items() if number not in done}


def _check_skirt_moves(
    nva: Nva, bench: Bench, check: Checks, skirt: _Skirt, tones: Mapping[int, Tone]
) -> None:
    numbers, level = [*skirt.shares], sweep_level_g(bench)
    tone, inwards = tones[numbers[0]], nva.profile.time_tolerance * (-1 if skirt.is_upper else 1)
    for number, share in skirt.shares.items():
        name = f"frequency at which filter {number} passes {share:.2f}, sampled at {tone.rate} Hz"
        check.record(name, skirt.hertz, "Hz")

    def judge(judged: Sequence[int], rate: int, hertz: float, *, is_inside: bool) -> None:
        for number, found in _passed(nva, bench, judged, tone, rate, hertz).items():
            share = skirt.shares[number]
            check.measure(
                f"share of {hertz:.3g} Hz in filter {number}, sampled at {rate} Hz",
                found,
                low=share if is_inside else None,
                high=None if is_inside else share,
                uncertainty=2 * bench.shaker_accuracy * share + tones[number].noise_g / level / 2,
            )

    sines = {}
    for rate in sorted({ds.LOWEST_RATE, ds.USUAL_RATE, 457, ds.HIGHEST_RATE} - {tone.rate}):
        moved = skirt.hertz * rate / tone.rate
        inner, outer = moved * (1 + inwards), moved * (1 - inwards)
        if can_shake(bench, inner) and can_shake(bench, outer):
            sines[rate] = inner, outer
        else:
            check.undecided(f"needs a shaker that makes {moved:.3g} Hz, for {rate} Hz sampling")
    furthest = (max if skirt.is_upper else min)(sines, default=None)
    for rate, (inner, outer) in sines.items():
        # At one rate, the filters take turns while the others have a rate that blocks the sine.
        # That shows a filter which runs at another's rate.
        halves = map(filters_in_round, range(ROUNDS)) if rate == furthest else [numbers]
        for half in dict.fromkeys(tuple(n for n in half if n in numbers) for half in halves):
            if half:
                rest = [number for number in ds.FILTERS if number not in half]
                blocking = ds.LOWEST_RATE if skirt.is_upper else ds.HIGHEST_RATE
                set_filters(nva, ds.RATE, blocking, rest)
                judge(half, rate, inner, is_inside=True)
        judge(numbers, rate, outer, is_inside=False)


def test_pass_band_is_flat_to_its_ends(nva: Nva, bench: Bench, check: Checks) -> None:
    """Near 480 Hz, so that each end must have moved to twice its frequency."""
    tones = tune_each(nva, bench, check)
    for tone, numbers in _by_band(tones).items():
        ends = {tone.band.low, tone.band.high}
        if not nva.profile.is_pinned("pass_bands_hz") and tone.band.gain is None:
            # The ends that a sweep finds lie where the filter has begun to fall.
            ends = {tone.band.low * 1.3, tone.band.high / 1.3}

        for end in sorted(ends):
            # A prime, so that no round frequency is sampled at only a few phases.
            rate = rate_that_moves(end, within_reach(bench, end * 479 / ds.USUAL_RATE))
            hertz = end * rate / ds.USUAL_RATE
            if not math.isclose(hertz, within_reach(bench, hertz), rel_tol=0.005):
                check.undecided(f"needs a shaker that makes {hertz:.3g} Hz")
                continue
            hertz = within_reach(bench, hertz)
            set_filters(nva, ds.RATE, rate, numbers)
            with bench.shake("x", LEVEL_G, hertz) as level:
                # A filter rings longest near its corners.
                nva.listen(2 * tone._replace(hertz=hertz, rate=rate).ring_seconds)
                peaks = peaks_g(nva, numbers, max(1.1 / hertz, 0.3))

            for number, peak in peaks.items():
                name = f"peak of {hertz:.3g} Hz in filter {number}"
                check_level(nva, check, name, peak, level, tones[number])
