"""Shows a rig's traffic from a thread of its own, so that a slow terminal delays no case."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable
from typing import Self

from hil.base.text import counted
from hil.links.trace import TraceEntry
from hil.rig.spec import RigSpec
from hil.run.monitor.decoding import TraceLines

_MOST_WAITING, _BATCH = 20_000, 500
_BATCH_SECONDS = 0.1


class Follower:
    """Takes a trace's entries, and gives their lines to `write` in batches.

    On a real rig it drops what `write` is too slow for, and says so. A twin waits for it.
    """

    def __init__(self, spec: RigSpec, write: Callable[[str], object]) -> None:
        self._lines = TraceLines(spec)
        self._write = write
        self._may_wait = spec.simulated
        self._waiting: deque[TraceEntry] = deque()
        self._dropped = 0
        self._writing = threading.Lock()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._work, name="hil-monitor", daemon=True)

    def add(self, entry: TraceEntry) -> None:
        if len(self._waiting) >= _MOST_WAITING:
            if not self._may_wait:
                self._dropped += 1
                return
            self._write_waiting()
        if self._dropped:
            self._note_dropped(entry.time)
        self._waiting.append(entry)

    def _note_dropped(self, time: float) -> None:
        note = f"{counted(self._dropped, 'line')} not shown, since the output is too slow"
        self._waiting.append(TraceEntry(time, "", "", b"", note))
        self._dropped = 0

    def _work(self) -> None:
        while not self._ended.wait(_BATCH_SECONDS):
            self._write_waiting()

    def _write_waiting(self) -> None:
        with self._writing:
            while count := min(len(self._waiting), _BATCH):
                lines = [self._lines.line(self._waiting.popleft()) for _ in range(count)]
                # A full disk under the output must not end the run.
                with contextlib.suppress(OSError):
                    self._write("\n".join(lines))

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        if self._dropped:
            self._note_dropped(self._waiting[-1].time if self._waiting else 0.0)
        self._write_waiting()
