"""The installed device families and instrument types, found through entry points."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from hil.devices.family import Family
from hil.instruments.specs import InstrumentSpec


@cache
def families() -> Mapping[str, Family]:
    loaded: list[Family] = [entry.load() for entry in entry_points(group="sensor_hil.devices")]
    return {family.name: family for family in loaded}


def families_by_model() -> Mapping[str, Family]:
    return {model: family for family in families().values() for model in family.models}


@cache
def instrument_types() -> Mapping[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="sensor_hil.instruments")}


def instrument_spec(type_name: str) -> type[InstrumentSpec]:
    """Import a back end only when a rig uses it, since it may need an optional package."""
    spec: type[InstrumentSpec] = instrument_types()[type_name].load()
    return spec
