"""What the sensor reads at rest, however it is mounted."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis, Mode
from hil.kit.cases import AXES, FACES, Face

from ..orientation import Turner
from .datasheet import DEACTIVATED, REFERENCES

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Polls:
    rows: Floats
    """X, Y and Z for each poll."""

    @property
    def middle(self) -> Floats:
        return np.median(self.rows, axis=0)

    @property
    def spread(self) -> Floats:
        return self.rows.max(axis=0) - self.rows.min(axis=0)  # type: ignore[no-any-return]

    @property
    def is_noisy(self) -> bool:
        """Whether nearly every poll gave another reading."""
        return len(np.unique(self.rows, axis=0)) >= 0.75 * len(self.rows)


def poll(bench: Bench, read: Callable[[], Sequence[float]], count: int = 9) -> Polls:
    rows, read_seconds = [], 0.0
    for turn in range(count):
        # Uneven pauses, so that no two polls get one sample and no hum keeps step with them.
        # Slow replies would make the pace even again, so the pauses grow with them.
        bench.wait(0.003 + turn * 3.7 % 7 / 7 * min(max(read_seconds, 0.007), 0.1))
        started = bench.now()
        rows.append(read())
        read_seconds = bench.now() - started
    return Polls(np.array(rows, dtype=np.float64))


def settle(a2c: A2c, bench: Bench, averages: int = 1) -> None:
    # The sampling rate is not given, so unless it is pinned, allow for a tenth of it.
    rate = a2c.profile.sample_rate_hz / (1 if a2c.profile.is_pinned("sample_rate_hz") else 10)
    bench.wait(a2c.profile.settle_ms / 1000 + min(2 * averages / rate, 6.0))


def at_rest(a2c: A2c, bench: Bench, count: int = 9) -> Polls:
    """Accelerations in g, at the narrowest bandwidth."""
    a2c.set_bandwidth(25)
    settle(a2c, bench)
    return poll(bench, a2c.read_acceleration, count)


def after_turn(a2c: A2c, bench: Bench, count: int = 9) -> Polls:
    """Like `at_rest`, right after a turn by `turner`, which has let the sensor settle at 25 Hz."""
    return poll(bench, a2c.read_acceleration, count)


def turner(a2c: A2c, bench: Bench) -> Turner:
    """Make what turns the sensor and checks that it followed.

    It needs mode 1 with no axis deactivated, and each turn leaves the sensor at 25 Hz.
    """
    sign = -1 if a2c.profile.down_reads_positive else 1
    return Turner(bench, lambda: sign * at_rest(a2c, bench, 3).middle)


def faces_of(axis: int) -> tuple[Face, ...]:
    """The two on which that axis is vertical."""
    return tuple(face for face in FACES if face[1] == AXES[axis])


def axis_of(face: Face) -> Axis:
    return Axis(AXES.index(face[1]))


def level_axis(bench: Bench, rest: Polls) -> Axis:
    """The axis of the shaker that gravity pulls on least."""
    axes = [Axis(AXES.index(name)) for name in bench.shaker_axes]
    return min(axes, key=lambda axis: abs(rest.middle[axis]))


def partner(submode: int, axis: int) -> int | None:
    """The axis that this one's angle is measured against, if it is neither that nor deactivated."""
    if submode in REFERENCES:
        return None if axis == REFERENCES[submode] else REFERENCES[submode]
    plane = {0, 1, 2} - {DEACTIVATED[submode]}
    return (plane - {axis}).pop() if axis in plane else None


def steady_axes(g: Iterable[float], submode: int) -> list[int]:
    """Across a plane that gravity is not in, an angle may follow the noise or the last digit."""
    values = list(g)
    return [
        axis
        for axis in range(3)
        if (other := partner(submode, axis)) is None
        or math.hypot(values[axis], values[other]) > 0.3
    ]


def check_same_angles(
    check: Checks, when: str, axes: Iterable[int], found: Polls, expected: Polls
) -> None:
    for axis in axes:
        # At ±180° it jumps.
        if (noise := found.spread[axis] + expected.spread[axis]) < 5:
            apart = (found.middle[axis] - expected.middle[axis] + 180) % 360 - 180
            name = f"change of angle {AXES[axis]} {when}"
            check.near(name, apart, "°", expected=0, tolerance=3 * noise + 1)


def peak_of_a_sine(
    a2c: A2c, bench: Bench, axis: Axis, peak_g: float, hertz: float, averages: int = 1
) -> float:
    with bench.shake(AXES[axis], peak_g, hertz):
        settle(a2c, bench, averages)
        lowest, highest = swing(a2c, bench, axis, max(0.3, 2 / hertz))
    return (highest - lowest) / 2


def swing(a2c: A2c, bench: Bench, axis: Axis, seconds: float) -> tuple[float, float]:
    """The lowest and highest acceleration of the next `seconds`."""
    a2c.reset_extremes()
    bench.wait(seconds)
    return a2c.read_extremes(axis)[1:]


def noise_reach(a2c: A2c, bench: Bench, axis: Axis) -> float:
    """How far noise alone takes the extremes from the value, in g. At a peak it adds up to that."""
    return float(np.ptp(swing(a2c, bench, axis, 0.3))) / 2


def enter_fft_mode(a2c: A2c, bench: Bench) -> None:
    a2c.set_mode(Mode.FFT)
    wait_for_a_spectrum(a2c, bench)


def wait_for_a_spectrum(a2c: A2c, bench: Bench) -> None:
    """Wait for the first 1024 samples of FFT mode. That is enough where the bins are not judged."""
    profile = a2c.profile
    if profile.is_pinned("fft_rate_hz"):
        bench.wait(
            profile.settle_ms / 1000 + 1024 / profile.fft_rate_hz * (1 + profile.time_tolerance)
        )
    else:
        fill_the_window(a2c, bench)


def fill_the_window(a2c: A2c, bench: Bench) -> None:
    """Twice the FFT's 1024 samples, in case the sensor goes block by block."""
    profile = a2c.profile
    bench.wait(2.1 * 1024 / (profile.fft_rate_hz if profile.is_pinned("fft_rate_hz") else 700))
