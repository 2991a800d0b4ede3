"""The recovery of one unit: from its journal, or else to the rig file's address."""

import contextlib
from collections.abc import Callable, Collection, Sequence

from hil.dut.capabilities import Addressable, Persistent
from hil.dut.keeper import SERIAL_NUMBER, UNIT_ERRORS
from hil.errors import NoReply, NotTested, UnitError
from hil.fleet.addresses import recalled_address
from hil.fleet.connecting import silence_hint
from hil.fleet.fleet import Fleet
from hil.fleet.journal import JournalEntry
from hil.fleet.recovery.locating import Locator, can_restart, look_at, serial_number, shows_up
from hil.fleet.recovery.new_firmware import drop_what_cannot_go_back, factory_addresses
from hil.links.address import BusAddress
from hil.rig.spec import UnitSpec

_NEEDS_RESTART = "its address is saved, and needs a restart: switch it off and on"


class UnitRecovery:
    """Recovers one unit. A method returns how it ended, or raises UnitError or NotTested."""

    def __init__(self, fleet: Fleet, unit: UnitSpec, report: Callable[[str], object]) -> None:
        self._fleet = fleet
        self._unit = unit
        self._report = report
        self._session = fleet.session_of(unit)
        self._session.start_over(is_disturbed=True)
        self._home = self._session.keeper.connection.home
        self._can_restart = can_restart(self._session)

    def restore(self, entry: JournalEntry, *, is_link_unsettled: bool) -> str:
        """Put the unit back as its journal has it.

        `is_link_unsettled` means that this unit or a neighbour may be at another address.
        """
        session = self._session
        self.find(entry, is_link_unsettled=is_link_unsettled)
        self.check_serial(entry)
        if problems := self.put_back(entry):
            raise UnitError("; ".join(problems))
        done = "restored from the journal, and verified"
        if not session.restorer.is_flash_verified:
            done = "restored from the journal: its working settings are verified, its flash is not"
        return "; ".join([done, *session.restorer.caveats()])

    def find(
        self, entry: JournalEntry, hints: Sequence[BusAddress] = (), *, is_link_unsettled: bool
    ) -> None:
        """Leave the keeper talking to the journal's unit. `hints` are more places to look first."""
        if is_link_unsettled or not self.answers_at_home():
            self._switch_off()
            self._isolate(trusts_relays=entry.may_have_moved)
            if not self.answers_at_home():
                hints = [*hints, *(recalled_address(each, self._home) for each in entry.addresses)]
                hints += factory_addresses(self._unit, self._home) if entry.flashing else []
                self._locate(hints, entry.identity.get(SERIAL_NUMBER))

    def check_serial(self, entry: JournalEntry) -> None:
        """Raise NotTested if the unit that answers is not the journal's."""
        serial = entry.identity.get(SERIAL_NUMBER)
        reported = self._session.keeper.identify().get(SERIAL_NUMBER)
        if len({serial_number(serial), serial_number(reported)} - {None}) > 1:
            raise NotTested(
                f"the journal is of serial number {serial}, and {reported} answers: "
                "connect that unit again, or pass --forget"
            )

    def put_back(self, entry: JournalEntry, ignored: Collection[str] = ()) -> list[str]:
        """Give the unit that was found the journal's settings. Returns what could not be.

        `ignored` are settings that a change of firmware has shown to be none.
        """
        self._session.adopt(entry)
        if entry.flashing:
            drop_what_cannot_go_back(self._session.restorer, self._unit, ignored)
        self._mend_unread_flash(entry)
        return self._session.restore()

    def bring_home(self) -> str:
        """Give a unit with no journal the rig file's address, and change nothing else."""
        if not (fault := self._fault()):
            facts = [f"{name} {text}" for name, text in self._session.keeper.identify().items()]
            return ", ".join([f"in order at node {self._unit.node}", *facts])
        self._report(fault)
        if self._switch_off() and not self._fault():
            return "back at its address after a restart, with its saved settings"
        if self._isolate(trusts_relays=False):
            shows_up(self._session)
        address = self._locate([])
        keeper = self._session.keeper
        assert isinstance(keeper, Addressable)
        if address == self._home and not keeper.address_fault():
            return "it answers at its address now"
        flash = self._session.restorer.flash
        if self._unit.entry.power is None and keeper.may_restart and flash.can_reload:
            # As a restart would: the save must not take in what a crashed run was trying.
            self._report("reloading its saved settings")
            keeper.guard.addresses.append(self._home)
            with contextlib.suppress(*UNIT_ERRORS):
                flash.reload()
            if (address := self._locate([address])) == self._home and not keeper.address_fault():
                return "back at its address, with its saved settings"
        return self._move(keeper, address)

    def _mend_unread_flash(self, entry: JournalEntry) -> None:
        """Save the rig file's address, if flash has another and the rig cannot reload it."""
        restorer, keeper = self._session.restorer, self._session.keeper
        if not (isinstance(keeper, Addressable) and isinstance(keeper, Persistent)):
            return
        if keeper.can_reload or not keeper.may_save:
            return
        working, was_written = restorer.working.values, keeper.guard.flash_written
        with contextlib.suppress(NoReply):
            restorer.flash.go_home(working)
        if restorer.flash.is_at_home and not (entry.flash_written and entry.addresses):
            return
        # First, so that the save does not take in what the crashed run was trying.
        restorer.writer.write(working)
        next(keeper.store_home())
        keeper.guard.flash_written = was_written
        self._report(f"saved {keeper.describe(self._home)}, with the journal's working settings")
        if not restorer.flash.is_at_home:
            raise NotTested(f"{_NEEDS_RESTART}, and recover it again")

    def _move(self, keeper: Addressable, address: BusAddress) -> str:
        for done in keeper.store_home():
            self._report(done)
            self._switch_off()
            look_at(keeper, self._home)
            if not self._fault():
                proof = "also after a restart" if self._can_restart else "with no restart tried"
                return f"now at {keeper.describe(self._home)}, {proof}"
            address = self._locate([address])
        if not self._can_restart:
            raise NotTested(_NEEDS_RESTART)
        raise NoReply(f"it does not take its address, and is at {keeper.describe(address)}")

    def _fault(self) -> str:
        if not self.answers_at_home():
            return f"no answer at node {self._unit.node}"
        keeper = self._session.keeper
        return keeper.address_fault() if isinstance(keeper, Addressable) else ""

    def answers_at_home(self) -> bool:
        if shows_up(self._session):
            return True
        if was_woken := self._session.keeper.wake():
            self._report("woke it from a state in which it answers nothing")
        return was_woken

    def _locate(self, hints: Sequence[BusAddress], serial: str | None = None) -> BusAddress:
        keeper = self._session.keeper
        if not isinstance(keeper, Addressable):
            hint = silence_hint(self._fleet.rig, self._unit)
            raise NoReply(f"it does not answer, and its family has no way to search; {hint}")
        self._report("searching")
        address = Locator(self._fleet, self._unit, keeper, serial).locate(hints, self._report)
        self._report(f"found at {keeper.describe(address)}")
        return address

    def _switch_off(self) -> bool:
        """Switch the unit off if that is allowed. The next probe switches it on."""
        if self._can_restart and not self._fleet.switchboard.is_off(self._unit):
            self._report("restarting it")
            self._session.power.cut_power()
        return self._can_restart

    def _isolate(self, *, trusts_relays: bool) -> bool:
        """Switch the neighbours off, each read first. Returns whether there were any."""
        fleet, unit = self._fleet, self._unit
        others = [
            fleet.session_of(other)
            for other in fleet.rig.spec.neighbours(unit)
            if other.entry.power is not None
            and not (other.shares_power_with(unit) or fleet.switchboard.is_off(other))
        ]
        if others:
            self._switch_off()  # It may be at a neighbour's address.
        for other in others:
            self._report(f"switching its neighbour {other.unit.name} off")
            other.power.cut_power()
        for other in others:
            if self._can_restart and other.keeper.answers():
                raise other.power.blame_relay()
            if not (self._can_restart or trusts_relays) and other.keeper.answers():
                # What was read there may be of either unit.
                if other.is_known:
                    other.journal.discard()
                other.start_over(is_disturbed=True)
                raise NotTested(
                    f"something answers for '{other.unit.name}' with its power off, and that may "
                    "be this unit: recover it alone on the link, with a rig file of its own"
                )
        return bool(others)
