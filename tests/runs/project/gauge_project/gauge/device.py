import contextlib
import itertools
from typing import Literal

from hil.errors import NoReply, UnitError
from hil.kit.device import BasicKeeper, Family, Model, Profile, SupplyRating, generated_requirements

from .datasheet import LINK, RATES, TABLE
from .driver import REGISTERS, Gauge


class GaugeProfile(Profile):
    node_change: Literal["at_once", "after_save", "after_restart"] = "after_restart"


class GaugeKeeper(BasicKeeper):
    def make_driver(self, connection):
        return Gauge(connection.link, connection.node, connection.guard)

    def identify(self):
        self.driver.get("unit")
        return {}

    def wait_for_boot(self):
        self.driver.link.clock.sleep(0.5)
        self._find()

    def _find(self):
        gauge = self.driver
        for place in itertools.product([gauge.node, *gauge.nodes], [gauge.rate, *gauge.rates]):
            gauge.node = place[0]
            gauge.use_rate(place[1])
            with contextlib.suppress(UnitError):
                return self.identify()
        raise NoReply("it is lost")

    def read_settings(self):
        return {name: self.driver.get(name) for name in REGISTERS}

    def _put_back(self):
        gauge = self.driver
        self._find()
        for name in 2 * REGISTERS[::-1]:
            with contextlib.suppress(UnitError):
                gauge.set(name, self._found[name])
            if name in ("node", "rate"):
                self._find()
        gauge._ask(3)
        self._find()
        gauge.reboot()
        self._find()
        gauge.nodes, gauge.rates = [gauge.node], [gauge.rate]
        return []


GAUGE = Family(
    name="gauge",
    models={"gauge-1": Model("GAUGE-1", GaugeProfile, baudrate=RATES[0])},
    link_type=LINK,
    nodes=range(1, 248),
    factory_node=1,
    supply=SupplyRating(lowest=9, nominal=24, highest=30),
    requirements=generated_requirements(TABLE),
    keeper=GaugeKeeper,
    suite="gauge.cases",
    simulator="gauge.simulator:GaugeFirmware",
)
