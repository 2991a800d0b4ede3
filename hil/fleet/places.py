"""Where a unit answers: as the rig file has it, and once it is shipped."""

from collections.abc import Mapping
from typing import NamedTuple

from hil.links.specs import CanLinkSpec
from hil.rig.spec import RigSpec, UnitSpec


class Place(NamedTuple):
    node: int
    bitrate: int | None
    """None on a serial link."""

    def __str__(self) -> str:
        return f"node {self.node}" + (f" and {self.bitrate} bit/s" if self.bitrate else "")


def home_of(rig: RigSpec, unit: UnitSpec) -> Place:
    link = rig.links[unit.entry.link]
    return Place(unit.node, link.bitrate if isinstance(link, CanLinkSpec) else None)


def shipping_place_of(rig: RigSpec, unit: UnitSpec) -> Place:
    node, bitrate = home_of(rig, unit)
    if unit.shipping is None:
        return Place(node, bitrate)
    settings = unit.shipping.settings
    return Place(node if settings.node is None else settings.node, settings.new_bitrate or bitrate)


def recalled_place(data: Mapping[str, int | None], unit: UnitSpec) -> Place:
    """From a journal. Raises ValueError for damage."""
    if (node := data.get("node")) is None or node not in unit.family.nodes:
        raise ValueError(f"no {unit.model.title} was found at node {node}")
    return Place(node, data.get("bitrate"))
