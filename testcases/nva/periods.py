"""Judging the time between frames, down to periods that are shorter than the adapter resolves."""

from collections.abc import Sequence

import numpy as np

from hil.bench import Checks
from hil.devices.nva import Nva
from hil.links.frame import Frame
from hil.timing import steady_period

from . import datasheet as ds

_SAMPLE_MS = 1000 / ds.USUAL_RATE
_FRAMES_FOR_A_STRETCH = 8


def tolerance_ms(nva: Nva, ms: float) -> float:
    """The profile's share of a time, or one sample of the filters, whichever is more."""
    return max(ms * nva.profile.time_tolerance, _SAMPLE_MS)


def frame_ms(nva: Nva, size: int) -> float:
    """How long a frame with that many bytes is on the bus, with a usual share of stuff bits."""
    return (50 + 9 * size) * 1000 / nva.link.bitrate


def spacings(nva: Nva, frames: Sequence[Frame]) -> list[tuple[float, float]]:
    """The period in ms and its uncertainty, for each half of at least 8 frames."""
    times, found = np.array([frame.time for frame in frames]), []
    for stretch in np.array_split(times, min(len(times) // _FRAMES_FOR_A_STRETCH, 2)):
        period, uncertainty = steady_period(stretch, np.arange(len(stretch), dtype=np.float64))
        uncertainty = max(uncertainty, nva.link.spec.time_resolution / (len(stretch) - 1))
        found.append((period * 1000, uncertainty * 1000))
    return found


def check_spacing(
    nva: Nva, check: Checks, name: str, frames: Sequence[Frame], low: float, high: float
) -> None:
    """A wrong period is wrong throughout, unlike a stall of the host: the better half counts."""
    check.measure(f"frames for the {name}", len(frames), low=_FRAMES_FOR_A_STRETCH)
    period, uncertainty = min(
        spacings(nva, frames), key=lambda fit: max(low - fit[0], fit[0] - high, 0) + fit[1]
    )
    check.measure(name, period, "ms", low=low, high=high, uncertainty=uncertainty)


def check_gap(nva: Nva, check: Checks, name: str, frames: Sequence[Frame], ms: float) -> None:
    """Judge the time between the last two frames. Zero the link's `longest_stall` before them."""
    tolerance = tolerance_ms(nva, ms)
    check.measure(
        name,
        (frames[-1].time - frames[-2].time) * 1000,
        "ms",
        low=ms - tolerance,
        # The time may count from the end of the first frame.
        high=ms + tolerance + frame_ms(nva, len(frames[-2].data)),
        uncertainty=max(nva.link.spec.time_resolution, nva.link.longest_stall) * 1000,
    )
