"""Judging the time between frames, down to periods that are shorter than the adapter resolves."""

from collections.abc import Sequence

from hil.bench import Checks
from hil.devices.nva import Nva
from hil.kit.protocol import Frame

from ..canopen.steps import measure_period
from . import datasheet as ds

_SAMPLE_MS = 1000 / ds.USUAL_RATE
_FEWEST_FRAMES = 8


def tolerance_ms(nva: Nva, ms: float) -> float:
    """The profile's share of a time, or one sample of the filters, whichever is more."""
    return max(ms * nva.profile.time_tolerance, _SAMPLE_MS)


def frame_ms(nva: Nva, size: int) -> float:
    """How long a frame with that many bytes is on the bus, with a usual share of stuff bits."""
    return (50 + 9 * size) * 1000 / nva.link.bitrate


def check_spacing(
    nva: Nva, check: Checks, name: str, frames: Sequence[Frame], low: float, high: float
) -> None:
    """Judge the period of at least 8 frames against limits in ms."""
    check.measure(f"frames for the {name}", len(frames), low=_FEWEST_FRAMES)
    period, uncertainty = measure_period(nva, frames, (low + high) / 2)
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
