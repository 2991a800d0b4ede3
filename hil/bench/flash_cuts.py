"""Cuts the power at every flash operation of a save, for a unit whose flash the rig holds.

No RAM survives a cut, so all that it leaves is the flash. A save therefore runs once, whole, and
its operations are recorded. The unit is then started on what each cut would have left.
"""

import itertools
import random
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

from hil.bench.flash_log import FlashLog
from hil.bench.saving import NEW, OLD, Figure, PowerCuts, Save, SavedSettings
from hil.bench.torn_flash import Cut, FlashChange, cuts_of, spread
from hil.dut.setting import Values
from hil.errors import NotTested, UnitError
from hil.fleet.session import UnitSession
from hil.rig.firmware_twin import Incident
from hil.rig.rig import Rig

LEAST_SAVES = 260
"""Of an ordinary save, so that a sequence number of 8 bits wraps."""
MOST_SAVES = 2000
"""Within which the firmware must come to erase or to overwrite its data."""

_LEAST_ROUNDS = 4
_REUSES = 2
"""One for each slot of an A/B scheme."""
_REUSES_BY_OTHER_SAVES = 16
"""After so many, a command that has not erased anything is believed never to."""
_SECOND_CUTS = 6


class _Round(NamedTuple):
    """One whole save."""

    number: int
    image: bytes
    """The flash before it."""
    changes: Sequence[FlashChange]
    history: list[Values]
    """The old settings, and then earlier ones."""
    new: Values


class _Interruptible(NamedTuple):
    """The start or the save that followed a cut, in which the power may fail again."""

    when: str
    image: bytes
    changes: Sequence[FlashChange]
    allowed: Mapping[str, Values]


class FlashCuts(PowerCuts):
    """Saves again and again, and tries every cut of each save that is of a new kind."""

    def __init__(self, rig: Rig, session: UnitSession, save: Save, settings: SavedSettings) -> None:
        super().__init__(rig, session, save, settings)
        self._twin = rig.twins[session.unit.name]
        self._log = FlashLog(self._twin, rig.clock)
        self._chance = random.Random(0)
        self._kinds_cut: Counter[Hashable] = Counter()
        self._settings_cut: set[str] = set()
        self._follow_ups: dict[Hashable, list[tuple[_Interruptible, ...]]] = {}
        self._saves = self._reuses = self._all_reuses = 0
        self._rounds_cut = self._operations_cut = self._second_cuts = 0
        self._crash = ""

    def run(self) -> list[Figure]:
        """Try the cuts, and put the flash back. Raises SettingsLost or NotTested."""
        session, twin = self._session, self._twin
        session.power.power_off()
        as_found, report = twin.flash, twin.on_incident

        def note_crash(incident: Incident) -> None:
            report(incident)
            if incident.is_units_fault:
                self._crash = incident.text.partition("\n")[0]

        twin.on_incident, session.counts_wear = note_crash, False
        twin.on_flash_operation.append(self._log.note)
        try:
            self._log.start(as_found)
            self._remember(self._start_and_read("after a power cycle"))
            has_reused_flash = self._save_and_cut()
            self._switch_off()
            # These come last, so that a failure names the simplest cause.
            for follow_up in itertools.chain(*self._follow_ups.values()):
                for step in follow_up:
                    self._cut_again(step)
        finally:
            twin.on_flash_operation.remove(self._log.note)
            twin.on_incident, session.counts_wear = report, True
            session.power.switch_off()
            twin.flash = as_found
        session.power.power_on()
        if not has_reused_flash:
            raise NotTested(
                f"needs smaller flash sectors in the twin: in {self._saves} saves, "
                f"{self._save.name} never erased or overwrote data, so no cut met that"
            )
        return [
            *self._count_figures(),
            Figure("second cuts, in the start or the save after a cut", self._second_cuts),
            Figure("flash operations that were cut", self._operations_cut),
            Figure("saves that were cut", self._rounds_cut),
            Figure("saves in all", self._saves),
        ]

    def _save_and_cut(self) -> bool:
        """Return whether the saves went on until they had to reuse flash."""
        least = LEAST_SAVES if self._save is self._settings.save else _LEAST_ROUNDS
        uncut: list[_Round] = []
        for number in itertools.count(1):
            latest = self._whole_round(number)
            if self._is_of_a_new_kind(latest):
                # The save before an erase has the last place in its sector.
                erases = any(change.operation.kind == "erase" for change in latest.changes)
                is_full = erases and uncut and _kind(uncut[0].changes) != _kind(latest.changes)
                self._cut_rounds([*uncut, latest] if is_full else [latest])
                uncut = []
            else:
                uncut = [latest]
            has_reused = self._reuses >= _REUSES or self._all_reuses >= _REUSES_BY_OTHER_SAVES
            if (number >= least and has_reused) or self._saves >= MOST_SAVES:
                break
        return has_reused or self._reuses > 0

    def _whole_round(self, number: int) -> _Round:
        """Do the save with no cut, and check that a restart loads it."""
        save, log = self._save, self._log
        is_ordinary = save is self._settings.save
        with self._expecting("a save that is accepted", f"in save {self._saves + 1} with no cut"):
            # An uneven count of saves between two rounds brings each slot and each erase to `save`.
            if number == 2 or (number > 2 and not is_ordinary and self._chance.random() < 0.5):
                self._save_beforehand(self._save_other_settings)
            if save.set_up:
                self._save_beforehand(save.set_up)
            first, history = len(log), self._history
            new = save.prepare(history)
            save.run()
            self._finish_save(since=first)
        image, changes = self._switch_off(first)
        self._all_reuses += any(change.reuses_flash for change in log.changes)
        log.start(self._twin.flash)
        new = self._judge_finished(history[0], new, f"{save.name} (number {self._saves})")
        if not changes:
            raise NotTested(
                f"needs a twin that keeps its settings in the rig's flash: {save.name} made no "
                "flash operation"
            )
        self._remember(new)
        self._reuses += any(change.reuses_flash for change in changes)
        return _Round(self._saves, image, changes, history, new)

    def _save_beforehand(self, save: Callable[[Sequence[Values]], Values]) -> None:
        first = len(self._log)
        self._remember(save(self._history))
        self._finish_save(since=first)

    def _finish_save(self, since: int) -> None:
        self._saves += 1
        self._await_flash(since)

    def _await_flash(self, since: int | None = None) -> None:
        self._session.keeper.before_power_off()
        self._log.wait_until_quiet(since)

    def _switch_off(self, first: int = 0) -> tuple[bytes, Sequence[FlashChange]]:
        """Return the flash before operation `first` of this start, and the changes from there."""
        self._session.power.switch_off()
        self._log.end()
        return self._log.image_before(first), self._log.changes[first:]

    def _is_of_a_new_kind(self, latest: _Round) -> bool:
        old = latest.history[0]
        changed = {name for name, value in latest.new.items() if value != old[name]}
        # A unit that saves each write may store each setting in a way of its own.
        is_new_setting = len(changed) == 1 and not changed <= self._settings_cut
        self._settings_cut |= changed if len(changed) == 1 else set()
        self._kinds_cut[kind := _kind(latest.changes)] += 1
        return is_new_setting or self._kinds_cut[kind] <= _REUSES

    def _cut_rounds(self, rounds: Sequence[_Round]) -> None:
        """Try every cut of these saves, and then go on from the flash as it is now."""
        self._await_flash()
        self._switch_off()
        present, history = self._twin.flash, self._history
        for each in rounds:
            self._history, allowed = each.history, {OLD: each.history[0], NEW: each.new}
            self._rounds_cut += 1
            self._operations_cut += len(each.changes)
            for cut in cuts_of(each.image, each.changes):
                when = f"after a cut in {self._save.name} (number {each.number}), {cut.moment}"
                self._counts[self._try(cut, when, allowed, is_first=True)] += 1
        self._history = history
        self._start_on(present, "after a power cycle")

    def _try(self, cut: Cut, when: str, allowed: Mapping[str, Values], *, is_first: bool) -> str:
        """Start on what a cut left, and save again. Returns which settings the unit held."""
        self._event(f"its flash is set as it is {when}")
        found = self._start_on(cut.image, when)
        held = self._judge(when, found, allowed)
        with self._expecting("that it saves again", when):
            self._log.wait_until_quiet()
            first = len(self._log)
            again = self._save_other_settings([found, *allowed.values()])
            self._await_flash(since=first)
        recovered, changes = self._switch_off(first)
        recovery = self._log.changes[:first]
        later = f"{when}, a whole save and a power cycle"
        self._judge(later, self._start_on(self._twin.flash, later), {"last saved": again})
        self._session.power.switch_off()

        if is_first:
            both = f"{when}, and a second cut in the next"
            follow_up = (
                _Interruptible(f"{both} start", cut.image, recovery, allowed),
                _Interruptible(f"{both} save", recovered, changes, {OLD: found, NEW: again}),
            )
            kind = (cut.kind, held, _places(recovery), _places(changes))
            # Of the cuts with a like outcome, the first and the last differ most.
            self._follow_ups[kind] = [*self._follow_ups.get(kind, [])[:1], follow_up]
        return held

    def _cut_again(self, step: _Interruptible) -> None:
        count = sum(1 for _ in cuts_of(step.image, step.changes))
        chosen = spread(range(1, count), _SECOND_CUTS)
        for number, cut in enumerate(cuts_of(step.image, step.changes)):
            if number in chosen:
                self._second_cuts += 1
                self._try(cut, f"{step.when}, {cut.moment}", step.allowed, is_first=False)

    def _start_on(self, image: bytes, when: str) -> Values:
        self._twin.flash = image
        self._log.start(image)
        return self._start_and_read(when)

    def _start_and_read(self, when: str) -> Values:
        found = super()._start_and_read(when)
        with self._expecting("no crash", when):
            if self._crash:
                raise UnitError(self._crash)
        return found


def _kind(changes: Sequence[FlashChange]) -> Hashable:
    """Return what two saves share if the firmware most likely took the same path in both."""
    kinds = itertools.groupby(change.operation.kind for change in changes)
    return tuple(kind for kind, _ in kinds), any(change.reuses_flash for change in changes)


def _places(changes: Sequence[FlashChange]) -> Hashable:
    """Return the kind of a save, with the sectors that it erases."""
    operations = (change.operation for change in changes)
    return _kind(changes), tuple(each.offset for each in operations if each.kind == "erase")
