"""Reads a unit's `shipping` key: the settings themselves, or the file that holds them."""

from collections.abc import Iterator
from dataclasses import replace

from hil.base.text import printable
from hil.config.validation import MOST_PROBLEMS, REQUIRED, check_format, validate
from hil.config.yaml_file import KeyPath, YamlFile
from hil.dut.capabilities import Addressable
from hil.dut.family import Family
from hil.dut.keeper import Keeper
from hil.dut.shipping import SHIPPING_FORMAT, Objection, Shipment, Shipping, shipping_from
from hil.errors import InputError
from hil.links.can import missing_bitrate
from hil.links.port import has_baudrate
from hil.links.serial import MISSING_BAUDRATE
from hil.links.specs import CanLinkSpec
from hil.rig.spec import RigSpec, UnitSpec


def shipping_type(family: Family) -> type[Shipping] | None:
    """Return a family's shipping keys: its own, or else those of its table of settings."""
    if family.shipping or not (keeper := _keeper_of(family)):
        return family.shipping
    has_bitrate = issubclass(keeper, Addressable) and any(
        model.bitrates for model in family.models.values()
    )
    return shipping_from(family.name, keeper.settings, has_bitrate=has_bitrate)


def _keeper_of(family: Family) -> type[Keeper] | None:
    keeper = family.keeper
    return keeper if isinstance(keeper, type) and issubclass(keeper, Keeper) else None


def with_shipping(rig: RigSpec, rig_file: YamlFile) -> RigSpec:
    """Return the rig with its units' shipping settings read and checked. Raises InputError."""
    for unit in [unit for unit in rig.units.values() if unit.entry.shipping is not None]:
        file, keys, data = _source(rig_file, unit)
        kind = shipping_type(unit.family)
        assert kind is not None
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
    if unit.is_companion or shipping_type(unit.family) is None:
        what = "companion" if unit.is_companion else unit.model.title
        cause = f"a {what} has no shipping settings"
        if not (unit.is_companion or unit.family.is_bundled):
            cause += ": its family needs a `Keeper` whose `settings` say what each `takes`"
        raise InputError(rig_file.locate(keys, cause))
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
    """Refuse each blank value, which would ship every unit with a forgotten setting."""
    if data is None:
        yield keys, "it is blank: give a value, or remove the key to keep what the unit has"
    elif isinstance(data, dict):
        for key, value in data.items():
            yield from _blanks(value, (*keys, key))


def _clashes(rig: RigSpec, unit: UnitSpec, settings: Shipping) -> Iterator[Objection]:
    family, name, node = unit.family, unit.entry.link, settings.node
    rate, keeper = settings.new_bitrate, _keeper_of(family)
    if keeper and not issubclass(keeper, Addressable) and (node is not None or rate is not None):
        key = "bitrate" if node is None else "node"
        yield (key,), f"a {unit.model.title} cannot be given one: its keeper is not Addressable"
        return
    if rate is not None and unit.model.bitrates and rate not in unit.model.all_bitrates:
        yield ("bitrate",), f"expected one of {sorted(unit.model.all_bitrates)}"
        return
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
    link = rig.links[name]
    usual = link.bitrate if isinstance(link, CanLinkSpec) else rig.baudrate(name)
    if rate is not None and rate != usual:
        if isinstance(link, CanLinkSpec) and not link.can_make(rate):
            yield ("bitrate",), f"to be read back, '{unit.name}' {missing_bitrate(rate)}"
        elif not (isinstance(link, CanLinkSpec) or has_baudrate(link.port)):
            yield ("bitrate",), f"to be read back, '{unit.name}' {MISSING_BAUDRATE}"
        for other in rig.neighbours(unit)[:1]:
            cause = f"another rate would disturb '{other.name}': give '{unit.name}' its own link"
            yield ("bitrate",), cause
