"""Keeps the driver talking to a unit whose node or rate may have changed."""

import itertools
from collections.abc import Callable
from typing import Any

from hil.bench.bench import Bench
from hil.dut.settings_table import AddressPart, SettingsTable
from hil.errors import BadReply, NoReply, NotTested, Refused

_PAUSE = 0.05


def needs_for(link_type: str, part: AddressPart, value: int) -> list[str]:
    """What the rig must have before the unit is given this node or rate."""
    if part.kind == "node":
        return list(part.setting.needs)
    return [*part.setting.needs, "alone", f"bitrate:{value}" if link_type == "can" else "baudrate"]


class Follower:
    def __init__(self, table: SettingsTable, driver: Any, bench: Bench) -> None:
        self._table, self._driver, self._bench = table, driver, bench
        self._possible: dict[str, list[int]] = {}
        """By kind, each value that the unit may take up, the latest first."""

    def claim(self, part: AddressPart, value: int) -> None:
        """Make sure that the unit would be alone at this node or rate, and look there from now."""
        bench, here = self._bench, part.current(self._driver)
        if value != here:
            needs = needs_for(bench.unit.family.link_type, part, value)
            bench.require(*needs)
            if "alone" in needs or value in bench.neighbour_nodes:
                bench.isolate()
            is_known = value in self._possible.get(part.kind, ())
            if part.kind == "node" and not is_known and self.answers_at(part, value):
                raise NotTested(f"something answers at node {value}; add it to the rig file")
            may_ignore_rate = part.kind == "rate" and "baudrate" in needs and not bench.has("uart")
            if may_ignore_rate and not is_known and self.answers_at(part, value):
                bench.require("uart")  # This pseudo-terminal does not pass its rate on.
        known = self._possible.get(part.kind, [])
        self._possible[part.kind] = list(dict.fromkeys([value, here, *known]))

    def through(self, step: Callable[[], object]) -> None:
        """Do a step, and find the unit afterwards.

        A unit that the step has moved may reply from its new node or rate, so silence or a bad
        reply is then no fault.
        """
        before = self._place()
        try:
            step()
        except (NoReply, BadReply):
            if not (self._may_have_moved and self._find() and self._place() != before):
                raise
        else:
            if self._may_have_moved and not self._find():
                raise NoReply(f"no answer at {self._describe()}")

    def wait_at(self, part: AddressPart, value: int) -> None:
        """Give a unit that is due at `value` its time to get there, and follow it if it does."""
        deadline = self._bench.now() + self._table.move_seconds
        while part.talk_to and part.current(self._driver) != value:
            if self.answers_at(part, value):
                part.talk_to(self._driver, value)
            elif self._bench.now() >= deadline:
                return
            self._bench.wait(_PAUSE)

    def answers_at(self, part: AddressPart, value: int) -> bool:
        if part.answers_at:
            return part.answers_at(self._driver, value)
        assert part.talk_to is not None
        here = part.current(self._driver)
        part.talk_to(self._driver, value)
        try:
            return self._answers(is_rate_right=part.kind == "node")
        finally:
            part.talk_to(self._driver, here)
            if part.kind == "rate":
                # What the unit heard at a wrong rate may cost it the next request.
                self._answers()

    @property
    def _may_have_moved(self) -> bool:
        return any(len(self._candidates(part)) > 1 for part in self._table.address)

    def _candidates(self, part: AddressPart) -> list[int]:
        possible = self._possible.get(part.kind, []) if part.talk_to else []
        return list(dict.fromkeys([part.current(self._driver), *possible]))

    def _find(self) -> bool:
        start, deadline = self._place(), self._bench.now() + self._table.move_seconds
        places = list(itertools.product(*map(self._candidates, self._table.address)))
        while True:
            self._bench.wait(_PAUSE)
            is_last = self._bench.now() >= deadline
            for place in places:
                self._go_to(place)
                if self._answers() or (self._table.rate and self._answers()):
                    return True
            if is_last:
                self._go_to(start)
                return False

    def _answers(self, *, is_rate_right: bool = False) -> bool:
        table = self._table
        try:
            if table.answers:
                return table.answers(self._driver)
            read = next(iter(table.writable.values())).read
            assert read is not None
            read(self._driver)
        except NoReply:
            return False
        except (BadReply, Refused):
            # Bytes at a wrong rate may look like either.
            if is_rate_right or table.rate is None:
                raise
            return False
        return True

    def _place(self) -> tuple[int, ...]:
        return tuple(part.current(self._driver) for part in self._table.address)

    def _go_to(self, place: tuple[int, ...]) -> None:
        for part, value in zip(self._table.address, place, strict=True):
            if part.talk_to and value != part.current(self._driver):
                part.talk_to(self._driver, value)

    def _describe(self) -> str:
        return " and ".join(
            f"{part.kind} {' or '.join(map(str, self._candidates(part)))}"
            for part in self._table.address
        )
