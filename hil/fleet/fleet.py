"""The units of a rig that a run has touched, and the state that they share."""

from collections.abc import Iterator

from hil.errors import BadReply, HilError
from hil.fleet.care import UnitCare
from hil.fleet.switchboard import Switchboard
from hil.instruments.capabilities import Face
from hil.record.record import Outcome
from hil.rig.rig import Rig
from hil.rig.spec import UnitSpec


class Fleet:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.switchboard = Switchboard(rig)
        self.faces: dict[str, Face] = {}
        """What points up, by positioner. Turning is slow, so nothing is turned back."""
        self.borrowed: list[UnitCare] = []
        """The neighbours that the current case has used."""
        self.outcomes: set[Outcome] = set()
        """Of all that is about no unit so far: such cases, skipped modules and the run's errors."""
        self._cares: dict[str, UnitCare] = {}
        self._may_be_shipped = False

    def expect_retests(self) -> None:
        """Look for each unit at its shipping address too."""
        self._may_be_shipped = True
        for care in self:
            care.may_be_shipped = True

    def care_of(self, unit: UnitSpec) -> UnitCare:
        if unit.name not in self._cares:
            self._cares[unit.name] = UnitCare(unit, self.rig, self.switchboard, self.care_of)
            self._cares[unit.name].may_be_shipped = self._may_be_shipped
        return self._cares[unit.name]

    def isolate(self, unit: UnitSpec) -> None:
        """The neighbours stay off until they are needed, which spares them many restarts."""
        for other in self.rig.spec.neighbours(unit):
            if not (self.switchboard.is_off(other) or self.care_of(other).cut_power()):
                raise self._blame(self.care_of(unit), self.care_of(other))

    @staticmethod
    def _blame(care: UnitCare, other: UnitCare) -> HilError:
        """Something answers for a neighbour that is off: that neighbour, or the unit itself."""
        if care.unit.entry.power is not None:
            care.power_off()
            was_the_unit = not other.keeper.answers()
            care.power_on()
            if was_the_unit:
                return BadReply(f"it answers at node {other.unit.node}, which is not its own")
        return other.blame_relay()

    def tidy(self, unit: UnitSpec, *, suspect: bool) -> None:
        self.rig.trace.event("end of the case")
        borrowed, self.borrowed = self.borrowed, []
        self.care_of(unit).tidy(suspect=suspect)
        for care in borrowed:
            if not self.switchboard.is_off(care.unit):
                care.tidy_as_neighbour(suspect=suspect)

    def in_order_of_restoring(self) -> Iterator[UnitCare]:
        """Those that are on come first: one that comes on may land on their stray address."""
        yield from sorted(self, key=lambda care: self.switchboard.is_off(care.unit))
        # Putting one back may have restarted another on its relay.
        yield from [care for care in self if care.awaits_restore]

    def __iter__(self) -> Iterator[UnitCare]:
        return (self._cares[name] for name in self.rig.spec.units if name in self._cares)
