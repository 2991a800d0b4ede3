"""Bandwidth and averaging."""

from functools import cache

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis
from hil.errors import NotTested
from hil.kit.cases import AXES

from ..marks import each_shaken_axis
from .averaging import PEAK_G, Averaging
from .datasheet import BANDWIDTHS_HZ, numbers
from .motion import (
    Floats,
    at_rest,
    level_axis,
    noise_reach,
    peak_of_a_sine,
    poll,
    settle,
    steady_axes,
)
from .steps import task_messages

HALF_POWER = 0.7071
# The other numbers of averages are compared with this one.
USUAL_AVERAGES = 64
SAME_GAIN = 0.08


def _peak(a2c: A2c, bench: Bench, axis: Axis, hertz: float, averages: int = 1) -> float:
    return peak_of_a_sine(a2c, bench, axis, PEAK_G, hertz, averages)


@pytest.mark.requirement("A2C-bandwidth")
@each_shaken_axis(Axis)
@pytest.mark.parametrize("hertz", BANDWIDTHS_HZ.values())
def test_response_is_3_db_down_at_the_bandwidth(
    a2c: A2c, bench: Bench, check: Checks, hertz: int, axis: Axis
) -> None:
    a2c.set_bandwidth(hertz)
    settle(a2c, bench)
    noise, spread = noise_reach(a2c, bench, axis), a2c.profile.time_tolerance
    # Odd numbers, so that the samples do not keep missing the same part of the wave.
    sweep = [share * hertz + 0.13 for share in (0.1, 1 - spread, 1 + spread)]

    peaks = np.array([_peak(a2c, bench, axis, each) for each in sweep]) - noise / 2

    gains = peaks / max(peaks[0], 1e-3)
    check.plot(
        "Response",
        sweep,
        {"gain": gains},
        x_label="Hz",
        y_label="gain",
        levels={"-3 dB": HALF_POWER},
    )
    uncertainty = HALF_POWER * bench.shaker_accuracy + noise / 2 / PEAK_G
    check.measure(
        "gain in the pass band", peaks[0] / PEAK_G, low=0.8, high=1.2, uncertainty=uncertainty
    )
    check.measure(f"gain at {sweep[1]:.0f} Hz", gains[1], low=HALF_POWER, uncertainty=uncertainty)
    check.measure(f"gain at {sweep[2]:.0f} Hz", gains[2], high=HALF_POWER, uncertainty=uncertainty)


@pytest.mark.requirement("A2C-averaging")
@pytest.mark.needs("shaker")
def test_all_axes_have_one_response(a2c: A2c, bench: Bench, check: Checks) -> None:
    if len(bench.shaker_axes) < 2:
        raise NotTested("needs a shaker that moves more than one axis")
    noise = float(poll(bench, a2c.read_acceleration, 20).spread.max())
    steep = 0.657 * a2c.profile.sample_rate_hz / 16

    gains = [
        Averaging(a2c, bench, Axis(AXES.index(name))).gain(16, steep) for name in bench.shaker_axes
    ]

    check.measure(
        f"difference in gain at {steep:.0f} Hz with 16 averages",
        float(np.ptp(gains)),
        high=SAME_GAIN,
        uncertainty=noise / 2 + 2 * bench.shaker_accuracy,
    )


@pytest.mark.requirement("A2C-noise")
def test_wider_bandwidth_has_more_noise(a2c: A2c, bench: Bench, check: Checks) -> None:
    wide, narrow = poll(bench, a2c.read_acceleration, 40), at_rest(a2c, bench, 40)

    for hertz, polls in ((340, wide), (25, narrow)):
        check.record(f"noise at {hertz} Hz", polls.rows.std(axis=0).mean() * 1000, "mg")
    if not (wide.is_noisy or narrow.is_noisy):
        raise NotTested("needs noise to compare: at rest, the readings hardly change")
    is_higher = wide.rows.std(axis=0).sum() > 1.3 * narrow.rows.std(axis=0).sum()
    check.assumed("bandwidth_raises_noise", bool(is_higher))


@pytest.mark.requirement("A2C-averaging")
@pytest.mark.needs("shaker")
@pytest.mark.parametrize("averages", [16, 300, 1024])
def test_averaging_smooths_a_sine(a2c: A2c, bench: Bench, check: Checks, averages: int) -> None:
    rest = poll(bench, a2c.read_acceleration)
    axis, rate = level_axis(bench, rest), a2c.profile.sample_rate_hz
    a2c.set_bandwidth(340, averages)
    # Of 1.43 cycles, a mean keeps 22% of the sine, and an exponential average 11% or 22%.
    hertz = 1.43 * rate / averages

    gain = _peak(a2c, bench, axis, hertz, averages) / PEAK_G

    with check.assuming("sample_rate_hz"):
        # A sensor that averages block by block shows its peaks only if the blocks are many.
        low = 0.08 if averages == 16 else None
        doubt = 0.22 * bench.shaker_accuracy
        check.measure(f"gain at {hertz:.3g} Hz", gain, low=low, high=0.28, uncertainty=doubt)
    if averages == 1024:
        check.measure("gain at 37 Hz", _peak(a2c, bench, axis, 37.0, averages) / PEAK_G, high=0.5)
    settle(a2c, bench, averages)
    tolerance = rest.spread[axis] + 0.01
    steady = a2c.read_acceleration()[axis]
    check.near("value at rest", steady, "g", expected=rest.middle[axis], tolerance=tolerance)


@pytest.mark.requirement("A2C-averaging")
@pytest.mark.needs("shaker")
def test_each_number_of_averages_takes_that_many_samples(
    a2c: A2c, bench: Bench, check: Checks
) -> None:
    """At any sampling rate, twice the averages do to a sine what half do to one twice as fast."""
    rate, shaker = a2c.profile.sample_rate_hz, bench.shaker_reach
    axis = level_axis(bench, poll(bench, a2c.read_acceleration))
    fastest, averaging = max(340, rate / USUAL_AVERAGES), Averaging(a2c, bench, axis)

    @cache
    def usual_gain(hertz: float) -> float:
        return averaging.gain(USUAL_AVERAGES, hertz)

    # Look for the slope of the response, where a wrong number shows most.
    steep = max(0.273 * rate / USUAL_AVERAGES, shaker.min_hz)
    while usual_gain(steep) > 0.65 and steep * 1.41 < fastest:
        steep *= 1.41
    doubt = 2.5 * bench.shaker_accuracy
    name = f"least gain with {USUAL_AVERAGES} averages"
    check.measure(name, usual_gain(steep), high=0.65, uncertainty=doubt)

    for averages in (1024, 380, 24, 6):
        ratio = USUAL_AVERAGES / averages
        hertz = max(steep, 1.001 * shaker.min_hz / ratio)
        if hertz * ratio > 2 * fastest:
            continue  # So few take nothing from any sine that the low-pass lets through.
        # A wrong number is wrong at both frequencies. Blocks can miss the peaks of only one.
        differences = []
        for each in (hertz, 1.19 * hertz):
            gain = averaging.gain(averages, each * ratio)
            differences.append(gain - usual_gain(each))
            if abs(differences[-1]) < SAME_GAIN / 2:
                break
        check.near(
            f"gain with {averages} averages less that with {USUAL_AVERAGES}",
            min(differences, key=abs),
            expected=0,
            tolerance=SAME_GAIN,
            uncertainty=doubt,
            noisy=True,
        )


def _streamed(a2c: A2c, check: Checks) -> Floats:
    """Give the three accelerations and the three angles of every 10 ms, in counts."""
    sent = task_messages(a2c, check, ["0A 00", "0B 02"], 10, 0.7)
    count = min(map(len, sent))
    return np.hstack([np.array([numbers(data) for data in each[:count]], float) for each in sent])


def _usual_steps(rows: Floats) -> Floats:
    """How far each column moves from one row to the next, leaving out a trend and rare jumps."""
    steps = np.diff(rows, axis=0)
    steps[:, 3:] = (steps[:, 3:] + 18_000) % 36_000 - 18_000
    usual: Floats = np.median(np.abs(steps - np.median(steps, axis=0)), axis=0)
    return usual


@pytest.mark.requirement("A2C-averaging", "A2C-averaging-noise")
@pytest.mark.parametrize("hertz", BANDWIDTHS_HZ.values())
def test_averaging_keeps_the_value_and_lowers_the_noise(
    a2c: A2c, bench: Bench, check: Checks, hertz: int
) -> None:
    """Only what changes within 10 ms counts as noise, since no average removes a slow sway."""
    a2c.set_bandwidth(hertz)
    settle(a2c, bench)
    single = _streamed(a2c, check)
    a2c.set_bandwidth(hertz, 1024)
    settle(a2c, bench, 1024)

    averaged = _streamed(a2c, check)

    values, new_values = (np.median(rows[:, :3], axis=0) / 10_000 for rows in (single, averaged))
    for axis, name in enumerate(AXES):
        check.near(
            f"{name} over 1024 samples",
            new_values[axis],
            "g",
            expected=values[axis],
            tolerance=np.ptp(single[:, axis]) / 10_000 + 0.01,
        )

    before, after = _usual_steps(single), _usual_steps(averaged)
    digits = [np.diff(np.unique(column)).min(initial=np.inf) for column in single.T]
    is_resolved = before >= 2 * np.array(digits)
    is_fast = np.diff(single, axis=0).std(axis=0) >= single.std(axis=0)
    columns: dict[str, int] = {
        AXES[axis]: axis for axis in range(3) if is_resolved[axis] and is_fast[axis]
    }
    if len(columns) < 3:
        check.undecided("needs noise to lower: at rest, the readings hardly change within 10 ms")
    else:
        # An angle that strays by a degree follows the direction of the noise, and not its size.
        calm = (axis for axis in steady_axes(values, 0) if before[3 + axis] < 100)
        columns |= {f"angle {AXES[axis]}": 3 + axis for axis in calm if is_resolved[3 + axis]}
    for label, column in columns.items():
        check.measure(
            f"noise of {label} with 1024 averages, as a share of that with one",
            after[column] / before[column],
            high=0.5,
            uncertainty=digits[column] / before[column] / 2,
            noisy=True,
        )
