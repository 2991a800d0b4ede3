from hil.kit.device import (
    SERIAL_NUMBER,
    Addressable,
    Family,
    Model,
    Node,
    Persistent,
    Rate,
    Setting,
    SettingsTable,
    Span,
    generated_requirements,
)
from hil.kit.limits import Limit

from . import RATES
from .driver import Level

TABLE = SettingsTable(
    prefix="LEVEL",
    settings=[
        Setting(
            "limit",
            lambda level: level.read("limit") / 10,
            lambda level, cm: level.write("limit", round(cm * 10)),
            takes=Span(1, 300, 0.1),
        ),
        Setting(
            "delay",
            lambda level: level.read("delay"),
            lambda level, ms: level.write("delay", ms),
            takes=Span(1, 5000),
        ),
    ],
    node=Node(
        Setting("node", lambda level: level.read("node"), Level.set_node, takes=Span(1, 247)),
        applies="after_restart",
        current=lambda level: level.node,
        talk_to=lambda level, node: setattr(level, "node", node),
    ),
    rate=Rate(
        Setting("baud", lambda level: RATES[level.read("baud")], Level.set_baud, takes=RATES),
        applies="at_once",
        current=lambda level: level.link.bitrate,
        talk_to=lambda level, rate: level.link.set_bitrate(rate),
    ),
    refusal=3,
    save=Level.save,
)


class LevelKeeper(Persistent, Addressable):
    settings = TABLE.all_settings
    boot_seconds = 0.8
    announces_changes = True

    def make_driver(self, connection):
        return Level(connection)

    def identify(self):
        serial = self.driver.read("serial")
        return {SERIAL_NUMBER: str(serial)} if serial else {}

    def save(self):
        self.driver.save()

    def assign(self, address):
        self.driver.set_node(address.node)
        self.driver.set_baud(address.bitrate)


LEVEL = Family(
    name="level",
    models={"lt-7": Model("LT-7", baudrate=9600, bitrates=RATES)},
    link_type="serial",
    nodes=range(1, 248),
    factory_node=1,
    requirements=generated_requirements(TABLE),
    limits=[Limit(name="level", unit="cm", low=0, high=300)],
    keeper=LevelKeeper,
    suite="level.cases",
    simulator="level.simulator:LevelFirmware",
)
