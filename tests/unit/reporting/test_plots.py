import re
from math import inf, nan
from xml.etree.ElementTree import fromstring

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.reporting.svg import plot_svg

from .records import make_plot


def drawn(*arguments, **fields):
    return fromstring(plot_svg(make_plot(*arguments, **fields)))


def path(svg, kind):
    return "".join(element.get("d") for element in svg.findall(f".//*[@class='{kind}']"))


def points(svg):
    pairs = re.findall(r"[ML](\S+) ([^MLHh]+)", path(svg, "line") + path(svg, "dots"))
    return [(float(x), float(y)) for x, y in pairs]


def y_ticks(svg):
    return {tick.text: float(tick.get("y")) for tick in svg.find(".//*[@class='y-ticks']")}


def is_on_the_canvas(svg):
    width, height = float(svg.get("width")), float(svg.get("height"))
    return all(0 <= x <= width and 0 <= y <= height for x, y in points(svg))


def test_points_and_limits_line_up_with_the_axis():
    svg = drawn([0, 4, 2], levels={"limit": 5})
    ticks = y_ticks(svg)
    assert [y for _, y in points(svg)] == [ticks["0"], ticks["4"], ticks["2"]]
    assert f" {ticks['5']}H" in path(svg, "level")
    assert ticks["5"] < ticks["0"]


@pytest.mark.parametrize(
    ("style", "commands"), [("line", "MLL"), ("steps", "MHVHV"), ("points", "MhMhMh")]
)
def test_style_decides_how_points_are_joined(style, commands):
    svg = drawn(style=style)
    assert re.sub(r"[^A-Za-z]", "", path(svg, "line") + path(svg, "dots")) == commands


@pytest.mark.parametrize("fields", [{"y": []}, {"y": [nan, inf]}, {"series": []}])
def test_plot_with_nothing_to_draw_says_so(fields):
    assert "no data" in drawn(**fields).itertext()


@pytest.mark.parametrize(
    "y", [[5], [0, 0], [-3, -3], [1e-320, 2e-320], [-1e299, 1e299], [1e9, 1e9 + 0.01]]
)
def test_flat_tiny_and_huge_data_get_a_readable_axis(y):
    svg = drawn(y)
    assert len(points(svg)) == len(y)
    assert is_on_the_canvas(svg)
    assert len(y_ticks(svg)) == len(svg.find(".//*[@class='y-ticks']")) >= 3


def test_no_line_crosses_a_gap():
    assert re.sub(r"[^A-Z]", "", path(drawn([0, 1, nan, 1, 0]), "line")) == "MLML"


def test_values_without_a_partner_are_left_out():
    assert len(points(drawn([1, 2, 3], x=[0, 1]))) == 2


def test_long_series_is_thinned_and_keeps_its_spike():
    svg = drawn([0] * 31_234 + [4] + [0] * 20_000)
    assert len(points(svg)) < 1100
    assert min(y for _, y in points(svg)) == y_ticks(svg)["4"]


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.lists(st.floats(), max_size=6), st.lists(st.floats(), max_size=6), st.floats())
def test_any_numbers_stay_on_the_canvas(y, x, level):
    assert is_on_the_canvas(drawn(y, x, levels={"limit": level}))
