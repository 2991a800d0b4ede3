"""A run's progress: a bar on a terminal, and a line now and then in a log."""

import contextlib
import math
import sys
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Self

from rich.console import Console, RenderableType

from hil.base.clock import WallClock
from hil.base.streams import discarding_copy
from hil.cli.console import line
from hil.instruments import prompts
from hil.record.record import CaseRecord, Outcome
from hil.run.collection import Planned
from hil.run.listener import Listener
from hil.run.session import Session
from hil.run.spreading import lanes_of
from hil.run.time_left import TimeLeft, earlier_times, keep_times

_LOG_LINES = 10


class _Display(Listener):
    """Counts the cases and estimates the time that is left, for a subclass to show."""

    def __init__(self, session: Session, console: Console) -> None:
        self.console = console
        self.done = self.failed = 0
        self.total = 0
        """0 while it is unknown."""
        self._rounds: int | None = 1
        self._session = session
        self._time_left: TimeLeft | None = None

    def waiting(self, why: str) -> None:
        self.console.print(line(why), soft_wrap=True)

    def repeating(self, rounds: int | None) -> None:
        self._rounds = rounds

    def collected(self, cases: Sequence[Planned]) -> None:
        if self._rounds is None:
            return
        spec, jobs = self._session.spec, self._session.options.jobs
        lanes = lanes_of(self._session) if jobs > 1 else ()
        self.total = len(cases) * self._rounds
        self._time_left = TimeLeft(
            spec, cases, earlier=earlier_times(spec), lanes=lanes, jobs=jobs, rounds=self._rounds
        )

    def finished(self, case: CaseRecord) -> None:
        self.done += 1
        self.failed += case.outcome is Outcome.FAILED
        if self._time_left:
            self._time_left.finished(case)

    def restoring(self) -> None:
        if self._time_left:
            keep_times(self._session.spec, self._time_left.measured())

    def time_left_text(self) -> str:
        if self._time_left is None or self.done >= self.total:
            return ""
        where = " on a real bench" if self._session.spec.simulated else ""
        return f"{_roughly(self._time_left.seconds())} left{where}"


def _roughly(seconds: float) -> str:
    if seconds <= 55:
        return f"{max(math.ceil(seconds / 5), 1) * 5} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


class _Log(_Display):
    """Shows progress as about ten lines, for a log file."""

    def finished(self, case: CaseRecord) -> None:
        super().finished(case)
        if not self.total:
            if self.done >= _LOG_LINES and math.log10(self.done).is_integer():
                self.waiting(f"{self.done} cases")
        elif self.done % max(self.total // _LOG_LINES, _LOG_LINES) == 0:
            left = self.time_left_text()
            self.waiting(f"{self.done} of {self.total} cases{left and f', about {left}'}")


class _Bar(_Display):
    """Shows progress as a bar, on a terminal."""

    _doing = "collecting"

    def started(self, case_id: str) -> None:
        self._doing = case_id.rpartition("::")[2]

    def restoring(self) -> None:
        self._doing = "restoring the units"
        super().restoring()

    @contextlib.contextmanager
    def shown(self) -> Iterator[Self]:
        from rich.live import Live

        self._since = WallClock()
        self._live = Live(
            console=self.console,
            get_renderable=self._draw,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        usual, prompts.while_asking = prompts.while_asking, self.paused
        try:
            with self._live:
                yield self
        finally:
            prompts.while_asking = usual

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        self._live.stop()
        try:
            yield
        finally:
            self._live.start(refresh=True)

    def _draw(self) -> RenderableType:
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        figures = line(
            f"{self.done}/{self.total or '?'} ",
            (f"{timedelta(seconds=int(self._since.now()))} ", "progress.elapsed"),
            (f"{self.failed} failed " if self.failed else "", "bold red"),
            (self.time_left_text(), "progress.remaining"),
        )
        row = Table.grid(padding=(0, 1), expand=True)
        row.add_column()
        row.add_column(no_wrap=True)
        row.add_column(ratio=1, no_wrap=True, overflow="ellipsis")
        width = min(self.console.width // 8, 24)
        row.add_row(ProgressBar(self.total or None, self.done, width), figures, line(self._doing))
        return row


@contextlib.contextmanager
def progress_listener(session: Session) -> Iterator[Listener]:
    """Provide the progress display that suits the standard output.

    It writes to a copy of that stream, since pytest captures the original.
    """
    try:
        copy = discarding_copy(sys.stdout, duplicate=True)
    except (OSError, ValueError):
        yield Listener()
        return
    with copy:
        console = Console(file=copy, highlight=False)
        if console.is_terminal:
            with _Bar(session, console).shown() as bar:
                yield bar
        else:
            yield _Log(session, console)
