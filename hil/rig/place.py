"""Gives each labgrid resource of a rig file its full address: coordinator, place and name."""

import os
from dataclasses import replace
from typing import NoReturn, TypeVar

from hil.config.schema import Section
from hil.config.yaml_file import KeyPath, YamlFile
from hil.errors import InputError
from hil.instruments.labgrid.addresses import (
    SCHEME,
    Place,
    PlaceEntry,
    Resource,
    is_resource,
    read_coordinator,
)
from hil.instruments.labgrid.power import LabgridPowerSpec
from hil.links.specs import CanLinkSpec
from hil.rig.spec import RigSpec

S = TypeVar("S", bound=Section)

_VARIABLE = "LG_COORDINATOR"
_USUAL_HOST = "127.0.0.1"


def with_place(rig: RigSpec, entry: PlaceEntry | None, file: YamlFile) -> RigSpec:
    """Return the rig with a full address for each labgrid resource. Raises InputError."""
    naming = _Naming(file)
    if entry is not None:
        naming.place = Place(entry.coordinator or naming.coordinator(rig.simulated), entry.place)
    return replace(
        rig,
        place=naming.place,
        links={n: naming.part(("links", n), s) for n, s in rig.links.items()},
        instruments={n: naming.part(("instruments", n), s) for n, s in rig.instruments.items()},
    )


class _Naming:
    """Expands the labgrid names in a rig file's links and instruments."""

    def __init__(self, file: YamlFile) -> None:
        self.place: Place | None = None
        self._file = file
        self._power_ports: set[str] = set()

    def coordinator(self, is_simulated: bool) -> str:
        text = os.environ.get(_VARIABLE) or _USUAL_HOST
        try:
            return read_coordinator(text)
        except ValueError as error:
            if is_simulated:
                return read_coordinator(_USUAL_HOST)
            self._refuse(("labgrid",), f"{_VARIABLE} is {text[:60]!r}: {error}")

    def part(self, keys: KeyPath, spec: S) -> S:
        if isinstance(spec, LabgridPowerSpec):
            ports = [self._power_port((*keys, "ports"), port) for port in spec.ports]
            return spec.model_copy(update={"ports": tuple(ports)})
        key = "channel" if isinstance(spec, CanLinkSpec) else "port"
        if not is_resource(port := getattr(spec, key, "")):
            return spec
        if isinstance(spec, CanLinkSpec) and spec.interface != "slcan":
            self._refuse((*keys, "interface"), "labgrid carries CAN only as slcan")
        return spec.model_copy(update={key: self._address((*keys, key), port)})

    def _power_port(self, keys: KeyPath, port: str) -> str:
        if (address := self._address(keys, port)) in self._power_ports:
            self._refuse(keys, f"{port} is listed twice; units that share it share its channel")
        self._power_ports.add(address)
        return address

    def _address(self, keys: KeyPath, port: str) -> str:
        if self.place is None:
            self._refuse(keys, f"{port} needs a place: add `labgrid: {{place: NAME}}` at the top")
        if not (name := port[len(SCHEME) :]) or not set(name).isdisjoint("/@?"):
            self._refuse(keys, f"expected {SCHEME}NAME, with only the name of a resource")
        return Resource(self.place, name).address

    def _refuse(self, keys: KeyPath, cause: str) -> NoReturn:
        raise InputError(self._file.locate(keys, cause))
