"""Finds one unit, and makes sure that it is that unit and no other."""

import contextlib
import re
from collections.abc import Callable, Sequence

from hil.dut.finder import SERIAL_NUMBER, Address, Finder, Site
from hil.dut.keeper import UNIT_ERRORS
from hil.errors import NoReply, NotTested
from hil.fleet.fleet import Fleet
from hil.fleet.session import UnitSession, silence_hint
from hil.rig.spec import UnitSpec


def finder_of(fleet: Fleet, unit: UnitSpec, tell: Callable[[str], object]) -> Finder | None:
    session, neighbours = fleet.session_of(unit), fleet.rig.spec.neighbours(unit)
    strangers = [other for other in neighbours if not unit.is_kin_of(other)]
    site = Site(
        can_id=unit.can_id,
        insists_on_can_id=unit.entry.can_id is not None or bool(neighbours),
        neighbour_nodes=frozenset(other.node for other in neighbours if other not in strangers),
        has_strangers=lambda: not all(map(fleet.switchboard.is_off, strangers)),
        switch=session if unit.entry.power else None,
        tell=tell,
    )
    return session.keeper.finder(site)


def can_restart(unit: UnitSpec, finder: Finder | None) -> bool:
    return unit.entry.power is not None and (finder is None or finder.may_restart)


def shows_up(session: UnitSession) -> bool:
    """Whether it answers where its keeper looks, within the time that it may take to start."""
    session.switch_on()
    try:
        session.keeper.wait_for_boot()
    except NoReply:
        return False
    return True


def serial_number(text: str | None) -> int | None:
    """A label may have letters before the number. Zero tells no unit from another."""
    match = re.fullmatch(r"0x([0-9a-f]{1,16})|\D*(\d{1,20})", text or "", re.I | re.A)
    if match is None:
        return None
    return (int(match[1], 16) if match[1] else int(match[2])) or None


class Locator:
    def __init__(self, fleet: Fleet, unit: UnitSpec, finder: Finder, serial: str | None) -> None:
        """`serial` is what the unit itself reported to the crashed run."""
        self._fleet = fleet
        self._unit = unit
        self._unit_session = fleet.session_of(unit)
        self._finder = finder
        self._serial = serial_number(serial)
        self._can_restart = can_restart(unit, finder)
        self._passed_over: dict[str, str] = {}

    def locate(self, hints: Sequence[Address]) -> Address:
        """Leaves the keeper talking to the unit. Raises NoReply or NotTested."""
        finder = self._finder
        for group in finder.search(hints):
            fresh = [each for each in group if finder.describe(each) not in self._passed_over]
            if fitting := [each for each in fresh if self._fits(each)]:
                return self._choose(fitting)
        seen = [f"the one at {where} {why}" for where, why in self._passed_over.items()]
        advice = [*seen, *dict.fromkeys(finder.blind_spots())]
        advice.append(silence_hint(self._fleet.rig, self._unit))
        raise NoReply("; ".join(["it was not found", *advice]))

    def _choose(self, fitting: list[Address]) -> Address:
        if len(fitting) > 1:
            places = " and ".join(map(self._finder.describe, fitting))
            raise NotTested(
                f"units answer at {places}, and nothing tells which it is: "
                "list each in the rig file, or leave only this one connected"
            )
        self._finder.look_at(fitting[0])
        shows_up(self._unit_session)
        return fitting[0]

    def _fits(self, address: Address) -> bool:
        self._finder.look_at(address)
        if objection := self._objection(address):
            self._passed_over[self._finder.describe(address)] = objection
        return not objection

    def _objection(self, address: Address) -> str:
        session, reported = self._unit_session, None
        if not shows_up(session):
            return "stopped answering"
        with contextlib.suppress(*UNIT_ERRORS):
            reported = session.keeper.identify().get(SERIAL_NUMBER)
        serial, label = serial_number(reported), serial_number(self._unit.entry.serial)
        if serial is not None and self._serial is not None:
            return "" if serial == self._serial else f"has the serial number {reported}"
        if serial is not None and serial == label:
            return ""
        if not self._can_restart and serial is not None and label is not None:
            return f"has the serial number {reported}, which is not the rig file's"
        if rival := self._missing_rival(address):
            raise NotTested(
                f"the unit at {self._finder.describe(address)} could be '{rival.name}', which is "
                "missing too: give each a `power` relay of its own, or connect one at a time"
            )
        if self._can_restart and self._outlasts_a_power_cut():
            return "still answers with this unit's power off"
        return ""

    def _outlasts_a_power_cut(self) -> bool:
        session, is_silenced = self._unit_session, self._unit_session.cut_power()
        if not is_silenced:
            self._finder.look_at(
                self._finder.home
            )  # Where it is not, so that it has time to start.
        shows_up(session)
        return not is_silenced

    def _missing_rival(self, address: Address) -> UnitSpec | None:
        """A powered neighbour of its kind that is not at home, and that no relay told apart."""
        fleet, unit = self._fleet, self._unit
        if address == self._finder.home:
            return None
        self._finder.look_at(self._finder.home)
        try:
            for other in fleet.rig.spec.neighbours(unit):
                is_apart = self._can_restart and not other.shares_power_with(unit)
                if is_apart or fleet.switchboard.is_off(other) or not unit.is_kin_of(other):
                    continue
                if not fleet.session_of(other).keeper.answers():
                    return other
            return None
        finally:
            self._finder.look_at(address)
