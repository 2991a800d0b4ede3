"""A run's progress: a bar on a terminal, and a line now and then in a log."""

import contextlib
import sys
from collections.abc import Iterator, Sequence

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column

from hil.base.streams import discarding_copy
from hil.base.text import printable
from hil.cli.console import line
from hil.instruments import prompts
from hil.record.record import CaseRecord, Outcome
from hil.run.collection import Planned
from hil.run.listener import Listener

_LOG_LINES = 10


class _Bar(Listener):
    """Shows progress as a bar, on a terminal."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._task = progress.add_task("collecting", total=None, failed="")
        self._failed = 0

    def waiting(self, why: str) -> None:
        self._progress.console.print(line(why))

    def collected(self, cases: Sequence[Planned]) -> None:
        self._progress.update(self._task, total=len(cases))

    def started(self, case_id: str) -> None:
        self._progress.update(self._task, description=printable(case_id.rpartition("::")[2]))

    def finished(self, case: CaseRecord) -> None:
        self._failed += case.outcome is Outcome.FAILED
        failed = f"{self._failed} failed" if self._failed else ""
        self._progress.update(self._task, advance=1, failed=failed)

    def restoring(self) -> None:
        self._progress.update(self._task, description="restoring the units")


class _Log(Listener):
    """Shows progress as about ten lines, for a log file."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._done = self._total = 0

    def waiting(self, why: str) -> None:
        self._console.print(line(why), soft_wrap=True)

    def collected(self, cases: Sequence[Planned]) -> None:
        self._total = len(cases)

    def finished(self, case: CaseRecord) -> None:
        self._done += 1
        if self._done % max(self._total // _LOG_LINES, _LOG_LINES) == 0:
            self._console.print(f"{self._done} of {self._total} cases")


@contextlib.contextmanager
def progress_listener() -> Iterator[Listener]:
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
        if not console.is_terminal:
            yield _Log(console)
            return
        current = Column(ratio=1, no_wrap=True, overflow="ellipsis")
        with Progress(
            BarColumn(bar_width=24),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[failed]}", style="bold red"),
            TextColumn("{task.description}", markup=False, table_column=current),
            console=console,
            transient=True,
            expand=True,
            refresh_per_second=4,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as progress:
            usual, prompts.while_asking = prompts.while_asking, lambda: _paused(progress)
            try:
                yield _Bar(progress)
            finally:
                prompts.while_asking = usual


@contextlib.contextmanager
def _paused(progress: Progress) -> Iterator[None]:
    progress.stop()
    try:
        yield
    finally:
        progress.start()
