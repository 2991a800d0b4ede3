"""Rig file to `RigSpec`. Each refusal names the file, the line and the cause."""

import os
from collections.abc import Collection
from importlib.resources import files
from pathlib import Path
from typing import NoReturn, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hil import registry
from hil.errors import InputError
from hil.instruments.specs import ChannelSpec, InstrumentSpec, SupplySpec
from hil.links.specs import LINK_TYPES, LinkSpec
from hil.rig.spec import RIG_FORMAT, ChannelWiring, RigEntry, RigSpec, UnitEntry, UnitSpec
from hil.rig.yaml_file import KeyPath, YamlFile
from hil.schema import Section, read_hex
from hil.text import choices

S = TypeVar("S", bound=Section)

_MOST_PROBLEMS = 10
_NOT_A_MAPPING = "expected keys and values, such as `key: value`"
_PLAIN_WORDS = {
    "missing": "this key is required",
    "model_type": _NOT_A_MAPPING,
    "dict_type": _NOT_A_MAPPING,
    "tuple_type": "expected a list, such as [a, b]",
    "string_type": "expected text",
    "int_parsing": "expected a whole number",
    "int_type": "expected a whole number",
    "float_type": "expected a number",
    "bool_type": "expected true or false",
    "string_too_short": "expected text",
    "float_parsing": "expected a number, with a decimal point if any",
    "bool_parsing": "expected true or false",
}


def bundled_rig() -> Path:
    return Path(str(files("hil.rigs") / "sim.yaml"))


def load_rig(path: str | os.PathLike[str] | None = None, *, simulate: bool = False) -> RigSpec:
    """Read and validate a rig file, by default the bundled one. Raises InputError."""
    return _Loader(YamlFile(bundled_rig() if path is None else Path(path))).load(simulate)


class _Loader:
    def __init__(self, file: YamlFile) -> None:
        self._file = file

    def load(self, simulate: bool) -> RigSpec:
        self._check_format()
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
        )
        self._check_ports(rig)
        for unit in units.values():
            self._check_link(rig, unit)
            self._check_wiring(rig, unit)
        self._check_hardware(rig)
        return rig

    def _entry_and_links(self) -> tuple[RigEntry, dict[str, LinkSpec]]:
        """A link's keys depend on its type, but its problems are listed with the others."""
        data, links, problems = self._file.data, {}, []
        raw_links = data.get("links") if isinstance(data, dict) else None
        for name, raw in raw_links.items() if isinstance(raw_links, dict) else ():
            try:
                if isinstance(raw, dict):
                    links[name] = self._link(name, raw)
            except InputError as error:
                problems.append(str(error))
        try:
            entry = self._validate(RigEntry, data, ())
        except InputError as error:
            problems.append(str(error))
        if problems:
            raise InputError("\n".join("\n".join(problems).split("\n")[:_MOST_PROBLEMS]))
        return entry, links

    def _refuse(self, keys: KeyPath, cause: str) -> NoReturn:
        raise InputError(self._file.locate(keys, cause))

    def _validate(self, section: type[S], data: object, keys: KeyPath) -> S:
        try:
            return section.model_validate(data)
        except ValidationError as error:
            # pydantic calls a list too short when it has only refused some of its entries.
            errors = [
                details
                for details in error.errors()
                if details["type"] != "too_short"
                or len(details["input"]) < details["ctx"]["min_length"]
            ]
            problems = [self._explain(keys, details) for details in errors[:_MOST_PROBLEMS]]
            raise InputError("\n".join(problems)) from None

    def _explain(self, keys: KeyPath, details: ErrorDetails) -> str:
        keys = [*keys, *(key for key in details["loc"] if key != "[key]")]
        cause = _PLAIN_WORDS.get(details["type"], details["msg"].removeprefix("Value error, "))
        cause = cause.replace("Input should be", "expected")
        if details["type"] in ("too_short", "too_long"):
            context = details["ctx"]
            most = context.get("max_length")
            bound = f"at most {most}" if most else f"at least {context['min_length']}"
            cause = f"the number of entries must be {bound}; found {len(details['input'])}"
        elif details["type"] == "unknown_key":
            keys.append(details["ctx"]["key"])
        elif isinstance(details["input"], str):
            cause += f"; found {details['input'][:60]!r}"
        return self._file.locate(keys, cause)

    def _check_format(self) -> None:
        # First, because a later format may have keys that this version would call unknown.
        found = self._file.data.get("format") if isinstance(self._file.data, dict) else None
        if read_hex(found) not in (None, RIG_FORMAT, str(RIG_FORMAT)):
            self._refuse(("format",), f"this version of sensor-hil reads format {RIG_FORMAT} only")

    def _link(self, name: str, raw: dict[str, object]) -> LinkSpec:
        type_name = self._type("link", name, raw, LINK_TYPES)
        return self._validate(LINK_TYPES[type_name], raw, ("links", name))

    def _instrument(self, name: str, raw: dict[str, object]) -> InstrumentSpec:
        type_name = self._type("instrument", name, raw, registry.instrument_types())
        return self._validate(registry.instrument_spec(type_name), raw, ("instruments", name))

    def _type(self, kind: str, name: str, raw: dict[str, object], known: Collection[str]) -> str:
        type_name = str(raw.get("type") or "").strip().lower()[:60]
        if type_name not in known:
            cause = f"unknown {kind} type '{type_name}'" if type_name else "this key is required"
            self._refuse((f"{kind}s", name, "type"), f"{cause}; {choices(type_name, known)}")
        return type_name

    def _unit(self, keys: tuple[str, str], entry: UnitEntry) -> UnitSpec:
        families = registry.families_by_model()
        if entry.model not in families:
            cause = f"unknown model '{entry.model}'; choose from {', '.join(sorted(families))}"
            self._refuse((*keys, "model"), cause)
        family = families[entry.model]
        model = family.models[entry.model]
        node = family.factory_node if entry.node is None else entry.node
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
        if entry.can_id is not None and family.factory_can_id is None:
            self._refuse((*keys, "can_id"), f"a {model.title} has no such setting")
        for name in set(entry.allow) - family.permissions:
            cause = f"unknown permission '{name}'; {choices(name, family.permissions)}"
            self._refuse((*keys, "allow"), cause)
        profile = self._validate(model.profile, entry.profile, (*keys, "profile"))
        return UnitSpec(keys[1], entry, family, node, profile, keys[0] == "companions")

    def _check_ports(self, rig: RigSpec) -> None:
        users: dict[str, str] = {}
        for section, entries in (("links", rig.links), ("instruments", rig.instruments)):
            for name, entry in entries.items():
                port = getattr(entry, "port", None)
                # Every loop:// is a port of its own, and a simulation opens none.
                if port in (None, "loop://") or rig.simulated:
                    continue
                if port in users:
                    self._refuse((section, name, "port"), f"{port} is used by {users[port]} too")
                users[str(port)] = f"{section}.{name}"

    def _check_link(self, rig: RigSpec, unit: UnitSpec) -> None:
        link = unit.entry.link
        if link not in rig.links:
            self._refuse(
                (*_keys(unit), "link"), f"unknown link '{link}'; {choices(link, rig.links)}"
            )
        if rig.links[link].type != unit.family.link_type:
            cause = f"a {unit.model.title} needs a link of type {unit.family.link_type}"
            self._refuse((*_keys(unit), "link"), cause)
        first = next(other for other in rig.on_link(link) if other.node == unit.node)
        if first is not unit:
            cause = f"'{first.name}' already has the address node {unit.node} on link '{link}'"
            self._refuse((*_keys(unit), "node"), cause)
        first = next(other for other in rig.on_link(link) if other.can_id == unit.can_id)
        if unit.can_id is not None and first is not unit:
            cause = f"'{first.name}' already sends with ID {unit.can_id:#x} on link '{link}'"
            self._refuse((*_keys(unit), "can_id"), cause)
        if unit.model.baudrate and rig.baudrate(link) != unit.model.baudrate:
            self._refuse(
                (*_keys(unit), "link"),
                f"a {unit.model.title} only works at {unit.model.baudrate} baud, "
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
            nominal = unit.family.supply.nominal
            if isinstance(spec, SupplySpec) and spec.max_volts < nominal:
                self._refuse(keys, f"'{name}' cannot give the {nominal:g} V that the unit needs")

    def _check_hardware(self, rig: RigSpec) -> None:
        for name, spec in rig.instruments.items():
            if not (rig.simulated or spec.has_hardware):
                cause = f"a {spec.type} exists only in simulation; pass --simulate"
                self._refuse(("instruments", name, "type"), cause)


def _keys(unit: UnitSpec) -> tuple[str, str]:
    return "companions" if unit.is_companion else "duts", unit.name
