"""What the filters make of a tilt and of a sine (1.1, 3.9)."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import pytest

from hil.bench import Bench, Checks, Reading
from hil.devices.nva import Nva
from hil.kit.cases import Axis, Face

from . import datasheet as ds
from .bands import Tone
from .datasheet import at
from .motion import (
    RMS_FILL_SECONDS,
    RMS_SHARE,
    by_frequency,
    check_level,
    check_steady_part_goes,
    each_axis,
    has_steady_rms,
    level_again,
    momentary_range,
    require_steady_rms,
    shaken,
    sine_comes_through,
    tune,
    tune_each,
)
from .steps import ROUNDS, filters_in_round, set_filters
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
    nva: Nva, check: Checks, names: Mapping[int, str], level: Reading, tones: Mapping[int, Tone]
) -> None:
    """Judge the peak and the RMS value of a sine that the named filters have followed."""
    for number, what in names.items():
        if (tone := tones[number]).has_steady_rms:
            rms = _g(nva, number, ds.RMS)
            check_level(nva, check, f"RMS value of {what}", rms, level, tone, RMS_SHARE)
    seconds = max([0.3, *(1.1 / tones[number].hertz for number in names)])
    for number, peak in peaks_g(nva, names, seconds).items():
        check_level(nva, check, f"peak of {names[number]}", peak, level, tones[number])


@pytest.mark.requirement("NVA-response", "NVA-source")
@each_axis
def test_source(nva: Nva, bench: Bench, check: Checks, axis: Axis) -> None:
    """Each filter takes the moving axis and the vector sum in two rounds of its own.

    No source comes last, and after the still axis: a filter with none may keep its last values.
    """
    other, tones = "y" if axis == "x" else "x", tune_each(nva, bench, check)
    names = {
        ds.SOURCES[axis]: axis,
        ds.X_AND_Y: "the vector sum",
        ds.SOURCES[other]: "the other axis",
        ds.NONE: "no source",
    }
    for number, tone in tones.items():
        name = f"band of filter {number} at 240 Hz sampling"
        check.record(name, f"{tone.band.low:.3g} to {tone.band.high:.3g} Hz")

    for slowest, numbers in by_frequency(tones).items():
        with bench.shake(axis, LEVEL_G, slowest.hertz) as level:
            for sources in _rounds(numbers, ds.SOURCES[axis], ds.SOURCES[other]):
                for number, source in sources.items():
                    nva.write(at(number, ds.SOURCE), source)
                nva.listen(slowest.ring_seconds + RMS_FILL_SECONDS)

                whats = {n: f"{names[source]} in filter {n}" for n, source in sources.items()}
                still = [n for n in numbers if sources[n] in (ds.SOURCES[other], ds.NONE)]
                _check_sine(
                    nva, check, {n: whats[n] for n in whats if n not in still}, level, tones
                )
                for number in still:
                    name, rms = f"RMS value of {whats[number]}", _g(nva, number, ds.RMS)
                    check.measure(name, rms, "g", high=CROSS_TALK * LEVEL_G)


def _rounds(numbers: Sequence[int], moving: int, still: int) -> Iterator[dict[int, int]]:
    """The source of each filter, round by round."""
    untried = {number: [ds.X_AND_Y, moving] for number in numbers}
    for turn in range(ROUNDS):
        yield {n: untried[n].pop() if n in filters_in_round(turn) else still for n in numbers}
    yield dict.fromkeys(numbers, still)
    yield dict.fromkeys(numbers, ds.NONE)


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
            _check_sine(nva, check, {1: axis}, level, {1: tone})


@pytest.mark.requirement("NVA-measuring-type", "NVA-peak", "NVA-rms")
@shaken_in_x
def test_measuring_type(nva: Nva, bench: Bench, check: Checks) -> None:
    """After the momentary value, each filter takes the other three types in an order of its own."""
    orders = itertools.permutations((ds.OFF, ds.PEAK_VALUE, ds.RMS_VALUE))
    kinds, tones = dict(zip(ds.FILTERS, orders, strict=True)), tune_each(nva, bench, check)

    for slowest, numbers in by_frequency(tones).items():
        with shaken(nva, bench, slowest, "x", LEVEL_G) as level:
            set_filters(nva, ds.PEAK, 0, numbers)
            for number in numbers:
                _check_momentary_value(nva, bench, check, number, level, tones[number])
            for turn in range(3):
                for number in numbers:
                    nva.write(at(number, ds.TYPE), kinds[number][turn])
                # A filter that was off may have to follow the sine afresh.
                nva.listen(slowest.ring_seconds + RMS_FILL_SECONDS)
                for number in numbers:
                    _check_type(nva, check, number, kinds[number][turn], level, tones[number])


def _check_momentary_value(
    nva: Nva, bench: Bench, check: Checks, number: int, level: Reading, tone: Tone
) -> None:
    ends = momentary_range(nva, bench, number, tone.hertz)
    lowest, highest = (digits / ds.DIGITS_PER_G for digits in ends)
    name, offset = f"the momentary value of filter {number}", nva.profile.offset_tolerance_g
    check_level(nva, check, f"swing of {name}", (highest - lowest) / 2, level, tone)
    check.near(f"middle of {name}", (highest + lowest) / 2, "g", expected=0, tolerance=offset)


def _check_type(
    nva: Nva, check: Checks, number: int, kind: int, level: Reading, tone: Tone
) -> None:
    output, name = _g(nva, number, ds.OUT), f"output of filter {number}"
    if kind == ds.OFF:
        check.equal(f"{name} when off", output, 0)
    elif kind == ds.PEAK_VALUE:
        check_level(nva, check, f"{name} as the peak value", output, level, tone)
    else:
        peak = _g(nva, number, ds.PEAK)
        check_level(nva, check, f"peak value of filter {number}", peak, level, tone)
        if has_steady_rms(check, tone):
            rms = _g(nva, number, ds.RMS)
            check_level(nva, check, f"RMS value of filter {number}", rms, level, tone, RMS_SHARE)
            check_level(nva, check, f"{name} as the RMS value", output, level, tone, RMS_SHARE)


@pytest.mark.requirement("NVA-resolution")
@each_axis
def test_resolution(nva: Nva, bench: Bench, check: Checks, axis: Axis) -> None:
    """Against the unit's own reading, so that neither the shaker nor the filter comes into it."""
    set_filters(nva, ds.SOURCE, ds.SOURCES[axis])
    tones, names = tune_each(nva, bench, check), {ds.PEAK: "peak", ds.RMS: "RMS value"}

    def read(numbers: list[int], tone: Tone) -> dict[tuple[int, int], int]:
        set_filters(nva, ds.PEAK, 0, numbers)
        nva.listen(max(2 / tone.hertz, 0.3))
        parts = (ds.PEAK, ds.RMS) if tone.has_steady_rms else (ds.PEAK,)
        return {(n, part): nva.read_int(at(n, part)) for n in numbers for part in parts}

    for slowest, numbers in by_frequency(tones).items():
        nva.write(ds.RESOLUTION, ds.DIGITS_PER_G)
        with shaken(nva, bench, slowest, axis, LEVEL_G):
            basic = read(numbers, slowest)
            peaks = {number: basic[number, ds.PEAK] / ds.DIGITS_PER_G for number in numbers}
            passing = [n for n, peak in peaks.items() if sine_comes_through(check, n, peak)]
            for resolution in (333, ds.FINEST):
                nva.write(ds.RESOLUTION, resolution)
                nva.listen(slowest.ring_seconds + RMS_FILL_SECONDS)
                for (number, part), digits in read(passing, slowest).items():
                    expected = basic[number, part] * resolution / ds.DIGITS_PER_G
                    check.near(
                        f"{names[part]} of filter {number} at {resolution} digits per g",
                        digits,
                        "digits",
                        expected=expected,
                        tolerance=expected * nva.profile.sensitivity_tolerance,
                        uncertainty=1 + tones[number].noise_g * resolution / 2,
                    )
