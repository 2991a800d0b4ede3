"""Seeded defects: small overrides of a simulator that the cases must catch."""

import importlib
import pkgutil
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from hil.devices.family import Family
from hil.errors import InputError
from hil.sim.firmware import Firmware
from hil.text import choices

F = TypeVar("F", bound=type[Firmware])

_BREAKS = "__breaks__"
_WORD_START = re.compile(r"(?<=\D)(?=[A-Z])|(?<=[a-z])(?=\d)|(?<=\d)(?=[A-Z][a-z])")


@dataclass(frozen=True)
class Defect:
    name: str
    family: str
    breaks: str
    """The id of a requirement."""
    firmware: type[Firmware]


def defect(*, breaks: str) -> Callable[[F], F]:
    def mark(firmware: F) -> F:
        setattr(firmware, _BREAKS, breaks)
        return firmware

    return mark


def defects_of(family: Family) -> list[Defect]:
    """Those in the family's module of defects, or in each module of its package."""
    modules = [importlib.import_module(family.defects)]
    for found in pkgutil.iter_modules(getattr(modules[0], "__path__", []), f"{family.defects}."):
        modules.append(importlib.import_module(found.name))
    return [
        Defect(f"{family.name}-{_kebab(name)}", family.name, vars(member)[_BREAKS], member)
        for module in modules
        for name, member in vars(module).items()
        if isinstance(member, type) and _BREAKS in vars(member)
    ]


def find_defects(names: Iterable[str], families: Iterable[Family]) -> list[Defect]:
    wanted = list(dict.fromkeys(name.lower() for name in names))
    if not wanted:
        return []
    known = {defect.name: defect for family in families for defect in defects_of(family)}
    for name in wanted:
        if name not in known:
            advice = choices(name, known)
            if not advice.endswith("?"):
                advice = "`hil qualify --list` shows them all"
            raise InputError(f"no unit of this run has a defect '{name}'; {advice}")
    return [known[name] for name in wanted]


def with_defects(sound: type[Firmware], defects: Sequence[Defect]) -> type[Firmware]:
    bases = tuple(defect.firmware for defect in defects if issubclass(defect.firmware, sound))
    return type(f"Defective{sound.__name__}", bases, {}) if bases else sound


def _kebab(class_name: str) -> str:
    return _WORD_START.sub("-", class_name).lower()
