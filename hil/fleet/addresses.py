"""A unit's address in the rig file and once it is shipped, and how a journal stores one."""

from collections.abc import Mapping

from hil.dut.shipping import Shipping
from hil.links.address import BusAddress
from hil.links.specs import CanLinkSpec
from hil.rig.spec import RigSpec, UnitSpec

StoredAddress = int | dict[str, int]
"""A node number, or the parts of an address by name."""


def home_of(rig: RigSpec, unit: UnitSpec) -> BusAddress:
    link = rig.links[unit.entry.link]
    bitrate = link.bitrate if isinstance(link, CanLinkSpec) else rig.baudrate(unit.entry.link)
    assert bitrate is not None
    return BusAddress(unit.node, bitrate)


def shipping_address_of(rig: RigSpec, unit: UnitSpec) -> BusAddress:
    home = home_of(rig, unit)
    return shipped_address(home, unit.shipping.settings) if unit.shipping else home


def shipped_address(home: BusAddress, settings: Shipping) -> BusAddress:
    """Return the address that the settings give, with `home` for a part that they leave out."""
    node = home.node if settings.node is None else settings.node
    return BusAddress(node, settings.new_bitrate or home.bitrate)


def stored_address(address: BusAddress) -> dict[str, int]:
    key = "extended_node" if address.extended else "node"
    return {key: address.node, "bitrate": address.bitrate}


def recalled_address(stored: object, home: BusAddress) -> BusAddress:
    """Return a journal's address, with `home` for the parts that it lacks.

    Raises ValueError for damage.
    """
    parts = stored if isinstance(stored, Mapping) else {"node": stored}
    node = parts.get("extended_node", parts.get("node", home.node))
    bitrate = parts.get("bitrate") or home.bitrate
    if not (isinstance(node, int) and isinstance(bitrate, int)):
        raise ValueError(f"{stored} is no address")
    return BusAddress(node, bitrate, "extended_node" in parts)
