"""A filter's pass band, and how to put a sine into it with the shaker at hand.

A band moves with its filter's sampling frequency (3.9.4). So that frequency can bring a band
within the shaker's reach, and a slow one to where it is quick to measure.
"""

import math
from fractions import Fraction
from typing import NamedTuple

from hil.bench import Bench

from .datasheet import HIGHEST_RATE, LOWEST_RATE, RMS_STEP_SECONDS, USUAL_RATE

# Whole half cycles of its multiples fit in each block of the RMS value.
STEP_HZ = 0.5 / RMS_STEP_SECONDS
_ENOUGH_ROOM = 1.25
# With fewer, no sample may fall on the sine's crest.
_ENOUGH_PHASES = 24


class Band(NamedTuple):
    """Where a filter is flat, in Hz at a sampling frequency of 240 Hz."""

    low: float
    high: float
    gain: float | None = None
    """For a filter with no flat stretch: the share that it passes at its best frequency."""


class Tone(NamedTuple):
    """A sine in a band, and the sampling frequency that puts the band there."""

    hertz: float
    rate: int
    band: Band
    noise_g: float = 0.0
    """The filter's peak at rest."""

    @property
    def ring_seconds(self) -> float:
        """How long the filter takes to follow the sine. A narrow one takes longer."""
        width = max(self.band.high - self.band.low, self.band.high / 4) * self.rate / USUAL_RATE
        return ring_seconds(min(self.hertz, width))

    @property
    def has_steady_rms(self) -> bool:
        """Over one second, the RMS value of a slow sine rises and falls with its phase."""
        return self.hertz % STEP_HZ == 0 or self.hertz >= 2 * STEP_HZ


def ring_seconds(hertz: float) -> float:
    """How long a wide filter takes to follow a sine."""
    return max(3 / hertz, 0.5)


def can_shake(bench: Bench, hertz: float) -> bool:
    return bench.shaker_reach.min_hz <= hertz <= bench.shaker_reach.max_hz


def within_reach(bench: Bench, hertz: float) -> float:
    """The nearest frequency that the shaker makes."""
    return min(max(hertz, bench.shaker_reach.min_hz), bench.shaker_reach.max_hz)


def rate_that_moves(usual_hertz: float, hertz: float) -> int:
    """The sampling frequency that best moves what a filter does at `usual_hertz` to `hertz`."""
    return round(min(max(USUAL_RATE * hertz / usual_hertz, LOWEST_RATE), HIGHEST_RATE))


def tone_in(bench: Bench, band: Band) -> Tone | None:
    """Choose a sine that is well inside the band and quick to measure, if the shaker has one."""
    middle = math.sqrt(band.low * band.high)
    nearest = max(round(middle / STEP_HZ), 2)
    wanted = [STEP_HZ * steps for steps in (nearest, nearest + 1, 1)]
    wanted.append(middle * HIGHEST_RATE / USUAL_RATE)
    tones = [
        Tone(hertz, rate, band)
        for hertz in (within_reach(bench, each) for each in wanted)
        for rate in (USUAL_RATE, rate_that_moves(middle, hertz))
    ]
    best = max(tones, key=_rank)
    return best if _room(best) >= 1 else None


def _room(tone: Tone) -> float:
    """The factor between the sine and the nearer end of the band."""
    usual_hertz = tone.hertz * USUAL_RATE / tone.rate
    return round(min(usual_hertz / tone.band.low, tone.band.high / usual_hertz), 2)


def _rank(tone: Tone) -> tuple[float, ...]:
    phases = Fraction(tone.hertz / tone.rate).limit_denominator(1000).denominator
    return (
        min(_room(tone), _ENOUGH_ROOM),
        phases >= _ENOUGH_PHASES,
        tone.hertz % STEP_HZ == 0,
        tone.hertz >= 2 * STEP_HZ,
    )
