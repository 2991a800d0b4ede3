"""The average over 1024 samples, which may slide or go block by block."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import FullScale, Vbr
from hil.errors import NotTested
from hil.kit.cases import AXES, Face

from .datasheet import RATES_HZ
from .motion import Floats, Rest, at_rest, level_axis, poll, require_gravity, turner
from .sampling import check_rate

SAMPLES = 1024
POLL_SECONDS = 0.02
AT_REST_G = 0.02


def _two_windows(vbr: Vbr) -> float:
    """After this long, even an average that goes block by block holds only new samples."""
    profile = vbr.profile
    slowest = profile.sample_rate_hz if profile.is_pinned("sample_rate_hz") else min(RATES_HZ)
    return 2 * SAMPLES / slowest * (1 + profile.time_tolerance)


def _settled_average(vbr: Vbr, bench: Bench, rest: Rest) -> Sequence[int]:
    """Read the average one window after a change, or two if it has not yet come to `rest`."""
    limit = _two_windows(vbr)
    deadline = bench.now() + limit
    bench.wait(limit / 2)
    average = vbr.read_average()
    if np.abs(rest.counts - average).max() <= rest.agreement(AT_REST_G):
        return average
    bench.wait(deadline - bench.now())
    return vbr.read_average()


def _check_average(
    check: Checks,
    when: str,
    average: Sequence[int],
    rest: Rest,
    g: float = AT_REST_G,
    *,
    noisy: bool = False,
) -> None:
    for name, found, expected in zip(AXES, average, rest.counts, strict=True):
        tolerance = rest.agreement(g)
        label = f"average of {name} {when}"
        check.near(label, found, "counts", expected=expected, tolerance=tolerance, noisy=noisy)


def _jitter(rows: Floats) -> float:
    """The usual step from one poll to the next, which a slow drift does not raise."""
    return float(np.sqrt(np.mean(np.diff(rows, axis=0) ** 2)))


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-average")
def test_average_at_rest_is_the_reading_without_its_noise(
    vbr: Vbr, bench: Bench, check: Checks
) -> None:
    vbr.set_full_scale(FullScale.G2)
    bench.wait(_two_windows(vbr))
    rest = Rest(poll(bench, vbr.read_acceleration, 16), FullScale.G2, vbr.profile)

    _check_average(check, "at rest", vbr.read_average(), rest)
    # Where the noise is only a count or two, rounding alone makes an average flicker.
    if rest.is_noisy and _jitter(rest.readings) > 5 * rest.step:
        both = poll(bench, lambda: (*vbr.read_average(), *vbr.read_acceleration()), 20, pause=0.08)
        ratio = _jitter(both[:, :3]) / max(_jitter(both[:, 3:]), 1)
        # 1024 samples of white noise give 0.03 at most. The rest is room for a real bench.
        check.measure("jitter of the average over that of the readings", ratio, high=0.17)


@dataclass
class _Course:
    """The average of one axis, poll by poll, from 0 at one full scale to 1 at the other."""

    vbr: Vbr
    bench: Bench
    axis: int
    start: float
    end: float
    times: list[float] = field(default_factory=list)
    shares: list[float] = field(default_factory=list)

    def poll(self) -> float:
        self.bench.wait(POLL_SECONDS)
        share = (self.vbr.read_average()[self.axis] - self.start) / (self.end - self.start)
        self.times.append(self.bench.now())
        self.shares.append(share)
        return share

    def until_it_moves(self, seconds: float) -> tuple[float, float] | None:
        """When the next change came, and how exactly that is known."""
        deadline, level = self.bench.now() + seconds, self.shares[-1]
        while self.bench.now() < deadline:
            if abs(self.poll() - level) > 0.02:
                return self.times[-1], self.times[-1] - self.times[-2] + self.vbr.link.latency
        return None


def _check_window(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """A change of full scale is a step in counts, which the average takes one window to follow."""
    fine, coarse = at_rest(vbr, bench, FullScale.G2), at_rest(vbr, bench, FullScale.G16)
    axis = int(np.argmax(np.abs(fine.counts)))
    unseen = NotTested("this unit's average does not show its window after a change of full scale")
    if abs(fine.counts[axis] - coarse.counts[axis]) < 10 * fine.noise + 100:
        raise unseen
    limit = _two_windows(vbr)
    _check_average(check, "at ±16 g", _settled_average(vbr, bench, coarse), coarse)
    course = _Course(vbr, bench, axis, coarse.counts[axis], fine.counts[axis])

    asked = bench.now()
    vbr.set_full_scale(FullScale.G2)
    stepped = bench.now()
    while course.poll() < 0.98 and bench.now() < stepped + limit:
        pass
    times, shares = np.array(course.times) - stepped, np.array(course.shares)
    check.plot(
        "The average after a step",
        times,
        {"average": shares},
        x_label="s",
        y_label="share of the step",
    )
    check.measure("share of the step after two windows", shares[-1], low=0.95)

    on_ramp = (shares > 0.1) & (shares < 0.9)
    if len(np.unique(shares[on_ramp].round(2))) >= 5:
        slope, intercept = np.polyfit(times[on_ramp], shares[on_ramp], 1)
        misses = np.abs(shares[on_ramp] - slope * times[on_ramp] - intercept)
        if slope <= 0 or np.median(misses) > 0.02:
            raise unseen
        window = (1 - intercept) / slope
        uncertainty = stepped - asked + vbr.link.latency + float(np.median(misses) / slope)
    elif shares[0] < 0.9:
        # Block by block: one has just ended, and the next shows its end after another step.
        first = course.times[-1], course.times[-1] - course.times[-2] + vbr.link.latency
        vbr.set_full_scale(FullScale.G16)
        second = course.until_it_moves(limit)
        if second is None or second[0] - first[0] < 4 * second[1]:
            raise unseen
        window, uncertainty = second[0] - first[0], first[1] + second[1]
    else:
        raise unseen
    check.record("window", window * 1000, "ms")
    rate = SAMPLES / window
    check_rate(vbr, check, "1024 samples over the window", rate, rate * uncertainty / window)


@pytest.mark.requirement("VBR-average")
def test_average_spans_1024_samples(vbr: Vbr, bench: Bench, check: Checks) -> None:
    _check_window(vbr, bench, check)


@pytest.mark.requirement("VBR-average")
@pytest.mark.needs("shaker")
def test_average_removes_vibration(vbr: Vbr, bench: Bench, check: Checks) -> None:
    rest = at_rest(vbr, bench, FullScale.G8)

    with bench.shake(level_axis(bench, rest), 4.0, 37.0):
        bench.wait(_two_windows(vbr))
        for _ in range(3):
            _check_average(check, "under a 4 g sine", vbr.read_average(), rest, 0.1, noisy=True)
            bench.wait(0.11)


@pytest.mark.requirement("VBR-average")
@pytest.mark.needs("orientation")
@pytest.mark.parametrize(
    "face", [pytest.param(f, marks=pytest.mark.turns(f)) for f in ("-x", "+y", "-z")]
)
def test_average_follows_gravity(vbr: Vbr, bench: Bench, check: Checks, face: Face) -> None:
    turner(vbr, bench).turn(face)
    rest = at_rest(vbr, bench, FullScale.G4)
    require_gravity(rest)

    average = _settled_average(vbr, bench, rest)

    _check_average(check, f"with {face} up", average, rest)
    _check_window(vbr, bench, check)
