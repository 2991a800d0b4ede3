"""Expands an array that is written once, with CompactSubObj, into all of its entries."""

from dataclasses import replace

from hil.devices.canopen.eds.data_types import UNSIGNED8
from hil.devices.canopen.eds.entries import EntryReader
from hil.devices.canopen.eds.findings import shortened
from hil.devices.canopen.eds.literals import parse_unsigned8
from hil.devices.canopen.eds.model import Address, Entry
from hil.devices.canopen.eds.sections import Section

# Each member gets a copy of the array's name, so a very long one could fill the memory.
_LONGEST_NAME = 241


def expand(
    index: int, count: int, reader: EntryReader, names: Section | None, values: Section | None
) -> dict[int, Entry]:
    template = reader.entry(Address(index))
    stem = shortened(template.name, _LONGEST_NAME)
    entries = {0: _count_entry(index, count)}
    for sub in range(1, count + 1):
        entries[sub] = replace(template, address=Address(index, sub), name=f"{stem}{sub}")
    if names:
        for sub, key in _keys_by_sub(names, count).items():
            entries[sub] = replace(entries[sub], name=names.text(key) or entries[sub].name)
    if values:
        for sub, key in _keys_by_sub(values, count).items():
            reading = reader.value(values, key)
            entries[sub] = replace(
                entries[sub],
                configured=reading.value if reading else None,
                follows_node=template.follows_node or bool(reading and reading.follows_node),
            )
    return entries


def _count_entry(index: int, count: int) -> Entry:
    """Sub-index 0, as CiA 306 implies it."""
    return Entry(
        address=Address(index),
        name="NrOfObjects",
        type=UNSIGNED8,
        access="ro",
        default=count,
        configured=None,
        follows_node=False,
        low=None,
        high=None,
        mappable=False,
        refuses_read_on_scan=False,
        refuses_write_on_download=False,
    )


def _keys_by_sub(section: Section, count: int) -> dict[int, str]:
    keys: dict[int, str] = {}
    listed = [key for key in section.fields if key != "nrofentries"]
    for key in listed:
        try:
            sub = parse_unsigned8(key)
        except ValueError:
            sub = 0
        if not 1 <= sub <= count:
            text = f"{shortened(key)} is not a sub-index from 1 to {count}; it is ignored"
            section.warn(text, key)
        elif keys.setdefault(sub, key) != key:
            section.warn(f"{key} is sub-index {sub} again; it is ignored", key)
    stated = section.read("NrOfEntries", parse_unsigned8)
    if stated not in (None, len(listed)):
        section.warn(f"NrOfEntries is {stated}, but it lists {len(listed)}", "NrOfEntries")
    return keys
