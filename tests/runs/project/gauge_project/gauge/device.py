from dataclasses import replace
from typing import Literal

from hil.kit.device import (
    Addressable,
    Family,
    Model,
    Persistent,
    Profile,
    SupplyRating,
    generated_requirements,
)

from .datasheet import LINK, RATES, TABLE
from .driver import Gauge


class GaugeProfile(Profile):
    node_change: Literal["at_once", "after_save", "after_restart"] = "after_restart"


class GaugeKeeper(Persistent, Addressable):
    settings = TABLE.settings

    def make_driver(self, connection):
        return Gauge(connection.link, connection.node, connection.guard)

    def identify(self):
        self.driver.get("unit")
        return {}

    def order_writes(self, changes):
        """`low` must stay below `high`."""
        if {"low", "high"} <= {*changes.names}:
            yield "low", 0
        yield from super().order_writes(changes)

    def save(self):
        self.driver.save()

    def reload(self):
        self.driver.reboot()

    can_reload = True

    def assign(self, address):
        self.driver.set("node", address.node)
        self.resync()
        self.driver.set("rate", address.bitrate)
        self.talk_to(replace(self.address, bitrate=address.bitrate))


GAUGE = Family(
    name="gauge",
    models={"gauge-1": Model("GAUGE-1", GaugeProfile, baudrate=RATES[0], bitrates=RATES)},
    link_type=LINK,
    nodes=range(1, 248),
    factory_node=1,
    supply=SupplyRating(lowest=9, nominal=24, highest=30),
    requirements=generated_requirements(TABLE),
    keeper=GaugeKeeper,
    suite="gauge.cases",
    simulator="gauge.simulator:GaugeFirmware",
)
