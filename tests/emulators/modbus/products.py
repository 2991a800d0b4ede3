"""The register maps of three invented products, in the numbers that go on the wire."""

import struct
from dataclasses import dataclass
from pathlib import Path

FORMATS = {"u16": ">H", "i16": ">h", "u32": ">I", "i32": ">i", "f32": ">f"}


@dataclass(frozen=True)
class Value:
    """One entry of a map. It is a setting if it has `limits` or `codes` and is not `locked`."""

    table: str
    address: int
    start: object = 0  # A setting's default, or what any other value shows at rest.
    type: str = "u16"
    limits: tuple | None = None
    codes: tuple | None = None
    bits: tuple | None = None
    low_first: bool = False
    scale: float = 1
    offset: float = 0
    noise: float = 0  # One count of a measured value.
    locked: bool = False

    @property
    def is_setting(self):
        return bool(self.limits or self.codes) and not self.locked

    @property
    def addresses(self):
        size = len(self.start) if self.type == "text" else struct.calcsize(FORMATS[self.type])
        return range(self.address, self.address + size // 2)

    @property
    def mask(self):
        first, last = self.bits or (0, 15)
        return (2 << last) - (1 << first)

    def encode(self, number):
        if self.bits:
            return [number << self.bits[0] & self.mask]
        data = number if self.type == "text" else struct.pack(FORMATS[self.type], number)
        words = list(struct.unpack(f">{len(data) // 2}H", data))
        return words[::-1] if self.low_first else words

    def decode(self, words):
        if self.bits:
            return (words[0] & self.mask) >> self.bits[0]
        words = words[::-1] if self.low_first else words
        return struct.unpack(FORMATS[self.type], struct.pack(f">{len(words)}H", *words))[0]


@dataclass(frozen=True)
class Alarm:
    """A comparator. `band` and `delay` name a setting, or are in the value's unit and seconds."""

    when: str
    sign: int  # 1 trips above the limit, and -1 below.
    limit: str
    band: str | float
    delay: str | float


@dataclass(frozen=True)
class Product:
    """What all units of one model have in common. Times are in seconds."""

    name: str
    functions: tuple
    boot_limit: float
    reply_limit: float
    rates: dict  # By code.
    applies: dict
    values: dict
    actions: dict  # By table, address and the value written.
    alarms: dict  # By the name of the value that shows it.

    @property
    def file(self):
        return Path(__file__).with_name(f"{self.name}.yaml")

    @property
    def defaults(self):
        return {name: value.start for name, value in self.values.items() if value.is_setting}


DANGEROUS = ("bootloader", "erase_log")

DP12 = Product(
    "dp-12",
    functions=(3, 4, 6, 16),
    boot_limit=0.6,
    reply_limit=0.1,
    rates={3: 9600, 4: 19200, 5: 38400, 7: 115200},
    applies={"address": "after_restart", "speed": "at_once"},
    values={
        "product": Value("input", 0, 0x0D12),
        "firmware": Value("input", 1, 0x0203),
        "pressure": Value("input", 4, 1234, "i16", scale=0.1, noise=1),
        "temperature": Value("input", 5, -350, "i16", scale=0.01, noise=1),
        "warning": Value("input", 6),
        "address": Value("holding", 16, 1, limits=(1, 247)),
        "speed": Value("holding", 17, 4, codes=(3, 4, 5, 7)),
        "trip": Value("holding", 32, 4000, "i16", (-4000, 4500), scale=0.1),
        "deadband": Value("holding", 33, 50, limits=(0, 1000), scale=0.1),
        "hold_off": Value("holding", 34, 500, limits=(0, 4000), scale=0.001),
        "averages": Value("holding", 35, 1, codes=(0, 1, 2, 4)),
        "zero_trim": Value("holding", 36, 0, "i16", (-50, 50)),
        "display_off": Value("holding", 37, 300, limits=(10, 60000)),
    },
    actions={("holding", 64, 0x5AFE): "save", ("holding", 64, 0xFAC7): "factory_reset"},
    alarms={"warning": Alarm("pressure", 1, "trip", "deadband", "hold_off")},
)

OX3 = Product(
    "ox-3",
    functions=(3, 6, 16),
    boot_limit=0.4,
    reply_limit=0.08,
    rates={1: 4800, 2: 9600, 3: 19200},
    applies={"address": "at_once", "speed": "after_restart"},
    values={
        "product": Value("holding", 0, 803),
        "firmware": Value("holding", 1, 117),
        "oxygen": Value("holding", 2, 825, scale=0.01, noise=1),
        "low_oxygen": Value("holding", 3),
        "address": Value("holding", 8, 10, limits=(1, 200)),
        "speed": Value("holding", 9, 2, codes=(1, 2, 3)),
        "minimum": Value("holding", 10, 40, limits=(0, 200), scale=0.1),
        "recovery": Value("holding", 11, 20, limits=(0, 300), scale=0.01),
        "wait": Value("holding", 12, 10, limits=(0, 50), scale=0.1),
        "salinity": Value("holding", 13, 0, limits=(0, 45)),
    },
    actions={("holding", 20, 0xA5): "factory_reset"},
    alarms={"low_oxygen": Alarm("oxygen", -1, "minimum", "recovery", "wait")},
)

FM900 = Product(
    "fm-900",
    functions=(1, 2, 3, 4, 5, 6, 15, 16),
    boot_limit=0.9,
    reply_limit=0.12,
    rates={96: 9600, 192: 19200, 576: 57600},
    applies={"address": "after_save", "speed": "after_restart"},
    values={
        "product": Value("input", 0, b"FM-900\0\0", "text"),
        "firmware": Value("input", 4, b"4.1b  ", "text"),
        "serial": Value("input", 8, 26110457, "u32"),
        "signature": Value("input", 10, 0x12345678, "u32", low_first=True),
        "flow": Value("input", 16, 187.3, "f32", low_first=True, noise=0.05),
        "uptime": Value("input", 18, 0, "u32", low_first=True),
        "temperature": Value("input", 20, 684, scale=0.1, offset=-50, noise=0.5),
        "too_cold": Value("input", 21, bits=(3, 3)),
        "quality": Value("input", 21, 9, bits=(4, 7)),
        "balance": Value("input", 22, -81234, "i32", low_first=True),
        "high_flow": Value("discrete", 0),
        "pipe_full": Value("discrete", 1, 1),
        "cover_open": Value("discrete", 2, 0),
        "backlight": Value("coil", 0, 1, limits=(0, 1)),
        "direction": Value("coil", 1, 0, codes=(0, 1)),
        "show_flow": Value("coil", 2, 1, limits=(0, 1)),
        "show_total": Value("coil", 3, 1, limits=(0, 1)),
        "show_heat": Value("coil", 4, 0, limits=(0, 1)),
        "show_clock": Value("coil", 5, 0, limits=(0, 1)),
        "key_click": Value("coil", 6, 0, limits=(0, 1)),
        "key_lock": Value("coil", 7, 0, limits=(0, 1)),
        "pulse_out": Value("coil", 8, 1, limits=(0, 1)),
        "loop_out": Value("coil", 9, 0, limits=(0, 1)),
        "address": Value("holding", 256, 32, limits=(1, 247)),
        "speed": Value("holding", 257, 192, codes=(96, 192, 576)),
        "language": Value("holding", 258, 0, codes=(0, 1, 2), bits=(0, 1)),
        "low_cut": Value("holding", 258, 1, limits=(0, 1), bits=(3, 3)),
        "contrast": Value("holding", 258, 6, limits=(1, 12), bits=(4, 7)),
        "flow_limit": Value("holding", 260, 400.0, "f32", (0, 500), low_first=True),
        "flow_band": Value("holding", 262, 2.5, "f32", (0, 50), low_first=True),
        "flow_delay": Value("holding", 264, 300, limits=(0, 3000), scale=0.001),
        "cold_limit": Value("holding", 265, 520, limits=(300, 1300), scale=0.1, offset=-50),
        "batch": Value("holding", 266, 100000, "u32", (1, 1000000), low_first=True),
        "preset": Value("holding", 268, -70000, "i32", (-200000, 200000)),
        "k_factor": Value("holding", 270, 1037, limits=(500, 2000), locked=True),
        "pulse_width": Value("holding", 271, 50, limits=(5, 1000)),
    },
    actions={
        ("holding", 300, 1): "save",
        ("holding", 300, 2): "factory_reset",
        ("holding", 300, 3): "bootloader",
        ("coil", 16, 1): "restart",
        ("coil", 17, 1): "blink",
        ("coil", 10, 1): "erase_log",
    },
    alarms={
        "high_flow": Alarm("flow", 1, "flow_limit", "flow_band", "flow_delay"),
        "too_cold": Alarm("temperature", -1, "cold_limit", 3.0, 1.0),
    },
)

PRODUCTS = {product.name: product for product in (DP12, OX3, FM900)}
