"""The datasheet's frames and tables as literals, kept apart from the driver's.

A slip in the driver's tables would reach the simulator too. It does not reach these.
"""

from functools import partial
from typing import NamedTuple

from hil.devices.vbr import Vbr
from hil.errors import NoReply
from hil.kit.device import (
    POWER_CYCLE,
    FactoryReset,
    FromProfile,
    Node,
    Restart,
    Setting,
    SettingsTable,
    Span,
)

ECHO, SET_NODE, SAVE, RECALL, FACTORY_RESET = 0x28, 0x70, 0xAA, 0xBB, 0xBC
FRAMING_BYTES = (0x23, 0x74, 0x65, 0x40, 0x3C)
FULL_SCALES_G = (2, 4, 8, 16)
RATES_HZ = (400, 1250)
FREQUENCY_RANGES_HZ = {"vbr1": 400, "vbr2": 1250}
COLDEST_C, HOTTEST_C, HOTTEST_ATEX_C = -25, 70, 50
IMPULSE_MS = 5.0

GETTERS = {
    "interrupt": 0x30,
    "threshold": 0x31,
    "duration": 0x32,
    "full_scale": 0x33,
    "axis": 0x4A,
    "output": 0x4B,
    "behaviour": 0x4C,
}
VALUE_SETTERS = {"threshold": 0x36, "duration": 0x37, "full_scale": 0x38}
HIGHEST = {"threshold": 127, "duration": 127, "full_scale": 3}
# For each SET command, the code that the GET command returns afterwards.
CHOICES = {
    "output": {0x80: 2, 0x81: 1, 0x82: 3, 0x83: 0, 0x84: 4, 0x85: 5},
    "behaviour": {0x46: 0, 0x47: 1, 0x48: 2},
    "interrupt": {0x34: 1, 0x44: 3, 0x45: 2, 0x35: 0},
    "axis": {0x90: 0, 0x91: 1, 0x92: 2},
}
DATA_BYTES = dict.fromkeys(GETTERS.values(), 1) | {
    0x39: 6,
    0x3A: 6,
    0x3B: 6,
    0x51: 6,
    0x52: 2,
    0x53: 2,
    0x54: 2,
    0x59: 1,
}
FACTORY = {
    "interrupt": 0,
    "threshold": 20,
    "duration": 1,
    "full_scale": 1,
    "axis": 0,
    "output": 2,
    "behaviour": 0,
}

# Every value differs from the factory's, and from what clamping or masking would leave.
# Its threshold of 6.25 g is safe for bus alarms.
UNUSUAL = {
    "interrupt": 2,
    "threshold": 100,
    "duration": 45,
    "full_scale": 2,
    "axis": 2,
    "output": 3,
    "behaviour": 2,
}


class OutputRange(NamedTuple):
    code: int
    signal: str
    unit: str
    low: float
    high: float

    @property
    def span(self) -> float:
        return self.high - self.low

    def __str__(self) -> str:
        return f"{self.low:g}-{self.high:g}{self.unit}"


OUTPUT_RANGES = (
    OutputRange(2, "voltage_output", "V", 0, 10),
    OutputRange(1, "voltage_output", "V", 0, 5),
    OutputRange(3, "current_output", "mA", 4, 20),
    OutputRange(4, "current_output", "mA", 0, 20),
    OutputRange(5, "current_output", "mA", 0, 24),
)


def short(node: int, command: int) -> bytes:
    return bytes([0x23, 0x74, node, command, 0x65])


def extended(node: int, command: int, value: int) -> bytes:
    head = bytes([0x23, 0x74, 0x80 + node, command, value // 256, value % 256])
    return head + bytes([sum(head) % 256, 0x65])


def ack(command: int) -> bytes:
    return bytes([0x40, command])


def in_hex(value: object) -> str | None:
    """For the ids of parametrized cases."""
    return f"0x{value:02X}" if isinstance(value, int) else None


def _send_unchecked(command: int, vbr: Vbr, value: int) -> None:
    if not vbr.send_raw(extended(vbr.node, command, value), f"the value {value}"):
        raise NoReply(f"no reply to {command:02X} with the value {value}")


def _setting(name: str) -> Setting[Vbr, int]:
    row = partial(
        Setting[Vbr, int],
        name,
        lambda vbr: int(vbr.get(name)),
        lambda vbr, value: vbr.set(name, value),
        default=FACTORY[name],
    )
    if name in CHOICES:
        codes = sorted(CHOICES[name].values())
        return row(takes=codes, requirement_ids={"read-back": "VBR-set-choice"})
    return row(
        takes=Span(0, HIGHEST[name]),
        also_takes={"threshold": (0x65, 0x23), "duration": (0x23, 0x74)}.get(name, ()),
        holds=Span(0, 0xFFFF),
        write_unchecked=partial(_send_unchecked, VALUE_SETTERS[name]),
    )


def _sends_no_alarm(settings: dict[str, int]) -> bool:
    """Alarm packets would get between the replies, so the threshold must be far above gravity."""
    threshold_g = settings["threshold"] * FULL_SCALES_G[settings["full_scale"]] / 128
    return settings["interrupt"] in (0, 2) or threshold_g > 5


TABLE = SettingsTable(
    prefix="VBR",
    settings=[_setting(name) for name in GETTERS],
    refusal="silence",
    save=Vbr.save,
    restarts=[Restart("recall", Vbr.recall), POWER_CYCLE],
    factory_reset=FactoryReset(Vbr.factory_reset),
    node=Node(
        Setting(
            "node",
            None,
            Vbr.set_node,
            takes=Span(0, 126),
            default=0,
            also_takes=[1],
            refuses=[127, 128, 0xAA, 255, 0x012A, 0x802A],
            write_unchecked=partial(_send_unchecked, SET_NODE),
        ),
        applies=FromProfile("node_change"),
        current=lambda vbr: vbr.node,
        answers_at=Vbr.answers,
    ),
    rules=[_sends_no_alarm],
    background=UNUSUAL,
    every_value_up_to=128,
    patterns_per_case=3,
    sequence_flash_writes=8,
    requirement_ids={
        "read-back": "VBR-set-value",
        "independence": ["VBR-set-value", "VBR-set-choice"],
        "refusal": "VBR-range",
        "last-save": "VBR-save",
        "power-cycle": "VBR-power-on",
        "factory-flash": "VBR-factory-overwrites",
        "node": ["VBR-node", "VBR-addressing"],
        "node-refusal": "VBR-range",
        "node-saved": ["VBR-save", "VBR-power-on"],
        "node-unsaved": "VBR-unsaved",
        "node-factory": ["VBR-factory-reset", "VBR-factory-overwrites"],
    },
)
