"""The two 4..20 mA outputs (1.2, 3.9.62, 3.9.63)."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping

import pytest

from hil.bench import Bench, Checks, Reading
from hil.devices.nva import Nva
from hil.kit.cases import Axis

from ..canopen.steps import check_if_assumed
from . import datasheet as ds
from .bands import Tone
from .datasheet import at
from .motion import (
    RMS_SHARE,
    check_sign,
    check_steady_part_goes,
    each_axis,
    momentary_range,
    require_steady_rms,
    shaken,
    sine_comes_through,
    slowed,
    tune,
)
from .steps import set_filters, write_all

SPAN_MA = 16
SIGNED_MA_PER_G = 8
OFF_MA, UNSIGNED_MA, SIGNED_MA = 2, 4, 12
UNIT_GAIN = 0x1_0000
GAINS, GAIN_SECONDS = (0.5, 2.25), 0.3
TYPES = {"off": ds.OFF, "momentary": ds.MOMENTARY, "peak": ds.PEAK_VALUE, "rms": ds.RMS_VALUE}


def _each_output(need: str) -> pytest.MarkDecorator:
    return pytest.mark.parametrize(
        "output",
        [
            pytest.param(n, marks=pytest.mark.needs(f"{need}:output_{n}"), id=f"output{n}")
            for n in (1, 2)
        ],
    )


def _noise_at_rest_g(nva: Nva, bench: Bench, output: int, tone: Tone) -> float:
    """The bus and the output are not read at one instant, so their extremes differ by this."""
    nva.listen(tone.ring_seconds)
    lowest, highest = momentary_range(nva, bench, output, tone.hertz)
    return min((highest - lowest) / 2 / ds.DIGITS_PER_G, nva.profile.offset_tolerance_g)


def _check_current(
    nva: Nva, check: Checks, name: str, found: Reading, expected: float, noise_ma: float
) -> None:
    tolerance = SPAN_MA * nva.profile.output_tolerance + noise_ma
    check.near(
        name,
        found.value,
        "mA",
        expected=expected,
        tolerance=tolerance,
        uncertainty=found.uncertainty,
    )


def _check_zero_points(
    nva: Nva, bench: Bench, check: Checks, settings: Mapping[int, tuple[str, str]]
) -> None:
    """Give each of these outputs' filters a measuring type and a source, and judge its current."""
    for output, (kind, source) in settings.items():
        write_all(
            nva, {at(output, ds.SOURCE): ds.SOURCES[source], at(output, ds.TYPE): TYPES[kind]}
        )
    nva.listen(1.5)
    outputs = [output for output in settings if bench.has(f"meter:output_{output}")]
    set_filters(nva, ds.PEAK, 0, outputs)

    currents = {output: bench.read(f"output_{output}") for output in outputs}

    nva.listen(0.1)
    for output, current in currents.items():
        zero, (kind, source) = _zero_ma(*settings[output]), settings[output]
        # The output also shows the noise that the filter reports.
        noise = max(nva.read_int(at(output, part)) for part in (ds.PEAK, ds.RMS)) / ds.DIGITS_PER_G
        noise = 0 if zero == OFF_MA else min(noise, nva.profile.offset_tolerance_g)
        above = noise * (SIGNED_MA_PER_G if zero == SIGNED_MA else SPAN_MA)
        tolerance = SPAN_MA * nva.profile.output_tolerance
        check.measure(
            f"current of output {output} with source {source} and type {kind}",
            current.value,
            "mA",
            low=zero - tolerance - (above if zero == SIGNED_MA else 0),
            high=zero + tolerance + above,
            uncertainty=current.uncertainty,
        )


def _zero_ma(kind: str, source: str) -> int:
    if source == "none" or kind == "off":
        return OFF_MA
    return SIGNED_MA if kind == "momentary" and source != "x+y" else UNSIGNED_MA


@pytest.mark.requirement("NVA-output-zero")
@_each_output("meter")
def test_signed_zero_point(nva: Nva, bench: Bench, check: Checks, output: int) -> None:
    """The other filter has no source, so that an output that follows it shows."""
    check_steady_part_goes(nva, bench, check)
    write_all(nva, {ds.gain(output): UNIT_GAIN, at(3 - output, ds.SOURCE): ds.NONE})

    for source in "xy":
        _check_zero_points(nva, bench, check, {output: ("momentary", source)})


@pytest.mark.requirement("NVA-output-zero")
def test_other_zero_points(nva: Nva, bench: Bench, check: Checks) -> None:
    """Of each output that has a meter. One is off while the other is unsigned, and they swap."""
    if not bench.has("meter:output_2"):
        bench.require("meter:output_1")
    settings = list(itertools.product(TYPES, ds.SOURCES))
    off, unsigned = ([s for s in settings if _zero_ma(*s) == ma] for ma in (OFF_MA, UNSIGNED_MA))
    check_steady_part_goes(nva, bench, check)
    write_all(nva, {ds.gain(1): UNIT_GAIN, ds.gain(2): UNIT_GAIN})

    for one, other in zip(off, unsigned, strict=True):
        _check_zero_points(nva, bench, check, {1: one, 2: other})
        _check_zero_points(nva, bench, check, {1: other, 2: one})


@contextlib.contextmanager
def _swinging(
    nva: Nva, bench: Bench, check: Checks, output: int, tone: Tone, level_g: float, axis: Axis = "x"
) -> Iterator[tuple[float, float]]:
    """Shake the output's filter and not the other one. Yields the filter's own extremes in g."""
    nva.write(at(3 - output, ds.SOURCE), ds.Y if axis == "x" else ds.X)
    with shaken(nva, bench, tone, axis, level_g):
        lowest, highest = momentary_range(nva, bench, output, tone.hertz)
        sine_comes_through(check, output, highest / ds.DIGITS_PER_G, level_g)
        yield lowest / ds.DIGITS_PER_G, highest / ds.DIGITS_PER_G


def _extreme_currents(
    nva: Nva, bench: Bench, check: Checks, output: int, tone: Tone
) -> tuple[Reading, Reading]:
    with bench.capture(f"output_{output}", 2 / tone.hertz) as capture:
        nva.listen(2 / tone.hertz)
    times, values = capture.outline()
    check.plot("Output current", times, {f"output {output}": values}, x_label="s", y_label="mA")
    low, high = (Reading(float(end), capture.uncertainty) for end in (values.min(), values.max()))
    return low, high


@pytest.mark.requirement("NVA-output-signal")
@_each_output("capture")
@each_axis
def test_signed_output_follows_its_filter(
    nva: Nva, bench: Bench, check: Checks, output: int, axis: Axis
) -> None:
    nva.write(at(output, ds.SOURCE), ds.SOURCES[axis])
    tone = tune(nva, bench, check, output)
    write_all(nva, {ds.gain(output): UNIT_GAIN, ds.gain(3 - output): 3 * UNIT_GAIN})
    noise = SIGNED_MA_PER_G * _noise_at_rest_g(nva, bench, output, tone)

    with _swinging(nva, bench, check, output, tone, 0.8, axis) as (low_g, high_g):
        lowest, highest = _extreme_currents(nva, bench, check, output, tone)

    _check_current(nva, check, "lowest current", lowest, 12 + SIGNED_MA_PER_G * low_g, noise)
    _check_current(nva, check, "highest current", highest, 12 + SIGNED_MA_PER_G * high_g, noise)


@pytest.mark.requirement("NVA-output-signal")
@pytest.mark.needs("shaker:x")
@_each_output("meter")
def test_current_is_above_12_ma_for_a_positive_value(
    nva: Nva, bench: Bench, check: Checks, output: int
) -> None:
    """A sine's extremes look the same upside down, so single readings are compared."""
    tone = slowed(nva, bench, output, tune(nva, bench, check, output))
    nva.write(ds.gain(output), UNIT_GAIN)

    with shaken(nva, bench, tone, "x", 0.7, for_rms=False):
        peak = nva.read_int(at(output, ds.PEAK))
        sine_comes_through(check, output, peak / ds.DIGITS_PER_G, 0.7)
        check_sign(
            nva,
            bench,
            check,
            "readings on the filter's side of 12 mA",
            output,
            tone,
            peak / 2,
            lambda: bench.read(f"output_{output}").value - 12,
            needs="a meter (see its `nplc` or `conversion_ms`) and replies",
        )


@pytest.mark.requirement("NVA-gain")
@pytest.mark.needs("shaker:x")
@_each_output("capture")
def test_gain(nva: Nva, bench: Bench, check: Checks, output: int) -> None:
    """The formula multiplies by the gain. The hint below it, on 0x8000, divides."""
    tone = tune(nva, bench, check, output)
    nva.write(ds.gain(3 - output), UNIT_GAIN)
    noise_g = _noise_at_rest_g(nva, bench, output, tone)

    with _swinging(nva, bench, check, output, tone, 0.4) as (low_g, high_g):
        for factor in GAINS:
            nva.write(ds.gain(output), round(factor * UNIT_GAIN))
            nva.listen(GAIN_SECONDS)
            lowest, highest = _extreme_currents(nva, bench, check, output, tone)

            g, swing = (high_g - low_g) / 2, (highest.value - lowest.value) / 2
            by_formula, by_hint = SIGNED_MA_PER_G * factor, SIGNED_MA_PER_G / factor
            follows_formula = abs(swing - by_formula * g) < abs(swing - by_hint * g)
            slope = by_formula if follows_formula else by_hint
            name, found = f"swing at a gain of {factor}", Reading(swing, highest.uncertainty)
            _check_current(nva, check, name, found, slope * g, slope * noise_g)
            check.assumed("gain_follows_formula", follows_formula)


def _check_unsigned_current(
    nva: Nva, check: Checks, current: Reading, g: float, noise_g: float
) -> None:
    """No text says whether 1 g is the whole span, or half of it as when signed."""
    check.one_of(
        "unsigned_ma_per_g",
        (SPAN_MA, SIGNED_MA_PER_G),
        (current.value - 4) / g,
        lambda slope: _check_current(
            nva, check, "current", current, 4 + slope * g, slope * noise_g
        ),
    )


@pytest.mark.requirement("NVA-output-signal", "NVA-gain")
@pytest.mark.needs("shaker:x")
@_each_output("meter")
@pytest.mark.parametrize("kind", ["peak", "rms"])
def test_unsigned_output_follows_its_filter(
    nva: Nva, bench: Bench, check: Checks, output: int, kind: str
) -> None:
    tone, noise_g, factor = tune(nva, bench, check, output), 0.0, 0.75
    if kind == "peak":
        noise_g = _noise_at_rest_g(nva, bench, output, tone)
    else:
        require_steady_rms(tone)
    write_all(nva, {ds.gain(output): UNIT_GAIN, at(output, ds.TYPE): TYPES[kind]})
    set_filters(nva, ds.SOURCE, ds.Y, [3 - output])

    with shaken(nva, bench, tone, "x", 0.6):
        current = bench.read(f"output_{output}")
        g = nva.read_int(at(output, ds.OUT)) / ds.DIGITS_PER_G
        nva.write(ds.gain(output), round(factor * UNIT_GAIN))
        nva.listen(GAIN_SECONDS)
        scaled = bench.read(f"output_{output}")

    sine_comes_through(check, output, g if kind == "peak" else g / RMS_SHARE, 0.6)
    _check_unsigned_current(nva, check, current, g, noise_g)
    # Whether a gain multiplies or divides is for `test_gain` to say.
    rise = (current.value - 4) * (factor if scaled.value < current.value else 1 / factor)
    both = Reading(scaled.value, scaled.uncertainty + current.uncertainty / factor)
    _check_current(nva, check, f"current at a gain of {factor}", both, 4 + rise, SPAN_MA * noise_g)


@pytest.mark.requirement("NVA-output-signal")
@pytest.mark.needs("shaker:x")
@_each_output("capture")
def test_output_follows_the_vector_sum(nva: Nva, bench: Bench, check: Checks, output: int) -> None:
    tone = tune(nva, bench, check, output)
    noise_g = _noise_at_rest_g(nva, bench, output, tone)
    write_all(nva, {ds.gain(output): UNIT_GAIN, at(output, ds.SOURCE): ds.X_AND_Y})

    with _swinging(nva, bench, check, output, tone, 0.7) as (_, high_g):
        _, highest = _extreme_currents(nva, bench, check, output, tone)

    _check_unsigned_current(nva, check, highest, high_g, noise_g)


@pytest.mark.requirement("NVA-gain", "NVA-output-span")
@pytest.mark.needs("shaker:x")
@_each_output("capture")
@pytest.mark.parametrize("kind", ["momentary", "peak"])
def test_overdriven_output(nva: Nva, bench: Bench, check: Checks, output: int, kind: str) -> None:
    """One of the two gains overdrives it, whether a gain multiplies or divides."""
    currents: list[float] = []
    tone = tune(nva, bench, check, output)
    hertz = tone.hertz

    with shaken(nva, bench, tone, "x", 0.7, for_rms=False):
        sine_comes_through(check, output, nva.read_int(at(output, ds.PEAK)) / ds.DIGITS_PER_G, 0.7)
        nva.write(at(output, ds.TYPE), TYPES[kind])
        for gain in (16 * UNIT_GAIN, UNIT_GAIN // 16):
            nva.write(ds.gain(output), gain)
            nva.listen(max(GAIN_SECONDS, 0.6 / hertz))
            with bench.capture(f"output_{output}", 2 / hertz) as capture:
                nva.listen(2 / hertz)
            currents += [float(capture.values.min()), float(capture.values.max())]

    tolerance, uncertainty = SPAN_MA * nva.profile.output_tolerance, capture.uncertainty
    low, high = min(currents), max(currents)
    check.measure("highest current", high, "mA", low=20 - tolerance, uncertainty=uncertainty)
    if kind == "momentary":
        check.measure("lowest current", low, "mA", high=4 + tolerance, uncertainty=uncertainty)
    beyond = [round(ma, 2) for ma in (low, high) if abs(ma - 12) > 8 + tolerance + uncertainty]
    check_if_assumed(nva, check, "outputs_stay_in_span", "mA beyond the span", beyond, [])
