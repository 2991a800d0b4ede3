"""One case while it runs: its bench, its checks, and its outcome so far."""

import contextlib
from collections.abc import Sequence
from typing import Literal

from hil.bench.bench import Bench
from hil.bench.checks import Checks
from hil.bench.fleet import Fleet
from hil.devices.profile import Profile
from hil.errors import HilError, NotTested, RigError
from hil.limits.loader import limits_of
from hil.links.frame_log import log_frames
from hil.links.trace import Tap
from hil.results.record import CaseRecord, Outcome
from hil.rig.spec import UnitSpec

Phase = Literal["setup", "call", "teardown"]

_LONGEST_TRACE_DATA = 4096
_LONGEST_REASON = 4000


def judge(error: BaseException) -> tuple[Outcome, str]:
    """The outcome that an exception stands for, and the reason."""
    text = str(error).strip()
    if isinstance(error, NotTested):
        return Outcome.NOT_TESTED, text
    if isinstance(error, AssertionError):
        return Outcome.FAILED, text or "an assertion failed"
    if isinstance(error, HilError):
        return Outcome.ERROR, text
    if isinstance(error, KeyboardInterrupt):
        return Outcome.ERROR, "interrupted"
    return Outcome.ERROR, f"{type(error).__name__}: {text}".removesuffix(": ")


class Case:
    def __init__(
        self,
        fleet: Fleet,
        case_id: str,
        unit: UnitSpec | None,
        requirements: Sequence[str],
        tap: Tap | None = None,
    ) -> None:
        self.unit = unit
        self.checks = (
            Checks(unit.profile, lambda: limits_of(unit).limits) if unit else Checks(Profile())
        )
        self.record = CaseRecord(
            id=case_id,
            dut=unit.name if unit else None,
            outcome=Outcome.PASSED,
            requirements=list(requirements),
            started=fleet.rig.clock.now(),
        )
        self.is_interrupted = False
        self._fleet = fleet
        self._tap = tap
        self._undo = contextlib.ExitStack()
        self._has_bench = False

    def open_bench(self, needs: Sequence[str]) -> Bench:
        assert self.unit is not None
        bench = Bench(self._fleet, self.unit, self._undo)
        bench.require(*needs)
        self._fleet.rig.finish_putting_back()
        self._fleet.care_of(self.unit).ready()
        if "alone" in needs:
            bench.isolate()
        if self._tap is not None:
            # Not before: preparing a unit and tidying up after it verify nothing.
            taps = self._fleet.rig.trace.taps
            taps[self.unit.entry.link] = self._tap
            self._undo.callback(taps.clear)
        self._has_bench = True
        return bench

    def conclude(self) -> None:
        """The case's own code has ended well. What it left unread or undecided still counts."""
        if self.unit is not None and self._has_bench:
            self._fleet.care_of(self.unit).keeper.check_quiet()
        self.checks.conclude()

    def close_bench(self) -> None:
        assert self.unit is not None
        record, breakdowns = self.record, self._fleet.rig.breakdowns
        try:
            self._undo.close()
            # After an interrupt, the end of the run restores the unit in one go.
            if not self.is_interrupted:
                suspect = record.outcome in (Outcome.FAILED, Outcome.ERROR, Outcome.WAIVED)
                self._fleet.tidy(self.unit, suspect=suspect)
        except RigError as error:
            if record.outcome is Outcome.FAILED and self._fleet.rig.breakdowns > breakdowns:
                # A supply that has died, for one, first shows as a silent unit.
                record.outcome = Outcome.ERROR
                record.reason = f"{error}\nThat may be why the case saw this: {record.reason}"
                raise RigError(record.reason) from error
            raise

    def note(
        self,
        outcome: Outcome,
        reason: str,
        phase: Phase,
        traceback: str = "",
        *,
        transient: bool = False,
    ) -> None:
        """The worst outcome stands, and no reason is lost."""
        record, reason = self.record, reason[:_LONGEST_REASON]
        is_only_cause = record.transient or record.outcome is Outcome.PASSED
        record.transient = transient and is_only_cause and not self.checks.has_lasting_doubt
        if outcome.is_worse_than(record.outcome):
            reasons = [reason, record.reason]
            record.outcome, record.phase, record.traceback = outcome, phase, traceback
            record.waiver = None
            record.decided_at_line = len(self.update_record().trace)
        else:
            reasons = [record.reason, reason]
        record.reason = "\n".join(dict.fromkeys(filter(None, reasons)))

    def update_record(self) -> CaseRecord:
        rig, record = self._fleet.rig, self.record
        record.bench_seconds = rig.clock.now() - record.started
        record.measurements, record.plots = self.checks.measurements, self.checks.plots
        record.defaults = self.checks.defaults
        entries = rig.trace.take()
        record.trace += [entry.format(_LONGEST_TRACE_DATA) for entry in entries]
        log_frames(record.can_frames, entries)
        return record
