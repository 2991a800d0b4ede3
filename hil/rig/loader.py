"""Rig file to `RigSpec`. Each refusal names the file, the line and the cause."""

import itertools
import os
from collections.abc import Collection
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import NoReturn

from hil.base.text import choices
from hil.config.project import find_project
from hil.config.validation import MOST_PROBLEMS, REQUIRED, check_format, validate
from hil.config.yaml_file import KeyPath, YamlFile
from hil.dut import registry
from hil.dut.family import DEVICE_KEY, Family
from hil.errors import InputError
from hil.instruments.modbus_specs import ModbusSpec
from hil.instruments.sharing import port_key
from hil.instruments.specs import ChannelSpec, InstrumentSpec, SupplySpec
from hil.links.direction import why_no_rts
from hil.links.port import is_process, is_pseudo_terminal
from hil.links.specs import LINK_TYPES, LinkSpec, SerialLinkSpec
from hil.rig.description import read_description, rig_entry_type
from hil.rig.limits.loader import limits_of, load_limits
from hil.rig.place import with_place
from hil.rig.process_links import with_process_links
from hil.rig.quantities import check_quantities
from hil.rig.scope import check_scope
from hil.rig.shipping import with_shipping
from hil.rig.spec import RIG_FORMAT, ChannelWiring, RigEntry, RigSpec, UnitEntry, UnitSpec
from hil.rig.twin_program import TwinProgram


def bundled_rig() -> Path:
    return Path(str(files("hil.rigs") / "sim.yaml"))


def load_rig(path: str | os.PathLike[str] | None = None, *, simulate: bool = False) -> RigSpec:
    """Read a rig file, by default the project's or the bundled one. Raises InputError."""
    if path is None:
        project = find_project()
        path = project.rig if project and project.rig else bundled_rig()
    # Each worker reads the rig file for itself, and so comes to the same devices.
    registry.use_project(find_project(Path(path).parent) or find_project())
    return _Loader(YamlFile(Path(path))).load(simulate)


class _Loader:
    """Validates one rig file, and checks that its parts fit together."""

    def __init__(self, file: YamlFile) -> None:
        self._file = file
        self._described: dict[Path, Family] = {}

    def load(self, simulate: bool) -> RigSpec:
        check_format(self._file, RIG_FORMAT)
        entry, links = self._entry_and_links()
        instruments = {name: self._instrument(name, raw) for name, raw in entry.instruments.items()}
        for name in entry.companions.keys() & entry.duts.keys():
            self._refuse(("companions", name), "a unit under duts has this name too")
        units = {
            name: self._unit((section, name), unit)
            for section, entries in (("duts", entry.duts), ("companions", entry.companions))
            for name, unit in entries.items()
        }
        rig = RigSpec(
            name=entry.name or self._file.path.stem,
            path=self._file.path,
            sha256=self._file.sha256,
            simulated=simulate or entry.simulate,
            links=links,
            instruments=instruments,
            units=units,
            served=entry.served,
            emulated=entry.emulated,
            stands_for_hardware=simulate and not entry.simulate,
        )
        rig = with_place(rig, entry.labgrid, self._file)
        self._check_ports(rig)
        for unit in units.values():
            self._check_link(rig, unit)
            self._check_wiring(rig, unit)
        rig = with_process_links(rig, self._file)
        self._check_directions(rig)
        check_quantities(rig, self._file)
        self._check_hardware(rig)
        rig = with_shipping(rig, self._file)
        check_scope(rig, self._file)
        return rig

    def _entry_and_links(self) -> tuple[RigEntry, dict[str, LinkSpec]]:
        """Validate the file and its links together, so that one error lists the problems of both.

        The links need a pass of their own, since their keys depend on their type.
        """
        data, links, problems = self._file.data, {}, []
        entry_type = rig_entry_type(registry.families().values())
        raw_links = data.get("links") if isinstance(data, dict) else None
        for name, raw in raw_links.items() if isinstance(raw_links, dict) else ():
            try:
                if isinstance(raw, dict):
                    links[name] = self._link(name, raw)
            except InputError as error:
                problems.append(str(error))
        try:
            entry = validate(self._file, entry_type, data, ())
        except InputError as error:
            problems.append(str(error))
        if problems:
            raise InputError("\n".join("\n".join(problems).split("\n")[:MOST_PROBLEMS]))
        return entry, links

    def _refuse(self, keys: KeyPath, cause: str) -> NoReturn:
        raise InputError(self._file.locate(keys, cause))

    def _link(self, name: str, raw: dict[str, object]) -> LinkSpec:
        type_name = self._type("link", name, raw, LINK_TYPES)
        return validate(self._file, LINK_TYPES[type_name], raw, ("links", name))

    def _instrument(self, name: str, raw: dict[str, object]) -> InstrumentSpec:
        type_name = self._type("instrument", name, raw, registry.instrument_types())
        return validate(self._file, registry.instrument_spec(type_name), raw, ("instruments", name))

    def _type(self, kind: str, name: str, raw: dict[str, object], known: Collection[str]) -> str:
        type_name = str(raw.get("type") or "").strip().lower()[:60]
        if type_name not in known:
            cause = f"unknown {kind} type '{type_name}'" if type_name else REQUIRED
            self._refuse((f"{kind}s", name, "type"), f"{cause}; {choices(type_name, known)}")
        return type_name

    def _family(self, keys: KeyPath, entry: UnitEntry) -> Family:
        if not entry.model:
            if entry.device is None:
                self._refuse((*keys, "model"), f"{REQUIRED}, or `{DEVICE_KEY}` with a device file")
            return self._family_from_file((*keys, DEVICE_KEY), entry.device)
        families = registry.families_by_model()
        if entry.model not in families:
            cause = f"unknown model '{entry.model}'; choose from {', '.join(sorted(families))}"
            self._refuse((*keys, "model"), cause)
        registry.check_parts(families[entry.model])
        return families[entry.model]

    def _family_from_file(self, keys: KeyPath, name: str) -> Family:
        """Read each device file once, so that its units are of one family."""
        path = self._file.path.parent / name
        if not path.is_file():
            self._refuse(keys, f"there is no file {path}")
        if path.resolve() not in self._described:
            family = registry.family_from_file(path)
            for other_path, other in self._described.items():
                if other.name == family.name:
                    self._refuse(keys, f"{other_path} has the same `model`; give each its own")
            self._described[path.resolve()] = family
        return self._described[path.resolve()]

    def _unit(self, keys: tuple[str, str], entry: UnitEntry) -> UnitSpec:
        family = self._family(keys, entry)
        if family.origin:
            entry = entry.model_copy(update={"model": next(iter(family.models))})
        model = family.models[entry.model]
        description = read_description(self._file, keys, entry, family)
        nodes = (entry.node, getattr(description, "node", None), family.factory_node)
        if (node := next((node for node in nodes if node is not None), None)) is None:
            self._refuse((*keys, "node"), REQUIRED)
        if node not in family.nodes:
            allowed = f"{family.nodes[0]}..{family.nodes[-1]}"
            self._refuse(
                (*keys, "node"), f"{node} is out of range; a {model.title} takes {allowed}"
            )
        for key, wired, known in (
            ("meters", entry.meters, family.analogue_outputs),
            ("inputs", entry.inputs, family.digital_outputs - model.lacks),
        ):
            for signal in wired:
                if signal not in known:
                    self._refuse((*keys, key, signal), f"unknown signal; {choices(signal, known)}")
        if entry.flash and entry.flash.power_cycle and entry.power is None:
            self._refuse((*keys, "flash", "power_cycle"), "the unit has no `power`")
        # Other keepers know their settings only once they have a unit.
        if settings := family.static_settings:
            for key, cause in entry.upgrade.unknown_names([each.name for each in settings]):
                self._refuse((*keys, "upgrade", key), cause)
        if entry.can_id is not None and family.factory_can_id is None:
            self._refuse((*keys, "can_id"), f"a {model.title} has no such setting")
        for name in set(entry.allow) - family.all_permissions:
            cause = f"unknown permission '{name}'; {choices(name, family.all_permissions)}"
            self._refuse((*keys, "allow"), cause)
        profile = validate(self._file, model.profile, entry.profile, (*keys, "profile"))
        if profile.atomic_save and not family.may_save:
            cause = f"a {model.title} has no settings that it saves"
            self._refuse((*keys, "profile", "atomic_save"), cause)
        unit = UnitSpec(keys[1], entry, family, node, profile, keys[0] == "companions", description)
        if entry.twin:
            unit = replace(unit, twin=TwinProgram(entry.twin, self._file.path.parent, node))
        # Also without a file, so that a family's broken limits stop no run halfway.
        has_limits = bool(limits_of(unit).limits)
        if entry.limits is None:
            return unit
        if not has_limits:
            cause = f"a {model.title} has no limits to replace; list them in its Family's `limits`"
            self._refuse((*keys, "limits"), cause)
        return replace(unit, limits=load_limits(self._file.path.parent / entry.limits, unit))

    def _check_ports(self, rig: RigSpec) -> None:
        users: dict[str, tuple[str, bool]] = {}
        for section, entries in (("links", rig.links), ("instruments", rig.instruments)):
            for name, entry in entries.items():
                port, shares = getattr(entry, "port", None), getattr(entry, "shares_port", False)
                # Every loop:// or process:// is a port of its own, and a simulation opens none.
                if port in (None, "loop://") or is_process(str(port)) or rig.simulated:
                    continue
                key = port_key(str(port))
                user, is_shared = users.setdefault(key, (f"{section}.{name}", shares))
                if user != f"{section}.{name}" and not (shares and is_shared):
                    self._refuse((section, name, "port"), f"{port} is used by {user} too")

    def _check_directions(self, rig: RigSpec) -> None:
        for section, entries in (("links", rig.links), ("instruments", rig.instruments)):
            for name, entry in () if rig.simulated else entries.items():
                if isinstance(entry, SerialLinkSpec | ModbusSpec) and entry.direction != "auto":
                    keys, port = (section, name, "direction"), entry.port or ""
                    if cause := why_no_rts(port):
                        self._refuse(keys, cause)
                    if is_pseudo_terminal(port):
                        self._refuse(keys, f"{port} is a pseudo-terminal, which has no RTS")

    def _check_link(self, rig: RigSpec, unit: UnitSpec) -> None:
        link = unit.entry.link
        if link not in rig.links:
            self._refuse(
                (*_keys(unit), "link"), f"unknown link '{link}'; {choices(link, rig.links)}"
            )
        if rig.links[link].type != unit.family.link_type:
            cause = f"a {unit.model.title} needs a link of type {unit.family.link_type}"
            self._refuse((*_keys(unit), "link"), cause)
        for other in itertools.takewhile(lambda other: other is not unit, rig.on_link(link)):
            is_kin = unit.is_kin_of(other)
            shared = unit.sent_ids & other.sent_ids if is_kin else unit.can_ids & other.can_ids
            for can_id in sorted(shared):
                cause = f"'{other.name}' already uses the CAN ID {can_id:#x} on link '{link}'"
                self._refuse((*_keys(unit), "node"), cause)
            if is_kin and other.node == unit.node:
                cause = f"'{other.name}' already has the address node {unit.node} on link '{link}'"
                self._refuse((*_keys(unit), "node"), cause)
        first = next(other for other in rig.on_link(link) if other.can_id == unit.can_id)
        if unit.can_id is not None and first is not unit:
            cause = f"'{first.name}' already sends with ID {unit.can_id:#x} on link '{link}'"
            self._refuse((*_keys(unit), "can_id"), cause)
        is_stated = unit.model.baudrate and not unit.model.is_baudrate_open
        if is_stated and rig.baudrate(link) not in unit.model.all_bitrates:
            rates = " or ".join(map(str, unit.model.all_bitrates))
            self._refuse(
                (*_keys(unit), "link"),
                f"a {unit.model.title} only works at {rates} baud, "
                f"and the baudrate of link '{link}' is {rig.baudrate(link)}",
            )

    def _check_wiring(self, rig: RigSpec, unit: UnitSpec) -> None:
        for own_keys, wiring, role in unit.entry.wirings():
            keys, name = (*_keys(unit), *own_keys), wiring.instrument
            if name not in rig.instruments:
                cause = f"unknown instrument '{name}'; {choices(name, rig.instruments)}"
                self._refuse((*keys, "instrument"), cause)
            spec = rig.instruments[name]
            if not isinstance(spec, role):
                self._refuse(keys, f"'{name}' is a {spec.type}, which cannot serve as {keys[2]}")
            channel = wiring.channel if isinstance(wiring, ChannelWiring) else 1
            if isinstance(spec, ChannelSpec) and channel > spec.channels:
                self._refuse((*keys, "channel"), f"'{name}' has channels 1..{spec.channels}")
            if own_keys == ("power",):
                self._check_volts(keys, unit, spec)

    def _check_volts(self, keys: KeyPath, unit: UnitSpec, source: InstrumentSpec) -> None:
        assert unit.entry.power is not None
        rating, name = unit.supply, unit.entry.power.instrument
        if not rating.lowest <= rating.nominal <= rating.highest:
            cause = f"a {unit.model.title} takes {rating.lowest:g} to {rating.highest:g} V"
            self._refuse((*keys, "volts"), cause)
        if not isinstance(source, SupplySpec):
            return
        if unit.family.supply is None and unit.entry.power.volts is None:
            self._refuse(keys, f"add `volts`: nothing else says what '{name}' may give this unit")
        if source.max_volts < rating.nominal:
            self._refuse(keys, f"'{name}' cannot give the {rating.nominal:g} V that the unit needs")

    def _check_hardware(self, rig: RigSpec) -> None:
        for name, spec in rig.instruments.items():
            if not (rig.simulated or spec.has_hardware):
                cause = f"a {spec.type} exists only in simulation; pass --simulate"
                self._refuse(("instruments", name, "type"), cause)


def _keys(unit: UnitSpec) -> tuple[str, str]:
    return "companions" if unit.is_companion else "duts", unit.name
