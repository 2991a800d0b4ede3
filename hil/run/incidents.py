"""Puts each crash of a unit's program on record, also one that falls outside the unit's cases."""

from collections.abc import Sequence

from hil.fleet.fleet import Fleet
from hil.record.outcome import settle
from hil.record.record import CaseRecord, Outcome
from hil.rig.firmware_twin import Incident
from hil.rig.spec import UnitSpec
from hil.run.case import Case


class Incidents:
    """Gives an incident to the running case, or keeps it for a case of its own."""

    def __init__(self, fleet: Fleet, tested: Sequence[UnitSpec]) -> None:
        self.running: Case | None = None
        self._fleet = fleet
        self._tested = tested
        self._outside: dict[UnitSpec, Case] = {}
        fleet.rig.on_incident = self._note

    def take_cases(self) -> list[CaseRecord]:
        """Return a case for each unit that had an incident while none of its own was running."""
        cases, self._outside = self._outside.values(), {}
        return [case.record for case in cases]

    def _note(self, incident: Incident) -> None:
        unit, running = self._fleet.rig.spec.units[incident.unit], self.running
        if running and running.unit and running.unit.entry.link == unit.entry.link:
            running.note_incident(incident)
            if running.unit.name == unit.name:
                return
        is_tested = unit in self._tested
        outcome = Outcome.FAILED if is_tested and incident.is_units_fault else Outcome.ERROR
        (self._fleet.session_of(unit) if is_tested else self._fleet).outcomes.add(outcome)
        if unit not in self._outside:
            case = Case(self._fleet, f"{unit.name}::between-cases", unit if is_tested else None, [])
            case.phase = "teardown"
            case.note(outcome, incident.text)
            settle(case.record)
            self._outside[unit] = case
