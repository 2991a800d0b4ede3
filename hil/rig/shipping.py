"""Reads a unit's `shipping` key: the settings themselves, or the file that holds them."""

import pkgutil
from collections.abc import Iterator
from dataclasses import replace

from hil.base.text import printable
from hil.config.validation import MOST_PROBLEMS, REQUIRED, check_format, validate
from hil.config.yaml_file import KeyPath, YamlFile
from hil.dut.shipping import SHIPPING_FORMAT, Objection, Shipment, Shipping
from hil.errors import InputError
from hil.links.can import missing_bitrate
from hil.links.specs import CanLinkSpec
from hil.rig.spec import RigSpec, UnitSpec


def with_shipping(rig: RigSpec, rig_file: YamlFile) -> RigSpec:
    """Raises InputError. Each unit must keep clear of the addresses that the others get, too."""
    for unit in [unit for unit in rig.units.values() if unit.entry.shipping is not None]:
        file, keys, data = _source(rig_file, unit)
        assert unit.family.shipping is not None
        kind: type[Shipping] = pkgutil.resolve_name(unit.family.shipping)
        settings = validate(file, kind, data, keys)
        objections = [*_blanks(data), *settings.objections(unit.profile)]
        objections = objections or [*_clashes(rig, unit, settings)]
        if problems := [file.locate((*keys, *own), cause) for own, cause in objections]:
            raise InputError("\n".join(problems[:MOST_PROBLEMS]))
        unit = replace(unit, shipping=Shipment(settings, str(file.path), file.sha256))
        rig = replace(rig, units={**rig.units, unit.name: unit})
    return rig


def _source(rig_file: YamlFile, unit: UnitSpec) -> tuple[YamlFile, KeyPath, object]:
    given = unit.entry.shipping
    keys = ("companions" if unit.is_companion else "duts", unit.name, "shipping")
    if unit.is_companion or unit.family.shipping is None:
        what = "companion" if unit.is_companion else unit.model.title
        raise InputError(rig_file.locate(keys, f"a {what} has no shipping settings"))
    if isinstance(given, dict):
        if given.get("format") not in (None, str(SHIPPING_FORMAT)):
            cause = f"this version of sensor-hil reads format {SHIPPING_FORMAT} only"
            raise InputError(rig_file.locate((*keys, "format"), cause))
        return rig_file, keys, given
    if not (isinstance(given, str) and given.strip() and printable(given) == given):
        raise InputError(rig_file.locate(keys, "expected the path of a file, or keys and values"))
    file = YamlFile(rig_file.path.parent / given.strip())
    check_format(file, SHIPPING_FORMAT)
    if isinstance(file.data, dict) and file.data.get("format") is None:
        raise InputError(file.locate(("format",), f"{REQUIRED}: `format: {SHIPPING_FORMAT}`"))
    return file, (), file.data


def _blanks(data: object, keys: tuple[str, ...] = ()) -> Iterator[Objection]:
    """Elsewhere a blank is the default. Here it would ship every unit with a forgotten value."""
    if data is None:
        yield keys, "it is blank: give a value, or remove the key to keep what the unit has"
    elif isinstance(data, dict):
        for key, value in data.items():
            yield from _blanks(value, (*keys, key))


def _clashes(rig: RigSpec, unit: UnitSpec, settings: Shipping) -> Iterator[Objection]:
    family, name, node = unit.family, unit.entry.link, settings.node
    if node is not None and node not in family.nodes:
        allowed = f"{family.nodes[0]}..{family.nodes[-1]}"
        yield ("node",), f"{node} is out of range; a {unit.model.title} takes {allowed}"
        return
    for other in rig.neighbours(unit):
        where = f"on link '{name}', and '{unit.name}' would get it too"
        is_kin = unit.is_kin_of(other)
        can_ids = {**settings.new_can_ids}
        if is_kin and node in other.nodes:
            yield ("node",), f"'{other.name}' has node {node} {where}"
        elif not is_kin and node is not None:
            can_ids["node"] = family.can_ids(node)
        for key, ids in can_ids.items():
            for can_id in sorted(ids & other.all_can_ids)[:1]:
                yield (key,), f"'{other.name}' uses the CAN ID {can_id:#x} {where}"
    link, rate = rig.links[name], settings.new_bitrate
    if isinstance(link, CanLinkSpec) and rate not in (None, link.bitrate):
        assert rate is not None
        if not link.can_make(rate):
            yield ("bitrate",), f"to be read back, '{unit.name}' {missing_bitrate(rate)}"
        for other in rig.neighbours(unit)[:1]:
            cause = f"another rate would disturb '{other.name}': give '{unit.name}' its own link"
            yield ("bitrate",), cause
