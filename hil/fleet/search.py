"""The one search for a unit whose node or bit rate is not known, on serial and CAN links."""

from collections.abc import Iterator, Sequence

from hil.dut.capabilities import Addressable, SearchScope
from hil.dut.keeper import SERIAL_NUMBER, UNIT_ERRORS
from hil.links.address import BusAddress
from hil.links.can import CanLink


def search(
    keeper: Addressable, scope: SearchScope, *, whole_sweeps: bool = False
) -> Iterator[list[BusAddress]]:
    """Yield where units of the keeper's kind answer, a group for each attempt.

    The likely addresses come first, then each of the keeper's sweeps at each bit rate. It passes
    over the neighbours that are powered, and keeps to their bit rate. With `whole_sweeps`,
    a group has what a sweep finds at all bit rates.
    """
    if obstacle := keeper.search_obstacle():
        scope.blind_spots.append(obstacle)
        return
    rates = _bitrates(keeper, scope)
    for address in scope.likely:
        if address.bitrate in rates and keeper.is_free(address) and keeper.is_at(address, scope):
            yield [address]
    for sweep in keeper.sweeps(scope):
        group: list[BusAddress] = []
        for rate in rates:
            keeper.connection.link.set_bitrate(rate)
            group += sweep()
            if not whole_sweeps or rate == rates[-1]:
                yield group
                group = []


def likely_addresses(home: BusAddress, hints: Sequence[BusAddress]) -> list[BusAddress]:
    """Return the home address, the hints, and then their nodes at each other's bit rates."""
    known = [home, *hints]
    mixed = (BusAddress(a.node, b.bitrate, a.extended) for b in known for a in known)
    return list(dict.fromkeys([*known, *mixed]))


def follow(keeper: Addressable, serial: str | None) -> bool:
    """Find a unit that has gone silent in a run, and talk to it. Returns whether it was found.

    `serial` is what it reported at first. Of several that could be it, none is taken.
    """
    last_seen, guard = keeper.address, keeper.guard
    likely = likely_addresses(keeper.connection.home, guard.addresses)
    scope = SearchScope(likely, is_recovery=False, knows_serial=serial is not None)
    found: list[BusAddress] = []
    try:
        for group in search(keeper, scope):
            if found := [each for each in group if _may_be_it(keeper, each, serial)]:
                break
    finally:
        keeper.talk_to(found[0] if len(found) == 1 else last_seen)
    if len(found) == 1:
        guard.before_move(node=found[0].node, bitrate=found[0].bitrate, extended=found[0].extended)
        keeper.connection.link.trace.event(f"found at {keeper.describe(found[0])}")
    return len(found) == 1


def reach_at(keeper: Addressable, address: BusAddress) -> bool:
    """Talk to the unit at this address, if it answers there too. Returns whether it does.

    A unit may listen to several nodes, and its driver may have found it at another.
    """
    present = keeper.address
    if present != address and present.bitrate == address.bitrate and keeper.is_free(address):
        keeper.talk_to(address)
        if not keeper.is_at(address, SearchScope([address], is_recovery=False)):
            keeper.talk_to(present)
    return keeper.address == address


def _may_be_it(keeper: Addressable, address: BusAddress, serial: str | None) -> bool:
    keeper.talk_to(address)
    try:
        return serial is None or keeper.read_serial_fact().get(SERIAL_NUMBER) == serial
    except UNIT_ERRORS:
        return False


def _bitrates(keeper: Addressable, scope: SearchScope) -> list[int]:
    """Return the bit rates to search, the likeliest first, and note those that are left out."""
    link, usual = keeper.connection.link, keeper.connection.home.bitrate
    # A CAN node may have a bit timing of its own, so each rate of the adapter is tried.
    adapter = link.spec.rates if isinstance(link, CanLink) else ()
    hinted = (address.bitrate for address in scope.likely)
    rates = [*dict.fromkeys([usual, *hinted, *keeper.bitrates, *adapter])]
    if keeper.connection.neighbours.powered_nodes():
        if len(rates) > 1:
            advice = "other bit rates would disturb its neighbours: give each a relay"
            scope.blind_spots.append(advice)
        return [usual]
    if missing := [str(rate) for rate in sorted({*keeper.bitrates}) if not link.can_make(rate)]:
        advice = ": see its `bitrates`" if isinstance(link, CanLink) else ""
        scope.blind_spots.append(f"the link cannot make {', '.join(missing)} bit/s{advice}")
    return [rate for rate in rates if link.can_make(rate)]
