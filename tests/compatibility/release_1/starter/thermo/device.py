"""The THERMO-1, as sensor-hil sees it."""

from typing import Any

from hil.kit.device import (
    BasicKeeper,
    Connection,
    Family,
    Model,
    SerialLink,
    SupplyRating,
    requirement_table,
)

from .driver import Thermo

# `hil qualify` wants a case and a seeded defect for each statement.
STATEMENTS = {
    "5. Offset": {
        "THERMO-offset": "The offset is added to each reading, and is kept without power.",
    },
}


class ThermoKeeper(BasicKeeper):
    """Finds a unit, and puts its settings back after each case."""

    driver: Thermo

    def make_driver(self, connection: Connection) -> Thermo:
        assert isinstance(connection.link, SerialLink)
        return Thermo(connection.link, connection.guard.before_flash_write)

    def identify(self) -> dict[str, str]:
        model, firmware = self.driver.identity()
        return {"model": model, "firmware": firmware}

    def read_settings(self) -> dict[str, Any]:
        return {"offset": self.driver.offset()}

    def write_setting(self, name: str, value: Any) -> None:
        {"offset": self.driver.set_offset}[name](value)


THERMO = Family(
    name="thermo",
    models={"thermo-1": Model("THERMO-1", baudrate=9600)},
    link_type="serial",
    supply=SupplyRating(lowest=9, nominal=24, highest=30),
    requirements=requirement_table(STATEMENTS),
    keeper=ThermoKeeper,
    suite="thermo.cases",
    simulator="thermo.simulator:ThermoFirmware",
)
