"""Shipping keys that are made from a table of settings, and the writing of them."""

import pytest
from pydantic import ValidationError

from hil.dut.shipping import shipping_from
from hil.errors import Refused
from hil.fleet.shipping import shipment_differences, write_shipment
from hil.kit.device import BusAddress, Fields, Span

from .plain_unit import MOMENTS, RATES, Host, Memory, PlainKeeper, setting, unit_in_use

KEYS = shipping_from("plain", PlainKeeper.settings, has_bitrate=True)


def ship(host, **keys):
    host.power_cycle()
    found = host.restorer.writer.read(host.keeper.table)
    wanted, address = write_shipment(host.restorer, KEYS.model_validate(keys), found)
    host.power_cycle()
    return shipment_differences(host.restorer, wanted, address)


@pytest.mark.parametrize("applies", MOMENTS)
def test_settings_node_and_rate_go_in_one_save(link, applies):
    unit, rate = unit_in_use(link, applies), RATES[link][2]

    assert ship(Host(link, unit).begin(), limit="80", node="12", bitrate=str(rate)) == []

    assert (unit.flash, unit.saves) == (Memory(BusAddress(12, rate), gain=7, limit=80), 1)


def test_unit_that_loses_a_setting_or_its_address_does_not_read_back(link):
    unit = unit_in_use(link, "after_restart")
    host = Host(link, unit).begin()
    unit.save = lambda: None

    setting_text, address_text = ship(host, limit="80", node="12")

    assert setting_text == "limit reads 20 in place of 80"
    assert address_text.startswith("it answers at node 3")


def test_setting_that_was_not_given_must_stay(link):
    unit = unit_in_use(link)
    host, write = Host(link, unit).begin(), unit.write
    unit.write = lambda name, value: (write(name, value), write("gain", 0))

    assert ship(host, limit="80") == ["gain reads 0 in place of 7"]


def test_refusal_ends_it_before_the_save(link):
    unit = unit_in_use(link)
    host, write = Host(link, unit).begin(), unit.write
    unit.write = lambda name, value: write(name, 999)

    with pytest.raises(Refused):
        ship(host, limit="80")
    assert unit.saves == 0


@pytest.mark.parametrize(
    ("takes", "good", "value", "bad"),
    [
        (range(2**32), "0x10", 16, "-1"),
        (Span(-5, 5, 0.1), "-0.3", -0.3, "0.25"),
        (Span(-5, 5, 0.1), "5", 5, "nan"),
        (["on", "off"], "off", "off", "of"),
        ([False, True], "false", False, "2"),
        (Fields(Span(0, 3), ["x", "y"]), ["0", "y"], (0, "y"), ["4", "y"]),
        ([(1, 2), (3, 4)], ["3", "4"], (3, 4), ["1", "4"]),
    ],
)
def test_key_takes_what_its_setting_takes(takes, good, value, bad):
    # `values` is also a method of the class.
    keys = shipping_from("plain", [setting("values", takes=takes)], has_bitrate=False)

    assert keys.model_validate({"values": good}).values({}, None) == {"values": value}
    with pytest.raises(ValidationError):
        keys.model_validate({"values": bad})


def test_setting_with_no_range_cannot_be_shipped():
    assert shipping_from("plain", [setting("gain")], has_bitrate=False) is None
