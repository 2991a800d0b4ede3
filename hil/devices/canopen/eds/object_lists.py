"""Compares a file's lists of objects with the objects that it defines."""

from collections.abc import Collection, Mapping

from hil.devices.canopen.eds.findings import Warnings, shortened
from hil.devices.canopen.eds.literals import parse_unsigned16
from hil.devices.canopen.eds.sections import ObjectPart, Section, SectionId

LIST_SECTIONS = ("mandatoryobjects", "optionalobjects", "manufacturerobjects")
_MANDATORY_OBJECTS = (0x1000, 0x1001, 0x1018)


def check_lists(
    sections: Mapping[SectionId, Section], objects: Collection[int], warnings: Warnings
) -> None:
    defined: dict[int, Section] = {}
    for name, section in sections.items():
        if isinstance(name, ObjectPart) and not isinstance(name.part, str):
            defined.setdefault(name.object_index, section)
    lists = [section for name, section in sections.items() if name in LIST_SECTIONS]
    listed: set[int] = set()
    for section in lists:
        for key, index in _read_list(section):
            if index in listed:
                section.warn(f"lists {index:04X} again", key)
            elif index not in defined:
                section.warn(f"lists {index:04X}, which is not defined", key)
            listed.add(index)
    if lists:
        for index in objects:
            if index not in listed:
                defined[index].warn("is in no list of objects; it is read all the same")
    else:
        warnings.add(1, "the file has no lists of objects, such as [MandatoryObjects]")
    for index in _MANDATORY_OBJECTS:
        if index not in defined and index not in listed:
            warnings.add(1, f"object {index:04X} is mandatory, but is not defined")


def _read_list(section: Section) -> list[tuple[str, int]]:
    items = []
    for key in section.fields:
        if key.isdecimal():
            items.append((key, section.read(key, parse_unsigned16)))
        elif key != "supportedobjects":
            section.warn(f"{shortened(key)} is not a position in the list; it is ignored", key)
    stated = section.read("SupportedObjects", parse_unsigned16)
    if stated not in (None, len(items)):
        section.warn(f"SupportedObjects is {stated}, but it lists {len(items)}", "SupportedObjects")
    return [(key, index) for key, index in items if index is not None]
