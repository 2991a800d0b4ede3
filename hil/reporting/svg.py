"""A plot as SVG that needs no stylesheet, so that it works inline and as a file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from hil.record.record import Plot, Series
from hil.reporting.rendering import render

Point = tuple[float, float]

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 600, 72, 580, 32, 232
_LEGEND_TOP, _LINE_HEIGHT = 286, 16
_CHARACTER_WIDTH = 6.5
_LONGEST_LABEL = 60
# Okabe and Ito's palette, which stays distinct with colour blindness.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
_GREY = "#5f6b7a"
_THINNING_BUCKETS = 500
# Beyond these, an axis overflows or its ticks underflow. NaN is not below the largest either.
_LARGEST, _SMALLEST_SPAN = 1e300, 1e-300


@dataclass(frozen=True)
class _Axis:
    """Maps values onto the pixels from `start` to `end`."""

    ticks: list[float]
    start: int
    end: int

    def pixels(self, values: Sequence[float]) -> list[float]:
        shares = (np.array(values) - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        pixels: list[float] = (self.start + shares * (self.end - self.start)).round(1).tolist()
        return pixels

    def marks(self) -> list[tuple[float, str]]:
        """Each tick's position and label, with as many digits as tell the ticks apart."""
        for digits in range(6, 18):
            labels = [f"{tick:.{digits}g}" for tick in self.ticks]
            if len(set(labels)) == len(labels):
                break
        return list(zip(self.pixels(self.ticks), labels, strict=True))


@dataclass(frozen=True)
class _Curve:
    """A series with its label and colour."""

    series: Series
    label: str
    colour: str
    is_pale: bool = False


def plot_svg(plot: Plot, baseline: Plot | None = None) -> str:
    """Draw a plot as SVG.

    The same plot from a `baseline` run is drawn beneath it, pale and wide, in the same colours.
    """
    curves = _curves(plot, baseline)
    runs = [_drawable_runs(curve.series) for curve in curves]
    points = [point for series in runs for run in series for point in run]
    levels = {label: level for label, level in plot.levels.items() if abs(level) < _LARGEST}
    heights = [y for _, y in points] + list(levels.values())
    x_axis = _Axis(_round_ticks([x for x, _ in points]), _LEFT, _RIGHT)
    y_axis = _Axis(_round_ticks(heights, margin=0.04), _BOTTOM, _TOP)
    paths = [_path(series, plot.style, x_axis, y_axis) for series in runs]
    legend = _legend([curve.label for curve in curves])
    return render(
        "plot.jinja2",
        plot=plot,
        width=_WIDTH,
        height=max((y for _, y, _ in legend), default=_LEGEND_TOP - _LINE_HEIGHT) + 10,
        left=_LEFT,
        right=_RIGHT,
        top=_TOP,
        bottom=_BOTTOM,
        x_marks=x_axis.marks() if points else [],
        y_marks=y_axis.marks() if heights else [],
        levels=_level_marks(levels, y_axis),
        curves=list(zip(paths, legend, curves, strict=True)),
        empty=not points,
    )


def _curves(plot: Plot, baseline: Plot | None) -> list[_Curve]:
    own = list(zip(plot.series, cycle(_COLOURS)))
    if baseline is None:
        return [_Curve(series, series.label, colour) for series, colour in own]
    colours = {series.label: colour for series, colour in own}
    return [
        _Curve(series, f"baseline: {series.label}", colours.get(series.label, _GREY), is_pale=True)
        for series in baseline.series
    ] + [_Curve(series, f"candidate: {series.label}", colour) for series, colour in own]


def _drawable_runs(series: Series) -> list[list[Point]]:
    """Split a series where a value is missing, so that no line is drawn across a gap."""
    runs: list[list[Point]] = [[]]
    for x, y in zip(series.x, series.y, strict=False):
        if abs(x) < _LARGEST and abs(y) < _LARGEST:
            runs[-1].append((x, y))
        elif runs[-1]:
            runs.append([])
    bucket = math.ceil(sum(map(len, runs)) / _THINNING_BUCKETS)
    return [_thin(run, bucket) for run in runs if run]


def _thin(points: list[Point], bucket: int) -> list[Point]:
    """Reduce the points to both ends and each bucket's extremes, so that no spike is lost."""
    if bucket <= 2:
        return points
    kept = {0, len(points) - 1}
    heights = [y for _, y in points]
    for start in range(0, len(points), bucket):
        part = heights[start : start + bucket]
        kept.update((start + part.index(min(part)), start + part.index(max(part))))
    return [points[index] for index in sorted(kept)]


def _round_ticks(values: list[float], margin: float = 0.0) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten that enclose the values."""
    low, high = min(values, default=0.0), max(values, default=1.0)
    if high - low <= max(abs(high) * 1e-12, _SMALLEST_SPAN):
        room = abs(high) / 10 if abs(high) > _SMALLEST_SPAN else 1.0
    else:
        room = (high - low) * margin
    # A margin must not give a quantity that is never negative a negative axis.
    low, high = (0.0 if low == 0 < high else low - room), high + room
    rough = (high - low) / 7
    power = 10.0 ** math.floor(math.log10(rough))
    step = next((factor * power for factor in (1, 2, 5) if factor * power >= rough), 10 * power)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [multiple * step for multiple in range(first, last + 1)]


def _path(runs: list[list[Point]], style: str, x_axis: _Axis, y_axis: _Axis) -> tuple[str, str]:
    """Path data for a series' lines and for its dots: strokes of no length with round caps."""
    lines: list[str] = []
    dots: list[str] = []
    onward = "H{} V{}" if style == "steps" else "L{} {}"
    for run in runs:
        xs, ys = zip(*run, strict=True)
        pixels = list(zip(x_axis.pixels(xs), y_axis.pixels(ys), strict=True))
        if style == "points" or len(pixels) == 1:
            dots += (f"M{x} {y}h0" for x, y in pixels)
        else:
            lines.append("M{} {}".format(*pixels[0]))
            lines += (onward.format(x, y) for x, y in pixels[1:])
    return "".join(lines), "".join(dict.fromkeys(dots))


def _level_marks(levels: dict[str, float], axis: _Axis) -> list[tuple[float, float, str, float]]:
    """Each level's line, its label's baseline, its label and its value. Labels never overlap."""
    marks = []
    baseline = -math.inf
    for label, level in sorted(levels.items(), key=lambda item: -item[1]):
        (line,) = axis.pixels([level])
        baseline = round(max(line - 4, baseline + _LINE_HEIGHT), 1)
        marks.append((line, baseline, label, level))
    return marks


def _legend(labels: list[str]) -> list[tuple[int, int, str]]:
    entries = []
    x, y = _LEFT, _LEGEND_TOP
    for label in labels:
        shown = label if len(label) <= _LONGEST_LABEL else f"{label[:_LONGEST_LABEL]}..."
        width = 32 + round(len(shown) * _CHARACTER_WIDTH)
        if x > _LEFT and x + width > _WIDTH:
            x, y = _LEFT, y + _LINE_HEIGHT
        entries.append((x, y, shown))
        x += width
    return entries
