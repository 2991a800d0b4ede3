"""The analogue output in NORMAL behaviour: every range, axis and full scale."""

import contextlib
import math

import numpy as np
import pytest

from hil.bench import Bench, Checks, Reading
from hil.devices.vbr import Axis, FullScale, Output, Vbr
from hil.kit.cases import AXES, FACES

from ..marks import each_shaken_axis
from .datasheet import FULL_SCALES_G, OUTPUT_RANGES, UNUSUAL, OutputRange
from .motion import EACH_FULL_SCALE, at_rest, level_axis, require_gravity, settle, turner
from .outputs import any_range, check_level, check_shows, each_range, plot_capture
from .steps import claim, write_settings


@pytest.mark.plan("smoke", "eol")
@pytest.mark.requirement("VBR-output-range", "VBR-output-follows")
@each_range("meter")
def test_output_at_rest_shows_each_axis(
    vbr: Vbr, bench: Bench, check: Checks, output: OutputRange
) -> None:
    vbr.set_output(Output(output.code))

    for full_scale in FullScale:
        rest = at_rest(vbr, bench, full_scale)
        require_gravity(rest)
        for axis in Axis:
            vbr.set_axis(axis)
            check_shows(vbr, bench, check, output, rest, axis)


@pytest.mark.requirement("VBR-output-range")
@pytest.mark.parametrize(
    "output",
    [
        pytest.param(output, marks=pytest.mark.needs(f"meter:{output.signal}"), id=output.signal)
        for output in (OUTPUT_RANGES[0], OUTPUT_RANGES[3])
    ],
)
def test_high_impedance_drives_nothing(
    vbr: Vbr, bench: Bench, check: Checks, output: OutputRange
) -> None:
    vbr.set_output(Output(output.code))
    settle(vbr, bench)
    driven = bench.read(output.signal).value

    vbr.set_output(Output.HIGH_IMPEDANCE)
    settle(vbr, bench)

    reading = bench.read(output.signal)
    change = abs(reading.value - driven) / output.span
    check.measure("change of the output, as a share of its span", change, low=0.02)
    # A current cannot float, but a voltage with no load on it can.
    may_float = check.assuming("open_output_reads_zero", seen=False)
    with may_float if output.unit == "V" else contextlib.nullcontext():
        if output.unit == "mA" or vbr.profile.open_output_reads_zero:
            check_level(vbr, check, "output when switched off", reading, output, 0)


@pytest.mark.requirement("VBR-output-range")
@pytest.mark.needs("shaker")
@each_range("capture")
def test_output_reaches_both_ends_of_its_range(
    vbr: Vbr, bench: Bench, check: Checks, output: OutputRange
) -> None:
    axis = level_axis(bench, at_rest(vbr, bench, FullScale.G2))
    vbr.configure(output=Output(output.code), axis=Axis(AXES.index(axis)))

    with bench.shake(axis, 4.0, 8.0), bench.capture(output.signal, 0.25) as capture:
        pass

    plot_capture(check, "A 4 g sine at ±2 g", capture, output)
    lowest, highest = (
        Reading(float(value), capture.uncertainty)
        for value in np.percentile(capture.values, [5, 95])
    )
    check_level(vbr, check, "top of the output", highest, output, 1)
    check_level(vbr, check, "bottom of the output", lowest, output, 0)


@pytest.mark.requirement("VBR-output-follows")
@pytest.mark.needs("orientation")
@pytest.mark.turns(*FACES)
def test_output_follows_gravity_on_each_face(vbr: Vbr, bench: Bench, check: Checks) -> None:
    output, profile = any_range(bench, "meter"), vbr.profile
    vbr.configure(output=Output(output.code), full_scale=FullScale.G2)

    for face, angle in turner(vbr, bench).each_face(FACES):
        tilt = math.radians(angle.uncertainty)
        require_gravity(at_rest(vbr, bench, FullScale.G2, 3))
        for axis in Axis:
            vbr.set_axis(axis)
            settle(vbr, bench)
            g = {f"+{AXES[axis]}": 1, f"-{AXES[axis]}": -1}.get(face, 0)
            doubt_g = profile.offset_tolerance_g + abs(g) * profile.sensitivity_tolerance + tilt
            name, reading = f"output of {AXES[axis]} with {face} up", bench.read(output.signal)
            check_level(vbr, check, name, reading, output, 0.5 + g / 4, doubt_g / 4)


@pytest.mark.requirement("VBR-output-follows")
@EACH_FULL_SCALE
@each_shaken_axis(Axis)
def test_output_follows_vibration(
    vbr: Vbr, bench: Bench, check: Checks, axis: Axis, full_scale: FullScale
) -> None:
    output, top_g = any_range(bench, "capture"), FULL_SCALES_G[full_scale]
    peak_g = 0.85 * top_g - 1.1
    vbr.configure(output=Output(output.code), full_scale=full_scale, axis=axis)

    with bench.shake(AXES[axis], peak_g, 10.0) as level:
        settle(vbr, bench)
        with bench.capture(output.signal, 0.2) as capture:
            pass

    plot_capture(check, f"A sine of {peak_g:.1f} g at ±{top_g} g", capture, output)
    per_g = output.span / (2 * top_g)
    check.near(
        f"peak of the output for {peak_g:.1f} g",
        float(capture.values.std()) * math.sqrt(2),
        output.unit,
        expected=peak_g * per_g,
        tolerance=peak_g
        * per_g
        * (vbr.profile.sensitivity_tolerance + vbr.profile.output_tolerance),
        uncertainty=level.uncertainty * per_g + capture.uncertainty,
    )


@pytest.mark.requirement("VBR-power-on", "VBR-recall")
@pytest.mark.needs("power")
@each_range("meter", OUTPUT_RANGES[1:3])
def test_saved_output_settings_take_effect(
    vbr: Vbr, bench: Bench, check: Checks, output: OutputRange
) -> None:
    """Reading back right is not enough: the output stage must get them too."""
    rest = at_rest(vbr, bench, FullScale.G2)
    require_gravity(rest)
    axis = Axis(int(np.argmax(np.abs(rest.counts))))
    vbr.configure(output=Output(output.code), axis=axis)
    vbr.save()

    for reload in (vbr.recall, bench.power_cycle):
        vbr.configure(full_scale=FullScale.G16, output=Output.HIGH_IMPEDANCE, axis=(axis + 1) % 3)
        reload()
        check_shows(vbr, bench, check, output, rest, axis)


@pytest.mark.requirement("VBR-factory-reset", "VBR-output-follows")
@pytest.mark.needs("alone", "meter:voltage_output")
def test_factory_output_takes_effect(vbr: Vbr, bench: Bench, check: Checks) -> None:
    rest = at_rest(vbr, bench, FullScale.G4)
    require_gravity(rest)
    claim(vbr, bench, 0)
    write_settings(vbr, UNUSUAL)

    vbr.factory_reset()

    check_shows(vbr, bench, check, OUTPUT_RANGES[0], rest, Axis.X)
