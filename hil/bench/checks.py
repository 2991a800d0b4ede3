"""Measurements against limits. Each one goes into the record, whatever its result."""

import contextlib
import json
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, Literal

import numpy as np

from hil.bench.decision import Decision, decide, distance_outside, limits_around
from hil.devices.profile import Profile
from hil.errors import Disturbed, NotTested, UnitError
from hil.results.record import Limit, Measurement, Plot, Series
from hil.text import choices, hex_bytes, number

_TIMED_UNITS = {"s", "ms", "µs", "us", "Hz", "kHz"}


@dataclass(frozen=True, eq=False)
class _Assumption:
    """An open `assuming` block."""

    key: str
    seen: object


class CheckFailed(UnitError):
    """A check found a wrong value. The record has it already, so catching this hides nothing."""

    def __init__(self, message: str, excused_by: _Assumption | None = None) -> None:
        super().__init__(message)
        self.excused_by = excused_by


class _OpenAssumptions(threading.local):
    """Each thread has its own, so that a block excuses no check of another thread."""

    def __init__(self) -> None:
        self.blocks: list[_Assumption] = []


class Checks:
    """Judges a case's measurements. A wrong value fails the case, and ends it at once.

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
        self._open = _OpenAssumptions()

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
        """Judge a number against one or two limits, by the rule of `hil.bench.decision`.

        `timed` says that the uncertainty comes from timing, as that of a time or a rate does.
        `noisy` says that the value is mostly chance, and means nothing against another run's.
        """
        __tracebackhide__ = True
        entry = self._number(name, value, unit, low, high, uncertainty)
        entry.noisy = noisy
        if entry.low is not None or entry.high is not None:
            self._conclude(entry, decide(value, entry.low, entry.high, uncertainty), timed=timed)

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
        """Judge a number against `expected`, less and plus `tolerance`."""
        __tracebackhide__ = True
        low, high = limits_around(expected, tolerance)
        self.measure(
            name, value, unit, low=low, high=high, uncertainty=uncertainty, timed=timed, noisy=noisy
        )

    def equal(self, name: str, value: object, expected: object) -> None:
        """Judge anything that is not a number with limits."""
        __tracebackhide__ = True
        entry = Measurement(name=name, value=_text(value), expected=_text(expected))
        is_wrong = bool(value != expected)
        self.measurements.append(entry)
        self._conclude(entry, Decision.OUTSIDE if is_wrong else Decision.WITHIN)

    def within(self, name: str, value: float | str, *, uncertainty: float = 0.0) -> None:
        """Judge by the unit's limit of this name. A failure lets the case measure the rest."""
        limits = {limit.name: limit for limit in self._limits()}
        if name not in limits:
            raise ValueError(f"the unit has no limit '{name}'; {choices(name, limits)}")
        limit = limits[name]
        with contextlib.suppress(CheckFailed):
            if limit.expected is not None:
                self.equal(name, str(value), limit.expected)
            elif limit.low is None and limit.high is None:
                self.record(name, value, limit.unit)
            else:
                self._measure_within(limit, float(value), uncertainty)

    def _measure_within(self, limit: Limit, value: float, uncertainty: float) -> None:
        entry = self._number(limit.name, value, limit.unit, limit.low, limit.high, uncertainty)
        decision = decide(value, limit.low, limit.high, uncertainty)
        # An engineer's limits hold as written: any allowance for the instruments is in them.
        if decision is Decision.JUST_OUTSIDE and limit.line is not None:
            decision = Decision.OUTSIDE
        if decision is Decision.WITHIN:
            entry.marginal = distance_outside(value, limit.marginal_low, limit.marginal_high) > 0
        self._conclude(entry, decision)

    def _number(
        self,
        name: str,
        value: float,
        unit: str,
        low: float | None,
        high: float | None,
        uncertainty: float,
    ) -> Measurement:
        """Put a number into the record, not yet judged. An infinite limit is no limit."""
        limits = [limit for limit in (low, high) if limit is not None]
        if any(math.isnan(figure) for figure in (value, *limits)):
            raise self._unjudged(f"{name}: the value or a limit is not a number")
        is_impossible = limits != sorted(limits) or low == math.inf or high == -math.inf
        if not limits or is_impossible or not uncertainty >= 0:
            raise self._unjudged(
                f"{name}: give limits with low <= high, and no negative uncertainty"
            )
        entry = Measurement(
            name=name,
            value=float(value),
            unit=unit,
            low=None if low == -math.inf else low,
            high=None if high == math.inf else high,
            uncertainty=uncertainty,
        )
        self.measurements.append(entry)
        return entry

    def _unjudged(self, cause: str) -> ValueError:
        # The case must not pass if it catches the error.
        self.undecided(cause)
        return ValueError(cause)

    def _conclude(self, entry: Measurement, decision: Decision, *, timed: bool = False) -> None:
        __tracebackhide__ = True
        if decision is Decision.WITHIN:
            entry.result = "passed"
        elif decision is Decision.OUTSIDE:
            excuse = self._excuse(entry.failure_text(), reversed(self._open.blocks))
            entry.result = "undecided" if excuse else "failed"
            raise CheckFailed(entry.failure_text(), excuse)
        else:
            entry.result = "undecided"
            limits = entry.limits_text()
            doubt = (
                f"cannot be judged against {limits}"
                if decision is Decision.TOO_COARSE
                else f"is outside {limits} by less than its uncertainty"
            )
            self.undecided(
                f"needs a finer instrument: {entry.name} is {entry.value_text()}, which {doubt}",
                transient=timed or entry.unit in _TIMED_UNITS,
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
        """Make a failed check or `assert` in the block count only if the rig file pins `key`.

        Either way the block ends there. `seen` is the value that would fit the unit; one that
        `key` cannot have excuses nothing. Silence, a bad reply and a refusal are never excused.
        """
        self._profile.is_pinned(key)  # Raises for a mistyped key, also when nothing fails.
        block = _Assumption(key, seen)
        self._open.blocks.append(block)
        try:
            yield
        except CheckFailed as failure:
            if failure.excused_by is not block:
                raise
        except AssertionError as failure:
            if isinstance(failure, UnitError) or not self._excuse(str(failure), [block]):
                raise
        finally:
            self._open.blocks.remove(block)

    def _excuse(self, failure: str, blocks: Iterable[_Assumption]) -> _Assumption | None:
        """Find the first block whose key may explain a failure, and note what to pin."""
        for block in blocks:
            key, seen = block.key, block.seen
            if self._profile.is_pinned(key) or not (seen is None or self._profile.takes(key, seen)):
                continue
            default = _yaml(getattr(self._profile, key))
            fitting = f"another `{key}`" if seen is None else f"`{key}: {_yaml(seen)}`"
            finding = failure.partition("\n")[0]
            self.undecided(
                f"{finding}. The datasheet leaves this open: in the unit's profile, "
                f"pin {fitting} to accept it, or `{key}: {default}` to fail it"
            )
            return block
        return None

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
        """A line for each failed measurement."""
        return "\n".join(m.failure_text() for m in self.measurements if m.result == "failed")

    def conclude(self) -> None:
        """Called when the case has ended without an exception."""
        if self.failures:
            raise CheckFailed(self.failures)
        if self._doubts:
            kind = NotTested if self.has_lasting_doubt else Disturbed
            raise kind("\n".join(dict.fromkeys(self._doubts)))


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
