"""The surroundings of one simulated unit: gravity, vibration, noise, supply and quantities."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.instruments.capabilities import AXES, Axis, Face
from hil.instruments.quantities import ROOM_TEMPERATURE, TEMPERATURE

Floats = NDArray[np.float64]
"""Rows of X, Y and Z are stored by column, where NumPy is many times faster on them."""

NOISE_G = 0.004
# A prime, so that the repeat lines up with no burst and no average.
NOISE_PERIOD = 4099


@dataclass(frozen=True)
class Sine:
    axis: Axis
    peak_g: float
    hertz: float
    start: float
    end: float = math.inf


@dataclass(frozen=True)
class Conditions:
    volts: float = 0.0
    celsius: float = ROOM_TEMPERATURE.ambient
    up: Face = "+z"
    sine: Sine | None = None
    faults: frozenset[str] = frozenset()
    quantities: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Every named quantity but temperature, which is `celsius`."""

    def value_of(self, quantity: str) -> float:
        """Return the present value of a quantity, in the unit that the family states for it."""
        if quantity == TEMPERATURE:
            return self.celsius
        if quantity not in self.quantities:
            raise LookupError(f"add {quantity} to the family's `quantities`, to simulate it")
        return self.quantities[quantity]

    @property
    def gravity(self) -> Floats:
        """What an accelerometer at rest reads, in g: +1 on the axis that points up."""
        vector = np.zeros(3)
        vector["xyz".index(self.up[1])] = 1.0 if self.up[0] == "+" else -1.0
        return vector

    def acceleration(self, time: float) -> tuple[float, float, float]:
        """Gravity and vibration at one time on the rig's clock, in g for X, Y and Z."""
        x, y, z = (self.gravity + self.vibration(np.array([time]))[0]).tolist()
        return x, y, z

    def vibration(self, times: Floats) -> Floats:
        """A row of X, Y and Z in g for each time."""
        rows = np.zeros((len(times), 3), order="F")
        if (sine := self.sine) is not None:
            wave = sine.peak_g * np.sin(2 * np.pi * sine.hertz * (times - sine.start))
            rows[:, AXES.index(sine.axis)] = wave * ((times >= sine.start) & (times < sine.end))
        return rows


class World:
    """Holds one unit's present conditions, and calls its listeners around each change."""

    def __init__(self, random: np.random.Generator, ambient: Mapping[str, float] = {}) -> None:
        self.random = random
        self.ambient = {TEMPERATURE: ROOM_TEMPERATURE.ambient, **ambient}
        """The value of each quantity while no source is applied."""
        others = dict(self.ambient)
        self.conditions = Conditions(celsius=others.pop(TEMPERATURE), quantities=others)
        self.before_change: list[Callable[[], None]] = []
        self.after_change: list[Callable[[], None]] = []
        self.noise_g = NOISE_G
        self._noise = random.standard_normal((NOISE_PERIOD, 3)).clip(-3.5, 3.5).T.copy()

    def change(self, **changes: Any) -> None:
        for listener in self.before_change:
            listener()
        self.conditions = replace(self.conditions, **changes)
        for listener in self.after_change:
            listener()

    def set_quantity(self, quantity: str, value: float) -> None:
        if quantity == TEMPERATURE:
            self.change(celsius=value)
        else:
            self.change(quantities={**self.conditions.quantities, quantity: value})

    def noise(self, samples: NDArray[np.int64]) -> Floats:
        """Return the noise for these sample numbers. A number always gives the same value."""
        rows: Floats = self.noise_g * self._noise.take(samples % NOISE_PERIOD, axis=1).T
        return rows
