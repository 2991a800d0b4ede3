"""Marks that the suites of several devices share."""

from collections.abc import Iterable

import pytest

from hil.kit.cases import AXES


def each_shaken_axis(axes: Iterable[object]) -> pytest.MarkDecorator:
    """Parametrizes `axis` with a device's X, Y and Z, each needing a shaker that moves it."""
    return pytest.mark.parametrize(
        "axis",
        [
            pytest.param(axis, marks=pytest.mark.needs(f"shaker:{name}"), id=name)
            for axis, name in zip(axes, AXES, strict=True)
        ],
    )
