"""Waits for a source to settle, and returns it to rest, for every kind of connection."""

import math
from abc import abstractmethod

from hil.base.clock import Clock
from hil.errors import RigError
from hil.instruments.cancelling import raise_if_cancelled
from hil.instruments.capabilities import Source
from hil.instruments.specs import SourceSpec

# The time-out is divided into this many polls, within these bounds in seconds.
_POLLS, _SHORTEST_POLL, _LONGEST_POLL = 1000, 0.02, 1.0


class SettlingSource(Source):
    """A source that follows its spec's `settle_` keys and `rest`, given a way to set it."""

    def __init__(self, spec: SourceSpec, clock: Clock) -> None:
        self.__spec = spec
        self.__clock = clock

    @abstractmethod
    def write_setpoint(self, value: float) -> None:
        """Start moving to the value, and return at once."""

    def read_back(self) -> float:
        """Return the source's own reading. Only called if the spec has a `settle_tolerance`."""
        raise RigError("it has no reading of its own, so remove `settle_tolerance`")

    def switch_off(self) -> None:
        """Stop controlling, for example by venting."""

    def write_rest(self, value: float) -> None:
        """Start moving to the resting value. A back end may try harder here."""
        self.write_setpoint(value)

    def apply(self, value: float) -> None:
        span = self.__spec.span
        if not span.covers(value):
            raise RigError(f"asked for {span.text(value)}, and its range is {span.range_text}")
        self.write_setpoint(value)
        self._settle(value)

    def release(self) -> None:
        rest = self.__spec.rest
        try:
            if rest is not None:
                self.write_rest(rest)
                self._settle(rest)
        finally:
            self.switch_off()
        if rest is None:
            # The next case must not see what is left of the value.
            self.__wait(self.__spec.settle_seconds)

    def _settle(self, value: float) -> None:
        """Return once every reading for `settle_seconds` has been within the tolerance."""
        spec, clock = self.__spec, self.__clock
        if not spec.settle_tolerance:
            self.__wait(spec.settle_seconds)
            return
        timeout = spec.settle_timeout_seconds
        pause = min(max(timeout / _POLLS, _SHORTEST_POLL), _LONGEST_POLL)
        deadline, within_since = clock.now() + timeout, None
        while True:
            asked, found = clock.now(), self.read_back()
            # The factor keeps a reading that lies exactly on the tolerance within it.
            if not abs(found - value) <= spec.settle_tolerance * (1 + 1e-9):
                within_since = None
            elif within_since is None:
                within_since = asked
            if within_since is not None and asked - within_since >= spec.settle_seconds:
                return
            if asked >= deadline:
                text = spec.span.text
                raise RigError(
                    f"it did not settle at {text(value)} ± {spec.settle_tolerance:g} in "
                    f"{timeout:g} s; its last reading was {text(found)}"
                )
            self.__wait(pause)

    def __wait(self, seconds: float) -> None:
        steps = math.ceil(seconds / _LONGEST_POLL)
        for _ in range(steps):
            raise_if_cancelled()
            self.__clock.sleep(seconds / steps)
