"""The recovery of one unit: from its journal, or else to the rig file's address."""

from collections.abc import Callable, Sequence

from hil.dut.finder import SERIAL_NUMBER, Address
from hil.errors import NoReply, NotTested, UnitError
from hil.fleet.fleet import Fleet
from hil.fleet.journal import Entry
from hil.fleet.recovery.locating import Locator, can_restart, finder_of, serial_number, shows_up
from hil.fleet.session import silence_hint
from hil.rig.spec import UnitSpec


class UnitRecovery:
    """Its methods say how it ended, and raise UnitError or NotTested if it is not put right."""

    def __init__(self, fleet: Fleet, unit: UnitSpec, tell: Callable[[str], object]) -> None:
        self._fleet = fleet
        self._unit = unit
        self._tell = tell
        self._unit_session = fleet.session_of(unit)
        self._unit_session.start_over(is_disturbed=True)
        self._finder = finder_of(fleet, unit, tell)
        self._can_restart = can_restart(unit, self._finder)

    def restore(self, entry: Entry, *, is_link_unsettled: bool) -> str:
        """`is_link_unsettled` means that this unit or a neighbour may be at another address."""
        session, serial = self._unit_session, entry.identity.get(SERIAL_NUMBER)
        if is_link_unsettled or not self._answers_at_home():
            self._switch_off()
            self._isolate(trusts_relays=entry.may_have_moved)
            if not self._answers_at_home():
                self._locate(entry.addresses, serial)
        reported = session.keeper.identify().get(SERIAL_NUMBER)
        if len({serial_number(serial), serial_number(reported)} - {None}) > 1:
            raise NotTested(
                f"the journal is of serial number {serial}, and {reported} answers: "
                "connect that unit again, or pass --forget"
            )
        session.adopt(entry)
        if problems := session.restore():
            raise UnitError("; ".join(problems))
        return "; ".join(["restored from the journal, and verified", *session.keeper.caveats()])

    def bring_home(self) -> str:
        if not (fault := self._fault()):
            facts = [
                f"{name} {text}" for name, text in self._unit_session.keeper.identify().items()
            ]
            return ", ".join([f"in order at node {self._unit.node}", *facts])
        self._tell(fault)
        if self._switch_off() and not self._fault():
            return "back at its address after a restart, with its saved settings"
        if self._isolate(trusts_relays=False):
            shows_up(self._unit_session)
        address = self._locate([])
        assert self._finder is not None
        if address == self._finder.home and not self._finder.misplacement():
            return "it answers at its address now"
        return self._move(address)

    def _move(self, address: Address) -> str:
        finder = self._finder
        assert finder is not None
        for done in finder.move_home():
            self._tell(done)
            self._switch_off()
            finder.look_at(finder.home)
            if not self._fault():
                proof = "also after a restart" if self._can_restart else "with no restart tried"
                return f"now at {finder.describe(finder.home)}, {proof}"
            address = self._locate([address])
        if not self._can_restart:
            raise NotTested("its address is saved, and needs a restart: switch it off and on")
        raise NoReply(f"it does not take its address, and is at {finder.describe(address)}")

    def _fault(self) -> str:
        if not self._answers_at_home():
            return f"no answer at node {self._unit.node}"
        return self._finder.misplacement() if self._finder else ""

    def _answers_at_home(self) -> bool:
        if shows_up(self._unit_session):
            return True
        if was_woken := self._unit_session.keeper.wake():
            self._tell("woke it from a state in which it answers nothing")
        return was_woken

    def _locate(self, hints: Sequence[Address], serial: str | None = None) -> Address:
        if self._finder is None:
            raise NoReply(f"it does not answer; {silence_hint(self._fleet.rig, self._unit)}")
        self._tell("searching")
        address = Locator(self._fleet, self._unit, self._finder, serial).locate(hints)
        self._tell(f"found at {self._finder.describe(address)}")
        return address

    def _switch_off(self) -> bool:
        """If it may be. The next look switches it on."""
        if self._can_restart and not self._fleet.switchboard.is_off(self._unit):
            self._tell("restarting it")
            self._unit_session.cut_power()
        return self._can_restart

    def _isolate(self, *, trusts_relays: bool) -> bool:
        """Returns whether any neighbour was switched off. Each is read first, and put back."""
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
            self._tell(f"switching its neighbour {other.unit.name} off")
            other.cut_power()
        for other in others:
            if self._can_restart and other.keeper.answers():
                raise other.blame_relay()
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
