"""Matches the units and the cases of one run with those of another."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from hil.dut import registry
from hil.dut.former_ids import as_id
from hil.record.record import DECIDED, CaseRecord, RunRecord, UnitRecord

Item = TypeVar("Item")
Pair = tuple[Item | None, Item | None]
"""As it is in the baseline, and in the candidate."""


def pair_units(baseline: RunRecord, candidate: RunRecord) -> list[Pair[UnitRecord]]:
    """Match the tested units of two runs.

    A renamed unit is known by its identity, or as the only one of its model that is left.
    """
    keys: list[Callable[[UnitRecord], Hashable]] = [
        lambda unit: (unit.name, unit.model),
        lambda unit: (unit.model, frozenset(unit.identity.items())),
        lambda unit: (unit.model, unit.identity.get("serial")),
        lambda unit: (unit.model, unit.link, unit.node),
        lambda unit: unit.model,
        lambda unit: unit.name,
    ]
    before, after = ([unit for unit in run.units if unit.tested] for run in (baseline, candidate))
    return _pair(before, after, [(key, key) for key in keys])


def pair_cases(
    baseline: RunRecord, candidate: RunRecord, units: Sequence[Pair[UnitRecord]]
) -> list[Pair[CaseRecord]]:
    # A unit without a partner must not take the cases of one that now has its name.
    names: dict[str | None, Hashable] = {
        old.name: new.name if new else (old.name,) for old, new in units if old
    }

    def keys(depth: int | None) -> tuple[Callable[[CaseRecord], Hashable], ...]:
        return (
            lambda case: (names.get(case.dut, case.dut), _place(case, depth)),
            lambda case: (case.dut, _place(case, depth)),
        )

    # A case's id starts with more or less of its path, by how pytest was started.
    depths = (None, 2, 1)
    pairs = _pair(_worst(baseline.cases), _worst(candidate.cases), map(keys, depths))
    return _with_former_ids(pairs, names)


def _with_former_ids(
    pairs: list[Pair[CaseRecord]], names: dict[str | None, Hashable]
) -> list[Pair[CaseRecord]]:
    """Pair each case that only the baseline has with the cases that have taken its place."""
    gone = [old for old, new in pairs if old and not new]
    if not gone:
        return pairs
    rows = {row for family in registry.families().values() for row in registry.former_ids(family)}
    functions = tuple({f"::{case.name.partition('[')[0]}" for case in gone})
    rows = {row for row in rows if row.old.partition("[")[0].endswith(functions)}
    followed: set[int] = set()
    found: list[Pair[CaseRecord]] = []
    for old, new in pairs:
        if new is None:
            continue
        unit = new.dut or ""
        earlier = [
            case
            for row in rows
            if row.old_ids(new.id, unit, new.plain_id)
            for case in gone
            if names.get(case.dut) == new.dut
            and row.is_former(case.plain_id or case.id, case.dut or "", new.id, unit, new.plain_id)
        ]
        followed.update(map(id, earlier))
        found.append((old or min(earlier, key=_weight, default=None), new))
    return found + [(old, None) for old in gone if id(old) not in followed]


def _weight(case: CaseRecord) -> tuple[bool, int, str]:
    """Rank the cases that became one, so that the worst decided one stands for all."""
    return case.outcome not in DECIDED, case.outcome.rank, case.id


def _place(case: CaseRecord, depth: int | None) -> tuple[str, ...]:
    """Return a case's plain id without its unit, and with only `depth` parts of its path."""
    if case.file == case.dut:
        return (case.name,)
    function, _, parameters = (case.plain_id or case.id).partition("::")[2].partition("[")
    path = case.file.split("/")
    return (
        *path[-depth if depth else 0 :],
        function,
        parameters.removeprefix(as_id(case.dut or "")),
    )


def _worst(cases: Iterable[CaseRecord]) -> list[CaseRecord]:
    """Keep only the worst outcome of a case that ran more than once."""
    kept: dict[tuple[str | None, str], CaseRecord] = {}
    for case in cases:
        if case.outcome.is_worse_than(kept.setdefault((case.dut, case.id), case).outcome):
            kept[case.dut, case.id] = case
    return list(kept.values())


def _pair(
    before: Sequence[Item],
    after: Sequence[Item],
    keys: Iterable[Sequence[Callable[[Item], Hashable]]],
) -> list[Pair[Item]]:
    """Match items by one key after another.

    Each key is two functions, one for each run. It matches the remaining items for which it is
    unique on both sides.
    """
    old, new = dict(enumerate(before)), dict(enumerate(after))
    partners: dict[int, Item] = {}
    for old_key, new_key in keys:
        known = _unique(old, old_key)
        for key, position in _unique(new, new_key).items():
            if key in known:
                partners[position] = old.pop(known[key])
                del new[position]
    found: list[Pair[Item]] = [(partners.get(at), item) for at, item in enumerate(after)]
    return found + [(item, None) for item in old.values()]


def _unique(items: dict[int, Item], key: Callable[[Item], Hashable]) -> dict[Hashable, int]:
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for position, item in items.items():
        groups[key(item)].append(position)
    return {name: positions[0] for name, positions in groups.items() if len(positions) == 1}
