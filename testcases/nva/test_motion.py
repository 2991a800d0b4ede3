"""What the filters make of a tilt and of a sine (1.1, 3.9)."""

import itertools
import math
import statistics

import pytest

from hil.bench import Bench, Checks, Reading
from hil.devices.nva import Nva
from hil.errors import NotTested
from hil.kit.cases import Axis, Face

from . import datasheet as ds
from .bands import Tone
from .datasheet import at
from .motion import (
    RMS_FILL_SECONDS,
    RMS_SHARE,
    check_level,
    check_sine_comes_through,
    check_steady_part_goes,
    each_axis,
    level_again,
    momentary_range,
    require_steady_rms,
    shaken,
    tune,
)
from .steps import each_filter, set_filters
from .sweep import LEVEL_G, peaks_g

CROSS_TALK = 0.1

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


def _check_sine(
    nva: Nva, check: Checks, what: str, number: int, level: Reading, tone: Tone
) -> None:
    """Judge the peak and the RMS value of a sine that the filter has followed."""
    if tone.has_steady_rms:
        rms = _g(nva, number, ds.RMS)
        check_level(nva, check, f"RMS value of {what}", rms, level, tone, RMS_SHARE)
    peak = peaks_g(nva, [number], max(1.1 / tone.hertz, 0.3))[number]
    check_level(nva, check, f"peak of {what}", peak, level, tone)


@pytest.mark.requirement("NVA-response", "NVA-source")
@each_filter
@each_axis
def test_source(nva: Nva, bench: Bench, check: Checks, number: int, axis: Axis) -> None:
    tone = tune(nva, bench, check, number)
    check.record("band at 240 Hz sampling", f"{tone.band.low:.3g} to {tone.band.high:.3g} Hz")
    own, other = (ds.X, ds.Y) if axis == "x" else (ds.Y, ds.X)

    def switch_to(source: int) -> None:
        nva.write(at(number, ds.SOURCE), source)
        nva.listen(tone.ring_seconds + RMS_FILL_SECONDS)

    nva.write(at(number, ds.SOURCE), own)
    with shaken(nva, bench, tone, axis, LEVEL_G) as level:
        _check_sine(nva, check, axis, number, level, tone)
        switch_to(ds.X_AND_Y)
        _check_sine(nva, check, "the vector sum", number, level, tone)
        for name, source in (("the other axis", other), ("no source", ds.NONE)):
            switch_to(source)
            rms = _g(nva, number, ds.RMS)
            check.measure(f"RMS value of {name}", rms, "g", high=CROSS_TALK * LEVEL_G)


@pytest.mark.requirement("NVA-measuring-range")
@each_axis
@pytest.mark.parametrize("peak_g", [0.1, 1.0])
def test_weak_and_strong_sine(
    nva: Nva, bench: Bench, check: Checks, axis: Axis, peak_g: float
) -> None:
    """At a gain of 1, the current outputs span -1 g to +1 g."""
    nva.write(at(1, ds.SOURCE), ds.SOURCES[axis])
    tone = tune(nva, bench, check, 1)

    with shaken(nva, bench, tone, axis, peak_g) as level:
        # Noise hides the peak of a weak sine, and an RMS value hides a crest that is cut off.
        if peak_g < LEVEL_G:
            require_steady_rms(tone)
            check_level(nva, check, "RMS value", _g(nva, 1, ds.RMS), level, tone, RMS_SHARE)
        else:
            _check_sine(nva, check, axis, 1, level, tone)


@pytest.mark.requirement("NVA-measuring-type", "NVA-peak", "NVA-rms")
@shaken_in_x
@each_filter
def test_measuring_type(nva: Nva, bench: Bench, check: Checks, number: int) -> None:
    tone, found = tune(nva, bench, check, number), {}

    with shaken(nva, bench, tone, "x", LEVEL_G) as level:
        nva.clear_peak(number)
        ends = momentary_range(nva, bench, number, tone.hertz)
        for kind in (ds.OFF, ds.PEAK_VALUE, ds.RMS_VALUE):
            nva.write(at(number, ds.TYPE), kind)
            # A filter that was off may have to follow the sine afresh.
            nva.listen(max(RMS_FILL_SECONDS, tone.ring_seconds))
            found[kind] = _g(nva, number, ds.OUT)
        peak, rms = _g(nva, number, ds.PEAK), _g(nva, number, ds.RMS)

    check.equal("output when off", found[ds.OFF], 0)
    lowest, highest = (digits / ds.DIGITS_PER_G for digits in ends)
    check_level(nva, check, "swing of the momentary value", (highest - lowest) / 2, level, tone)
    offset = nva.profile.offset_tolerance_g
    check.near("its middle", (highest + lowest) / 2, "g", expected=0, tolerance=offset)
    for name, g in (("peak value", peak), ("output as the peak value", found[ds.PEAK_VALUE])):
        check_level(nva, check, name, g, level, tone)
    require_steady_rms(tone)
    for name, g in (("RMS value", rms), ("output as the RMS value", found[ds.RMS_VALUE])):
        check_level(nva, check, name, g, level, tone, RMS_SHARE)


@pytest.mark.requirement("NVA-resolution")
@each_filter
@each_axis
def test_resolution(nva: Nva, bench: Bench, check: Checks, number: int, axis: Axis) -> None:
    """Against the unit's own reading, so that neither the shaker nor the filter comes into it."""
    nva.write(at(number, ds.SOURCE), ds.SOURCES[axis])
    tone = tune(nva, bench, check, number)
    parts = {"peak": ds.PEAK, "RMS value": ds.RMS} if tone.has_steady_rms else {"peak": ds.PEAK}

    def read() -> dict[str, int]:
        nva.clear_peak(number)
        nva.listen(max(2 / tone.hertz, 0.3))
        return {name: nva.read_int(at(number, part)) for name, part in parts.items()}

    with shaken(nva, bench, tone, axis, LEVEL_G):
        basic = read()
        check_sine_comes_through(check, basic["peak"] / ds.DIGITS_PER_G, LEVEL_G)
        for resolution in (333, ds.FINEST):
            nva.write(ds.RESOLUTION, resolution)
            nva.listen(tone.ring_seconds + RMS_FILL_SECONDS)
            for name, digits in read().items():
                expected = basic[name] * resolution / ds.DIGITS_PER_G
                check.near(
                    f"{name} at {resolution} digits per g",
                    digits,
                    "digits",
                    expected=expected,
                    tolerance=expected * nva.profile.sensitivity_tolerance,
                    uncertainty=1 + tone.noise_g * resolution / 2,
                )


@pytest.mark.requirement("NVA-rms-time")
@shaken_in_x
@pytest.mark.parametrize(
    ("number", "seconds"), [(1, 20), (2, 3), (3, 7), (4, 4), (5, 9), (6, 5)], ids=str
)
def test_rms_time(nva: Nva, bench: Bench, check: Checks, number: int, seconds: int) -> None:
    """Halfway down, a mean of squares has 71% left, and a mean of roots 50%."""
    tone, tolerance = tune(nva, bench, check, number), nva.profile.time_tolerance
    require_steady_rms(tone)
    nva.write(at(number, ds.RMS_TIME), seconds)
    with shaken(nva, bench, tone, "x", LEVEL_G):
        nva.listen(seconds * (1 + tolerance))
        full = _g(nva, number, ds.RMS)
        stopping = bench.now()
    check_sine_comes_through(check, full / RMS_SHARE, LEVEL_G)
    # The sine ends at some moment while the shaker is told to stop.
    stopped, times, shares = bench.now(), [0.0], [1.0]
    longest = seconds * (1 + tolerance) + ds.RMS_STEP_SECONDS + tone.ring_seconds

    while times[-1] <= longest:
        nva.listen(seconds / 40)
        times.append(bench.now() - stopped)
        shares.append(_g(nva, number, ds.RMS) / full)

    check.plot(
        "RMS value after the sine has ended", times, {"share": shares}, x_label="s", y_label="share"
    )
    gone = 0.05 + tone.noise_g / full
    check.measure("share left in the end", shares[-1], high=gone)
    pause = max(after - before for before, after in itertools.pairwise(times))
    pause += stopped - stopping
    looks = [*zip(times, shares, strict=True)]
    check.measure(
        "share left after half the RMS time",
        next(share for time, share in looks if time >= seconds / 2),
        low=0.35,
        high=0.85,
        uncertainty=(pause + tone.ring_seconds / 2) / seconds,
        timed=True,
    )
    # A mean of roots falls in a straight line, and so is under that share a little early.
    shortest = seconds * (1 - tolerance) * (1 - gone)
    first_gone = next(time for time, share in looks if share <= gone)
    check.measure("time until it has gone", first_gone + stopped - stopping, "s", low=shortest)


@pytest.mark.requirement("NVA-rms-steps")
@shaken_in_x
def test_rms_value_rises_in_short_steps(nva: Nva, bench: Bench, check: Checks) -> None:
    """With the RMS time of 20 s that 3.9.8 describes, a sine makes it rise for that long."""
    tone, tolerance, looks = tune(nva, bench, check, 1), nva.profile.time_tolerance, []
    nva.write(at(1, ds.RMS_TIME), 20)
    nva.listen(20 * (1 + tolerance))

    with bench.shake("x", LEVEL_G, tone.hertz):
        end = bench.now() + 8 + tone.ring_seconds
        while bench.now() < end:
            looks.append((nva.read_int(at(1, ds.RMS)), bench.now()))
            nva.listen(0.04)

    rise = (looks[-1][0] - looks[0][0]) / ds.DIGITS_PER_G
    check.measure("rise of the RMS value", rise, "g", low=LEVEL_G / 16)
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
    tone = tune(nva, bench, check, number)
    cycles, seconds = math.ceil(tone.ring_seconds * tone.hertz), 8 * math.ceil(tone.ring_seconds)
    nva.write(at(number, ds.PEAK_TIME), seconds)
    nva.clear_peak(number)
    bench.shock("x", LEVEL_G / 2, tone.hertz, cycles)
    nva.listen(seconds / 2)
    first = nva.read_int(at(number, ds.PEAK))
    end, peaks = bench.now() + seconds * (1 - nva.profile.time_tolerance), []

    bench.shock("x", LEVEL_G, tone.hertz, cycles)
    peak = nva.read_int(at(number, ds.PEAK))
    check.measure("peak after a shock of twice the level", peak, "digits", low=1.2 * first + 2)
    while bench.now() < end:
        peaks.append(peak)
        nva.listen(seconds / 20)
        peak = nva.read_int(at(number, ds.PEAK))

    if len(peaks) < 2:
        raise NotTested("needs a shaker that makes a shock with no delay")
    falls = sum(after < before for before, after in itertools.pairwise(peaks))
    check.equal("falls within the peak time of the second shock", falls, 0)
