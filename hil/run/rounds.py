"""Runs the collected cases round after round, for `--repeat` and `--until-failure`."""

import itertools
from collections import Counter

from hil.base.signals import uninterrupted
from hil.errors import NotTested
from hil.record.outcome import settle
from hil.record.record import Finding, Outcome
from hil.record.repeats import Repeats
from hil.run.case import Case
from hil.run.program import Program
from hil.run.session import Session
from hil.run.tally import CaseTally

_WRITES_TO_RESTORE = 2
"""The end of a run may save the unit's settings once more, and then its own address."""
_MOST_IDLE_ROUNDS = 10
_MOST_TRACE_LINES = 500_000
"""For the kept failures of all cases together."""


class Rounds:
    """Repeats a session's cases. It leaves one record of each in the session, and the figures."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._asked, self._until_failure = session.options.repeat, session.options.until_failure
        self._tallies: dict[int, CaseTally] = {}
        self._round = self._position = self._last_tested_round = 0
        self._failure = ""
        self._trace_lines = 0
        self._writes: Counter[str] = Counter()
        self._most_writes: Counter[str] = Counter()
        """By unit, the flash writes of its dearest round."""

    def run(self, program: Program) -> None:
        session, stopped = self._session, "since the run was interrupted"
        usual, session.keep_case = session.keep_case, self._count
        try:
            stopped = self._run_rounds(program)
            if stopped and not self._failure:
                self._withhold_passes(stopped)
        except Exception:
            stopped = "since the run broke"
            raise
        finally:
            with uninterrupted():
                session.keep_case = usual
                self._hand_over(stopped)

    def _run_rounds(self, program: Program) -> str:
        """Returns why the rounds have ended early, or "" if they have not."""
        steps = program.all_steps()
        self._note_writes()
        self._most_writes.clear()  # Those of a firmware upgrade belong to no round.
        for number in range(1, self._asked + 1) if self._asked else itertools.count(1):
            if number > 1 and (reason := self._why_not_go_on()):
                return reason
            self._round = number
            # A trace is cut ever shorter as a run goes on, and a late failure needs it whole.
            self._session.rig.trace.renew()
            for self._position, step in enumerate(steps):
                step.run()
                if self._failure:
                    return self._failure
                if program.is_told_to_stop:
                    return "since pytest was told to stop, as by -x"
        return ""

    def _count(self, case: Case) -> None:
        record, tally = case.record, self._tallies.get(self._position)
        if tally is None:
            tally = self._tallies[self._position] = CaseTally(record, self._round)
        # A round that Ctrl-C has cut short says nothing, unless it has failed already.
        if case.is_interrupted and record.outcome is not Outcome.FAILED:
            return
        before = tally.trace_lines
        tally.add(record, self._round, has_room=self._trace_lines < _MOST_TRACE_LINES)
        self._trace_lines += tally.trace_lines - before
        if case.unit and record is not tally.shown:
            self._session.fleet.session_of(case.unit).serial_check.forget(record)
        if record.outcome is not Outcome.NOT_TESTED:
            self._last_tested_round = self._round
        if self._until_failure and record.outcome in (Outcome.FAILED, Outcome.ERROR):
            event = "failed" if record.outcome is Outcome.FAILED else "broke"
            self._failure = f"since {record.name} {event} in round {self._round}"

    def _why_not_go_on(self) -> str:
        if self._round - self._last_tested_round >= _MOST_IDLE_ROUNDS:
            return f"since no case could be tested in {_MOST_IDLE_ROUNDS} rounds in a row"
        self._note_writes()
        for unit in self._session.fleet:
            name = unit.unit.name
            try:
                if writes := self._most_writes[name]:
                    unit.check_flash_budget(writes + _WRITES_TO_RESTORE)
            except NotTested:
                budget = unit.unit.entry.flash_budget
                text = (
                    f"since {name} has used {unit.flash_writes} of its `flash_budget` of {budget}, "
                    f"a round takes up to {writes} and restoring it up to {_WRITES_TO_RESTORE}"
                )
                if self._asked is None:
                    return text
                left = (self._asked - self._round) * writes + _WRITES_TO_RESTORE
                return f"{text}; all rounds need a budget of {unit.flash_writes + left}"
        return ""

    def _note_writes(self) -> None:
        for unit in self._session.fleet:
            name = unit.unit.name
            writes = unit.flash_writes - self._writes[name]
            self._writes[name] = unit.flash_writes
            self._most_writes[name] = max(self._most_writes[name], writes)

    def _withhold_passes(self, reason: str) -> None:
        """Make each case that has had fewer rounds than were asked for `not_tested`."""
        for tally in self._tallies.values():
            if tally.outcomes.total() != self._asked and not tally.shown.is_out_of_scope:
                asked = f"{self._asked:,} rounds" if self._asked else "rounds until a failure"
                text = f"it ran only {tally.outcomes.total():,} of the {asked}, {reason}"
                if not tally.shown.outcome.is_worse_than(Outcome.NOT_TESTED):
                    tally.shown.findings.append(Finding(outcome=Outcome.NOT_TESTED, text=text))
                    settle(tally.shown)

    def _hand_over(self, stopped: str) -> None:
        session, tallies = self._session, self._tallies.values()
        for tally in tallies:
            case = tally.shown
            case.observations = tally.observations()
            unit = session.spec.units.get(case.dut or "")
            session.adopt(case, session.firmware_of(unit) if unit else None)
        session.repeats = Repeats(
            asked=self._asked,
            until_failure=self._until_failure,
            rounds=self._round,
            stopped=stopped,
            cases=[tally.figures() for tally in tallies],
        )
