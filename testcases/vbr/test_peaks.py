"""Positive and negative peaks, and their reset on reading."""

from collections.abc import Iterable

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import Axis, FullScale, Vbr
from hil.kit.cases import AXES

from .motion import Floats, Rest, at_rest, level_axis, poll, settle
from .vibration import check_ratio, check_responds

SIGNS = {"positive": 1, "negative": -1}
OPPOSITE = {"positive": "negative", "negative": "positive"}
EACH_SIDE = pytest.mark.parametrize("side", SIGNS)
WINDOW_SECONDS = 0.1
# No two shocks have their crest sampled alike.
KEPT_SHARE = 0.94
UNSEEN = "needs a shaker: at rest, this unit's peaks do not show their reset"


def _read(vbr: Vbr, side: str) -> Floats:
    read = vbr.read_positive_peaks if side == "positive" else vbr.read_negative_peaks
    return np.array(read(), dtype=np.float64)


def _read_all_but_peaks(vbr: Vbr) -> None:
    vbr.read_acceleration()
    for axis in Axis:
        vbr.read_axis(axis)
    vbr.read_average()
    vbr.read_temperature()
    vbr.get_settings()


def _excess(peaks: Floats, side: str, rest: Rest) -> float:
    """How far the peaks are from those of a sensor at rest, in counts.

    On an axis that stays on the other side of zero, a peak may be the extreme or zero.
    """
    from_zero = np.where(SIGNS[side] * rest.counts < 0, np.abs(peaks), np.inf)
    return float(np.minimum(np.abs(peaks - rest.counts), from_zero).max())


def _tolerance(rest: Rest) -> float:
    return rest.agreement(0.1)


def _fresh(vbr: Vbr, bench: Bench, side: str, rest: Rest) -> float:
    """The calmest of three windows, since someone may knock on the bench in one."""
    found = []
    for _ in range(3):
        bench.wait(WINDOW_SECONDS)
        found.append(_excess(_read(vbr, side), side, rest))
    return min(found)


def _make_extremes(vbr: Vbr, bench: Bench) -> None:
    """With no shaker, other full scales turn gravity into larger and smaller counts."""
    for side in SIGNS:
        _read(vbr, side)
    for full_scale in (FullScale.G2, FullScale.G16, FullScale.G8):
        vbr.set_full_scale(full_scale)
        settle(vbr, bench)


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-peaks")
def test_peaks_at_rest_lie_around_the_reading(vbr: Vbr, bench: Bench, check: Checks) -> None:
    rest = at_rest(vbr, bench, FullScale.G2, 16)
    windows = []
    for _ in range(9):
        windows.append([_read(vbr, side) for side in SIGNS])
        poll(bench, vbr.read_acceleration, 4, pause=WINDOW_SECONDS / 4)
    peaks = np.array(windows[1:])
    highs, lows = peaks[:, 0], peaks[:, 1]

    check.equal("positive peaks always below the negative", bool((highs < lows).all()), False)
    if rest.shows_gravity and 0 < np.abs(peaks).max() < _tolerance(rest):
        with check.assuming("readings_include_gravity"):
            check.equal("peaks include gravity", False, True)
        return
    for side, found in zip(SIGNS, (highs, lows), strict=True):
        excess = min(_excess(row, side, rest) for row in found)
        name = f"distance of the {side} peaks from the reading"
        check.measure(name, excess, "counts", high=_tolerance(rest))
    if rest.noisy_axes.all():
        # Two plain readings would be 0 apart on average, and the peaks of 40 samples about 4.
        apart = (highs - lows).mean(axis=0) / rest.readings.std(axis=0)
        check.measure("peaks apart, in deviations of the noise", apart.mean(), low=0.7, noisy=True)


@pytest.mark.requirement("VBR-peak-reset")
@EACH_SIDE
def test_reading_resets_the_peaks(vbr: Vbr, bench: Bench, check: Checks, side: str) -> None:
    rest = at_rest(vbr, bench, FullScale.G8)
    _make_extremes(vbr, bench)

    held = _excess(_read(vbr, side), side, rest)
    bench.wait(WINDOW_SECONDS)
    second = _excess(_read(vbr, side), side, rest)

    check.record(f"excess of the {side} peaks at the first reading", held, "counts")
    if held > _tolerance(rest):
        # Only a peak that is still the old one shows a fault. A new one may be a knock.
        excess = second if second == held else min(second, _fresh(vbr, bench, side, rest))
        name = f"excess of the {side} peaks after reading them"
        check.measure(name, excess, "counts", high=_tolerance(rest))
    if not _check_reset_by_noise(vbr, bench, check, side) and held <= _tolerance(rest):
        check.undecided(UNSEEN, need="shaker")


def _steps(vbr: Vbr, bench: Bench, side: str, pauses: Iterable[float]) -> Floats:
    """How each peak changes from one reading to the next. Outwards is positive."""
    rows = [_read(vbr, side)]
    for pause in pauses:
        bench.wait(pause)
        rows.append(_read(vbr, side))
    return SIGNS[side] * np.diff(rows, axis=0)


def _check_reset_by_noise(vbr: Vbr, bench: Bench, check: Checks, side: str) -> bool:
    """A peak that is never reset can only grow. Returns whether the noise showed anything."""
    rest, quick = at_rest(vbr, bench, FullScale.G2, 16), [0.005] * 48
    falls = {each: (_steps(vbr, bench, each, quick) < 0).sum(axis=0) for each in SIGNS}
    # A peak that stays at zero may simply be on the other side.
    can_fall = rest.noisy_axes & (_read(vbr, side) != 0)
    if not can_fall.any():
        return False
    if max(counts.max() for counts in falls.values()) >= len(quick) / 3:
        for axis in np.flatnonzero(can_fall):
            name = f"falls of the {side} peak of {AXES[axis]} in {len(quick)} readings"
            check.measure(name, falls[side][axis], low=1, noisy=True)
        return True
    fallen, risen = int(falls[side].sum()), 0
    if not fallen and bench.has("power"):
        bench.power_cycle()  # Old peaks are too high to be beaten soon.
        steps = _steps(vbr, bench, side, [0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, *quick])
        fallen, risen = int((steps < 0).sum()), int((steps > 0).sum())
    if fallen or risen >= 3:
        check.measure(f"falls of the {side} peaks beside {risen} rises", fallen, low=1, noisy=True)
    return fallen > 0


@pytest.mark.requirement("VBR-peak-reset")
@EACH_SIDE
def test_reading_the_other_side_keeps_the_peaks(
    vbr: Vbr, bench: Bench, check: Checks, side: str
) -> None:
    rest = at_rest(vbr, bench, FullScale.G8)
    _make_extremes(vbr, bench)
    held = _excess(_read(vbr, side), side, rest)
    if held <= 2 * _tolerance(rest):
        _check_kept_by_noise(vbr, bench, check, side)
        return

    _make_extremes(vbr, bench)
    _read(vbr, OPPOSITE[side])
    _read_all_but_peaks(vbr)
    bench.wait(WINDOW_SECONDS)

    kept = _excess(_read(vbr, side), side, rest)
    name = f"excess of the {side} peaks after reading other values"
    check.measure(name, kept, "counts", low=held / 2)


def _check_kept_by_noise(vbr: Vbr, bench: Bench, check: Checks, side: str) -> None:
    """Noise reaches further in a long window than in the short one after a reset."""
    vbr.set_full_scale(FullScale.G2)
    settle(vbr, bench)
    _read(vbr, side)
    trials = []
    for _ in range(8):
        bench.wait(0.35)
        long, short = _read(vbr, side), _read(vbr, side)
        bench.wait(0.35)
        _read(vbr, OPPOSITE[side])
        trials.append([long.sum(), short.sum(), _read(vbr, side).sum()])

    long, short, crossed = np.mean(trials, axis=0) * SIGNS[side]
    error = float(np.sqrt(np.var(trials, axis=0, ddof=1).mean() * 2 / len(trials)))
    if long - short <= 4 * error:
        check.undecided(UNSEEN, need="shaker")
        return
    check.measure(
        f"share of the {side} peaks' reach that survives reading the others",
        (crossed - short) / (long - short),
        low=0.5,
        uncertainty=error / (long - short),
    )


@pytest.mark.requirement("VBR-peak-reset", "VBR-peaks")
@pytest.mark.needs("shaker")
@EACH_SIDE
def test_shock_is_held_until_it_is_read(vbr: Vbr, bench: Bench, check: Checks, side: str) -> None:
    rest = at_rest(vbr, bench, FullScale.G8)
    for axis in bench.shaker_axes:
        index = AXES.index(axis)
        _read(vbr, side)
        bench.shock(axis, 4.0, 20.0)
        bench.wait(WINDOW_SECONDS)
        at_once = SIGNS[side] * (_read(vbr, side) - rest.counts)[index]
        name = f"{side} peak of a 4 g shock on {axis}"
        check_responds(check, name, at_once, rest)

        bench.shock(axis, 4.0, 20.0)
        bench.shock(axis, 1.5, 20.0)  # The highest counts, not the latest.
        if axis == level_axis(bench, rest):
            bench.wait(3.0)
            _read_all_but_peaks(vbr)
        bench.wait(WINDOW_SECONDS)
        _read(vbr, OPPOSITE[side])

        held = SIGNS[side] * (_read(vbr, side) - rest.counts)[index]
        bench.wait(WINDOW_SECONDS)
        fresh = _excess(_read(vbr, side), side, rest)

        noise = 2 * (rest.noise + rest.doubt) / at_once
        label = f"{name}, held over fresh"
        check_ratio(bench, check, label, held / at_once, low=KEPT_SHARE, noise=noise)
        check.measure(f"{side} peaks after reading them", fresh, "counts", high=_tolerance(rest))
