"""The THERMO-1, as sensor-hil sees it."""

from hil.kit.device import (
    Addressable,
    BusAddress,
    Connection,
    Family,
    Model,
    Persistent,
    SerialLink,
    SupplyRating,
    generated_requirements,
    requirement_table,
)
from hil.kit.limits import Limit, text

from .driver import Thermo
from .settings import TABLE

# What the table cannot say. `hil qualify` wants a case and a seeded defect for each statement.
STATEMENTS = {
    "5. Settings": {
        "THERMO-offset": "The offset is added to each reading.",
    },
}

# For the end of the line. A rig's limits file replaces them.
LIMITS = [
    text("model", "The model that it names", expected="THERMO-1"),
    Limit(name="temperature", unit="°C", meaning="The room's temperature", low=-40, high=85),
]


class ThermoKeeper(Persistent, Addressable):
    """With these, sensor-hil puts a unit back as it was found, searches for it, and ships it."""

    driver: Thermo
    settings = TABLE.all_settings

    def make_driver(self, connection: Connection) -> Thermo:
        assert isinstance(connection.link, SerialLink)
        return Thermo(connection.link, connection.node, connection.guard)

    def identify(self) -> dict[str, str]:
        return self.driver.identity()

    def save(self) -> None:
        self.driver.save()

    def assign(self, address: BusAddress) -> None:
        self.driver.write("node", address.node)


THERMO = Family(
    name="thermo",
    models={"thermo-1": Model("THERMO-1", baudrate=9600)},
    link_type="serial",
    nodes=range(1, 33),
    factory_node=1,
    supply=SupplyRating(lowest=9, nominal=24, highest=30),
    requirements=requirement_table(STATEMENTS) | generated_requirements(TABLE),
    limits=LIMITS,
    keeper=ThermoKeeper,
    settings_table=TABLE,
    suite="thermo.cases",
    simulator="thermo.simulator:ThermoFirmware",
)
