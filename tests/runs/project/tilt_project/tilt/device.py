"""The TILT-2, as sensor-hil sees it."""

from hil.kit.device import BasicKeeper, Family, Model, SupplyRating, requirement_table
from hil.kit.limits import Limit, around, supply_current, text

from .coverage import TiltCoverage
from .driver import Tilt

STATEMENTS = {
    "2. Protocol": {"TILT-unknown": "An unknown register gets exception 2."},
    "3. Inputs": {
        "TILT-axes": "X, Y and Z follow gravity and vibration, within 5 % and 20 mg.",
        "TILT-temperature": "The temperature is within 2 °C.",
        "TILT-open": "Input 5 is 1 while the element is disconnected.",
    },
    "4. Zero": {"TILT-zero": "Writing 1 to register 0 makes the present X read 0."},
}

LIMITS = [
    text("product", "The product code", expected="2"),
    around("gravity", "g", "Z at rest", expected=1, tolerance=0.07),
    Limit(name="temperature", unit="°C", low=10, high=40),
    supply_current(25),
]


class TiltKeeper(BasicKeeper):
    def make_driver(self, connection):
        return Tilt(connection)

    def identify(self):
        return {"product": str(self.driver.product())}


TILT = Family(
    name="tilt",
    models={"tilt-2": Model("TILT-2", baudrate=19200)},
    link_type="serial",
    nodes=range(1, 248),
    factory_node=1,
    supply=SupplyRating(lowest=9, nominal=24, highest=30),
    requirements=requirement_table(STATEMENTS),
    keeper=TiltKeeper,
    suite="tilt.cases",
    simulator="tilt.simulator:TiltFirmware",
    limits=LIMITS,
    coverage=TiltCoverage,
    permissions={"calibration"},
    faults={"open_element"},
)
