"""Gathers the sections of each index into a device object."""

from collections.abc import Mapping
from types import MappingProxyType

from hil.devices.canopen.eds.compact import expand
from hil.devices.canopen.eds.entries import EntryReader
from hil.devices.canopen.eds.findings import Unusable
from hil.devices.canopen.eds.literals import parse_unsigned8, parse_unsigned16
from hil.devices.canopen.eds.model import Address, DeviceObject, Entry, ObjectKind
from hil.devices.canopen.eds.sections import ObjectPart, Section, SectionId, warn_of_unknown_keys

# A few lines of a compact array make 256 entries, so the size of the file is no bound.
MAX_ENTRIES = 100_000
FIRST_DEVICE_INDEX = 0x1000

_Parts = Mapping[int | str | None, Section]

_KINDS: Mapping[int | None, ObjectKind] = {2: "domain", 7: "var", 8: "array", 9: "record"}
_NOT_DEVICE_OBJECTS: Mapping[int | None, str] = {0: "NULL", 5: "DEFTYPE", 6: "DEFSTRUCT"}
_KEYS = (
    *("ParameterName", "ObjectType", "SubNumber", "CompactSubObj", "DataType", "AccessType"),
    *("DefaultValue", "ParameterValue", "LowLimit", "HighLimit", "PDOMapping", "ObjFlags"),
    *("Denotation", "UploadFile", "DownloadFile"),
)


def read_objects(
    sections: Mapping[SectionId, Section], node: int | None
) -> dict[int, DeviceObject]:
    parts_by_index: dict[int, dict[int | str | None, Section]] = {}
    described = []
    for name, section in sections.items():
        if isinstance(name, ObjectPart):
            parts_by_index.setdefault(name.object_index, {})[name.part] = section
            if not isinstance(name.part, str):
                described.append(section)
    warn_of_unknown_keys(described, _KEYS)
    objects, entry_count = {}, 0
    for index, parts in sorted(parts_by_index.items()):
        if found := _read_object(index, parts, node):
            objects[index] = found
            entry_count += len(found.entries)
            if entry_count > MAX_ENTRIES:
                raise Unusable(f"it describes more than the limit of {MAX_ENTRIES} entries")
    return objects


def _read_object(index: int, parts: _Parts, node: int | None) -> DeviceObject | None:
    head = parts.get(None)
    subs = {part: section for part, section in parts.items() if isinstance(part, int)}
    code = head.read("ObjectType", _parse_object_type) if head else None
    if index < FIRST_DEVICE_INDEX or code in _NOT_DEVICE_OBJECTS:
        if head and code not in _NOT_DEVICE_OBJECTS:
            head.warn("is below 1000, where only data types are defined; it is ignored")
        elif head and index >= FIRST_DEVICE_INDEX:
            head.warn(f"is a {_NOT_DEVICE_OBJECTS[code]}, not a device object; it is ignored")
        return None
    compact_count = (head.read("CompactSubObj", parse_unsigned8) if head else None) or 0
    for suffix in ("name", "value"):
        if suffix in parts and not compact_count:
            parts[suffix].warn("belongs to no compact array; it is ignored")
    if head is None:
        if not subs:
            return None
        next(iter(subs.values())).warn(f"has no [{index:04X}]; the object is read as a record")
        return _device_object(index, "", "record", _read_subs(index, subs, node))

    kind = _kind(head, code, has_subs=bool(subs), is_compact=bool(compact_count))
    if kind in ("var", "domain"):
        entries = {0: EntryReader(head, node, is_domain=kind == "domain").entry(Address(index))}
    elif compact_count:
        reader = EntryReader(head, node)
        entries = expand(index, compact_count, reader, parts.get("name"), parts.get("value"))
        for section in subs.values():
            section.warn("is part of a compact array; it replaces what the array implies")
    else:
        entries = {}
        _check_layout(head, subs)
    entries |= _read_subs(index, subs, node)
    stated = head.read("SubNumber", parse_unsigned16)
    if stated not in (None, len(subs)) and not (compact_count and stated in (0, len(entries))):
        head.warn(f"SubNumber is {stated}, but the file defines {len(subs)}", "SubNumber")
    return _device_object(index, head.text("ParameterName"), kind, entries)


def _device_object(
    index: int, name: str, kind: ObjectKind, entries: Mapping[int, Entry]
) -> DeviceObject:
    return DeviceObject(index, name, kind, MappingProxyType(dict(sorted(entries.items()))))


def _kind(head: Section, code: int | None, *, has_subs: bool, is_compact: bool) -> ObjectKind:
    kind = _KINDS.get(code, "var")
    if kind in ("var", "domain") and (has_subs or is_compact):
        kind = "array" if is_compact else "record"
        head.warn(f"has sub-indices, unlike its ObjectType; it is read as: {kind}", "ObjectType")
    return kind


def _read_subs(index: int, subs: Mapping[int, Section], node: int | None) -> dict[int, Entry]:
    entries = {}
    for sub, section in subs.items():
        code = section.read("ObjectType", _parse_object_type)
        kind = _KINDS.get(code)
        if code is not None and kind not in ("var", "domain"):
            section.warn("is a sub-index, so it is read as a VAR", "ObjectType")
        reader = EntryReader(section, node, is_domain=kind == "domain")
        entries[sub] = reader.entry(Address(index, sub))
    return entries


def _check_layout(head: Section, subs: Mapping[int, Section]) -> None:
    if not head.text("ParameterName"):
        head.warn("has no ParameterName")
    for key in ("DefaultValue", "ParameterValue", "LowLimit", "HighLimit"):
        if head.given(key):
            head.warn(f"{key} belongs in the section of a sub-index; it is ignored", key)
    if not subs:
        head.warn("is an array or a record, but has no sub-indices")
    elif 0 not in subs:
        head.warn("has no sub-index 0")
    if 0x9 in subs and 0x10 in subs and subs.keys().isdisjoint(range(0xA, 0x10)):
        subs[0x10].warn("follows sub9 as if in decimal, but sub-indices are hex: this is 16")


def _parse_object_type(text: str) -> int:
    code = parse_unsigned8(text)
    if code not in _KINDS and code not in _NOT_DEVICE_OBJECTS:
        raise ValueError("is not an object type")
    return code
