"""What the filters make of a tilt and of a sine (1.1, 3.9)."""

import itertools
import math
import statistics

import pytest

from hil.bench import Bench, Checks
from hil.devices.nva import Nva
from hil.errors import NotTested
from hil.instruments.capabilities import Axis, Face

from . import datasheet as ds
from .datasheet import at
from .motion import (
    band_centre,
    check_level,
    check_steady_part_goes,
    each_axis,
    in_the_pass_band,
    level_again,
    momentary_range,
    ring_seconds,
    shaken,
)
from .steps import each_filter, set_filters

LEVEL_G = 0.5
CROSS_TALK = 0.1
RMS_SHARE = 1 / math.sqrt(2)

shaken_in_x = pytest.mark.needs("shaker:x")


def _g(nva: Nva, number: int, part: int) -> float:
    return nva.read_int(at(number, part)) / ds.DIGITS_PER_G


@pytest.mark.requirement("NVA-steady-part", "NVA-peak")
@pytest.mark.needs("orientation")
@pytest.mark.turns("+x", "-y", "+z")
def test_tilt_is_removed(nva: Nva, bench: Bench, check: Checks) -> None:
    """Until it is, it gives a value of one sign, which shows that the peak is an amount."""
    tilts: dict[Face, int] = {"+x": ds.X, "-y": ds.Y}
    try:
        for up, source in tilts.items():
            set_filters(nva, ds.SOURCE, source)
            set_filters(nva, ds.PEAK, 0)
            bench.turn(up)
            swings = {number: nva.read_signed_digits(number) for number in ds.FILTERS}

            check_steady_part_goes(nva, bench, check)
            for number, digits in swings.items():
                name = f"peak of filter {number}, after a value of {digits}"
                peak = nva.read_int(at(number, ds.PEAK))
                check.measure(name, peak, "digits", low=0.9 * abs(digits) - 2)
    finally:
        level_again(nva, bench)


@pytest.mark.requirement("NVA-source", "NVA-rms")
@each_filter
@each_axis
def test_source(nva: Nva, bench: Bench, check: Checks, number: int, axis: Axis) -> None:
    own, other = (ds.X, ds.Y) if axis == "x" else (ds.Y, ds.X)
    found = {}

    with shaken(nva, bench, number, axis, LEVEL_G) as level:
        for source in (own, other, ds.X_AND_Y, ds.NONE):
            nva.write(at(number, ds.SOURCE), source)
            nva.listen(ring_seconds(band_centre(nva, number)) + 1.5)
            found[source] = _g(nva, number, ds.RMS)

    with in_the_pass_band(check):
        check_level(nva, check, f"RMS value of {axis}", found[own], level, RMS_SHARE)
        check_level(nva, check, "RMS value of the vector sum", found[ds.X_AND_Y], level, RMS_SHARE)
    for name, source in (("the other axis", other), ("no source", ds.NONE)):
        check.measure(f"RMS value of {name}", found[source], "g", high=CROSS_TALK * LEVEL_G)


@pytest.mark.requirement("NVA-measuring-type", "NVA-peak", "NVA-rms")
@shaken_in_x
@each_filter
def test_measuring_type(nva: Nva, bench: Bench, check: Checks, number: int) -> None:
    found = {}

    with shaken(nva, bench, number, "x", LEVEL_G) as level:
        nva.clear_peak(number)
        lowest, highest = momentary_range(nva, bench, number, band_centre(nva, number))
        for kind in (ds.OFF, ds.PEAK_VALUE, ds.RMS_VALUE):
            nva.write(at(number, ds.TYPE), kind)
            nva.listen(1.5)
            found[kind] = _g(nva, number, ds.OUT)
        peak, rms = _g(nva, number, ds.PEAK), _g(nva, number, ds.RMS)

    check.equal("output when off", found[ds.OFF], 0)
    with in_the_pass_band(check):
        check_level(nva, check, "highest momentary value", highest / ds.DIGITS_PER_G, level)
        check_level(nva, check, "lowest momentary value", lowest / ds.DIGITS_PER_G, level, -1)
        for name, g in (("peak value", peak), ("output as the peak value", found[ds.PEAK_VALUE])):
            check_level(nva, check, name, g, level)
        for name, g in (("RMS value", rms), ("output as the RMS value", found[ds.RMS_VALUE])):
            check_level(nva, check, name, g, level, RMS_SHARE)


@pytest.mark.requirement("NVA-resolution")
@each_filter
@each_axis
def test_resolution(nva: Nva, bench: Bench, check: Checks, number: int, axis: Axis) -> None:
    nva.write(at(number, ds.SOURCE), ds.X if axis == "x" else ds.Y)
    found = {}

    with shaken(nva, bench, number, axis, LEVEL_G):
        for resolution in (ds.DIGITS_PER_G, 1000, ds.FINEST):
            nva.write(ds.RESOLUTION, resolution)
            nva.listen(ring_seconds(band_centre(nva, number)) + 1.5)
            nva.clear_peak(number)
            nva.listen(2 / band_centre(nva, number))
            found[resolution] = nva.read_int(at(number, ds.PEAK)), nva.read_int(at(number, ds.RMS))

    # Against the unit's own reading, so that neither the shaker nor the filter comes into it.
    basic = found.pop(ds.DIGITS_PER_G)
    with in_the_pass_band(check):
        check.measure("peak at 4096 digits per g", basic[0], "digits", low=LEVEL_G * 1024)
    for resolution, values in found.items() if basic[0] >= LEVEL_G * 1024 else ():
        for name, digits, at_basic in zip(("peak", "RMS value"), values, basic, strict=True):
            expected = at_basic * resolution / ds.DIGITS_PER_G
            tolerance = expected * nva.profile.sensitivity_tolerance
            check.near(
                f"{name} at {resolution} digits per g",
                digits,
                "digits",
                expected=expected,
                tolerance=tolerance,
            )


@pytest.mark.requirement("NVA-rms-time")
@shaken_in_x
@pytest.mark.parametrize(
    ("number", "seconds"), [*((number, 4) for number in ds.FILTERS), (1, 20)], ids=str
)
def test_rms_time(nva: Nva, bench: Bench, check: Checks, number: int, seconds: int) -> None:
    """Halfway down, a mean of squares has 71% left, and a mean of roots 50%."""
    nva.write(at(number, ds.RMS_TIME), seconds)
    tolerance, ring = nva.profile.time_tolerance, ring_seconds(band_centre(nva, number))
    with shaken(nva, bench, number, "x", LEVEL_G):
        nva.listen(seconds * (1 + tolerance))
        full = _g(nva, number, ds.RMS)
    stopped, times, shares = bench.now(), [0.0], [1.0]

    while times[-1] < seconds * (1 + tolerance) + 0.4 + ring:
        nva.listen(seconds / 20)
        times.append(bench.now() - stopped)
        shares.append(_g(nva, number, ds.RMS) / max(full, 1e-6))

    check.plot(
        "RMS value after the sine has ended", times, {"share": shares}, x_label="s", y_label="share"
    )
    with in_the_pass_band(check):
        check.measure("RMS value of the sine", full, "g", low=LEVEL_G / 4)
        halfway = next(
            share for time, share in zip(times, shares, strict=True) if time >= seconds / 2
        )
        check.measure("share left after half the RMS time", halfway, low=0.35, high=0.85)
        last_seen = max(time for time, share in zip(times, shares, strict=True) if share > 0.05)
        low, high = seconds * (0.85 - tolerance), seconds * (1 + tolerance) + 0.2 + ring
        check.measure("time until it has gone", last_seen, "s", low=low, high=high)
        check.measure("share left in the end", shares[-1], high=0.05)


@pytest.mark.requirement("NVA-rms-steps")
@shaken_in_x
def test_rms_value_rises_in_short_steps(nva: Nva, bench: Bench, check: Checks) -> None:
    """With the RMS time of 20 s that 3.9.8 describes, a sine makes it rise for that long."""
    tolerance, looks = nva.profile.time_tolerance, []
    nva.write(at(1, ds.RMS_TIME), 20)
    nva.listen(20 * (1 + tolerance))

    with bench.shake("x", LEVEL_G, band_centre(nva, 1)):
        end = bench.now() + 8
        while bench.now() < end:
            looks.append((nva.read_int(at(1, ds.RMS)), bench.now()))
            nva.listen(0.04)

    rise = (looks[-1][0] - looks[0][0]) / ds.DIGITS_PER_G
    with in_the_pass_band(check):
        check.measure("rise of the RMS value", rise, "g", low=LEVEL_G / 8)
    check.conclude()
    pairs = list(itertools.pairwise(looks))
    steps = [looks[0][1], *(time for (old, _), (new, time) in pairs if new != old)]
    check.measure(
        "usual time between its steps",
        statistics.median(after - before for before, after in itertools.pairwise(steps)),
        "s",
        # A step only shows at the next look.
        high=ds.RMS_STEP_SECONDS * (1 + tolerance)
        + statistics.median(b[1] - a[1] for a, b in pairs),
    )


@pytest.mark.requirement("NVA-peak-timer")
@shaken_in_x
@each_filter
def test_new_peak_starts_the_peak_time_afresh(
    nva: Nva, bench: Bench, check: Checks, number: int
) -> None:
    """The second shock comes halfway through the peak time of the first."""
    hertz = band_centre(nva, number)
    seconds = 8 * math.ceil(3 / hertz)
    nva.write(at(number, ds.PEAK_TIME), seconds)
    nva.clear_peak(number)
    bench.shock("x", LEVEL_G / 2, hertz, 3)
    nva.listen(seconds / 2)
    first = nva.read_int(at(number, ds.PEAK))
    end, peaks = bench.now() + seconds * (1 - nva.profile.time_tolerance), []

    bench.shock("x", LEVEL_G, hertz, 3)
    peak = nva.read_int(at(number, ds.PEAK))
    while bench.now() < end:
        peaks.append(peak)
        nva.listen(seconds / 20)
        peak = nva.read_int(at(number, ds.PEAK))

    if len(peaks) < 2 or peaks[0] < 1.5 * first + 2:
        raise NotTested("needs a shock that leaves a new peak: check `pass_bands_hz`")
    falls = sum(after < before for before, after in itertools.pairwise(peaks))
    check.equal("falls within the peak time of the second shock", falls, 0)


@pytest.mark.requirement("NVA-pass-band")
@shaken_in_x
@each_filter
def test_pass_band_moves_with_the_sampling_frequency(
    nva: Nva, bench: Bench, check: Checks, number: int
) -> None:
    """The sine is inside the band at 800 Hz, and far above it at 120 Hz."""
    low, high = (edge * 800 / 240 for edge in nva.profile.pass_bands_hz[number - 1])
    hertz, found = max(0.75 * high, math.sqrt(low * high)), {}

    with shaken(nva, bench, number, "x", LEVEL_G, hertz) as level:
        for rate in (800, 120):
            nva.write(at(number, ds.RATE), rate)
            nva.listen(2 * ring_seconds(band_centre(nva, number)) + 1.5)
            found[rate] = _g(nva, number, ds.RMS)

    with in_the_pass_band(check):
        check_level(
            nva,
            check,
            f"RMS value of {hertz:.3g} Hz, sampled at 800 Hz",
            found[800],
            level,
            RMS_SHARE,
        )
        check.measure("sampled at 120 Hz", found[120], "g", high=LEVEL_G * RMS_SHARE / 2)


@pytest.mark.requirement("NVA-pass-band")
@shaken_in_x
@each_filter
def test_pass_band_is_flat_to_its_ends(nva: Nva, bench: Bench, check: Checks, number: int) -> None:
    """At 480 Hz, so that each end must have moved to twice its frequency."""
    nva.write(at(number, ds.RATE), 480)

    for hertz in (2 * edge for edge in nva.profile.pass_bands_hz[number - 1]):
        with shaken(nva, bench, number, "x", LEVEL_G, hertz) as level:
            nva.clear_peak(number)
            nva.listen(max(1 / hertz, 0.3))
            peak = _g(nva, number, ds.PEAK)

        with in_the_pass_band(check):
            check_level(nva, check, f"peak of {hertz:.3g} Hz", peak, level)
