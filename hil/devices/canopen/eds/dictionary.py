"""Turns the objects of an EDS into an object dictionary of the `canopen` library."""

from collections.abc import Iterable
from typing import Any

from canopen.objectdictionary import ObjectDictionary, ODArray, ODRecord, ODVariable

from hil.devices.canopen.eds.data_types import DOMAIN, UNICODE_STRING, DataType, Value
from hil.devices.canopen.eds.model import DeviceObject, Entry


class _ExactArray(ODArray):
    """ODArray makes up any member that is asked for, so a LocalNode would answer for all 255."""

    def __getitem__(self, subindex: int | str) -> ODVariable:
        if subindex not in self.subindices and subindex not in self.names:
            raise KeyError(f"object {self.index:04X} has no entry {subindex!r}")
        return super().__getitem__(subindex)


def build_dictionary(
    objects: Iterable[DeviceObject], dummy_types: Iterable[int]
) -> ObjectDictionary:
    dictionary = ObjectDictionary()
    for code in dummy_types:
        dictionary.add_object(_dummy(code))
    for device_object in objects:
        dictionary.add_object(_object(device_object))
    return dictionary


def _dummy(code: int) -> ODVariable:
    """The library looks up the gaps in a PDO mapping as objects, to learn their size."""
    variable = ODVariable(f"Dummy{code:04X}", code)
    variable.data_type = code
    variable.access_type = "const"
    return variable


def _object(device_object: DeviceObject) -> ODVariable | ODArray | ODRecord:
    if device_object.kind in ("var", "domain"):
        return _variable(device_object.entries[0])
    group_class = _ExactArray if device_object.kind == "array" else ODRecord
    group = group_class(device_object.name, device_object.index)
    for entry in device_object.entries.values():
        group.add_member(_variable(entry))
    return group


def _variable(entry: Entry) -> ODVariable:
    variable = ODVariable(entry.name, *entry.address)
    variable.data_type = entry.type.code or DOMAIN.code
    variable.access_type = entry.access or ""
    variable.default = _native(entry.default, entry.type)
    variable.value = _native(entry.configured, entry.type)
    variable.min = _native(entry.low, entry.type)
    variable.max = _native(entry.high, entry.type)
    variable.relative = entry.follows_node
    variable.pdo_mappable = entry.mappable
    return variable


def _native(value: Value | None, data_type: DataType) -> Any:
    """The library holds strings as str, in attributes that it declares as int."""
    if isinstance(value, bytes) and data_type.kind == "text":
        # It would refuse to encode any other str, and sends bytes as they are.
        return value.decode("ascii") if value.isascii() else value
    if isinstance(value, bytes) and data_type == UNICODE_STRING:
        return value.decode("utf-16-le")
    return value
