"""Tells a message's period, and its lost, surplus and late frames, from arrival times.

A host or an adapter can only delay a frame. So the frames after a delay are on the same beat as
those before it, and those after a lost frame are a period behind.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.kit.protocol import steady_period

LEAST_FRAMES = 8
_NEIGHBOURS = 3
# A shift of the beat by less than this share of a period is no lost frame.
_LEAST_SHIFT = 0.6

Times = NDArray[np.float64]


@dataclass
class Rhythm:
    """How the frames of one message came. Times are in seconds."""

    period: float
    uncertainty: float
    longest_gap: float
    """The longest that is not counted as late."""
    lost: int = 0
    surplus: int = 0
    late: int = 0
    """The frames that came after too long a gap, as the first of a burst does."""
    doubtful: int = 0
    """Slips that a stall of the host may have caused, or may not."""
    garbled: int = 0
    """Lost frames that may have been among the adapter's garbled lines."""


@dataclass(frozen=True, kw_only=True)
class Timing:
    """What limits the measurement. Times are in seconds."""

    tolerance: float
    """A share of the period, by which each frame may be off its beat."""
    resolution: float
    """Of the link's time stamps."""
    delay: float
    """What arbitration and an unseen stall can add to one frame's time."""
    stalls: Sequence[tuple[float, float]] = ()
    garbled: Sequence[float] = ()

    def stall_within(self, start: float, end: float) -> float:
        """Return for how long the host stalled in that time, or had still to catch up."""
        return sum(b - a for a, b in self.stalls if a <= end and 2 * b - a >= start)

    def garbled_within(self, start: float, end: float) -> int:
        return sum(start <= time <= end for time in self.garbled)

    def is_coarse_for(self, period: float) -> bool:
        """Whether the time stamps alone can make a gap half a period too long."""
        return 3 * self.resolution >= period

    @cached_property
    def longest_stall(self) -> float:
        return max((end - start for start, end in self.stalls), default=0.0)

    def longest_gap(self, period: float) -> float:
        return period * (1 + 2 * self.tolerance) + self.resolution + self.delay


class _Shift(NamedTuple):
    """A gap after which the frames are on another beat."""

    at: int
    frames: int
    """Positive for lost ones."""
    garbled: int
    """The garbled lines near it."""
    is_certain: bool
    """No stall of the host explains it."""


def rhythm_of(arrivals: Sequence[float], stated: float, timing: Timing) -> Rhythm:
    """Measure a message that has a steady period. It needs `LEAST_FRAMES`."""
    times, counts = np.array(arrivals), np.arange(len(arrivals), dtype=np.float64)
    gaps, (beat, doubt) = np.diff(times), _beat(times, stated, timing)
    found = Rhythm(beat, 0.0, timing.longest_gap(beat))
    for at, frames, garbled, is_certain in _shifts(times, beat, doubt, timing):
        if not is_certain:
            found.doubtful += 1
            continue
        gaps[at] = beat
        if garbled and 0 < frames <= garbled + timing.resolution / beat + 0.5:
            found.garbled += frames
            counts[at + 1 :] += frames
        elif garbled and frames < 0:
            found.garbled += 1  # Too many frames may have been put down to those lines.
        else:
            found.lost += max(frames, 0)
            found.surplus += max(-frames, 0)
    _count_late(found, times, gaps, timing)
    found.period, uncertainty = steady_period(times, counts)
    count = float(counts[-1])
    found.uncertainty = max(uncertainty, (timing.resolution + timing.longest_stall) / count)
    if found.period > stated * (1 + timing.tolerance):
        # Each garbled line may have been a frame, unless the link shows that it left no gap.
        long = [(times[at], times[at + 1]) for at in np.flatnonzero(gaps > 1.5 * beat)]
        in_gaps = sum(timing.garbled_within(*each) for each in long)
        hidden = len(timing.garbled) if timing.is_coarse_for(stated) else in_gaps
        found.uncertainty += found.period * min(hidden / count, 1)
    return found


def _beat(times: Times, stated: float, timing: Timing) -> tuple[float, float]:
    """Return the period at which the unit means to send, and by how much it may be shorter."""
    gaps = np.diff(times)
    usual, doubt = gaps[abs(gaps - stated) < stated / 2], 0.0
    # Without the odd gaps, lost frames do not bend the beat. A coarse link makes too many odd.
    if len(usual) and not timing.is_coarse_for(stated):
        beat = float(usual.mean())
    else:
        beat = steady_period(times, np.arange(len(times), dtype=np.float64))[0]
        doubt = stated * min(len(timing.garbled) / len(times), 2 * timing.tolerance)
    return min(max(beat, stated * (1 - timing.tolerance)), stated * (1 + timing.tolerance)), doubt


def _shifts(times: Times, beat: float, doubt: float, timing: Timing) -> Iterator[_Shift]:
    gaps, delays = np.diff(times), times - np.arange(len(times)) * beat
    least = max(_LEAST_SHIFT * beat, timing.resolution + timing.tolerance * beat)
    for at in map(int, np.flatnonzero(abs(gaps[:-_NEIGHBOURS] - beat) > beat / 2)):
        first, last = _neighbours(times, at, beat)
        shift = delays[at + 1 : last + 1].min() - delays[first : at + 1].min()
        is_lost = gaps[at] > beat and shift > least
        is_surplus = (
            at >= _NEIGHBOURS and gaps[at] < beat and -shift > least + doubt * (last - first)
        )
        if not (is_lost or is_surplus):
            continue
        # A stall in the gap may have overrun the adapter. Others count only if no frame was prompt.
        side = times[at + 1 : last + 1] if is_lost else times[first : at + 1]
        delay = min(timing.stall_within(time, time) for time in side)
        overrun = timing.stall_within(times[at], times[at + 1]) * is_lost
        frames = round(shift / beat)
        if is_certain := abs(shift) > least + max(delay, overrun):
            delays[at + 1 :] -= frames * beat
        yield _Shift(
            at, frames, timing.garbled_within(times[first], times[last] + beat), is_certain
        )


def gaps_of(arrivals: Sequence[float], stated: float, timing: Timing) -> Rhythm:
    """Measure a message that events send too, so that only its long gaps count."""
    times = np.array(arrivals)
    gaps, longest = np.diff(times), timing.longest_gap(stated * (1 + timing.tolerance))
    found = Rhythm(float(gaps.mean()), timing.resolution / len(gaps), longest)
    found.uncertainty += (timing.longest_stall + stated * len(timing.garbled)) / len(gaps)
    _count_late(found, times, gaps, timing)
    return found


def _neighbours(times: Times, at: int, period: float) -> tuple[int, int]:
    """Return the first and the last frame around a gap, past any that a delay has bunched up."""
    reach = _NEIGHBOURS * period
    first = int(np.searchsorted(times, times[at] - reach)) - _NEIGHBOURS
    last = int(np.searchsorted(times, times[at + 1] + reach)) + _NEIGHBOURS
    return max(first, 0), min(last, len(times) - 1)


def _count_late(found: Rhythm, times: Times, gaps: Times, timing: Timing) -> None:
    for at in np.flatnonzero(gaps > found.longest_gap):
        start, end, excess = times[at], times[at + 1], gaps[at] - found.longest_gap
        if excess <= timing.stall_within(start, end):
            continue
        if timing.garbled_within(start, end):
            found.garbled += 1
        elif excess <= 2 * timing.longest_stall:
            found.doubtful += 1
        else:
            found.late += 1
