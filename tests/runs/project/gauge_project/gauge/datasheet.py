from hil.kit.device import (
    POWER_CYCLE,
    FactoryReset,
    Fields,
    FromProfile,
    Node,
    Rate,
    Restart,
    Setting,
    SettingsTable,
    Span,
)

from .driver import Gauge

LINK = "serial"
RATES = [9600, 19200, 115200]
WORD = Span(0, 65535)


def setting(name, takes, default, **more):
    def write(gauge, value):
        gauge.set(name, value)

    return Setting(name, lambda gauge: gauge.get(name), write, takes=takes, default=default, **more)


TABLE = SettingsTable(
    prefix="GAUGE",
    settings=[
        setting("high", Span(100, 4000), 3000, holds=WORD),
        setting("low", Span(0, 3900), 200, holds=WORD),
        setting("offset", Span(-5, 5, 0.1), 0.0),
        setting("unit", [0, 1, 4], 0, holds=Span(0, 255)),
        setting("window", Fields(Span(1, 64), Span(0, 1000)), None, refuses=[(65, 9), (0, 9)]),
    ],
    rules=[lambda values: values["low"] < values["high"]],
    refusal=3,
    save=Gauge.save,
    restarts=[
        POWER_CYCLE,
        Restart("reboot", Gauge.reboot, applies_address=True),
        Restart("load", Gauge.load, only=["high", "low", "offset"]),
    ],
    factory_reset=FactoryReset(Gauge.factory_reset),
    node=Node(
        setting("node", Span(1, 247), 1),
        applies=FromProfile("node_change"),
        current=lambda gauge: gauge.node,
        talk_to=Gauge.use_node,
    ),
    rate=Rate(
        setting("rate", RATES, RATES[0], refuses=[300]),
        applies="at_once",
        current=lambda gauge: gauge.link.bitrate,
        talk_to=lambda gauge, rate: gauge.link.set_bitrate(rate),
    ),
    most_patterns=4,
    patterns_per_case=2,
)
