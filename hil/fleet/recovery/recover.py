"""Goes through a rig's units, and leaves each that it touches powered and in order."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from pydantic import ValidationError

from hil.base.text import choices, counted
from hil.errors import InputError, NotTested, RigError, UnitError
from hil.fleet.addresses import home_of, recalled_address
from hil.fleet.fleet import Fleet
from hil.fleet.recovery.locating import shows_up
from hil.fleet.recovery.unit import UnitRecovery
from hil.fleet.stale_journals import StaleJournal, find_stale_journals
from hil.record.record import Verdict
from hil.rig.rig import Rig
from hil.rig.spec import RigSpec, UnitSpec


@dataclass(frozen=True)
class Result:
    unit: str
    verdict: Verdict
    detail: str


def choose_units(spec: RigSpec, names: Sequence[str]) -> list[UnitSpec]:
    """Return the named units, or all, companions included. Raises InputError."""
    for name in names:
        if name not in spec.units:
            raise InputError(f"{spec.path} has no unit '{name}'; {choices(name, spec.units)}")
    return [unit for unit in spec.units.values() if not names or unit.name in names]


def recover_units(
    rig: Rig,
    units: Sequence[UnitSpec],
    *,
    forget: bool = False,
    report: Callable[[str, str], object] = lambda unit, step: None,
) -> list[Result]:
    """Recover the units of a rig that is claimed.

    Raises InputError, with nothing changed, for an unusable journal.
    """
    return _RigRecovery(rig, units, report).run(forget=forget)


class _RigRecovery:
    def __init__(
        self, rig: Rig, units: Sequence[UnitSpec], report: Callable[[str, str], object]
    ) -> None:
        self._rig = rig
        self._fleet = Fleet(rig)
        self._units = list(units)
        self._report = report
        self._left = find_stale_journals(rig.spec)
        self._results: dict[UnitSpec, Result] = {}

    def run(self, *, forget: bool) -> list[Result]:
        if forget:
            self._forget()
        self._check_journals()
        try:
            for unit in self._in_order_of_need():
                if unit not in self._results:
                    self._attempt(unit, partial(self._recover, unit))
        finally:
            self._put_everything_back()
        units = self._rig.spec.units.values()
        return [self._results[unit] for unit in units if unit in self._results]

    # Journals

    def _concerns_us(self, left: StaleJournal) -> bool:
        return left.unit is None or left.unit in self._units

    def _forget(self) -> None:
        for left in [*filter(self._concerns_us, self._left)]:
            self._left.remove(left)
            self._report(
                left.unit.name if left.unit else "journal", f"set aside {left.set_aside()}"
            )

    def _check_journals(self) -> None:
        spec, links = self._rig.spec, {unit.entry.link for unit in self._units}
        for left in self._left:
            unit = left.unit
            if unit and unit.is_companion and unit.entry.link in links and unit not in self._units:
                self._units.append(unit)
            if left.problem and self._concerns_us(left):
                raise InputError(left.advice(spec))
        for unit in spec.units.values():
            if journals := self._journals_of(unit):
                if unit in self._units:
                    self._attempt(unit, partial(self._check_journal, unit, journals[0]))
                self._fleet.session_of(unit).start_over(is_disturbed=True)

    def _check_journal(self, unit: UnitSpec, left: StaleJournal) -> None:
        """Let the unit's family check a journal's settings. Raises InputError for damage."""
        assert left.entry is not None
        try:
            session = self._fleet.session_of(unit)
            if stored := left.entry.found_shipped:
                if (node := stored.get("node")) is None or node not in unit.family.nodes:
                    raise ValueError(f"no {unit.model.title} was found at node {node}")
                session.set_home(recalled_address(stored, home_of(self._rig.spec, unit)))
            try:
                session.restorer.recall(left.entry.as_found, left.entry.notes)
            finally:
                session.start_over(is_disturbed=True)
        except ValueError as error:
            cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
            damaged = StaleJournal(left.path, unit, None, f"is damaged: as_found: {cause}")
            raise InputError(damaged.advice(self._rig.spec)) from None

    def _journals_of(self, unit: UnitSpec) -> list[StaleJournal]:
        """Return a unit's journals. The oldest, which is first, knows best how it was."""
        return [left for left in self._left if left.unit is unit]

    # Units

    def _in_order_of_need(self) -> Iterator[UnitSpec]:
        """Yield the units, those that seem well last: a lost one may sit at their address."""
        yield from [unit for unit in self._units if self._journals_of(unit)]
        rest = [unit for unit in self._units if unit not in self._results]
        for unit in rest:
            if self._rig.spec.neighbours(unit) and self._is_silent(unit):
                yield unit
        yield from rest

    def _is_silent(self, unit: UnitSpec) -> bool:
        session = self._fleet.session_of(unit)
        with contextlib.suppress(RigError, NotTested):
            return not (session.is_known or shows_up(session))
        return False

    def _recover(self, unit: UnitSpec) -> str:
        session, journals = self._fleet.session_of(unit), self._journals_of(unit)
        if session.awaits_restore:
            self._put_back(unit)
        recovery = UnitRecovery(self._fleet, unit, partial(self._report, unit.name))
        if not journals:
            detail = recovery.bring_home()
            session.start_over(is_disturbed=False)
            return detail
        entry = journals[0].entry
        assert entry is not None
        session.journal.carry_on(journals[0].path, entry)
        on_link = self._rig.spec.on_link(unit.entry.link)
        near = (left.entry for left in self._left if left.unit in on_link)
        is_unsettled = any(other is None or other.may_have_moved for other in near)
        detail = recovery.restore(entry, is_link_unsettled=is_unsettled)
        for later in journals[1:]:
            later.set_aside()
        return detail

    def _put_back(self, unit: UnitSpec) -> None:
        """Switch on and restore a unit that was switched off for a neighbour's sake."""
        session = self._fleet.session_of(unit)
        if session.awaits_restore and (problems := session.restore()):
            raise UnitError(f"after its power was off: {'; '.join(problems)}")
        if self._fleet.switchboard.is_off(unit):
            session.power.switch_on()

    def _put_everything_back(self) -> None:
        self._rig.try_everything_again()
        for session in self._fleet.in_order_of_restoring():
            self._attempt(session.unit, partial(self._put_back, session.unit))

    def _end_search(self, unit: UnitSpec) -> None:
        """Forget what a failed search has found, and go back to the link's usual bit rate."""
        if not (session := self._fleet.session_of(unit)).is_known:
            session.start_over(is_disturbed=True)
        with contextlib.suppress(RigError):
            link = self._rig.link(unit.entry.link)
            link.set_bitrate(link.usual_bitrate)

    def _attempt(self, unit: UnitSpec, step: Callable[[], str | None]) -> None:
        session = self._fleet.session_of(unit)
        try:
            verdict, detail = Verdict.PASS, step()
        except UnitError as error:
            verdict, detail = Verdict.FAIL, str(error)
        except NotTested as error:
            verdict, detail = Verdict.INCOMPLETE, str(error)
        except RigError as error:
            verdict, detail = Verdict.ERROR, str(error)
        except KeyboardInterrupt:
            self._end_search(unit)
            raise
        if verdict is not Verdict.PASS:
            self._end_search(unit)
        earlier = self._results.get(unit)
        if detail is None or (earlier and earlier.verdict is not Verdict.PASS):
            return
        if count := session.flash_writes:
            detail += f"; {counted(count, 'flash write')}"
        if verdict is not Verdict.PASS and (journals := self._journals_of(unit)):
            detail += f"; its journal is kept: {journals[0].path}"
        self._results[unit] = Result(unit.name, verdict, detail)
