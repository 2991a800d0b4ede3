"""Picks values for many settings at once, and an order to write them in, within the rules."""

from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any

from hil.dut.setting import Values
from hil.dut.settings_table import Rule, SettingsTable
from hil.errors import NotTested
from hil.generate import values


class Combinations:
    """Works on the settings in `names`, which are those that the rig lets a case write."""

    def __init__(self, table: SettingsTable, names: Collection[str]) -> None:
        self._table = table
        self._settings = {name: each for name, each in table.writable.items() if name in names}
        self.defaults = {name: values.plain(each.default) for name, each in table.readable.items()}
        """Of every setting. None where the table states none."""

    @cached_property
    def _candidates(self) -> dict[str, list[Any]]:
        given, found = self._table.background, {}
        for turn, (name, setting) in enumerate(self._settings.items()):
            first = [given[name]] if name in given else []
            found[name] = values.unique(
                [*first, *values.unusual(setting, turn), *values.to_save(setting)]
            )
        return found

    def unlike(self, state: Values, *others: Values) -> Values:
        """For each setting, a value that differs from `state`, and if possible from `others`."""

        def likeness(name: str, value: Any) -> list[bool]:
            return [value == each.get(name) for each in (state, *others)]

        return {
            name: min(candidates, key=lambda value: likeness(name, value))
            for name, candidates in self._candidates.items()
        }

    def background(self) -> Values:
        return self.unlike({})

    def patterns(self, state: Values) -> list[Values]:
        """Sets of values to save. Between them, each setting has each bit set and clear."""
        settings = enumerate(self._settings.items())
        waiting = {name: values.to_save(setting, turn) for turn, (name, setting) in settings}
        patterns: list[Values] = []
        while any(waiting.values()) and len(patterns) < self._table.most_patterns:
            pattern, chosen = state | self.unlike(patterns[-1] if patterns else {}), set[str]()
            for name, untried in waiting.items():
                for value in untried:
                    if fitted := self.fit(pattern | {name: value}, {*chosen, name}):
                        pattern = fitted
                        chosen.add(name)
                        untried.remove(value)
                        break
            if not chosen:
                break
            patterns.append({name: pattern[name] for name in self._settings})
        return patterns

    def fit(self, state: Values, keep: Collection[str] = ()) -> Values | None:
        """`state`, with settings other than `keep` changed until no rule is broken, or None."""
        while broken := self._broken(state):
            changed = (state | {n: value} for n, value in self._changes(state) if n not in keep)
            better = next((each for each in changed if self._broken(each) < broken), None)
            if better is None:
                return None
            state = better
        return state

    def path(self, state: Values, wanted: Values) -> Iterator[tuple[str, Any]]:
        """The writes that give the settings their `wanted` values, in that order if it is legal.

        Raises NotTested if each order breaks a rule.
        """
        if not self._table.rules:
            yield from ((name, value) for name, value in wanted.items() if state[name] != value)
            return
        wanted, seen = wanted | {n: v for n, v in state.items() if n not in wanted}, [state]
        while waiting := [(name, value) for name, value in wanted.items() if state[name] != value]:
            step = next(self._steps(state, waiting, seen), None)
            if step is None:
                names = ", ".join(name for name, _ in waiting)
                raise NotTested(f"needs an order of writing {names} that the table's rules allow")
            state = state | dict([step])
            seen.append(state)
            yield step

    def _steps(
        self, state: Values, waiting: list[tuple[str, Any]], seen: list[Values]
    ) -> Iterator[tuple[str, Any]]:
        """The wanted writes that are legal now, and then other writes that make one legal."""
        broken = self._broken(state)

        def is_legal(after: Values) -> bool:
            still = self._broken(after)
            return (not still or still < broken) and after not in seen

        yield from (step for step in waiting if is_legal(state | dict([step])))
        for name, value in self._changes(state):
            after = state | {name: value}
            onward = (after | {other: goal} for other, goal in waiting if other != name)
            if is_legal(after) and (broken or any(map(is_legal, onward))):
                yield name, value

    def _changes(self, state: Values) -> Iterator[tuple[str, Any]]:
        for name, candidates in self._candidates.items():
            yield from ((name, value) for value in candidates if value != state[name])

    def _broken(self, state: Values) -> set[Rule]:
        return {rule for rule in self._table.rules if not rule(state)}
