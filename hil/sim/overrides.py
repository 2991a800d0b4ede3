"""Small subclasses of a simulator, found by a mark: what defects and variants have in common."""

import importlib
import pkgutil
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from hil.base.text import choices
from hil.dut.family import Family
from hil.errors import InputError
from hil.rig.spec import UnitSpec
from hil.sim.firmware import Firmware

_WORD_START = re.compile(r"(?<=\D)(?=[A-Z])|(?<=[a-z])(?=\d)|(?<=\d)(?=[A-Z][a-z])")


@dataclass(frozen=True)
class Override:
    name: str
    family: str
    firmware: type[Firmware]
    models: Collection[str] = field(default=(), kw_only=True)
    """If any are given, no other model of the family can have it."""

    def fits(self, unit: UnitSpec) -> bool:
        model = unit.entry.model
        return unit.family.is_a(self.family) and model in (self.models or [model])


Kind = TypeVar("Kind", bound=Override)


def marked_classes(
    family: Family, where: str, mark: str
) -> Iterator[tuple[str, type[Firmware], Any]]:
    """In a module, or in each module of a package: a name to type, the class, and its mark."""
    if family.origin:
        modules = [pkgutil.resolve_name(where)(family.origin.description)]
    else:
        modules = [importlib.import_module(where)]
    for found in pkgutil.iter_modules(getattr(modules[0], "__path__", []), f"{where}."):
        modules.append(importlib.import_module(found.name))
    for module in modules:
        for name, member in vars(module).items():
            is_own = isinstance(member, type) and member.__module__ == module.__name__
            if is_own and mark in vars(member):
                yield _WORD_START.sub("-", name).lower(), member, vars(member)[mark]


def find_by_name(names: Iterable[str], known: Iterable[Kind], noun: str) -> list[Kind]:
    wanted = list(dict.fromkeys(name.lower() for name in names))
    by_name = {override.name: override for override in known}
    for name in wanted:
        if name not in by_name:
            advice = choices(name, by_name)
            if not advice.endswith("?"):
                advice = "`hil qualify --list` shows them all"
            raise InputError(f"no unit of this run has a {noun} '{name}'; {advice}")
    return [by_name[name] for name in wanted]
