"""The one search, on a unit with no protocol."""

import itertools

import pytest

from hil.fleet.search import follow, likely_addresses, search
from hil.kit.device import BusAddress, SearchScope

from .plain_unit import NODES, RATES, Host, Memory, Unit, home_on


def unit_at(link, node, rate=0, serial="1"):
    return Unit(Memory(BusAddress(node, RATES[link][rate])), serial=serial)


def first_group(host, hints=()):
    scope = SearchScope(likely_addresses(host.home, hints), is_recovery=True)
    return next(filter(None, search(host.keeper, scope)), []), scope.blind_spots


def test_unit_is_found_at_every_node_and_rate(link):
    for node, rate in itertools.product([NODES[0], 3, NODES[-1]], range(3)):
        unit = unit_at(link, node, rate)

        assert first_group(Host(link, unit)) == ([unit.address], [])


def test_hints_come_before_any_sweep_and_are_mixed(link):
    host = Host(link, unit := unit_at(link, 9, 2))
    hints = [BusAddress(9, RATES[link][0]), BusAddress(3, RATES[link][2])]

    assert first_group(host, hints)[0] == [unit.address]
    assert {address.node for address in host.driver.asked} == {3, 9}


def test_powered_neighbour_is_neither_asked_nor_disturbed(link):
    host = Host(link, unit_at(link, 9, 1), unit_at(link, 5), neighbours=[5])

    found, [blind_spot] = first_group(host, [BusAddress(5, RATES[link][1])])

    assert (found, "disturb its neighbours" in blind_spot) == ([], True)
    assert {address.bitrate for address in host.driver.asked} == {home_on(link).bitrate}
    assert 5 not in {address.node for address in host.driver.asked}


def test_rate_that_the_link_cannot_make_is_named(link):
    host = Host(link, unit_at(link, 9, 2))
    host.driver.link.can_make = lambda rate: rate != RATES[link][2]

    found, [blind_spot] = first_group(host)

    assert (found, f"cannot make {RATES[link][2]} bit/s" in blind_spot) == ([], True)


def test_run_follows_its_unit_past_a_stranger(link):
    host = Host(link, unit := unit_at(link, 9, 1), unit_at(link, 4, serial="2"))

    assert follow(host.keeper, "1")
    assert host.keeper.address == host.keeper.guard.addresses[0] == unit.address


@pytest.mark.parametrize("serial", [None, "1"], ids=["no serial", "two with its serial"])
def test_run_takes_no_unit_that_may_be_another(link, serial):
    host = Host(
        link, *(unit_at(link, node, serial=serial) for node in (9, 4)[: 2 if serial else 1])
    )

    assert not follow(host.keeper, serial)
    assert host.keeper.address == host.home
