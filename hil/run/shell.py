"""One unit in the hands of an engineer, with the lock, the journal and the restoring of a run."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from hil.base.text import choices
from hil.dut.capabilities import Addressable, HasHiddenState, Persistent
from hil.dut.keeper import UNIT_ERRORS
from hil.errors import HilError, InputError, NotTested, RigError
from hil.fleet.fleet import Fleet
from hil.fleet.session import UnitSession
from hil.links.address import BusAddress
from hil.record.record import Outcome, Verdict
from hil.rig.firmware_twin import Incident
from hil.rig.rig import Rig
from hil.rig.spec import RigSpec, UnitSpec
from hil.run.case import Case, judge
from hil.run.claim import stale_journals

DRIVER = "dut"
"""The name that the driver has at the prompt, beside that of its fixture."""

_VERDICTS = {
    Outcome.FAILED: Verdict.FAIL,
    Outcome.ERROR: Verdict.ERROR,
    Outcome.NOT_TESTED: Verdict.INCOMPLETE,
}


def choose_unit(spec: RigSpec, name: str | None) -> UnitSpec:
    """Return the unit with this name, or else the only one. Raises InputError."""
    units = spec.choose([] if name is None else [name])
    if len(units) > 1:
        names = [unit.name for unit in units]
        raise InputError(f"name a unit of {spec.path} with --dut; {choices('', names)}")
    return units[0]


def verdict_of(error: BaseException) -> Verdict:
    return _VERDICTS[judge(error)[0]]


def _public_names(driver: object) -> dict[str, Any]:
    """Return what the driver's package lists in `__all__`, such as the types of its arguments."""
    packages = (kind.__module__.rpartition(".")[0] for kind in type(driver).__mro__[::-1])
    modules = map(sys.modules.get, packages)
    return {name: getattr(each, name) for each in modules for name in getattr(each, "__all__", ())}


class UnitShell:
    """Hands a unit over as it was found, and takes it back. The rig must be claimed."""

    def __init__(self, rig: Rig, unit: UnitSpec, say: Callable[[str], object]) -> None:
        self.keeps_changes = False
        self._lack_for_saving = ""
        self._unit = unit
        self._say = say
        self._fleet = Fleet(rig)
        self._session = self._fleet.session_of(unit)
        self._case = Case(self._fleet, f"{unit.name}::shell", unit, [])
        self._case.phase = "call"
        self._neighbours = rig.spec.neighbours(unit)
        rig.on_incident = self._note_incident

    def open(self) -> dict[str, Any]:
        """Find the unit and take its snapshot. Returns the names for the prompt."""
        unit, session = self._unit, self._session
        if stale := stale_journals(self._fleet.rig.spec):
            raise RigError("\n".join(stale))
        bench = self._case.open_bench([])
        facts = ", ".join(f"{name} {value}" for name, value in session.identity.items())
        self._say(f"Found {unit.title} at {self._describe(self._address)}{facts and ': '}{facts}")
        if others := ", ".join(other.name for other in self._neighbours):
            if bench.has("alone"):
                bench.isolate()
                self._say(f"Switched off until the end, to spare them: {others}")
            else:
                self._say(f"These share the link, and stay on: {others}. Start no stream.")
        session.despite_noise(self._undo_start_settings)
        session.keeper.guard.check_move = self._spare_neighbours
        if lack := session.keeper.guard.lack_for_saving:
            self._lack_for_saving = f"undoing that {lack}, or call keep() first"
        drivers = dict.fromkeys([each.fixture for each in unit.family.lineage[::-1]], bench.driver)
        fixtures = {**drivers, DRIVER: bench.driver, "bench": bench, "check": self._case.checks}
        return _public_names(bench.driver) | fixtures

    def _undo_start_settings(self) -> None:
        """Go back from the settings that every case starts from to those that were found."""
        restorer, keeper = self._session.restorer, self._session.keeper
        if not keeper.only_reads:
            restorer.writer.write(restorer.working.values, is_final=True)
            if isinstance(keeper, HasHiddenState):
                keeper.reapply(restorer.working.hidden)

    def _note_incident(self, incident: Incident) -> None:
        self._case.note_incident(incident)
        self._say(incident.text)

    # Between statements

    def set_keeping(self, wanted: bool) -> None:
        """Choose whether the unit keeps its changes. If so, it may save what cannot be undone."""
        self.keeps_changes = wanted
        self._session.keeper.guard.lack_for_saving = "" if wanted else self._lack_for_saving

    def before_statement(self) -> None:
        self._session.noise.start_case()

    def after_interrupt(self) -> None:
        """Drop the rest of a reply that nobody waits for, which would fail the next request."""
        if self._fleet.switchboard.is_on(self._unit):
            with contextlib.suppress(HilError):
                self._session.keeper.resync()

    @property
    def verdict(self) -> Verdict:
        """That of the checks so far. One that has failed counts, also if it raised nothing."""
        return _VERDICTS.get(self._case.outcome, Verdict.PASS)

    @property
    def reason(self) -> str:
        return "" if self.verdict is Verdict.PASS else self._case.record.reason

    # Addresses

    @property
    def _address(self) -> BusAddress:
        keeper = self._session.keeper
        return keeper.address if isinstance(keeper, Addressable) else keeper.connection.home

    def _describe(self, address: BusAddress) -> str:
        keeper = self._session.keeper
        return keeper.describe(address) if isinstance(keeper, Addressable) else str(address)

    def _disturbs(self, address: BusAddress, other: UnitSpec) -> bool:
        """Whether the unit at that address could not share its link with a neighbour."""
        unit, home = self._unit, self._session.keeper.connection.home
        if other not in self._neighbours or address == home:
            return False
        shares_node = unit.is_kin_of(other) and address.node == other.node
        shares_ids = unit.family.can_ids(address.node) & other.can_ids
        return address.bitrate != home.bitrate or shares_node or bool(shares_ids)

    def _spare_neighbours(self, address: BusAddress) -> None:
        for other in self._neighbours:
            if self._disturbs(address, other) and not self._fleet.switchboard.is_off(other):
                has_relay = other.entry.power and not other.shares_power_with(self._unit)
                advice = "call `bench.isolate()`" if has_relay else "give it a `power` of its own"
                raise NotTested(
                    f"{self._describe(address)} would disturb '{other.name}', which is on; {advice}"
                )

    # The end

    def close(self) -> Verdict:
        """End each stimulus, and put the units back. Says what became of each."""
        session, verdicts = self._session, {Verdict.PASS}
        is_kept = self.keeps_changes and session.is_known
        if session.is_known:
            session.keeper.guard.check_move = lambda address: None
        self._fleet.rig.try_everything_again()
        self._case.is_interrupted = True  # So that the unit is restored in one go.
        try:
            self._case.close_bench()
        except RigError as error:
            self._say(f"An instrument could not be put back: {error}")
            verdicts.add(Verdict.ERROR)
        self._follow_raw_move()
        for each in self._fleet.in_order_of_restoring():
            if is_kept and (each is session or self._stays_off(each)):
                continue
            verdicts.add(self._restore(each))
        if is_kept:
            self._keep()
        return next(v for v in (Verdict.FAIL, Verdict.ERROR, Verdict.PASS) if v in verdicts)

    def _follow_raw_move(self) -> None:
        """Search for a silent unit, which frames that no driver has announced may have moved."""
        session = self._session
        if not session.is_known or session.keeper.only_reads:
            return
        keeper, is_on = session.keeper, self._fleet.switchboard.is_on(self._unit)
        with contextlib.suppress(HilError):
            # Twice, since the reply to the last of them may pass for the first answer.
            if is_on and not (keeper.answers() and keeper.answers()):
                keeper.guard.before_change()
                keeper.resync()

    def _restore(self, session: UnitSession) -> Verdict:
        name = session.unit.name
        if not session.is_known:
            return Verdict.PASS
        try:
            problems = session.restore()
            verdict = Verdict.FAIL if session is self._session else Verdict.ERROR
        except (Exception, KeyboardInterrupt) as error:
            problems, verdict = [judge(error)[1]], Verdict.ERROR
        if problems:
            if session.journal.path:
                problems.append(f"`hil recover` restores it from {session.journal.path}")
            self._say(f"{name} is not as it was found: {'; '.join(problems)}")
            return verdict
        flash = (
            "; its flash was not verified" if session.restorer.is_flash_verified is False else ""
        )
        self._say(f"{name} is as it was found{flash}.")
        for caveat in session.restorer.caveats():
            self._say(f"  Except: {caveat}")
        return Verdict.PASS

    def _stays_off(self, session: UnitSession) -> bool:
        """Leave a neighbour off if it could not share the link with the unit as that now is."""
        other = session.unit
        if not (self._fleet.switchboard.is_off(other) and self._disturbs(self._address, other)):
            return False
        if session.awaits_restore:
            if not session.flash_writes:
                session.journal.discard()
            has_journal = session.journal.path is not None
            rest = "`hil recover` restores it" if has_journal else "its unsaved settings are lost"
            self._say(f"{other.name} stays off, since {self._unit.name} would disturb it; {rest}.")
            session.start_over(is_disturbed=False)
        return True

    def _keep(self) -> None:
        session = self._session
        try:
            self._say(f"{self._unit.name} keeps its changes.")
            for text in self._kept_changes():
                self._say(f"  {text}")
        finally:
            session.journal.discard()

    def _kept_changes(self) -> Iterator[str]:
        session, keeper = self._session, self._session.keeper
        home, here, told = keeper.connection.home, self._address, keeper.guard.addresses[0]
        if here != home:
            yield f"It is now at {self._describe(here)}. The rig file must say {self._keys(here)}."
        if keeper.guard.moved and told not in (here, home):
            yield (
                f"It was given {self._describe(told)}, which may apply after a save and a restart. "
                f"The rig file must then say {self._keys(told)}."
            )
        if self._fleet.switchboard.is_off(self._unit):
            yield "It is switched off."
            return
        try:
            has_own_id = self._unit.can_id is not None
            if has_own_id and isinstance(keeper, Addressable) and (fault := keeper.address_fault()):
                yield f"The rig file must give '{self._unit.name}' another `can_id`: {fault}."
            yield from session.restorer.writer.failures(session.restorer.working.values)
        except (*UNIT_ERRORS, RigError) as error:
            yield f"Its settings could not be read: {error}"
        if isinstance(keeper, Persistent):
            yield "What was not saved is lost at power-off."

    def _keys(self, address: BusAddress) -> str:
        unit, home = self._unit, self._session.keeper.connection.home
        rate_key = "bitrate" if unit.family.link_type == "can" else "baudrate"
        keys: Sequence[tuple[bool, str]] = (
            (address.node != home.node, f"`node: {address.node}` for '{unit.name}'"),
            (
                address.bitrate != home.bitrate,
                f"`{rate_key}: {address.bitrate}` for the link '{unit.entry.link}'",
            ),
        )
        return " and ".join(text for differs, text in keys if differs)
