from hil.errors import NoReply
from hil.kit.device import BasicKeeper, Family, Measurand, Model, requirement_table


class Manometer:
    def __init__(self, link):
        self._link = link

    def read(self, letter):
        self._link.write(letter.encode())
        reply = b""
        while not reply.endswith(b"\n"):
            if not (data := self._link.read(0.5 + self._link.latency)):
                raise NoReply(f"no reply to {letter}")
            reply = (reply + data).removeprefix(letter.encode())
        return float(reply)


class ManometerKeeper(BasicKeeper):
    def make_driver(self, connection):
        return Manometer(connection.link)

    def identify(self):
        return {"firmware": str(self.driver.read("V"))}


MANOMETER = Family(
    name="manometer",
    models={"pm-1": Model("PM-1", baudrate=9600)},
    link_type="serial",
    quantities={"pressure": Measurand("kPa", ambient=101.3)},
    requirements=requirement_table({"Accuracy": {"PM-accuracy": "It is good to 3 kPa."}}),
    keeper=ManometerKeeper,
    suite="manometer.cases",
    simulator="manometer.simulator:ManometerFirmware",
)
