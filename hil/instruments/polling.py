"""Digital inputs that can only be asked for their present level."""

import threading
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hil.base.clock import Clock
from hil.base.messages import excerpt
from hil.errors import RigError
from hil.instruments.capabilities import DigitalInput

_LONGEST_PAUSE = 0.001


@dataclass
class _Watch:
    levels: list[tuple[float, bool]] = field(default_factory=list)
    last_asked: float | None = None
    longest_gap: float = 0.0
    error: Exception | None = None

    def add_sample(self, level: bool, asked: float, answered: float) -> None:
        # The level was taken at some moment between request and reply, so count both polls.
        if self.last_asked is not None:
            self.longest_gap = max(self.longest_gap, answered - self.last_asked)
        self.last_asked = asked
        if not self.levels or self.levels[-1][1] != level:
            self.levels.append((answered, level))


class PolledInputs(DigitalInput):
    """Watches inputs by polling `read_levels` in a thread."""

    def __init__(self, clock: Clock, resolution_ms: float) -> None:
        self._clock = clock
        self._pause = min(resolution_ms / 4000, _LONGEST_PAUSE)
        self._lock = threading.Lock()
        self._watches: dict[int, _Watch] = {}
        self._is_polling = False
        self._longest_gap = 0.0

    @abstractmethod
    def read_levels(self, channels: Sequence[int]) -> Mapping[int, bool]:
        """Read the present level of these channels, which come in rising order."""

    def start_watching(self, channel: int) -> None:
        with self._lock:
            watch = _Watch()
            self._sample({**self._watches, channel: watch})
            self._watches[channel] = watch
            if not self._is_polling:
                threading.Thread(target=self._poll, name="hil-inputs", daemon=True).start()
                self._is_polling = True

    def stop_watching(self, channel: int) -> list[tuple[float, bool]]:
        with self._lock:
            watch = self._watches.pop(channel, None)
            if watch is None:
                raise RigError(f"input {channel} is not being watched")
            if watch.error:
                cause = excerpt(str(watch.error), 300)
                raise RigError(f"watching input {channel}: {cause}") from watch.error
            self._sample({**self._watches, channel: watch})
            self._longest_gap = watch.longest_gap
            return watch.levels

    def longest_gap(self) -> float:
        return self._longest_gap

    def close(self) -> None:
        with self._lock:
            self._watches.clear()

    def _sample(self, watches: Mapping[int, _Watch]) -> None:
        asked = self._clock.now()
        levels = self.read_levels(sorted(watches))
        answered = self._clock.now()
        for channel, watch in watches.items():
            watch.add_sample(levels[channel], asked, answered)

    def _poll(self) -> None:
        while True:
            # The pause also lets other users of the connection have their turn.
            self._clock.sleep(self._pause)
            with self._lock:
                healthy = {key: watch for key, watch in self._watches.items() if not watch.error}
                if not healthy:
                    self._is_polling = False
                    return
                try:
                    self._sample(healthy)
                except Exception as error:
                    for watch in healthy.values():
                        watch.error = error
