"""What the sensor reads at rest, however it is mounted and whatever its counts stand for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.typing import NDArray

from hil.bench import Bench
from hil.devices.vbr import FullScale, Vbr
from hil.devices.vbr.profile import VbrProfile
from hil.errors import NotTested
from hil.kit.cases import AXES, Axis

from ..orientation import Turner, is_gravity

Floats = NDArray[np.float64]

EACH_FULL_SCALE = pytest.mark.parametrize("full_scale", FullScale, ids=lambda scale: f"{scale.g}g")

# A 12-bit reading at ±16 g, the coarsest that is likely, has 128 counts to a g.
_LEAST_GRAVITY_COUNTS = 40
_LEAST_GRAVITY_OVER_NOISE = 3
# Eight bits at the top of the word, as the "Resolution" row would have it.
_COARSEST_STEP = 256
# At ±2 g: 16 bits, 1 mg at the top of 12 bits, 1 mg, and fewer bits at the bottom of the word.
COMMON_SCALES = (16384, 16000, 1000, 8192, 4096, 2048, 1024, 512, 256, 128, 64)


@dataclass(frozen=True)
class Rest:
    readings: Floats
    """A row of X, Y and Z counts for each poll."""
    full_scale: FullScale
    profile: VbrProfile

    @property
    def counts(self) -> Floats:
        return np.median(self.readings, axis=0)

    @property
    def magnitude(self) -> float:
        return float(np.linalg.norm(self.counts))

    @property
    def noise(self) -> float:
        """The widest spread of an axis, in counts."""
        return float(np.ptp(self.readings, axis=0).max())

    @property
    def step(self) -> int:
        """The counts from one value to the next that the sensor can report."""
        return max(int(np.gcd.reduce(np.diff(self.readings, axis=0).astype(int).ravel())), 1)

    @property
    def doubt(self) -> float:
        """How far noise and rounding may have taken `counts` from the truth."""
        step = max(int(np.gcd.reduce(self.readings.astype(int).ravel())), 1)
        return self.noise / 2 + min(step, _COARSEST_STEP) / 2

    @property
    def is_noisy(self) -> bool:
        """Whether nearly every poll gave another reading."""
        return len(np.unique(self.readings, axis=0)) >= 0.75 * len(self.readings)

    @property
    def noisy_axes(self) -> NDArray[np.bool_]:
        """Those whose noise spans several values."""
        return np.array([len(np.unique(column)) >= 5 for column in self.readings.T])

    @property
    def least_gravity(self) -> float:
        """The counts that 1 g must exceed to be told from noise."""
        return max(_LEAST_GRAVITY_COUNTS, _LEAST_GRAVITY_OVER_NOISE * self.noise)

    @property
    def stands_out_of_noise(self) -> bool:
        return self.magnitude > self.least_gravity

    @property
    def shows_gravity(self) -> bool:
        if self.profile.is_pinned("readings_include_gravity"):
            return self.profile.readings_include_gravity
        return self.stands_out_of_noise

    @property
    def gravity_tolerance(self) -> float:
        """How far sensitivity and the three offsets can take the length of gravity, in g."""
        direction = np.abs(self.counts) / max(self.magnitude, 1.0)
        offsets = self.profile.offset_tolerance_g * float(direction.sum())
        return self.profile.sensitivity_tolerance + offsets

    @property
    def counts_per_g(self) -> float:
        """The pinned scale, or else the one that gravity shows."""
        if self.profile.is_pinned("counts_per_g") or not self.shows_gravity:
            return self.profile.counts_per_g[self.full_scale]
        return max(self.magnitude, 1.0)

    @property
    def g(self) -> Floats:
        return self.counts / self.counts_per_g

    def agreement(self, g: float) -> float:
        """In counts: how far two results may lie apart if they agree to within `g` and noise."""
        return g * self.counts_per_g + 2 * self.noise + 2


def poll(
    bench: Bench, read: Callable[[], Sequence[int]], count: int, pause: float = 0.005
) -> Floats:
    rows = []
    for _ in range(count):
        rows.append(read())
        bench.wait(pause)  # So that no two polls get the same sample.
    return np.array(rows, dtype=np.float64)


def settle(vbr: Vbr, bench: Bench) -> None:
    bench.wait(vbr.profile.settle_ms / 1000)


def configure(vbr: Vbr, bench: Bench, **settings: int) -> None:
    """Vibration is not monitored while the sensor is being configured, so this also waits."""
    vbr.configure(None, **settings)
    settle(vbr, bench)
    vbr.collect_alarms()  # These may be due to the old settings.


def at_rest(vbr: Vbr, bench: Bench, full_scale: FullScale, count: int = 9) -> Rest:
    """Set the full scale, and poll all axes."""
    vbr.set_full_scale(full_scale)
    settle(vbr, bench)
    return Rest(poll(bench, vbr.read_acceleration, count), full_scale, vbr.profile)


def turner(vbr: Vbr, bench: Bench) -> Turner:
    """Make what turns the sensor and checks that it followed. Each turn leaves it at ±2 g."""
    profile = vbr.profile
    scale_is_known = profile.is_pinned("counts_per_g")

    def read() -> Floats:
        rest = at_rest(vbr, bench, FullScale.G2, 5)
        if rest.shows_gravity and (scale_is_known or _may_be_gravity(rest)):
            return rest.counts / profile.counts_per_g[FullScale.G2]
        return np.zeros(3)

    return Turner(bench, read, scale_is_known=scale_is_known)


def _may_be_gravity(rest: Rest) -> bool:
    """Whether some scale makes 1 g of a reading at ±2 g. With no noise, only a common one may."""
    if rest.noise and rest.magnitude < max(COMMON_SCALES):
        return rest.stands_out_of_noise
    return any(is_gravity(rest.counts / scale, rest.profile) for scale in COMMON_SCALES)


def require_gravity(rest: Rest) -> None:
    if not rest.shows_gravity:
        raise NotTested("needs readings that include gravity, and this unit's do not")


def level_axis(bench: Bench, rest: Rest) -> Axis:
    """The axis of the shaker that gravity pulls on least."""
    return min(bench.shaker_axes, key=lambda axis: abs(rest.counts[AXES.index(axis)]))
