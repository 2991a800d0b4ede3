"""Which units can be tested at the same time. Those that cannot form a lane."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from hil.errors import InputError
from hil.rig.loader import load_rig
from hil.rig.ports import instrument_port, link_port
from hil.rig.spec import RigSpec, UnitSpec

Resources = Callable[[RigSpec, UnitSpec], set[Hashable]]


def link_and_power(spec: RigSpec, unit: UnitSpec) -> set[Hashable]:
    resources: set[Hashable] = {("link", unit.entry.link)}
    if power := unit.entry.power:
        resources.add(("power", power.instrument, power.channel))
    return resources


def all_hardware(spec: RigSpec, unit: UnitSpec) -> set[Hashable]:
    """Return a unit's link, its instruments, and the ports behind them."""
    names = {wiring.instrument for _, wiring, _ in unit.entry.wirings()}
    ports = {link_port(spec.links[unit.entry.link])}
    ports |= {instrument_port(spec.instruments[name]) for name in names}
    if spec.process_of(unit) and unit.entry.power:
        # Its channels are processes that have nothing in common.
        names.remove(unit.entry.power.instrument)
    return {
        *link_and_power(spec, unit),
        *(("instrument", name) for name in names),
        *(("port", port) for port in ports if port),
    }


def split_into_lanes(
    spec: RigSpec, wanted: Collection[UnitSpec], resources_of: Resources = link_and_power
) -> list[RigSpec]:
    """Return a rig for each group of units that share a resource, if one of them is wanted."""
    resources = {unit: resources_of(spec, unit) for unit in spec.units.values()}
    groups: list[set[UnitSpec]] = []
    for unit in resources:
        joined = {other for other in resources if resources[other] & resources[unit]}
        touched = [group for group in groups if group & joined]
        groups = [group for group in groups if group not in touched] + [joined.union(*touched)]
    return [
        replace(spec, units={name: unit for name, unit in spec.units.items() if unit in group})
        for group in groups
        if not group.isdisjoint(wanted)
    ]


@dataclass(frozen=True)
class PackedRig:
    """A rig or a lane for another process, which reloads the files: a spec cannot be pickled."""

    path: Path
    simulate: bool
    checksums: dict[str, list[str | None]]
    """The checksums of each unit's rig, limits, shipping and device files."""

    @classmethod
    def of(cls, lane: RigSpec) -> Self:
        checksums = {
            name: [lane.sha256, *(file.sha256 for file in files if file)]
            for name, unit in lane.units.items()
            for files in [(unit.limits, unit.shipping, unit.family.origin)]
        }
        return cls(lane.path, lane.simulated, checksums)

    def unpack(self) -> RigSpec:
        spec = load_rig(self.path, simulate=self.simulate)
        lane = replace(spec, units={n: u for n, u in spec.units.items() if n in self.checksums})
        if self.of(lane) != self:
            raise InputError(f"{self.path} or a file that it names has changed; start anew")
        return lane
