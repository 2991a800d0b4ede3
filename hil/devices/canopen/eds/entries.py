"""Reads one entry from its section."""

from functools import partial
from typing import cast, get_args

from hil.devices.canopen.eds.data_types import DATA_TYPES, DOMAIN, DataType, unknown_type
from hil.devices.canopen.eds.literals import (
    Reading,
    is_string,
    parse_flag,
    parse_limit,
    parse_unsigned16,
    parse_unsigned32,
    parse_value,
)
from hil.devices.canopen.eds.model import Access, Address, Entry
from hil.devices.canopen.eds.sections import Section

_ACCESS_TYPES = get_args(Access)
_REFUSE_WRITE_ON_DOWNLOAD, _REFUSE_READ_ON_SCAN = 1, 2


class EntryReader:
    def __init__(self, section: Section, node: int | None, *, is_domain: bool = False) -> None:
        self._section = section
        self._node = node
        self._type = _data_type(section, is_domain)
        self._low, self._high = self._limit("LowLimit"), self._limit("HighLimit")
        if self._is_below(self._high, self._low):
            low, high = _number(self._low), _number(self._high)
            section.warn(f"LowLimit {low} is above HighLimit {high}; both are unknown", "LowLimit")
            self._low = self._high = None

    def entry(self, address: Address) -> Entry:
        section = self._section
        if not section.text("ParameterName"):
            section.warn("has no ParameterName")
        section.require("AccessType")
        default = self.value(section, "DefaultValue")
        configured = self.value(section, "ParameterValue")
        flags = section.read("ObjFlags", parse_unsigned32) or 0
        return Entry(
            address=address,
            name=section.text("ParameterName"),
            type=self._type,
            access=section.read("AccessType", _parse_access),
            default=default.value if default else None,
            configured=configured.value if configured else None,
            follows_node=any(reading.follows_node for reading in (default, configured) if reading),
            low=_number(self._low),
            high=_number(self._high),
            mappable=bool(section.read("PDOMapping", parse_flag)),
            refuses_read_on_scan=bool(flags & _REFUSE_READ_ON_SCAN),
            refuses_write_on_download=bool(flags & _REFUSE_WRITE_ON_DOWNLOAD),
        )

    def value(self, section: Section, key: str) -> Reading | None:
        """A value of this entry's type. A compact array keeps some in another section."""
        if self._type.code not in DATA_TYPES:
            return None
        node, encoding = self._node or 0, section.encoding(key)
        parse = partial(parse_value, data_type=self._type, node=node, encoding=encoding)
        reading = section.read(key, parse, is_text=is_string(self._type))
        if self._is_below(reading, self._low):
            section.warn(f"{key} is {_number(reading)}, below LowLimit {_number(self._low)}", key)
        elif self._is_below(self._high, reading):
            section.warn(f"{key} is {_number(reading)}, above HighLimit {_number(self._high)}", key)
        return reading

    def _limit(self, key: str) -> Reading | None:
        if self._type.code not in DATA_TYPES:
            return None
        parse = partial(parse_limit, data_type=self._type, node=self._node or 0)
        return self._section.read(key, parse)

    def _is_below(self, one: Reading | None, other: Reading | None) -> bool:
        if one is None or other is None:
            return False
        # No device has node 0, so a sum with it proves nothing against a fixed number.
        if self._node is None and one.follows_node != other.follows_node:
            return False
        # As the device holds them: 0.1 and 0x3DCCCCCD are the same REAL32.
        first, second = (self._as_held(reading) for reading in (one, other))
        return first is not None and second is not None and first < second

    def _as_held(self, reading: Reading) -> int | float | None:
        if self._type.kind == "real":
            reading = Reading(self._type.decode(self._type.encode(reading.value)))
        return _number(reading)


def _number(reading: Reading | None) -> int | float | None:
    return None if reading is None or isinstance(reading.value, bytes) else reading.value


def _data_type(section: Section, is_domain: bool) -> DataType:
    if not section.given("DataType"):
        if is_domain:
            return DOMAIN
        section.warn("has no DataType, so its values are unknown", "DataType")
    code = section.read("DataType", parse_unsigned16)
    if code is None:
        return unknown_type(code)
    if code not in DATA_TYPES:
        text = f"DataType 0x{code:04X} is not a basic type, so its values are unknown"
        section.warn(text, "DataType")
        return unknown_type(code)
    if is_domain and code != DOMAIN.code:
        section.warn(f"is a DOMAIN object, but its DataType is {DATA_TYPES[code].name}", "DataType")
    return DATA_TYPES[code]


def _parse_access(text: str) -> Access:
    if text.lower() not in _ACCESS_TYPES:
        raise ValueError(f"is not one of {', '.join(_ACCESS_TYPES)}")
    return cast(Access, text.lower())
