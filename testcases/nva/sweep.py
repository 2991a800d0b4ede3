"""Finds the filters' pass bands with the shaker, for a unit whose profile does not pin them.

Frequencies here are those at a sampling frequency of 240 Hz.
"""

import itertools
import math
import statistics
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from hil.bench import Bench, Checks
from hil.devices.nva import Nva
from hil.kit.cases import Axis

from . import datasheet as ds
from .bands import STEP_HZ, Band, Tone, rate_that_moves, ring_seconds, within_reach
from .datasheet import at
from .steps import read_all, set_filters, write_all

LEVEL_G = 0.5
LEAST_RESPONSE = 0.1
"""A filter responds if it passes this share of a sine, beyond its noise."""
LEAST_USABLE = 0.4
"""Below this share, a filter with no flat stretch is too far from its band to be measured."""
# Some filter must respond in this range: up to a quarter of the sampling frequency.
_ANY_FILTER_HZ = (0.5, 60.0)
# Each must in this one. Anything slower is steady part, and half the sampling frequency is 120 Hz.
_EACH_FILTER_HZ = (0.05, 110.0)
# Half an octave apart. None is a simple fraction of a sampling frequency.
_COARSE_HZ = tuple(0.173 * 2 ** (step / 2) for step in range(19))
_FINE_HZ = (0.05, 0.072, 0.1, *(hertz / 2**0.25 for hertz in _COARSE_HZ), 110.0)
FLATNESS = 0.03
# No skirt of a filter, nor the top of a narrow one, is flat over this factor.
_FLAT_WIDTH = 2.5
_QUIET_G = 0.02

Curve = dict[float, float]
"""The share of a sine that a filter passes, by frequency."""


@dataclass(frozen=True)
class Response:
    """What a sweep has shown of one filter."""

    highest: float
    """The highest share of a sine that it passed, less its noise."""
    band: Band | None
    must_respond: bool
    """The sweep went far enough for silence to be the unit's fault."""

    @property
    def is_dead(self) -> bool:
        return self.must_respond and self.highest < LEAST_RESPONSE


# A driver serves one unit for one run, and the filters are fixed in the factory.
_swept: WeakKeyDictionary[Nva, dict[int, Response]] = WeakKeyDictionary()


def responses(nva: Nva, bench: Bench, check: Checks) -> dict[int, Response]:
    """Sweep the unit, unless an earlier case has. It trips any limit that is within reach."""
    if nva not in _swept:
        parts = (ds.SOURCE, ds.RATE)
        found = read_all(nva, [at(number, part) for number in ds.FILTERS for part in parts])
        _swept[nva] = _sweep(nva, bench, check)
        write_all(nva, found)
    return _swept[nva]


def peaks_g(nva: Nva, numbers: Iterable[int], seconds: float) -> dict[int, float]:
    """The peak of each filter over the next `seconds`, at 4096 digits per g."""
    numbers = tuple(numbers)
    set_filters(nva, ds.PEAK, 0, numbers)
    nva.listen(seconds)
    return {number: nva.read_int(at(number, ds.PEAK)) / ds.DIGITS_PER_G for number in numbers}


def noise_g(nva: Nva, bench: Bench, numbers: Iterable[int]) -> dict[int, float]:
    """The peak of each filter at rest, once the rest of a tilt or a sine has stopped falling."""
    found, deadline = peaks_g(nva, numbers, 0.5), bench.now() + ds.LONGEST_SETTLING
    while (before := max(found.values())) > _QUIET_G and bench.now() < deadline:
        nva.listen(1.0)
        found = peaks_g(nva, found, 0.5)
        if max(found.values()) > 0.95 * before:
            break
    return found


def sweep_level_g(bench: Bench) -> float:
    return min(LEVEL_G, bench.shaker_reach.max_g)


def shares_passed(
    nva: Nva, bench: Bench, numbers: Iterable[int], axis: Axis, hertz: float, ring: float = 0.0
) -> dict[int, float]:
    """The share of a sine that each filter passes as it is set now, by its peak."""
    with bench.shake(axis, sweep_level_g(bench), hertz) as level:
        nva.listen(max(ring, ring_seconds(hertz)))
        peaks = peaks_g(nva, numbers, max(1.1 / hertz, 0.3))
    return {number: g / level.value for number, g in peaks.items()}


def _sweep(nva: Nva, bench: Bench, check: Checks) -> dict[int, Response]:
    axes = [axis for axis in sorted(bench.shaker_axes) if axis in ds.SOURCES]
    set_filters(nva, ds.SOURCE, ds.SOURCES[axes[0]])
    noise = {n: g / sweep_level_g(bench) for n, g in noise_g(nva, bench, ds.FILTERS).items()}
    curves: dict[Axis, dict[int, Curve]] = {axis: {n: {} for n in ds.FILTERS} for axis in axes}

    def best(number: int) -> tuple[float, Axis]:
        """The highest share that the filter has passed, and on which axis."""
        return max((max(curves[axis][number].values(), default=0.0), axis) for axis in axes)

    # The second axis and the fine steps are only for filters that have shown little so far.
    for axis, steps in (*((axis, _COARSE_HZ) for axis in axes), (axes[0], _FINE_HZ)):
        if weak := [number for number in ds.FILTERS if best(number)[0] < LEAST_USABLE]:
            set_filters(nva, ds.SOURCE, ds.SOURCES[axis])
            for hertz in sorted({_nearest_in_reach(bench, step) for step in steps}):
                for number, share in _measure(nva, bench, weak, axis, hertz).items():
                    curves[axis][number][hertz] = share
    _plot(check, axes[0], curves[axes[0]])

    highest = {number: max(best(number)[0] - noise[number], 0.0) for number in ds.FILTERS}
    all_are_silent = max(highest.values()) < LEAST_RESPONSE
    is_covered = _covers(bench, _ANY_FILTER_HZ if all_are_silent else _EACH_FILTER_HZ)
    found = {}
    for number in ds.FILTERS:
        axis, band = best(number)[1], None
        # A shaker that is too weak for the noise shows nothing either way.
        must_respond = is_covered and noise[number] < LEAST_USABLE
        if highest[number] >= (LEAST_RESPONSE if must_respond else LEAST_USABLE):
            curve = curves[axis][number]
            band = _flat_band(curve, noise[number], nva.profile.sensitivity_tolerance)
            band = band or _top(nva, bench, number, axis, curve)
        found[number] = Response(highest[number], band, must_respond)
    return found


def _nearest_in_reach(bench: Bench, hertz: float) -> float:
    reach = bench.shaker_reach
    lowest = reach.min_hz * ds.USUAL_RATE / ds.HIGHEST_RATE
    highest = reach.max_hz * ds.USUAL_RATE / ds.LOWEST_RATE
    return min(max(hertz, lowest), highest, _EACH_FILTER_HZ[1])


def _covers(bench: Bench, ends: tuple[float, float]) -> bool:
    return all(_nearest_in_reach(bench, end) == end for end in ends)


def _measure(
    nva: Nva, bench: Bench, numbers: list[int], axis: Axis, usual_hertz: float, ring: float = 0.0
) -> dict[int, float]:
    """A slow sine takes long, so it is made faster together with the sampling frequency."""
    rate = rate_that_moves(usual_hertz, within_reach(bench, max(usual_hertz, STEP_HZ)))
    set_filters(nva, ds.RATE, rate, numbers)
    hertz = within_reach(bench, usual_hertz * rate / ds.USUAL_RATE)
    return shares_passed(nva, bench, numbers, axis, hertz, ring * ds.USUAL_RATE / rate)


def _flat_band(curve: Curve, noise: float, tolerance: float) -> Band | None:
    """The widest stretch over which the curve keeps to its highest share, if that is wide.

    A filter may overshoot near a corner, so a stretch at the true level counts as well.
    """
    highest, slack = max(curve.values()), noise / 2
    levels = [(highest * (1 - FLATNESS) - slack, highest)]
    usual = statistics.median(share for share in curve.values() if share >= 0.75 * highest)
    if abs(usual - 1) <= tolerance:
        levels.append((usual - FLATNESS / 2 - slack, usual + FLATNESS / 2 + slack))
    stretches = []
    for low, high in levels:
        is_level = {hertz: low <= share <= high for hertz, share in curve.items()}
        groups = itertools.groupby(sorted(curve), key=is_level.__getitem__)
        stretches += [[*stretch] for is_flat, stretch in groups if is_flat]
    widest = max(stretches, key=lambda stretch: stretch[-1] / stretch[0])
    # A round top falls with the square of the octaves from its middle, and noise hides that fall.
    least_width = _FLAT_WIDTH ** math.sqrt(1 + slack / FLATNESS)
    return Band(widest[0], widest[-1]) if widest[-1] / widest[0] >= least_width else None


def _top(nva: Nva, bench: Bench, number: int, axis: Axis, curve: Curve) -> Band | None:
    """Measure the best frequency of a narrow filter again, with time for it to ring in."""
    hertz = max(curve, key=curve.__getitem__)
    nva.write(at(number, ds.SOURCE), ds.SOURCES[axis])
    ring = Tone(hertz, ds.USUAL_RATE, Band(hertz, hertz)).ring_seconds
    share = _measure(nva, bench, [number], axis, hertz, ring)[number]
    return Band(hertz, hertz, share) if share >= LEAST_USABLE else None


def _plot(check: Checks, axis: Axis, curves: Mapping[int, Curve]) -> None:
    steps = sorted(set.intersection(*(set(curve) for curve in curves.values())))
    check.plot(
        f"Share of a sine in {axis.upper()} that each filter passes",
        steps,
        {f"filter {number}": [curve[step] for step in steps] for number, curve in curves.items()},
        x_label="Hz, sampled at 240 Hz",
        y_label="share",
    )
