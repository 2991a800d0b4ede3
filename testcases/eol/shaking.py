"""Getting a sine through an NVA65's filters quickly, though their pass bands differ by version.

A band moves with its filter's sampling frequency. So unless the bands are pinned, the six filters
get six frequencies, and the one that passes the most is in its band if another passes as much.
Only a unit for which that fails gets the slow sweep.
"""

import math
import statistics
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hil.bench import Bench, Checks
from hil.devices.nva import MeasuringType, Nva, Source
from hil.devices.nva.protocol import FILTERS, Part
from hil.errors import NotTested
from hil.kit.cases import Axis

from ..nva.bands import STEP_HZ, Tone, ring_seconds, tone_in, within_reach
from ..nva.datasheet import DIGITS_PER_G, LONGEST_SETTLING
from ..nva.motion import UNKNOWN_BANDS, band_of
from ..nva.sweep import peaks_g, responses

SOURCES: Mapping[Axis, Source] = {"x": Source.X, "y": Source.Y}

_RATES_HZ = (240, 120, 170, 400, 620, 800)
_SEARCH_HZ = (STEP_HZ, 6 * STEP_HZ)
_LEVEL_G = 0.7
_SETTLED_G = 0.02
_RMS_SECONDS = 1.3


class Tuning(NamedTuple):
    hertz: float
    rates: Mapping[int, int]
    """The sampling frequency of each filter that takes part."""
    tone: Tone | None = None
    """Given if the sine is known to lie in the band of the one filter."""

    @property
    def ring_seconds(self) -> float:
        return self.tone.ring_seconds if self.tone else ring_seconds(self.hertz)


def guesses(nva: Nva, bench: Bench) -> Iterator[Tuning]:
    """What to try before a sweep, the likeliest first. Pinned bands need no guess."""
    if nva.profile.is_pinned("pass_bands_hz"):
        return
    frequencies = dict.fromkeys(within_reach(bench, hertz) for hertz in _SEARCH_HZ)
    for turn in (0, 3):
        rates = dict(zip(FILTERS, _RATES_HZ[turn:] + _RATES_HZ[:turn], strict=True))
        yield from (Tuning(hertz, rates) for hertz in frequencies)


def in_a_band(nva: Nva, bench: Bench, check: Checks) -> Tuning:
    """The best sine for one filter, by the pinned bands or by a sweep.

    If the sweep shows that no filter responds, any sine will do to measure that.
    """
    bands = {number: band_of(nva, bench, check, number) for number in FILTERS}
    tones = {n: tone for n, band in bands.items() if band and (tone := tone_in(bench, band))}
    if tones:
        number = max(tones, key=lambda n: _rank(tones[n]))
        return Tuning(tones[number].hertz, {number: tones[number].rate}, tones[number])
    if nva.profile.is_pinned("pass_bands_hz"):
        raise NotTested("needs a shaker that reaches one of the filters' `pass_bands_hz`")
    found = responses(nva, bench, check).values()
    if not all(response.is_dead for response in found):
        highest = max(response.highest for response in found)
        raise NotTested(f"at most {highest:.2f} of a swept sine came through, and {UNKNOWN_BANDS}")
    return next(guesses(nva, bench))


def _rank(tone: Tone) -> tuple[float, ...]:
    return tone.band.gain is None, tone.has_steady_rms, tone.band.gain or 1, -tone.ring_seconds


def level_g(bench: Bench) -> float:
    return min(_LEVEL_G, bench.shaker_reach.max_g)


def tune(nva: Nva, tuning: Tuning, axis: Axis) -> None:
    for number, rate in tuning.rates.items():
        nva.configure_filter(number, source=SOURCES[axis], sample_rate_hz=rate)


def gains(nva: Nva, bench: Bench, tuning: Tuning, axis: Axis) -> list[float]:
    """What each filter reads for each g of a sine, the highest first."""
    tune(nva, tuning, axis)
    with bench.shake(axis, level_g(bench), tuning.hertz) as level:
        nva.listen(tuning.ring_seconds + _RMS_SECONDS)
        if tuning.tone and not tuning.tone.has_steady_rms:
            found = [*peaks_g(nva, tuning.rates, 1.1 / tuning.hertz).values()]
        else:
            found = [
                math.sqrt(2) * nva.read_digits(n, Part.RMS) / DIGITS_PER_G for n in tuning.rates
            ]
    return sorted((g / level.value for g in found), reverse=True)


def at_rest(nva: Nva, number: int, count: int = 5) -> tuple[float, float]:
    """A filter's momentary value in g, and its doubt."""
    digits = [nva.read_signed_digits(number) for _ in range(count)]
    return statistics.median(digits) / DIGITS_PER_G, (max(digits) - min(digits)) / DIGITS_PER_G / 4


def let_the_tilt_go(nva: Nva, bench: Bench) -> None:
    """The sensor takes seconds to remove the steady part. Leaves filter 1 on X and 2 on Y."""
    profile, start = nva.profile, bench.now()
    usual = profile.settle_ms / 1000
    longest = usual if profile.is_pinned("settle_ms") else LONGEST_SETTLING
    nva.configure_filter(2, source=Source.Y, measuring_type=MeasuringType.MOMENTARY)
    while (left := max(abs(at_rest(nva, number, 3)[0]) for number in (1, 2))) > _SETTLED_G:
        if bench.now() - start > (longest if left > profile.offset_tolerance_g / 2 else usual):
            return
        nva.listen(0.3)
