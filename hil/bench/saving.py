"""A save as a case describes it, and the steps that both ways of cutting its power share."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hil.dut.setting import Values
from hil.errors import NotTested, UnitError
from hil.fleet.session import UnitSession
from hil.rig.rig import Rig

OLD, NEW = "old", "new"

_MOST_SHOWN = 8
_MOST_REMEMBERED = 4


@dataclass(frozen=True)
class Save:
    """A command that replaces a unit's saved settings, with the steps that lead up to it."""

    name: str
    """What a failure calls it, such as "a save"."""
    prepare: Callable[[Sequence[Values]], Values]
    """Writes other settings, and returns what the unit must hold once `run` has finished.

    It is given the saved settings and then earlier ones, all of which the new should differ from.
    """
    run: Callable[[], object]
    """Sends the command. The driver must announce the flash write to its guard."""
    set_up: Callable[[Sequence[Values]], Values] | None = None
    """Like `prepare`, but it saves them too, so that `run` has something to replace."""


@dataclass(frozen=True)
class SavedSettings:
    """How to read and to save the settings that must survive a power loss."""

    read: Callable[[], Values]
    save: Save
    """An ordinary save. It follows each cut, to show that the unit can save again."""
    defaults: Values = field(default_factory=dict)
    """Those that are stated, so that a failure can say that it found them."""


class Figure(NamedTuple):
    """One number about what the cuts covered, in the order of `check.record`'s arguments."""

    name: str
    value: float
    unit: str = ""


class SettingsLost(UnitError):
    """A unit did not start after a cut, held wrong settings, or could not save again."""

    def __init__(self, when: str, found: str, expected: str) -> None:
        super().__init__(f"{found} {when}, expected {expected}")
        self.when, self.found, self.expected = when, found, expected


class PowerCuts:
    """The base class of the two ways to cut a unit's power during a save."""

    def __init__(self, rig: Rig, session: UnitSession, save: Save, settings: SavedSettings) -> None:
        self._rig = rig
        self._session = session
        self._save = save
        self._settings = settings
        self._history: list[Values] = []
        """What the unit has saved, the latest first."""
        self._counts = {OLD: 0, NEW: 0}

    def _remember(self, saved: Values) -> None:
        if [saved] != self._history[:1]:
            self._history = [saved, *self._history[:_MOST_REMEMBERED]]

    def _count_figures(self) -> list[Figure]:
        each = (
            Figure(f"cuts that left the {name} settings", n) for name, n in self._counts.items()
        )
        return [Figure("cuts", sum(self._counts.values())), *each]

    def _event(self, text: str) -> None:
        self._rig.trace.event(f"{self._session.unit.name}: {text}")

    def _save_other_settings(self, avoid: Sequence[Values]) -> Values:
        saved = self._settings.save.prepare(avoid)
        self._settings.save.run()
        return saved

    @contextlib.contextmanager
    def _expecting(self, expected: str, when: str) -> Iterator[None]:
        """Name the cut in any failure of the unit within the block."""
        try:
            yield
        except SettingsLost:
            raise
        except UnitError as error:
            raise SettingsLost(when, f"an error ({error})", expected) from error

    def _start_and_read(self, when: str) -> Values:
        with self._expecting("a unit that starts and answers", when):
            self._session.power.power_on()
            return self._settings.read()

    def _judge(self, when: str, found: Values, allowed: Mapping[str, Values]) -> str:
        """Return the name of the allowed settings that were found. Raises SettingsLost."""
        for name, settings in allowed.items():
            if _holds(found, settings):
                return name
        wrong = {
            name: sum(name in each and found[name] != each[name] for each in allowed.values())
            for name in found
        }
        names = sorted(filter(wrong.get, found), key=lambda name: -wrong[name])
        # Settings of each kind, so that a mix shows also among many.
        firsts = [
            next(n for n in names if found[n] != s.get(n, found[n])) for s in allowed.values()
        ]
        shown = [
            name for name in found if name in [*dict.fromkeys([*firsts, *names])][:_MOST_SHOWN]
        ]
        expected = (f"the {name} ({_listed(each, shown)})" for name, each in allowed.items())
        kind = self._kind_of(found, list(allowed.values()))
        raise SettingsLost(when, f"{kind} ({_listed(found, shown)})", " or ".join(expected))

    def _kind_of(self, found: Values, allowed: Sequence[Values]) -> str:
        defaults = self._settings.defaults
        if defaults and _holds(found, defaults):
            return "the defaults"
        if found in self._history:
            return "an older save"
        if all(
            any(each.get(name, found[name]) == found[name] for each in allowed) for name in found
        ):
            return "a mix"
        return "other settings"

    def _judge_finished(self, old: Values, new: Values, what: str) -> Values:
        """Start the unit after a save that has finished, and return the settings that it holds."""
        when = f"after a cut that followed the end of {what}"
        found = self._start_and_read(when)
        self._judge(when, found, {NEW: new})
        if found == old:
            raise NotTested(f"needs a setting that {self._save.name} changes")
        return found


def _holds(found: Values, expected: Values) -> bool:
    return all(found[name] == value for name, value in expected.items())


def _listed(settings: Values, names: Sequence[str]) -> str:
    return ", ".join(f"{name} {settings[name]}" for name in names if name in settings)
