"""Wraps a real instrument: names it in its errors, and fails fast while it is dead."""

from collections.abc import Callable

from hil.base.clock import Clock
from hil.errors import RigError
from hil.instruments.capabilities import Instrument

_TRIES = 3
# Hundreds of cases may each wait out its time-out. This keeps that to a small share of the run.
_BLOCKED_PER_SECOND_WAITED = 20
_LEAST_WAIT = 0.1


class Supervised:
    """Passes calls on to an instrument, and fails them at once for a while after time-outs."""

    def __init__(self, name: str, instrument: Instrument, clock: Clock) -> None:
        self.breakdowns = 0
        self._name = name
        self._instrument = instrument
        self._clock = clock
        self._failures_in_a_row = 0
        self._blocked_until = 0.0
        self._last_error = ""

    def reset(self) -> None:
        self._failures_in_a_row, self._blocked_until = 0, 0.0

    def __getattr__(self, method: str) -> Callable[..., object]:
        return lambda *arguments: self._call(method, arguments)

    def _call(self, method: str, arguments: tuple[object, ...]) -> object:
        if (started := self._clock.now()) < self._blocked_until:
            self.breakdowns += 1
            raise RigError(self._last_error)
        try:
            result = getattr(self._instrument, method)(*arguments)
        except RigError as error:
            self.breakdowns, self._failures_in_a_row = (
                self.breakdowns + 1,
                self._failures_in_a_row + 1,
            )
            self._last_error = f"instrument '{self._name}': {error}"
            waited = self._clock.now() - started
            if self._failures_in_a_row >= _TRIES and waited >= _LEAST_WAIT:
                self._blocked_until = self._clock.now() + _BLOCKED_PER_SECOND_WAITED * waited
            raise RigError(self._last_error) from error
        self._failures_in_a_row = 0
        return result
