"""Keeps how a unit was first found while its firmware is replaced, and puts that back."""

import contextlib
from collections.abc import Callable, Collection, Sequence

from hil.dut.capabilities import Addressable
from hil.errors import NoReply, NotTested, RigError
from hil.fleet.addresses import stored_address
from hil.fleet.fleet import Fleet
from hil.fleet.journal import Journal, JournalEntry
from hil.fleet.recovery.unit import UnitRecovery
from hil.fleet.stale_journals import StaleJournal
from hil.links.address import BusAddress
from hil.record.record import UnitRecord
from hil.rig.spec import UnitSpec


class FirstFound:
    """Holds a unit's journal from before flashing.

    Each firmware gets a new keeper, which is given the journal as `hil recover` would give it.
    """

    def __init__(self, fleet: Fleet, unit: UnitSpec, report: Callable[[str], object]) -> None:
        self.journal: Journal | None = None
        """None until `hold` or `take_over`, and again after `release`."""
        self.caveats: list[str] = []
        self._fleet = fleet
        self._unit = unit
        self._session = fleet.session_of(unit)
        self._report = report
        self._recovery: UnitRecovery | None = None
        """Set while the unit's keeper talks to it."""
        self._is_of_another_run = False
        self._released: JournalEntry | None = None
        self._is_restored = False
        self._is_flash_verified: bool | None = None

    def hold(self) -> None:
        """Write the journal for flashing, if the unit has been read and none is held yet."""
        session = self._session
        if self.journal is not None or not session.is_known:
            return
        session.keeper.guard.flash_written |= session.restorer.flash.saved is not None
        session.journal.is_kept &= not session.keeper.only_reads
        session.journal.note(flash=True, flashing=True, **session.journal_facts())
        self._take_journal(is_of_another_run=False)

    def take_over(self, left: StaleJournal) -> None:
        """Hold the journal of a run that flashed the unit and could not put it back."""
        assert left.entry is not None
        self._session.journal.carry_on(left.path, left.entry)
        self._take_journal(is_of_another_run=True)
        self.forget_keeper()

    def _take_journal(self, *, is_of_another_run: bool) -> None:
        """Leave the session one that is not kept, so that no later reading replaces the first."""
        session, self._is_of_another_run = self._session, is_of_another_run
        self.journal, session.journal = session.journal, Journal(self._fleet.rig.spec, self._unit)
        session.journal.is_kept = False

    def forget_keeper(self, *, may_discover: bool = False) -> None:
        """Start over with the unit, as before a change of its firmware."""
        self._recovery = None
        self._session.start_over(is_disturbed=self.journal is not None and not may_discover)
        self._session.identity = {}

    @property
    def is_found(self) -> bool:
        return self._recovery is not None

    def find(self, hints: Sequence[BusAddress] = (), *, may_search: bool = True) -> None:
        """Find and identify the unit with a new keeper. Raises UnitError if it is not found."""
        assert self.journal is not None
        session, entry, self._recovery = self._session, self.journal.entry, None
        link = self._fleet.rig.link(self._unit.entry.link)
        link.set_bitrate(link.usual_bitrate)
        recovery = UnitRecovery(self._fleet, self._unit, self._report)
        if not session.despite_noise(recovery.answers_at_home):
            if not may_search or session.keeper.only_reads:
                raise NoReply(f"it does not answer at node {self._unit.node}")
            try:
                recovery.find(entry, hints, is_link_unsettled=True)
            except NotTested as error:
                raise NoReply(f"it does not answer at node {self._unit.node}; {error}") from None
        session.identity = session.despite_noise(session.keeper.identify)
        if self._is_of_another_run:
            recovery.check_serial(entry)
        self._recovery = recovery

    def put_back(self, ignored: Collection[str] = ()) -> list[str]:
        """Give the unit that was found its first settings, but for `ignored`. Returns problems."""
        assert self.journal is not None
        assert self._recovery is not None
        session, identity, keeper = self._session, self._session.identity, self._session.keeper
        if isinstance(keeper, Addressable) and not session.restorer.flash.is_at_home:
            with contextlib.suppress(RigError):  # A full disk must not keep it from going back.
                self.journal.note(address=stored_address(keeper.address))
        try:
            problems = self._recovery.put_back(self.journal.entry, ignored)
        finally:
            session.identity = identity
            if not session.restorer.flash.is_at_home:
                self._recovery = None
        self.caveats = session.restorer.caveats()
        self._is_flash_verified = session.restorer.is_flash_verified
        return problems

    def release(self, *, is_restored: bool) -> None:
        """Let the unit be discovered anew. The journal stays on disk unless it is restored."""
        assert self.journal is not None
        session, journal, self.journal = self._session, self.journal, None
        self._released, self._is_restored = journal.entry, is_restored
        session.start_over(is_disturbed=False)
        session.journal = Journal(self._fleet.rig.spec, self._unit)
        session.journal.date_after(journal)  # `hil recover` goes by the oldest.
        if is_restored:
            journal.discard()

    def write_off(self) -> None:
        """Run no case on a unit that is not at its address, and keep it from its neighbours."""
        fleet, unit = self._fleet, self._unit
        self._session.write_off()
        link = fleet.rig.link(unit.entry.link)
        link.set_bitrate(link.usual_bitrate)
        if fleet.rig.spec.neighbours(unit) and fleet.rig.spec.powered_with(unit) == [unit]:
            fleet.switchboard.switch(unit, False)

    def amend(self, record: UnitRecord) -> None:
        """Make the unit's record start from before the flashing."""
        if self._released is None:
            return
        record.as_found = self._released.as_found
        record.not_restored = [*dict.fromkeys([*self.caveats, *record.not_restored])]
        if not self._is_restored:
            record.restored, record.flash_verified = False, None
        elif record.restored is None:
            record.restored, record.flash_verified = True, self._is_flash_verified
