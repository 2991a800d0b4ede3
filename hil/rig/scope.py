"""A unit's `out_of_scope`: the needs that its bench will never meet."""

from collections.abc import Iterator
from dataclasses import replace

from hil.config.yaml_file import YamlFile
from hil.errors import InputError
from hil.instruments.quantities import TEMPERATURE
from hil.rig.needs import KINDS, forms_of, lacking
from hil.rig.spec import RigSpec, UnitSpec

# These depend on the port that a run finds, which the file alone does not tell.
_OF_THE_PORT = ("baudrate", "uart", "bitrate")
_OF_ANY_QUANTITY = ("source", "reference")


def is_unmet(rig: RigSpec, unit: UnitSpec, need: str) -> bool:
    """Whether the rig may lack a need that a case has named. Raises ValueError if it is unknown."""
    return lacking(rig, unit, need) is not None or need.partition(":")[0] in _OF_THE_PORT


def entries_covering(rig: RigSpec, unit: UnitSpec, needs: list[str]) -> dict[str, str]:
    """Return the entries of the unit's `out_of_scope` that cover one of these unmet needs.

    One is enough: without it the case can never run here, whatever else is added to the rig.
    """
    names = {name for need in needs for name in _names_covering(rig, unit, need)}
    return {name: why for name, why in unit.entry.out_of_scope.items() if name in names}


def _names_covering(rig: RigSpec, unit: UnitSpec, need: str) -> Iterator[str]:
    """Yield the need, what it builds on if the rig lacks that too, and their bare kinds."""
    kind, _, detail = need.partition(":")
    basis = {
        "capture": f"meter:{detail}",
        "input": f"indicator:{detail}",
        "supply": "power",
        "uart": "baudrate",
        "neighbour": "shaker" if detail else "",
        "source": TEMPERATURE if detail == TEMPERATURE else "",
        TEMPERATURE: f"source:{TEMPERATURE}",
    }.get(kind)
    for name in (need, basis) if basis and lacking(rig, unit, basis) else (need,):
        yield from (name, name.partition(":")[0])


def check_scope(rig: RigSpec, file: YamlFile) -> None:
    """Raise InputError for an entry that is no need, or that the rig does meet."""
    # As the real bench is, so that one file serves with and without --simulate.
    bench = replace(rig, simulated=False)
    for unit in rig.units.values():
        section = "companions" if unit.is_companion else "duts"
        for need in unit.entry.out_of_scope:
            try:
                cause = _objection(bench, unit, need)
            except ValueError as error:
                cause = str(error)
            if cause:
                raise InputError(file.locate((section, unit.name, "out_of_scope", need), cause))


def _objection(rig: RigSpec, unit: UnitSpec, need: str) -> str:
    if unit.is_companion:
        return "a companion has no cases; list it under the unit that is tested"
    if need == "power" and unit.shipping and not unit.entry.power:
        return "the unit's `shipping` settings cannot be written without it"
    if need.endswith(":"):
        return f"unknown need '{need}'; drop the colon, or name what follows it"
    if need in (*_OF_THE_PORT, *_OF_ANY_QUANTITY):
        return ""
    forms = forms_of(unit, need) if need in KINDS else [need]
    if not forms:
        return f"a {unit.model.title} has no need of this kind"
    if any(is_unmet(rig, unit, form) for form in ([need] if need in forms else forms)):
        return ""
    narrower = [f"`{form}`" for form in forms if lacking(rig, unit, form)]
    advice = f"; it lacks only {' and '.join(narrower)}" if narrower else ""
    return f"the rig has this, so its cases would run{advice}"
