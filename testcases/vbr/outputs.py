"""Judging the analogue output."""

import pytest

from hil.bench import Bench, Capture, Checks, Reading
from hil.devices.vbr import Vbr

from .datasheet import OUTPUT_RANGES, OutputRange


def each_range(need: str) -> pytest.MarkDecorator:
    """Parametrizes `output`, each range with a `meter` or a `capture` on its own signal."""
    return pytest.mark.parametrize(
        "output",
        [
            pytest.param(output, marks=pytest.mark.needs(f"{need}:{output.signal}"), id=str(output))
            for output in OUTPUT_RANGES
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
