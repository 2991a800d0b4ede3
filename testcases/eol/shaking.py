"""Getting a sine through an NVA65's filters, whose pass bands differ by version.

A band moves with its filter's sampling frequency. So unless the bands are pinned, the six filters
get six frequencies, and the one that passes the most is in its band if another passes as much.
"""

import math
import statistics
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hil.bench import Bench
from hil.devices.nva import MeasuringType, Nva, Source
from hil.devices.nva.protocol import FILTERS, Part
from hil.instruments.capabilities import Axis

from ..nva.datasheet import DIGITS_PER_G
from ..nva.motion import LONGEST_SETTLING, ring_seconds

SOURCES: Mapping[Axis, Source] = {"x": Source.X, "y": Source.Y}

_RATES_HZ = (240, 120, 170, 400, 620, 800)
# Whole half cycles fit in the 0.2 s blocks of the RMS value.
_STEP_HZ = 2.5
_SEARCH_HZ = (_STEP_HZ, 6 * _STEP_HZ)
_LEVEL_G = 0.7
_SETTLED_G = 0.02
_RMS_SECONDS = 1.3


class Tuning(NamedTuple):
    hertz: float
    rates: Mapping[int, int]
    """The sampling frequency of each filter that takes part."""


def tunings(nva: Nva, bench: Bench) -> Iterator[Tuning]:
    """The likeliest first. With pinned bands there is one."""
    shaker = bench.shaker_reach
    if nva.profile.is_pinned("pass_bands_hz"):
        yield _in_a_known_band(nva, shaker.min_hz, shaker.max_hz)
        return
    frequencies = dict.fromkeys(min(max(hz, shaker.min_hz), shaker.max_hz) for hz in _SEARCH_HZ)
    for turn in (0, 3):
        rates = dict(zip(FILTERS, _RATES_HZ[turn:] + _RATES_HZ[:turn], strict=True))
        yield from (Tuning(hertz, rates) for hertz in frequencies)


def _in_a_known_band(nva: Nva, lowest: float, highest: float) -> Tuning:
    """As near to the middle of a band as the shaker gets, and as quick as can be."""
    choices = []
    for number, (low, high) in zip(FILTERS, nva.profile.pass_bands_hz, strict=True):
        for rate in _RATES_HZ:
            edges = low * rate / 240, high * rate / 240
            middle = math.sqrt(edges[0] * edges[1])
            for wanted in (max(round(middle / _STEP_HZ), 1) * _STEP_HZ, middle):
                hertz = min(max(wanted, lowest), highest)
                room = min(hertz / edges[0], edges[1] / hertz)
                rank = min(room, 1.25), hertz % _STEP_HZ == 0, hertz >= 2 * _STEP_HZ
                choices.append((rank, Tuning(hertz, {number: rate})))
    return max(choices, key=lambda choice: choice[0])[1]


def level_g(bench: Bench) -> float:
    return min(_LEVEL_G, bench.shaker_reach.max_g)


def tune(nva: Nva, tuning: Tuning, axis: Axis) -> None:
    for number, rate in tuning.rates.items():
        nva.configure_filter(number, source=SOURCES[axis], sample_rate_hz=rate)


def gains(nva: Nva, bench: Bench, tuning: Tuning, axis: Axis) -> list[float]:
    """What each filter reads for each g of a sine, the highest first."""
    tune(nva, tuning, axis)
    with bench.shake(axis, level_g(bench), tuning.hertz) as level:
        nva.listen(ring_seconds(tuning.hertz) + _RMS_SECONDS)
        digits = [nva.read_digits(number, Part.RMS) for number in tuning.rates]
    return sorted((math.sqrt(2) * n / DIGITS_PER_G / level.value for n in digits), reverse=True)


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
