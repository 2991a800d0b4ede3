"""Seeded random sequences of steps, which find faults that need an order of events."""

import itertools
import random
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

from hil.bench.bench import Bench
from hil.bench.checks import CheckFailed, Checks
from hil.dut.former_ids import Counterpart
from hil.dut.settings_table import SettingsTable
from hil.generate import values
from hil.generate.counterparts import Counterparts
from hil.generate.model import SettingsModel
from hil.generate.plan import PlannedCase
from hil.generate.shrinking import shrink

FIXTURE = "settings_model"

_WRITES_BEFORE_FLASH = 6
"""A save or a factory reset wears the unit, so each gets many changed settings to act on."""


class Step(NamedTuple):
    """A call of a method of `SettingsModel`."""

    method: str
    arguments: tuple[Any, ...] = ()

    def __str__(self) -> str:
        return f"{self.method}({', '.join(map(repr, self.arguments))})"


_WRITE, _REFUSE = Step("write"), Step("write_refused")
_SAVE, _RESET = Step("save"), Step("factory_reset")


class Replays(Protocol):
    """What the run offers to a case that has failed."""

    counterparts: Callable[[], Sequence[Counterpart]]
    """Asked at each failure. A waiver of one of these cases covers it."""

    def fails_afresh(self, body: Callable[[Bench, Checks, "Replays"], object]) -> bool:
        """Whether `body` fails on a new twin of the unit, unwaived. Always False on a real rig."""

    def explain(self, text: str) -> None:
        """Add text to the case's last failure."""


def sequence_cases(table: SettingsTable) -> Iterator[PlannedCase]:
    names = list(table.writable)
    most = min(table.most_in_a_sequence or len(names), len(names))
    for seed in range(1, table.sequences + 1) if table.has_flash and names else ():
        first = (len(names) - most) * (seed - 1) // max(table.sequences - 1, 1)
        only = names[first : first + most] if most < len(names) else None
        yield PlannedCase(random_sequence, ["sequence"], f"seed{seed}", (seed,), only=only)


def random_sequence(unit: SettingsModel, seed: int, replays: Replays) -> None:
    """In any order of steps, the settings are those of a plain model of RAM and flash."""
    steps, done = draw(unit, seed), list[Step]()
    try:
        _play(unit, steps, done, replays)
    except CheckFailed as failure:
        failure.add_note(text := _as_a_case(unit, done, replays))
        replays.explain(text)
        raise
    unit.check.record("steps", len(steps))


def draw(unit: SettingsModel, seed: int) -> list[Step]:
    """One sequence. Between them, the table's sequences have each kind of step after each other.

    Steps that the rig cannot do are left out, and so are the pairs that the flash budget cuts.
    """
    table = unit.table
    restarts = [Step("restart", (each.name,)) for each in table.restarts if unit.has(each.needs)]
    if not restarts:
        unit.require(table.restarts[0].needs)
    settings = [table.writable[name] for name in unit.writable]
    choices = {
        _WRITE: {s.name: values.unique([*values.unusual(s), *values.to_save(s)]) for s in settings},
        _REFUSE: {s.name: bad for s in settings if (bad := values.to_refuse(table, s))},
    }
    writes = [kind for kind in (_REFUSE, _WRITE) if choices[kind]]
    costly = [_SAVE] if table.save and unit.has(table.save_needs) else []
    if table.factory_reset and unit.has(unit.factory_reset_needs()):
        costly.append(_RESET)
    episodes = list(_within_budget(table, _episodes(writes, restarts, costly)))

    chance, steps = random.Random(seed), [restarts[0]]
    # The same order for each seed, so that the sequences share the episodes out between them.
    random.Random(0).shuffle(episodes)
    episodes = episodes[seed - 1 :: table.sequences]
    # A write of the saved value would show nothing, so this keeps track of those it expects.
    saved = defaults = unit.combinations.defaults
    for episode in episodes:
        working = dict(saved)
        count = _WRITES_BEFORE_FLASH if set(costly).intersection(episode) else 2
        count = min(len(settings), 1 if table.saves_each_write else count)
        names = chance.sample(unit.writable, count)
        for step in (*[_WRITE] * len(names), *episode, chance.choice(restarts)):
            if step in choices:
                name = names.pop() if names else chance.choice([*choices[step]])
                known = (working[name], saved[name])
                value = min(choices[step][name], key=lambda v: (known.count(v), chance.random()))
                steps.append(Step(step.method, (name, value)))
                if step == _WRITE:
                    working[name] = value
            else:
                steps.append(step)
                working = {_SAVE: working, _RESET: defaults}.get(step, saved).copy()
            if step in costly or table.saves_each_write:
                saved = dict(working)
    return steps


def _episodes(
    writes: list[Step], restarts: list[Step], costly: list[Step]
) -> Iterator[tuple[Step, ...]]:
    """Short runs of steps that hold each ordered pair, in the order that a budget keeps them."""

    def around(steps: list[Step]) -> Iterator[tuple[Step, ...]]:
        for before, after in zip(steps, [*steps[1:], *steps[:1]], strict=True):
            yield from ((before, step, after) for step in costly)

    yield from itertools.product([*writes, *restarts], repeat=2)
    yield from around(writes)
    by_turns = itertools.zip_longest(around(restarts), itertools.product(costly, repeat=2))
    yield from filter(None, itertools.chain(*by_turns))


def _within_budget(
    table: SettingsTable, episodes: Iterator[tuple[Step, ...]]
) -> Iterator[tuple[Step, ...]]:
    left = table.sequence_flash_writes
    for episode in episodes:
        cost = episode.count(_SAVE) + episode.count(_RESET)
        if table.saves_each_write:
            cost += 1 + episode.count(_WRITE)
        if cost <= left:
            left -= cost
            yield episode


def _play(unit: SettingsModel, steps: Sequence[Step], done: list[Step], replays: Replays) -> None:
    counterparts = Counterparts(unit)
    replays.counterparts = counterparts.of_failure
    try:
        for step in steps:
            done.append(step)
            counterparts.begin(*step)
            getattr(unit, step.method)(*step.arguments)
    finally:
        replays.counterparts = tuple


def _replay(
    table: SettingsTable, steps: Sequence[Step], bench: Bench, check: Checks, replays: Replays
) -> None:
    _play(SettingsModel(table, bench.driver, bench, check), steps, [], replays)


def _as_a_case(unit: SettingsModel, steps: list[Step], replays: Replays) -> str:
    def fails(tried: Sequence[Step]) -> bool:
        return replays.fails_afresh(partial(_replay, unit.table, tried))

    title = "The steps so far"
    if fails(steps):
        title, steps = "The shortest sequence that fails", shrink(steps, fails)
    return "\n".join(
        [
            f"{title}, to paste below the call of generate_cases:",
            f"def test_failing_sequence({unit.bench.unit.family.fixture}, {FIXTURE}):",
            *(f"    {FIXTURE}.{step}" for step in steps),
        ]
    )
