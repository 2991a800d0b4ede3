"""Makes one simulator of several defects and variants, so that every defect acts."""

import dataclasses
import functools
import graphlib
import inspect
import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from types import CodeType
from typing import Any

from hil.errors import InputError
from hil.sim.defects import Defect
from hil.sim.firmware import Firmware
from hil.sim.overrides import Override

_ABSENT = object()


class _Clash(Exception):
    """Two overrides give one value different contents."""


def combined(sound: type[Firmware], overrides: Sequence[Override]) -> type[Firmware]:
    """Subclass `sound` with all of them. Raises InputError if two defects cannot both act.

    Where a variant differs from a defect or an earlier variant, it gives way.
    """
    if not overrides:
        return sound
    defects = [_Changes(each, sound) for each in overrides if isinstance(each, Defect)]
    variants = [_Changes(each, sound) for each in overrides if not isinstance(each, Defect)]
    for one, other in itertools.permutations(defects, 2):
        _check_pair(one, other, sound)
    ordered = [*_in_order(defects), *variants]
    given = defaultdict(list)
    for changes in ordered:
        for name, value in changes.values.items():
            given[name].append(value)
    values = {
        name: functools.reduce(functools.partial(_merged, getattr(sound, name, _ABSENT)), several)
        for name, several in given.items()
        if len(several) > 1
    }
    bases = [changes.firmware for changes in ordered]
    # One that another is built on comes with that other.
    own = [kind for kind in bases if not any(kind in other.__mro__[1:] for other in bases)]
    return type(f"Overridden{sound.__name__}", (*own, sound), values)


class _Changes:
    """What one override puts in place of the sound simulator's methods and values."""

    def __init__(self, override: Override, sound: type[Firmware]) -> None:
        self.name, self.firmware = override.name, override.firmware
        self.methods: dict[str, list[Any]] = {}
        """By name, from the override's own class up."""
        self.values: dict[str, Any] = {}
        for kind in (kind for kind in self.firmware.__mro__ if kind not in sound.__mro__):
            for name, member in vars(kind).items():
                if _code_of(member):
                    self.methods.setdefault(name, []).append(member)
                elif not name.startswith(("__", "_abc_")):
                    self.values.setdefault(name, member)

    def replaces(self, name: str) -> bool:
        """Whether it has this method, and never hands on to the next class's."""
        methods = self.methods.get(name, [])
        return any(not {"super", name} <= _names_in(method) for method in methods)

    def shares(self, other: "_Changes") -> list[str]:
        """The methods that both have, each in its own way."""
        return [name for name, own in self.methods.items() if other.methods.get(name, own) != own]


def _check_pair(one: _Changes, other: _Changes, sound: type[Firmware]) -> None:
    for name in one.values.keys() & (other.values.keys() | other.methods.keys()):
        try:
            usual, theirs = getattr(sound, name, _ABSENT), other.values.get(name, object())
            _merged(usual, one.values[name], theirs, is_strict=True)
        except _Clash:
            raise _refusal(one, other, f"each sets `{name}` in its own way") from None
    for name in one.shares(other):
        is_built_on_it = issubclass(one.firmware, other.firmware)
        if one.replaces(name) and (other.replaces(name) or is_built_on_it):
            raise _refusal(one, other, f"each replaces `{name}`")
    changed = [name for name in (*other.methods, *other.values) if hasattr(sound, name)]
    if changed and all(_is_cut_off(name, one, sound) for name in changed):
        raise _refusal(one, other, f"with the first, nothing uses `{changed[0]}`")


def _in_order(defects: list[_Changes]) -> list[_Changes]:
    """As given, but a method that calls `super()` goes before one that does not."""
    earlier = {
        one: [other for other in defects if any(map(one.replaces, one.shares(other)))]
        for one in defects
    }
    try:
        graphlib.TopologicalSorter(earlier).prepare()
    except graphlib.CycleError as error:
        one, other = error.args[1][:2]
        raise _refusal(one, other, "each replaces a method that the other changes") from None
    ordered: list[_Changes] = []
    while waiting := [each for each in defects if each not in ordered]:
        ordered.append(next(each for each in waiting if set(earlier[each]) <= set(ordered)))
    return ordered


def _refusal(one: _Changes, other: _Changes, cause: str) -> InputError:
    return InputError(f"the defects {one.name} and {other.name} cannot both act: {cause}")


def _merged(usual: Any, first: Any, second: Any, *, is_strict: bool = False) -> Any:
    """Take from each what differs from `usual`, down to a field, an item or a key.

    Where both differ, `first` stands, or with `is_strict` this raises _Clash.
    """
    if _is_same(first, usual):
        return second
    if _is_same(second, usual) or _is_same(first, second):
        return first
    alike = usual, first, second

    def merge(parts: Sequence[Any]) -> Any:
        return _merged(*parts, is_strict=is_strict)

    kind = type(first)
    if dataclasses.is_dataclass(kind) and all(type(each) is kind for each in alike):
        names = [field.name for field in dataclasses.fields(kind) if field.init]
        fields = {name: merge([getattr(each, name) for each in alike]) for name in names}
        return dataclasses.replace(first, **fields)
    if all(type(each) is tuple and len(each) == len(usual) for each in alike):
        return tuple(map(merge, zip(*alike, strict=True)))
    if all(isinstance(each, Mapping) for each in alike):
        keys = dict.fromkeys(itertools.chain(*alike))
        items = {key: merge([each.get(key, _ABSENT) for each in alike]) for key in keys}
        return {key: item for key, item in items.items() if item is not _ABSENT}
    if all(isinstance(each, set | frozenset) for each in alike):
        return (first & second) | ((first | second) - usual)
    if is_strict:
        raise _Clash
    return first


def _is_same(one: Any, other: Any) -> bool:
    # An array compares item by item, and then counts as different.
    return one is other or (one == other) is True


def _is_cut_off(name: str, by: _Changes, sound: type[Firmware], path: Sequence[str] = ()) -> bool:
    """Whether each of the simulator's uses of `name` is in a method that no longer runs."""
    own = (method for methods in by.methods.values() for method in methods)
    if name in path or any(name in _names_in(method) for method in own):
        return False
    users = _users_in(sound).get(name, set()) - {name}
    return bool(users) and all(
        by.replaces(user) or _is_cut_off(user, by, sound, [*path, name]) for user in users
    )


@functools.cache
def _users_in(sound: type[Firmware]) -> dict[str, set[str]]:
    """For each name, the methods that use it. "" stands for any other code of their modules."""
    users = defaultdict(set)
    for module in filter(None, {inspect.getmodule(kind) for kind in sound.__mro__}):
        for owner in [*vars(module).values()]:
            is_class = isinstance(owner, type)
            if is_class and sound in owner.__mro__[1:]:
                continue  # Defects may share the simulator's module.
            for user, member in [*vars(owner).items()] if is_class else [("", owner)]:
                for name in _names_in(member):
                    users[name].add(user if is_class and owner in sound.__mro__ else "")
    return dict(users)


def _code_of(member: Any) -> CodeType | None:
    """That of a function, also behind `property`, `cached_property`, `classmethod` and the like."""
    for wrapped in ("fget", "func", "__func__"):
        member = getattr(member, wrapped, member)
    return inspect.unwrap(member).__code__ if inspect.isfunction(member) else None


def _names_in(member: Any) -> set[str]:
    """The attributes and globals that a function uses, in its inner functions too."""
    code = member if isinstance(member, CodeType) else _code_of(member)
    if code is None:
        return set()
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)
