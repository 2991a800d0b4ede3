"""Checks how units are wired to sources and references, and finds their ambient values."""

from collections.abc import Iterator

from hil.config.yaml_file import YamlFile
from hil.errors import InputError
from hil.instruments.quantities import TEMPERATURE, is_same_unit
from hil.instruments.specs import SpanSpec
from hil.rig.spec import RigSpec, UnitSpec

Problem = tuple[tuple[str, ...], str]
"""The keys within a unit, and what is wrong with them."""


def check_quantities(rig: RigSpec, file: YamlFile) -> None:
    """Raise InputError if a quantity or a unit of measurement differs between two parts."""
    for unit in rig.units.values():
        for keys, cause in (*_mismatches(rig, unit), *_badly_shared_references(rig, unit)):
            section = "companions" if unit.is_companion else "duts"
            raise InputError(file.locate((section, unit.name, *keys), cause))


def ambient_values(rig: RigSpec, unit: UnitSpec) -> dict[str, float]:
    """Return the value of each quantity at a simulated unit while no source is applied.

    Its family states it. Failing that, it is that of another unit on the same reference, or else
    the source's `rest`, or else the lower end of the instrument's range.
    """
    values = {}
    for quantity, wiring in (unit.entry.references | unit.entry.all_sources).items():
        rest = getattr(rig.instruments[wiring.instrument], "rest", None)
        if quantity != TEMPERATURE:
            values[quantity] = rig.span_of(wiring).low if rest is None else rest
        for other in _on_same_reference(rig, unit, quantity):
            if measurand := other.family.quantities.get(quantity):
                values[quantity] = measurand.ambient
    return values | {name: each.ambient for name, each in unit.family.quantities.items()}


def _mismatches(rig: RigSpec, unit: UnitSpec) -> Iterator[Problem]:
    if unit.entry.temperature and TEMPERATURE in unit.entry.sources:
        yield (TEMPERATURE,), "this is short for `sources.temperature`, so give only one of them"
    stated = {
        quantity: (measurand.unit, f"a {unit.model.title}")
        for quantity, measurand in unit.family.quantities.items()
    }
    for keys, wiring, _ in unit.entry.wirings():
        if not isinstance(spec := rig.instruments[wiring.instrument], SpanSpec):
            continue
        quantity, span, name = keys[-1], spec.span, f"'{wiring.instrument}'"
        expected, whose = stated.setdefault(quantity, (span.unit, name))
        if span.quantity != quantity:
            yield keys, f"the quantity of {name} is {span.quantity}, not {quantity}"
        elif not is_same_unit(span.unit, expected):
            advice = f"set {name} to {expected}, or give its `scale`"
            cause = f"{name} has {quantity} in {span.unit}, and {whose} in {expected}"
            yield keys, f"{cause}; units are never converted, so {advice}"


def _badly_shared_references(rig: RigSpec, unit: UnitSpec) -> Iterator[Problem]:
    """One reference reads one value, so all of its units must have that value."""
    for quantity, wiring in unit.entry.references.items():
        for other in _on_same_reference(rig, unit, quantity):
            shared = f"'{other.name}' shares '{wiring.instrument}' with this unit"
            mine, theirs = (each.family.quantities.get(quantity) for each in (unit, other))
            if other.entry.all_sources.get(quantity) != unit.entry.all_sources.get(quantity):
                cause = f"{shared}, but not its {quantity} source"
            elif mine and theirs and mine.ambient != theirs.ambient:
                cause = f"{shared}, but its family states another ambient {quantity}"
            else:
                continue
            yield ("references", quantity), f"{cause}; give each an instrument entry of its own"


def _on_same_reference(rig: RigSpec, unit: UnitSpec, quantity: str) -> list[UnitSpec]:
    wiring = unit.entry.references.get(quantity)
    return [u for u in rig.units.values() if wiring and u.entry.references.get(quantity) == wiring]
