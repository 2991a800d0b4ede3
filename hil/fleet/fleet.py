"""The units of a rig that a run has touched, and the state that they share."""

from collections.abc import Iterator

from hil.errors import BadReply, HilError
from hil.fleet.session import UnitSession
from hil.fleet.switchboard import Switchboard
from hil.instruments.capabilities import Face
from hil.record.record import Outcome
from hil.rig.rig import Rig
from hil.rig.spec import UnitSpec


class Fleet:
    """Holds a session for each unit, and switches units for each other's sake."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.switchboard = Switchboard(rig)
        self.faces: dict[str, Face] = {}
        """What points up, by positioner. Turning is slow, so nothing is turned back."""
        self.borrowed: list[UnitSession] = []
        """The neighbours that the current case has used."""
        self.outcomes: set[Outcome] = set()
        """Of all that is about no unit so far: such cases, skipped modules and the run's errors."""
        self._sessions: dict[str, UnitSession] = {}
        self._may_be_shipped = False

    def expect_retests(self) -> None:
        """Look for each unit at its shipping address too."""
        self._may_be_shipped = True
        for session in self:
            session.may_be_shipped = True

    def session_of(self, unit: UnitSpec) -> UnitSession:
        if unit.name not in self._sessions:
            self._sessions[unit.name] = UnitSession(
                unit, self.rig, self.switchboard, self.session_of
            )
            self._sessions[unit.name].may_be_shipped = self._may_be_shipped
        return self._sessions[unit.name]

    def isolate(self, unit: UnitSpec) -> None:
        """Switch a unit's neighbours off. They stay off until needed, which spares restarts."""
        for other in self.rig.spec.neighbours(unit):
            if not (self.switchboard.is_off(other) or self.session_of(other).power.cut_power()):
                raise self._blame(self.session_of(unit), self.session_of(other))

    @staticmethod
    def _blame(session: UnitSession, other: UnitSession) -> HilError:
        """Find out who answers for a neighbour that is off: that neighbour, or the unit itself."""
        if session.unit.entry.power is not None:
            session.power.power_off()
            was_the_unit = not other.keeper.answers()
            session.power.power_on()
            if was_the_unit:
                return BadReply(f"it answers at node {other.unit.node}, which is not its own")
        return other.power.blame_relay()

    def teardown(self, unit: UnitSpec, *, suspect: bool) -> None:
        self.rig.trace.event("end of the case")
        borrowed, self.borrowed = self.borrowed, []
        self.session_of(unit).teardown(suspect=suspect)
        for session in borrowed:
            if not self.switchboard.is_off(session.unit):
                session.teardown_as_neighbour(suspect=suspect)

    def in_order_of_restoring(self) -> Iterator[UnitSession]:
        """Yield the sessions, powered units first: one that comes on may meet a stray one."""
        yield from sorted(self, key=lambda session: self.switchboard.is_off(session.unit))
        # Putting one back may have restarted another on its relay.
        yield from [session for session in self if session.awaits_restore]

    def __iter__(self) -> Iterator[UnitSession]:
        return (self._sessions[name] for name in self.rig.spec.units if name in self._sessions)
