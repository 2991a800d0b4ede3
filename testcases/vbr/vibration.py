"""Measuring a sine from the shaker, and judging its size whatever the counts stand for."""

from typing import NamedTuple

import numpy as np

from hil.bench import Bench, Checks, Reading
from hil.devices.vbr import Vbr
from hil.kit.cases import AXES, Axis

from .motion import Floats, Rest, settle


class Swing(NamedTuple):
    """The peaks of X, Y and Z under a sine, in counts."""

    highs: Floats
    lows: Floats
    axis: int
    level: Reading
    """The sine's peak in g."""

    @property
    def amplitude(self) -> float:
        """On the shaken axis. It holds for a sine that takes the reading to both sides of zero."""
        return float(self.highs[self.axis] - self.lows[self.axis]) / 2


def swing(
    vbr: Vbr, bench: Bench, axis: Axis, peak_g: float, hertz: float, seconds: float = 0.3
) -> Swing:
    """Shake one axis, and read the peaks of `seconds` after the sine has settled."""
    with bench.shake(axis, peak_g, hertz) as level:
        settle(vbr, bench)
        vbr.read_positive_peaks()
        vbr.read_negative_peaks()
        bench.wait(seconds)
        highs, lows = vbr.read_positive_peaks(), vbr.read_negative_peaks()
    return Swing(np.array(highs, float), np.array(lows, float), AXES.index(axis), level)


def check_responds(check: Checks, name: str, counts: float, rest: Rest) -> None:
    """Fail a response that is lost in the noise, which no scale explains."""
    check.measure(f"{name}, against the noise", counts, "counts", low=2 * rest.noise + 2)


def check_amplitude(check: Checks, name: str, counts: float, rest: Rest, level: Reading) -> None:
    """Judge the size of a response by the profile's scale. Unpinned, gravity bounds that scale."""
    profile, spread = rest.profile, rest.profile.sensitivity_tolerance

    def compare(label: str, per_g: float, scale_error: float) -> None:
        noise_g = 2 * rest.noise / per_g
        check.measure(
            label,
            counts / per_g,
            "g",
            low=level.value * (1 - spread) / (1 + scale_error) - noise_g,
            high=level.value * (1 + spread) / max(1 - scale_error, 0.1) + noise_g,
            uncertainty=level.uncertainty * (1 + spread) + rest.doubt / per_g,
        )

    if not profile.is_pinned("counts_per_g"):
        if rest.shows_gravity:
            compare(f"{name}, going by gravity", rest.counts_per_g, rest.gravity_tolerance)
        elif level.value >= 1:
            check_responds(check, name, counts, rest)
    with check.assuming("counts_per_g"):
        compare(name, profile.counts_per_g[rest.full_scale], 0.0)


def check_ratio(
    bench: Bench,
    check: Checks,
    name: str,
    ratio: float,
    *,
    low: float,
    high: float | None = None,
    noise: float,
) -> None:
    """Judge one response over another. The shaker may err either way in each."""
    accuracy = min(bench.shaker_accuracy, 0.9)
    doubt = abs(ratio) * 2 * accuracy / (1 - accuracy) + noise
    check.measure(name, ratio, low=low, high=high, uncertainty=doubt)
