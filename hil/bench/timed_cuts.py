"""Sweeps a cut of the power through a save, for a unit whose flash the rig cannot see.

A relay is late and a supply runs down, by times that nobody knows. So the sweep goes by what each
cut leaves: it finds a moment that leaves the old settings and one that leaves the new, and halves
the time between them. A save that is not atomic has its harmful moments there.
"""

from collections.abc import Iterator

from hil.bench.saving import NEW, OLD, Figure, PowerCuts, Save, SavedSettings
from hil.dut.setting import Values
from hil.errors import NotTested
from hil.fleet.session import UnitSession
from hil.fleet.switchboard import wiring
from hil.fleet.timed_cut import TimedCut
from hil.rig.rig import Rig

CUTS = 16
USUAL_FLASH_WRITES = 2 * CUTS + 5
"""Two for each cut and for the save that is timed, a last save, and two to put the unit back."""

_FIRST_STEP = 0.01
_FINEST_STEP = 0.00025
_COARSEST_STEP = 0.01
"""With more between the old and the new settings, an erase could lie between two cuts."""


class TimedCuts(PowerCuts):
    """Times one whole save, and then cuts the power at `CUTS` moments of others."""

    def __init__(self, rig: Rig, session: UnitSession, save: Save, settings: SavedSettings) -> None:
        super().__init__(rig, session, save, settings)
        self._moments: dict[str, list[float]] = {OLD: [], NEW: []}
        """By what they left: the seconds from the request to each order to switch off."""
        self._unstated: Values = {}
        """What the command gives those settings of which `prepare` says nothing."""
        self._latest_cut = "before any cut"

    def run(self) -> list[Figure]:
        """Sweep the cut. Raises SettingsLost or NotTested."""
        session = self._session
        self._require_budget(USUAL_FLASH_WRITES)
        session.power.power_off()
        self._remember(self._start_and_read("after a power cycle"))
        spent = session.flash_writes
        seconds = self._time_a_whole_save()
        self._require_budget((session.flash_writes - spent) * CUTS + 3)
        for _, delay in zip(range(CUTS), self._delays(seconds), strict=False):
            self._cut_after(delay)
        with self._expecting("that it saves again", self._latest_cut):
            again = self._save_other_settings(self._history)
        session.power.power_off()
        when = f"{self._latest_cut}, a whole save and a power cycle"
        self._judge(when, self._start_and_read(when), {"last saved": again})
        return self._figures(seconds)

    def _require_budget(self, writes: int) -> None:
        budget = self._session.unit.entry.flash_budget
        if (lack := self._session.flash_writes + writes - budget) > 0:
            raise NotTested(
                f"needs {writes} flash writes for its cuts: raise the unit's `flash_budget` of "
                f"{budget} by at least {lack}"
            )

    def _prepare(self) -> tuple[Values, Values]:
        """Save other settings, and write the new ones. Returns both."""
        with self._expecting("that it saves again", self._latest_cut):
            self._remember((self._save.set_up or self._save_other_settings)(self._history))
            self._session.keeper.before_power_off()
            return self._history[0], self._unstated | self._save.prepare(self._history)

    def _time_a_whole_save(self) -> float:
        """Return the seconds from the request until the power may be switched off."""
        old, new = self._prepare()
        with self._expecting("a save that is accepted", "with no cut"):
            seconds = TimedCut(self._rig, self._session).time(self._save.run)
        self._session.power.power_off()
        found = self._judge_finished(old, new, self._save.name)
        self._unstated = {n: v for n, v in found.items() if n not in new and v != old[n]}
        self._remember(found)
        return seconds

    def _delays(self, longest: float) -> Iterator[float]:
        """Yield the moment of each cut, given what the cuts so far have left."""
        old, new = self._moments[OLD], self._moments[NEW]
        earliest = -wiring(self._session.unit).off_seconds
        yield 0.0
        step = _FIRST_STEP
        while not (old and new):
            yield min(step, longest) if old else max(-step, earliest)
            if not (old and new) and step >= (longest if old else -earliest):
                return
            step *= 4
        low, high = sorted((max(old), min(new)))
        # The times that were aimed at, since a busy host may miss each by more than the step.
        while high - low > _FINEST_STEP:
            middle, count = (low + high) / 2, len(old)
            yield middle
            low, high = (middle, high) if len(old) > count else (low, middle)
        # Firmware may tidy up after it has stored the new settings: soon, or as late as it may.
        start, rest = min(old), CUTS - len(old) - len(new)
        soon = min(high + max(high - start, _FIRST_STEP), longest)
        yield from _between(start, soon, rest - rest // 2)
        yield from _between(soon, longest, rest // 2)

    def _cut_after(self, delay: float) -> None:
        old, new = self._prepare()
        with self._expecting("a save that is accepted", self._latest_cut):
            moment = TimedCut(self._rig, self._session).cut(self._save.run, delay)
        side = "before" if moment < 0 else "after"
        when = f"after a cut {1000 * abs(moment):.1f} ms {side} the request for {self._save.name}"
        found = self._start_and_read(when)
        held = self._judge(when, found, {OLD: old, NEW: new})
        self._event(f"it holds the {held} settings {when}")
        self._counts[held] += 1
        self._moments[held].append(moment)
        self._latest_cut = when
        self._remember(found)

    def _figures(self, seconds: float) -> list[Figure]:
        """Say what the sweep covered. Raises NotTested if that was not the save."""
        old, new = self._moments[OLD], self._moments[NEW]
        first, last = min(old + new), max(old + new)
        swept = f"{len(old + new)} cuts from {1000 * first:.0f} to {1000 * last:.0f} ms"
        if not old:
            raise NotTested(
                f"needs a supply that falls sooner, or a longer `off_seconds`: {swept} after the "
                "request all left the new settings, so none came before the save"
            )
        if not new:
            raise NotTested(
                f"needs a driver that waits until a save is over: {swept} after the request all "
                "left the old settings, so none came after the save"
            )
        gap = min(abs(one - other) for one in old for other in new)
        if gap > _COARSEST_STEP:
            raise NotTested(
                f"needs a less busy host: of {swept} after the request, the nearest two that left "
                f"the old and the new settings are {1000 * gap:.0f} ms apart"
            )
        times = {
            "time allowed for the save": seconds,
            "earliest cut": first,
            "latest cut": last,
            "latest cut that left the old settings": max(old),
            "earliest cut that left the new settings": min(new),
        }
        return [*self._count_figures(), *(Figure(n, 1000 * t, "ms") for n, t in times.items())]


def _between(start: float, end: float, count: int) -> list[float]:
    return [start + (end - start) * (number + 0.5) / count for number in range(count)]
