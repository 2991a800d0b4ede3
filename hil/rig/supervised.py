"""A real instrument under watch: its errors name it, and a dead one is not waited for for ever."""

from collections.abc import Callable

from hil.base.clock import Clock
from hil.errors import RigError
from hil.instruments.capabilities import Instrument

_TRIES = 3
# Hundreds of cases may each wait out its time-out. This keeps that to a small share of the run.
_REST_PER_SECOND_WAITED = 20
_LEAST_WAIT = 0.1


class Supervised:
    def __init__(self, name: str, instrument: Instrument, clock: Clock) -> None:
        self.breakdowns = 0
        self._name = name
        self._instrument = instrument
        self._clock = clock
        self._in_a_row = 0
        self._rests_until = 0.0
        self._last_error = ""

    def end_rest(self) -> None:
        self._in_a_row, self._rests_until = 0, 0.0

    def __getattr__(self, method: str) -> Callable[..., object]:
        return lambda *arguments: self._call(method, arguments)

    def _call(self, method: str, arguments: tuple[object, ...]) -> object:
        if (started := self._clock.now()) < self._rests_until:
            self.breakdowns += 1
            raise RigError(self._last_error)
        try:
            result = getattr(self._instrument, method)(*arguments)
        except RigError as error:
            self.breakdowns, self._in_a_row = self.breakdowns + 1, self._in_a_row + 1
            self._last_error = f"instrument '{self._name}': {error}"
            waited = self._clock.now() - started
            if self._in_a_row >= _TRIES and waited >= _LEAST_WAIT:
                self._rests_until = self._clock.now() + _REST_PER_SECOND_WAITED * waited
            raise RigError(self._last_error) from error
        self._in_a_row = 0
        return result
