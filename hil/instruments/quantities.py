"""Named physical quantities, their units, and the span over which an instrument covers one."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

TEMPERATURE = "temperature"
CELSIUS = "°C"

_OVER_RANGE = 0.01
_SPELLINGS = {"degC": CELSIUS, "ºC": CELSIUS}


def is_quantity_name(name: str) -> bool:
    return re.fullmatch(r"[a-z][a-z0-9_-]*", name) is not None


def is_same_unit(one: str, other: str) -> bool:
    """Compare two units by their spelling. Case counts, since mPa is not MPa."""
    first, second = (
        unicodedata.normalize("NFKC", _SPELLINGS.get(unit, unit)) for unit in (one, other)
    )
    return first == second


@dataclass(frozen=True)
class Measurand:
    """A quantity that a family's units sense."""

    unit: str
    ambient: float
    """Its value in a simulation while no source is applied."""


ROOM_TEMPERATURE = Measurand(CELSIUS, 23.0)


def measurand_problems(quantities: Mapping[str, Measurand]) -> Iterator[str]:
    """Say what is wrong with the `quantities` of a family."""
    for name, measurand in quantities.items():
        if not is_quantity_name(name) or not isinstance(measurand, Measurand):
            yield f"`quantities` must have one word in lower case and a Measurand, unlike '{name}'"
        elif not math.isfinite(measurand.ambient):
            yield f"the ambient {name} must be a finite number"
        elif name == TEMPERATURE and not is_same_unit(measurand.unit, CELSIUS):
            yield f"the unit of temperature is {CELSIUS}"


@dataclass(frozen=True)
class QuantityRange:
    """The values that a source can apply or a reference can read, and how accurately."""

    quantity: str
    unit: str
    low: float
    high: float
    accuracy: float
    accuracy_percent: float = 0.0
    """Of the value, on top of `accuracy`."""

    def covers(self, value: float) -> bool:
        return self.low <= value <= self.high

    def can_read(self, value: float) -> bool:
        """Whether a reading is no overload. At an end of the range, it may lie a little beyond."""
        margin = max(_OVER_RANGE * (self.high - self.low), self.worst_uncertainty)
        return self.low - margin <= value <= self.high + margin

    def uncertainty(self, value: float) -> float:
        return self.accuracy + abs(value) * self.accuracy_percent / 100

    @property
    def worst_uncertainty(self) -> float:
        return max(self.uncertainty(self.low), self.uncertainty(self.high))

    def text(self, value: float) -> str:
        return f"{value:.10g} {self.unit}"

    @property
    def range_text(self) -> str:
        return f"{self.low:.10g} to {self.text(self.high)}"

    def __str__(self) -> str:
        share = f" + {self.accuracy_percent:g} % of the value" if self.accuracy_percent else ""
        return f"±{self.text(self.accuracy)}{share}, {self.range_text}"
