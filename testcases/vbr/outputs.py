"""Judging the analogue output."""

from collections.abc import Sequence

import pytest

from hil.bench import Bench, Capture, Checks, Reading
from hil.devices.vbr import Axis, Vbr
from hil.kit.cases import AXES

from .datasheet import FULL_SCALES_G, OUTPUT_RANGES, OutputRange
from .motion import Rest, settle

# As a share of the span: four steps of the 12-bit output.
_AS_GOOD_AS_EQUAL = 0.001


def each_range(need: str, ranges: Sequence[OutputRange] = OUTPUT_RANGES) -> pytest.MarkDecorator:
    """Parametrizes `output`, each range with a `meter` or a `capture` on its own signal."""
    return pytest.mark.parametrize(
        "output",
        [
            pytest.param(output, marks=pytest.mark.needs(f"{need}:{output.signal}"), id=str(output))
            for output in ranges
        ],
    )


def any_range(bench: Bench, need: str) -> OutputRange:
    """One that the rig can measure."""
    wired = (output for output in OUTPUT_RANGES if bench.has(f"{need}:{output.signal}"))
    output = next(wired, OUTPUT_RANGES[0])
    bench.require(f"{need}:{output.signal}")
    return output


def check_level(
    vbr: Vbr,
    check: Checks,
    name: str,
    reading: Reading,
    output: OutputRange,
    share: float,
    slack: float = 0.0,
) -> None:
    """`share` is 0 at the bottom of the range and 1 at its top, and is known to within `slack`."""

    def compare(low: float) -> None:
        check.near(
            name,
            reading.value,
            output.unit,
            expected=low + share * (output.high - low),
            tolerance=(vbr.profile.output_tolerance + slack) * (output.high - low),
            uncertainty=reading.uncertainty,
        )

    if output.code == 5 and share < 1:
        bottom = (reading.value - share * output.high) / (1 - share)
        check.one_of("output_5_min_ma", (0, 4), bottom, compare)
    else:
        compare(output.low)


def check_shows(
    vbr: Vbr, bench: Bench, check: Checks, output: OutputRange, rest: Rest, axis: Axis
) -> None:
    """The output shows what the sensor itself reads on the bus."""
    width_g = 2 * FULL_SCALES_G[rest.full_scale]
    doubt_g = rest.noise / rest.counts_per_g
    if not vbr.profile.is_pinned("counts_per_g"):
        doubt_g += rest.gravity_tolerance * abs(rest.g[axis])
    settle(vbr, bench)
    name = f"output for {rest.g[axis]:.2f} g on {AXES[axis]} at ±{rest.full_scale.g} g"
    share = 0.5 + rest.g[axis] / width_g
    check_level(vbr, check, name, _middle_reading(bench, output), output, share, doubt_g / width_g)


def _middle_reading(bench: Bench, output: OutputRange) -> Reading:
    """Give the middle one of three, since each is a single noisy sample.

    It lies between the first two, so the third is spared if they are as good as equal.
    """
    first, second = bench.read(output.signal), bench.read(output.signal)
    if abs(first.value - second.value) <= _AS_GOOD_AS_EQUAL * output.span:
        return first
    return sorted([first, second, bench.read(output.signal)])[1]


def plot_capture(check: Checks, title: str, capture: Capture, output: OutputRange) -> None:
    times, values = capture.outline()
    check.plot(
        title,
        times * 1000,
        {output.signal: values},
        x_label="ms",
        y_label=output.unit,
        levels={"minimum": output.low, "maximum": output.high},
    )
