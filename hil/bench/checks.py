"""Measurements against limits. Each one goes into the record, whatever its result."""

import contextlib
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import Enum
from typing import Any, Literal

import numpy as np

from hil.devices.profile import Profile
from hil.errors import Disturbed, NotTested, UnitError
from hil.results.record import Limit, Measurement, Plot, Series
from hil.text import choices, hex_bytes, number

# Limits that are computed, such as 0.1 + 0.2, must not fail a value that lies on them.
_ROUNDING = 1e-9
_TIMED_UNITS = {"s", "ms", "µs", "us", "Hz", "kHz"}


class Checks:
    """A wrong value fails the case at once.

    A value that cannot be judged lets the case go on, since a later check may still fail it.
    """

    def __init__(self, profile: Profile, limits: Callable[[], Iterable[Limit]] = tuple) -> None:
        self.measurements: list[Measurement] = []
        self.plots: list[Plot] = []
        self.defaults: dict[str, str] = {}
        self.has_lasting_doubt = False
        self._profile = profile
        self._doubts: list[str] = []
        self._limits = limits
        self._failures: list[str] = []

    def measure(
        self,
        name: str,
        value: float,
        unit: str = "",
        *,
        low: float | None = None,
        high: float | None = None,
        uncertainty: float = 0.0,
        timed: bool = False,
        noisy: bool = False,
    ) -> None:
        """Fails outside the limits widened by `uncertainty`, which must be under half of them.

        `timed` says that the uncertainty comes from timing, as that of a time or a rate does.
        `noisy` says that the value is mostly chance, and means nothing against another run's.
        """
        __tracebackhide__ = True
        limits = [limit for limit in (low, high) if limit is not None]
        if not limits or limits != sorted(limits) or not uncertainty >= 0:
            raise ValueError(f"{name}: give limits with low <= high, and no negative uncertainty")
        if any(math.isnan(figure) for figure in (value, *limits)):
            raise ValueError(f"{name}: the value or a limit is not a number")
        entry = Measurement(
            name=name, value=float(value), unit=unit, low=low, high=high, uncertainty=uncertainty
        )
        entry.noisy = noisy
        self.measurements.append(entry)
        slack = uncertainty + _ROUNDING * max(map(abs, limits))
        room = limits[1] - limits[0] if len(limits) == 2 else abs(limits[0])
        if (low is not None and value < low - slack) or (high is not None and value > high + slack):
            self._fail(entry)
        elif uncertainty > room / 2 and not self._is_clear_of_one_limit(entry):
            entry.result = "undecided"
            self.undecided(
                f"needs a finer instrument: {name} is {entry.value_text()}, "
                f"which cannot be judged against {entry.limits_text()}",
                transient=timed or unit in _TIMED_UNITS,
            )
        else:
            entry.result = "passed"

    @staticmethod
    def _is_clear_of_one_limit(entry: Measurement) -> bool:
        value, spread = float(entry.value), entry.uncertainty
        if entry.high is None and entry.low is not None:
            return value - spread >= entry.low
        return entry.low is None and entry.high is not None and value + spread <= entry.high

    def near(
        self,
        name: str,
        value: float,
        unit: str = "",
        *,
        expected: float,
        tolerance: float,
        uncertainty: float = 0.0,
        timed: bool = False,
        noisy: bool = False,
    ) -> None:
        __tracebackhide__ = True
        low, high = expected - tolerance, expected + tolerance
        self.measure(
            name, value, unit, low=low, high=high, uncertainty=uncertainty, timed=timed, noisy=noisy
        )

    def equal(self, name: str, value: object, expected: object) -> None:
        __tracebackhide__ = True
        entry = Measurement(name=name, value=_text(value), expected=_text(expected))
        self.measurements.append(entry)
        if value != expected:
            self._fail(entry)
        entry.result = "passed"

    def within(self, name: str, value: float | str, *, uncertainty: float = 0.0) -> None:
        """Judge by the unit's limit of this name. A failure lets the case measure the rest."""
        limits = {limit.name: limit for limit in self._limits()}
        if name not in limits:
            raise ValueError(f"the unit has no limit '{name}'; {choices(name, limits)}")
        limit = limits[name]
        try:
            if limit.expected is not None:
                self.equal(name, str(value), limit.expected)
            elif limit.low is None and limit.high is None:
                self.record(name, value, limit.unit)
            else:
                self._measure_within(limit, float(value), uncertainty)
        except UnitError as failure:
            self._failures.append(str(failure))

    def _measure_within(self, limit: Limit, value: float, uncertainty: float) -> None:
        low, high = limit.low, limit.high
        self.measure(limit.name, value, limit.unit, low=low, high=high, uncertainty=uncertainty)
        if (entry := self.measurements[-1]).result == "passed":
            is_outside = _is_outside(value, low, high)
            # An engineer's limits hold as written: any allowance for the instruments is in them.
            if is_outside and limit.line is not None:
                self._fail(entry)
            entry.marginal = is_outside or _is_outside(
                value, limit.marginal_low, limit.marginal_high
            )

    def record(self, name: str, value: object, unit: str = "", *, noisy: bool = False) -> None:
        """Keep a value that has no limits."""
        is_number = isinstance(value, int | float) and not isinstance(value, bool | Enum)
        kept = float(value) if is_number else _text(value)  # type: ignore[arg-type]
        self.measurements.append(Measurement(name=name, value=kept, unit=unit, noisy=noisy))

    def record_defaults(self, settings: Mapping[Any, object]) -> None:
        """Keep what a factory reset gave, stated or not, for a comparison with another run."""
        self.defaults |= {str(name): _yaml(value) for name, value in settings.items()}

    def assumed(self, key: str, seen: object) -> None:
        """Compare what the unit does with the profile's value for `key`."""
        __tracebackhide__ = True
        with self.assuming(key, seen=seen):
            self.equal(key, _yaml(seen), _yaml(getattr(self._profile, key)))

    @contextlib.contextmanager
    def assuming(self, key: str, *, seen: object = None) -> Iterator[None]:
        """A failure in the block counts only if the rig file pins `key`. Either way it ends there.

        `seen` is the value that would fit the unit.
        """
        is_pinned, first = self._profile.is_pinned(key), len(self.measurements)
        try:
            yield
        except AssertionError as failure:
            if is_pinned:
                raise
            for entry in self.measurements[first:]:
                if entry.result == "failed":
                    entry.result = "undecided"
            default = _yaml(getattr(self._profile, key))
            fitting = f"another `{key}`" if seen is None else f"`{key}: {_yaml(seen)}`"
            finding = str(failure).partition("\n")[0]
            self.undecided(
                f"{finding}. The datasheet leaves this open: in the unit's profile, "
                f"pin {fitting} to accept it, or `{key}: {default}` to fail it"
            )

    def one_of(
        self, key: str, named: Iterable[float], seen: float, compare: Callable[[float], None]
    ) -> None:
        """For a figure with more than one value in the datasheet: any of them, but no other.

        `compare` checks the unit against one value, and `seen` picks the nearest.
        """
        __tracebackhide__ = True
        assumed = getattr(self._profile, key)
        nearest = min((assumed, *named), key=lambda value: abs(seen - value))
        if self._profile.is_pinned(key) or nearest == assumed:
            compare(assumed)
        else:
            compare(nearest)
            with self.assuming(key, seen=nearest):
                compare(assumed)

    def undecided(self, reason: str, *, transient: bool = False) -> None:
        """Make the case `not_tested`, unless it fails. If `transient`, another try may decide."""
        self.has_lasting_doubt |= not transient
        self._doubts.append(reason)

    def plot(
        self,
        title: str,
        x: Iterable[float],
        series: Mapping[str, Iterable[float]],
        *,
        x_label: str,
        y_label: str,
        style: Literal["line", "steps", "points"] = "line",
        levels: Mapping[str, float] | None = None,
    ) -> None:
        across = _short(x)
        curves = [Series(label=label, x=across, y=_short(y)) for label, y in series.items()]
        if any(len(curve.y) != len(across) for curve in curves):
            raise ValueError(f"{title}: each series needs as many values as x")
        self.plots.append(
            Plot(
                title=title,
                x_label=x_label,
                y_label=y_label,
                style=style,
                series=curves,
                levels=dict(levels or {}),
            )
        )

    @property
    def failures(self) -> str:
        """Those that let the case go on."""
        return "\n".join(self._failures)

    def conclude(self) -> None:
        """Called when the case has ended without an exception."""
        if self._failures:
            raise UnitError(self.failures)
        if self._doubts:
            kind = NotTested if self.has_lasting_doubt else Disturbed
            raise kind("\n".join(dict.fromkeys(self._doubts)))

    @staticmethod
    def _fail(entry: Measurement) -> None:
        __tracebackhide__ = True
        entry.result = "failed"
        raise UnitError(f"{entry.name}: {entry.value_text()}, expected {entry.limits_text()}")


def _is_outside(value: float, low: float | None, high: float | None) -> bool:
    is_below = low is not None and value < low - _ROUNDING * abs(low)
    return is_below or (high is not None and value > high + _ROUNDING * abs(high))


def _short(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.6g}") for value in values]


def _text(value: object) -> str:
    match value:
        case np.generic():
            return _text(value.item())
        case bytes() | bytearray():
            return hex_bytes(bytes(value), 32) or "nothing"
        case bool():
            return "yes" if value else "no"
        case Enum():
            return value.name
        case float():
            return number(value)
        case _:
            return str(value)


def _yaml(value: object) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, bool):
        return json.dumps(value)
    return number(value) if isinstance(value, int | float) else str(value)
