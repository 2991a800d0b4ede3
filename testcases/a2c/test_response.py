"""Bandwidth and averaging."""

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis
from hil.errors import NotTested
from hil.instruments.capabilities import AXES

from .datasheet import BANDWIDTHS_HZ
from .motion import at_rest, level_axis, peak_of_a_sine, poll, settle, swing

PEAK_G = 0.8
HALF_POWER = 0.7071


def _peak(a2c: A2c, bench: Bench, axis: Axis, hertz: float, averages: int = 1) -> float:
    return peak_of_a_sine(a2c, bench, axis, PEAK_G, hertz, averages)


@pytest.mark.requirement("A2C-bandwidth")
@pytest.mark.needs("shaker")
@pytest.mark.parametrize("hertz", BANDWIDTHS_HZ.values())
def test_response_is_3_db_down_at_the_bandwidth(
    a2c: A2c, bench: Bench, check: Checks, hertz: int
) -> None:
    a2c.set_bandwidth(hertz)
    settle(a2c, bench)
    axis, spread = level_axis(bench, poll(bench, a2c.read_acceleration)), a2c.profile.time_tolerance
    noise = float(np.ptp(swing(a2c, bench, axis, 0.3))) / 2
    # Odd numbers, so that the samples do not keep missing the same part of the wave.
    sweep = [share * hertz + 0.13 for share in (0.1, 0.5, 1 - spread, 1 + spread, 1.4)]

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
    check.measure("gain in the pass band", peaks[0] / PEAK_G, low=0.8, high=1.2)
    check.measure(f"gain at {sweep[2]:.0f} Hz", gains[2], low=HALF_POWER, uncertainty=uncertainty)
    check.measure(f"gain at {sweep[3]:.0f} Hz", gains[3], high=HALF_POWER, uncertainty=uncertainty)


@pytest.mark.requirement("A2C-bandwidth", "A2C-averaging")
@pytest.mark.needs("shaker")
@pytest.mark.parametrize(("hertz", "averages"), [(25, 1), (250, 1), (340, 16)])
def test_all_axes_have_one_response(
    a2c: A2c, bench: Bench, check: Checks, hertz: int, averages: int
) -> None:
    if len(bench.shaker_axes) < 2:
        raise NotTested("needs a shaker that moves more than one axis")
    a2c.set_bandwidth(hertz, averages)
    settle(a2c, bench, averages)
    noise = float(poll(bench, a2c.read_acceleration, 20).spread.max())
    steep = (hertz if averages == 1 else 41) + 0.13

    # Each is a share of that axis's own pass band. Half a g leaves room for gravity.
    gains = [
        peak_of_a_sine(a2c, bench, axis, 0.5, steep, averages)
        / max(peak_of_a_sine(a2c, bench, axis, 0.5, 6.13, averages), 0.001)
        for axis in (Axis(AXES.index(name)) for name in bench.shaker_axes)
    ]

    check.measure(
        f"difference in gain at {steep:.0f} Hz",
        float(np.ptp(gains)),
        # Two corners at opposite ends of their tolerance.
        high=1.4 * a2c.profile.time_tolerance,
        uncertainty=noise + bench.shaker_accuracy,
    )


@pytest.mark.requirement("A2C-noise")
def test_wider_bandwidth_has_more_noise(a2c: A2c, bench: Bench, check: Checks) -> None:
    wide, narrow = poll(bench, a2c.read_acceleration, 40), at_rest(a2c, bench, 40)

    for hertz, polls in ((340, wide), (25, narrow)):
        check.record(f"noise at {hertz} Hz", polls.rows.std(axis=0).mean() * 1000, "mg")
    if wide.is_noisy:
        is_higher = wide.rows.std(axis=0).sum() > 1.3 * narrow.rows.std(axis=0).sum()
        check.assumed("bandwidth_raises_noise", bool(is_higher))


@pytest.mark.requirement("A2C-averaging")
@pytest.mark.needs("shaker")
@pytest.mark.parametrize("averages", [16, 300, 1024])
def test_averaging_smooths_a_sine(a2c: A2c, bench: Bench, check: Checks, averages: int) -> None:
    rest = poll(bench, a2c.read_acceleration)
    axis, rate = level_axis(bench, rest), a2c.profile.sample_rate_hz
    a2c.set_bandwidth(340, averages)
    # One and a half cycles to a window: the mean of that keeps 21% of the sine.
    hertz = 1.5 * rate / averages

    gain = _peak(a2c, bench, axis, hertz, averages) / PEAK_G

    with check.assuming("sample_rate_hz"):
        check.near(f"gain at {hertz:.3g} Hz", gain, expected=0.21, tolerance=0.06)
    if averages == 1024:
        check.measure("gain at 37 Hz", _peak(a2c, bench, axis, 37.0, averages) / PEAK_G, high=0.5)
    settle(a2c, bench, averages)
    tolerance = rest.spread[axis] + 0.01
    steady = a2c.read_acceleration()[axis]
    check.near("value at rest", steady, "g", expected=rest.middle[axis], tolerance=tolerance)


@pytest.mark.requirement("A2C-averaging", "A2C-noise")
def test_averaging_keeps_the_value_and_lowers_the_noise(
    a2c: A2c, bench: Bench, check: Checks
) -> None:
    single = poll(bench, a2c.read_acceleration, 20)
    a2c.set_bandwidth(340, 1024)
    settle(a2c, bench, 1024)

    averaged = poll(bench, a2c.read_acceleration, 20)

    for name, found, expected, noise in zip(
        AXES, averaged.middle, single.middle, single.spread, strict=True
    ):
        check.near(
            f"{name} over 1024 samples", found, "g", expected=expected, tolerance=noise + 0.01
        )
    check.record("noise without averaging", single.rows.std(axis=0).mean() * 1000, "mg")
    check.record("noise with 1024 averages", averaged.rows.std(axis=0).mean() * 1000, "mg")
    if single.is_noisy:
        check.assumed("averaging_lowers_noise", bool((averaged.spread <= single.spread / 2).all()))
