"""Conforming variants: good units that differ from the simulator where a datasheet is open."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from hil.dut.family import Family
from hil.errors import InputError
from hil.rig.spec import UnitSpec, families_of
from hil.sim.firmware import Firmware
from hil.sim.overrides import Override, find_by_name, marked_classes

F = TypeVar("F", bound=type[Firmware])

_MARK = "__reading__"


@dataclass(frozen=True)
class Variant(Override):
    topic: str
    """The open point of the datasheet in which it differs. A unit has one variant per topic."""
    profile: Mapping[str, object]
    """What the simulator follows in place of the unit's profile. The cases are not told."""
    conforms: bool = True
    """False for a released name whose reading breaks the datasheet. It is only used if named."""


def variant(
    topic: str,
    *,
    profile: Mapping[str, object] | None = None,
    models: Collection[str] = (),
    conforms: bool = True,
) -> Callable[[F], F]:
    def mark(firmware: F) -> F:
        setattr(firmware, _MARK, (topic, profile or {}, models, conforms))
        return firmware

    return mark


def variants_of(family: Family) -> list[Variant]:
    found = marked_classes(family, family.variants, _MARK) if family.variants else ()
    return [
        Variant(
            f"{family.name}-{name}", family.name, firmware, topic, profile, conforms, models=models
        )
        for name, firmware, (topic, profile, models, conforms) in found
    ]


def variants_for(units: Sequence[UnitSpec]) -> list[Variant]:
    """Return the conforming variants that fit any of these units."""
    return [each for each in _fitting(units) if each.conforms]


def _fitting(units: Sequence[UnitSpec]) -> list[Variant]:
    variants = (each for family in families_of(units).values() for each in variants_of(family))
    return [each for each in variants if any(map(each.fits, units))]


def find_variants(names: Sequence[str], units: Sequence[UnitSpec]) -> list[Variant]:
    variants = find_by_name(names, _fitting(units), "variant") if names else []
    for unit in units:
        topics: dict[str, str] = {}
        for each in (each for each in variants if each.fits(unit)):
            if (rival := topics.setdefault(each.topic, each.name)) != each.name:
                raise InputError(f"the variants {rival} and {each.name} rule each other out")
    return variants


def as_built(unit: UnitSpec, overrides: Sequence[Override]) -> UnitSpec:
    """Return the unit as its simulator sees it, with the variants' profile values."""
    readings = {
        key: value
        for each in overrides
        if isinstance(each, Variant)
        for key, value in each.profile.items()
    }
    if not readings:
        return unit
    pinned = unit.profile.model_dump(exclude_unset=True)
    return replace(unit, profile=type(unit.profile).model_validate(pinned | readings))
