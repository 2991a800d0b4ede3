"""Wraps a real instrument: names it in its errors, and fails fast while it is dead."""

from collections.abc import Sequence

from hil.base.clock import Clock
from hil.errors import RigError
from hil.instruments.capabilities import Instrument
from hil.instruments.proxies import InstrumentInfo, capabilities_of, proxy_for

_TRIES = 3
# Hundreds of cases may each wait out its time-out. This keeps that to a small share of the run.
_BLOCKED_PER_SECOND_WAITED = 20
_LEAST_WAIT = 0.1


class Supervised:
    """Passes calls to `proxy` on, and fails them at once for a while after time-outs."""

    def __init__(self, name: str, instrument: Instrument, identity: str, clock: Clock) -> None:
        info = InstrumentInfo(capabilities_of(type(instrument)), identity)
        self.proxy = proxy_for(info, self._call)
        self.breakdowns = 0
        self._name = name
        self._instrument = instrument
        self._clock = clock
        self._failures_in_a_row = 0
        self._blocked_until = 0.0
        self._last_error = ""

    def reset(self) -> None:
        self._failures_in_a_row, self._blocked_until = 0, 0.0

    def _call(self, method: str, arguments: Sequence[object]) -> object:
        if (started := self._clock.now()) < self._blocked_until:
            self.breakdowns += 1
            raise RigError(self._last_error)
        try:
            result = getattr(self._instrument, method)(*arguments)
        except RigError as error:
            self.breakdowns += 1
            self._failures_in_a_row += 1
            self._last_error = f"instrument '{self._name}': {error}"
            waited = self._clock.now() - started
            if self._failures_in_a_row >= _TRIES and waited >= _LEAST_WAIT:
                self._blocked_until = self._clock.now() + _BLOCKED_PER_SECOND_WAITED * waited
            raise RigError(self._last_error) from error
        self._failures_in_a_row = 0
        return result
