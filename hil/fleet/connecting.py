"""Makes the `Connection` that a unit's keeper gets from the rig."""

from collections.abc import Iterator

from hil.base.retry import Retrier
from hil.dut.connection import Connection, Neighbours, PowerSwitch
from hil.dut.guard import Guard
from hil.fleet.addresses import home_of
from hil.fleet.switchboard import Switchboard
from hil.links.address import BusAddress
from hil.links.direction import why_no_rts
from hil.links.port import is_pseudo_terminal
from hil.links.specs import SerialLinkSpec
from hil.rig.rig import Rig
from hil.rig.spec import UnitSpec


def connect(
    rig: Rig,
    switchboard: Switchboard,
    unit: UnitSpec,
    *,
    home: BusAddress,
    guard: Guard,
    power: PowerSwitch,
    retrier: Retrier,
) -> Connection:
    others = rig.spec.neighbours(unit)

    def powered() -> Iterator[UnitSpec]:
        return (other for other in others if not switchboard.is_off(other))

    neighbours = Neighbours(
        powered_nodes=lambda: frozenset().union(*(other.nodes for other in powered())),
        powered_can_ids=lambda: frozenset().union(*(other.all_can_ids for other in powered())),
        kin_nodes=frozenset(other.node for other in others if unit.is_kin_of(other)),
        has_strangers=lambda: not all(map(unit.is_kin_of, powered())),
    )
    return Connection(
        link=rig.link(unit.entry.link),
        home=home,
        profile=unit.profile,
        retrier=retrier,
        guard=guard,
        power=power if unit.entry.power else None,
        neighbours=neighbours,
        nodes=unit.family.nodes,
        bitrates=unit.model.all_bitrates,
        can_id=unit.can_id,
        insists_on_can_id=unit.entry.can_id is not None or bool(others),
        allowed=unit.allowed,
        description=unit.description,
    )


def silence_hint(rig: Rig, unit: UnitSpec) -> str:
    """Return what to check when a unit does not answer."""
    if rig.spec.process_of(unit):
        return (
            f"check that its process runs a {unit.model.title} at node {unit.node}, "
            f"with its bus on {rig.spec.describe_link(unit.entry.link)}"
        )
    if twin := rig.twins.get(unit.name):
        home = home_of(rig.spec, unit)
        return (
            f"{twin.link_state}; check that the firmware starts at node {home.node} and "
            f"{home.bitrate} bit/s, as `hil_rig_node()` and `hil_rig_rate()` give them"
        )
    power = unit.entry.power
    source = f" (channel {power.channel} of '{power.instrument}')" if power else ""
    link, advice = rig.spec.links[unit.entry.link], "bit rate, termination, H and L"
    if isinstance(link, SerialLinkSpec):
        advice = "A and B may be swapped" + ("" if rig.spec.simulated else _direction_advice(link))
    return (
        f"check its power{source}, the wiring of {rig.spec.describe_link(unit.entry.link)} "
        f"({advice}), and that it is a {unit.model.title} at node {unit.node}; "
        "`hil scan` finds a unit at any node and rate"
    )


def _direction_advice(link: SerialLinkSpec) -> str:
    if link.direction != "auto":
        other = "rts-inverted" if link.direction == "rts" else "rts"
        return f"; the converter may need `direction: {other}`"
    if why_no_rts(link.port) or is_pseudo_terminal(link.port):
        return ""
    return "; a converter that RTS steers needs `direction`"
