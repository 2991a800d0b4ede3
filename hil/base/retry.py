"""Bounded, counted retries, for opening a port and finding a unit. Never for a write or a check."""

from collections.abc import Callable
from typing import TypeVar

import tenacity

from hil.base.clock import Clock

T = TypeVar("T")


class Retrier:
    """Repeats an attempt within a bound, on the rig's clock, and counts the retries."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.count = 0

    def call(
        self,
        attempt: Callable[[], T],
        *,
        retry_on: type[Exception],
        seconds: float,
        pause: float = 0.0,
    ) -> T:
        """Repeat `attempt` until it works, or one begun after `seconds` has failed too."""
        deadline = self._clock.now() + seconds
        last_chance = False

        def note_start(_: tenacity.RetryCallState) -> None:
            # Judging by an attempt's start keeps a stall of the host from using up the time.
            nonlocal last_chance
            last_chance = self._clock.now() >= deadline

        return tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(retry_on),
            before=note_start,
            stop=lambda _: last_chance,
            wait=tenacity.wait_fixed(pause),
            sleep=self._wait,
            reraise=True,
        )(attempt)

    def repeat(self, attempt: Callable[[], T], *, retry_on: type[Exception], times: int) -> T:
        """Call `attempt` until it works, at most `times` times."""
        # This runs around every case and nearly always works at once, so tenacity's cost is spared.
        try:
            return attempt()
        except retry_on:
            if times == 1:
                raise
        self._wait(0)
        return tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(retry_on),
            stop=tenacity.stop_after_attempt(times - 1),
            sleep=self._wait,
            reraise=True,
        )(attempt)

    def _wait(self, seconds: float) -> None:
        self.count += 1
        self._clock.sleep(seconds)
