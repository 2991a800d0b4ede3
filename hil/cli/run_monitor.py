"""`hil run --monitor`."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from functools import partial

from hil.base.streams import discarding_copy
from hil.errors import InputError
from hil.links.trace import TraceEntry
from hil.record.record import CaseRecord
from hil.rig.rig import Rig
from hil.run.collection import Planned
from hil.run.listener import Listener
from hil.run.monitor.following import Follower
from hil.run.session import Session


class _Monitor(Listener):
    """Follows the rig's trace with each case's start and outcome, and passes progress on."""

    def __init__(self, display: Listener, follower: Follower) -> None:
        self._display = display
        self._follower = follower
        self._rig: Rig | None = None

    def _note(self, text: str) -> None:
        if self._rig is not None:
            self._rig.trace.flush()
            self._follower.add(TraceEntry(self._rig.clock.now(), "", "", b"", text))

    def waiting(self, why: str) -> None:
        self._display.waiting(why)

    def opened(self, rig: Rig) -> None:
        self._rig, rig.trace.follower = rig, self._follower.add
        self._display.opened(rig)

    def repeating(self, rounds: int | None) -> None:
        self._display.repeating(rounds)

    def collected(self, cases: Sequence[Planned]) -> None:
        self._display.collected(cases)

    def started(self, case_id: str) -> None:
        self._note(case_id)
        self._display.started(case_id)

    def finished(self, case: CaseRecord) -> None:
        first_line = case.reason.partition("\n")[0]
        self._note(": ".join(filter(None, [case.outcome.value, first_line])))
        self._display.finished(case)

    def restoring(self) -> None:
        self._note("restoring the units")
        self._display.restoring()


@contextlib.contextmanager
def monitoring(session: Session) -> Iterator[None]:
    """Show the traffic above the progress bar, or between pytest's own lines if there is none."""
    display, options = session.listener, session.options
    spreads = ("-n", "--numprocesses", "--tx")
    if options.jobs > 1 or any(each.startswith(spreads) for each in options.pytest_arguments):
        raise InputError("--monitor cannot be used with --jobs or -n; name one unit with --dut")
    with contextlib.ExitStack() as shown:
        write = display.waiting
        if type(display) is Listener:
            # pytest captures the original.
            out = shown.enter_context(discarding_copy(sys.stdout, duplicate=True))
            write = partial(print, file=out, flush=True)
        session.listener = _Monitor(display, shown.enter_context(Follower(session.spec, write)))
        yield
