"""The datasheet's settings as a table for the generated cases.

It sends the datasheet's own bytes, so that a slip in the driver's tables shows.
"""

import struct
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from hil.devices.a2c import A2c, Mode
from hil.errors import BadReply, Refused
from hil.kit.device import FactoryReset, Fields, Rate, Setting, SettingsTable, Span

from .datasheet import BANDWIDTHS_HZ, BITRATES, FACTORY_ADDRESSES, SAFE
from .steps import UNUSUAL, answer, reset_to_factory, shown

_Setting = Setting[A2c, Any]
_Ints = tuple[int, ...]
_BYTE = Span(0, 255)
_RATES = [*BITRATES.values()]
_RATE_CODES = {rate: code for code, rate in BITRATES.items()}


def _reader(layout: str, request: str, reply: str = "") -> Callable[[A2c], Any]:
    start, fields = bytes.fromhex(reply or request), struct.Struct(layout)

    def read(a2c: A2c) -> Any:
        data = a2c.ask(bytes.fromhex(request), start).data
        if len(data) < len(start) + fields.size:
            raise BadReply(f"the reply to {request} is too short: {shown([data])}")
        values = fields.unpack_from(data, len(start))
        return values if len(values) > 1 else values[0]

    return read


def _setting(name: str, frames: str, layout: str, requirement: str, **more: Any) -> _Setting:
    """`frames` has the starts of the SET, of the GET, and of the reply if that differs."""
    command, *asking = frames.split(", ")

    def frame(value: Any) -> bytes:
        fields = value if isinstance(value, tuple) else (value,)
        return bytes.fromhex(command) + struct.pack(layout, *fields)

    def write(a2c: A2c, value: Any) -> None:
        # A restart starts the user's saved tasks. What they send in another mode is open.
        if name == "mode" and a2c.may_run_tasks:
            a2c.set_mode(Mode.ACCELERATION)
            for number in (1, 2, 3, 4):
                a2c.set_task(number, None)
        a2c.command(frame(value))

    def write_unchecked(a2c: A2c, value: Any) -> None:
        """Only one NAK of the stated form counts as a refusal."""
        replies = answer(a2c, frame(value).hex())
        if [(reply[:3], len(reply)) for reply in replies] == [(b"\xfe" + frame(value)[:2], 5)]:
            raise Refused(shown(replies), int.from_bytes(replies[0][3:]))
        if replies:
            raise BadReply(shown(replies))

    read, ids = _reader(layout, *asking), {"read-back": requirement}
    return Setting(name, read, write, write_unchecked=write_unchecked, requirement_ids=ids, **more)


def _limits(quantity: str, commands: str, top: int, example: _Ints, codes: _Ints) -> list[_Setting]:
    (setter, getter), kinds = commands.split(), ("max", "min", "max_release", "min_release")
    return [
        _setting(
            f"{quantity}_{kind}",
            f"{setter} 0{number}, {getter} 0{number}",
            ">3h",
            "A2C-limits",
            takes=Fields(*[Span(-top, top)] * 3),
            holds=Fields(*[Span(-32768, 32767)] * 3),
            # The two ends move a level out of the way of the others.
            also_takes=[(top,) * 3, (-top,) * 3, example],
            refusal=error,
        )
        for number, (kind, error) in enumerate(zip(kinds, codes, strict=True), start=1)
    ]


def _not_above(lower: str, upper: str) -> Callable[[Mapping[str, Any]], bool]:
    """A sensor may refuse a level that is on the wrong side of another."""
    return lambda values: all(map(int.__le__, values[lower], values[upper]))


def _leaves_the_bus_free(values: Mapping[str, Any]) -> bool:
    """An alarm may trip at any of the limits that the cases write."""
    return values["routing"] in (0, 2) or values["alarm_delay"] >= 100


_read_autotrans, _read_rate_code = _reader("xB", "E7"), _reader("B", "E7")


def _read_rate(a2c: A2c) -> int:
    return BITRATES.get(_read_rate_code(a2c)) or a2c.get_bitrate()


def _write_rate(a2c: A2c, rate: int) -> None:
    a2c.command(bytes.fromhex(f"67 {_RATE_CODES[rate]:02X} {_read_autotrans(a2c):02X} 00 {SAFE}"))


_BANDWIDTHS: dict[str, Any] = {
    "takes": Fields([*BANDWIDTHS_HZ], Span(1, 1024)),
    "refuses": [(0x13, 2), (0x8F, 2), (0xFF, 2)],  # Codes 0 to 14 must never be sent.
}
_MODES: dict[str, Any] = {
    # Mode 2 may read back as 1, so it has a case of its own.
    "takes": [*((1, n) for n in range(6)), (4, 0), (5, 0), *((3, n) for n in range(4))],
    "refuses": [(0, 0), (6, 0), (0x81, 0), (0xFF, 1)],
}
_SETTINGS = [
    _setting("bandwidth", "64, E4", ">BH", "A2C-bandwidth-setting", refusal=0x03, **_BANDWIDTHS),
    _setting("fft_timeout", "66, E6", "B", "A2C-fft-timeout", takes=_BYTE),
    _setting("fft_wait", "65, E5", "B", "A2C-fft-wait", takes=_BYTE, default=0),
    *_limits("acceleration", "6B EB", 1999, (1500, 1600, 1900), (0x05, 0x06, 0x2C, 0x2B)),
    *_limits("angle", "6C EC", 899, (150, 200, 450), (0x08, 0x09, 0x29, 0x2A)),
    _setting("hold_time", "51 02, C4 02", ">H", "A2C-hold-time", takes=Span(0, 65535)),
    _setting("alarm_delay", "6D 01 00, ED", "B", "A2C-alarm-delay", takes=_BYTE, default=10),
    _setting("checks", "6A 01, EA, EA 02", "<H", "A2C-checks", takes=Span(0, 0xFFF)),
    _setting("routing", "53, C2", "B", "A2C-routing", takes=range(4), holds=_BYTE, refusal=0x16),
    _setting("mode", "40, C0", "BB", "A2C-mode", refusal=0x02, **_MODES),
    # These are only watched. Any of six filters reaches the sensor, so it has no one node to move.
    *(
        Setting(name, partial(A2c.get, name=name), None, default=FACTORY_ADDRESSES.get(name))
        for name in (*FACTORY_ADDRESSES, "timing")
    ),
    Setting("autotrans", _read_autotrans, None),
]

TABLE = SettingsTable(
    prefix="A2C",
    settings=_SETTINGS,
    rules=[
        *(
            _not_above(f"{quantity}_{lower}", f"{quantity}_{upper}")
            for quantity in ("acceleration", "angle")
            for lower, upper in (("min", "max"), ("max_release", "max"), ("min", "min_release"))
        ),
        _leaves_the_bus_free,
    ],
    background={name: each if len(each) > 1 else each[0] for name, each in UNUSUAL.items()},
    save=lambda a2c: a2c.command(b"\x50\xff"),
    # With no relay, nothing could load what the user had saved, to keep it.
    save_needs=["power"],
    factory_reset=FactoryReset(reset_to_factory, resets_all=True),
    rate=Rate(
        Setting("bitrate", _read_rate, _write_rate, takes=_RATES, also_takes=_RATES),
        applies="at_once",
        current=lambda a2c: a2c.link.bitrate,
        answers_at=A2c.answers_at,
    ),
    # The calibration and the hand-written cases need half of the flash budget.
    most_patterns=4,
    sequence_flash_writes=8,
    requirement_ids={
        "refusal": ("A2C-nak", "A2C-nak-changes-nothing"),
        "power-cycle": "A2C-save",
        "last-save": "A2C-save",
        "factory-flash": "A2C-factory-reset",
        "rate": "A2C-bitrate",
        "rate-timing": "A2C-bitrate",
        "rate-saved": "A2C-bitrate-saved",
        "rate-unsaved": "A2C-bitrate-unsaved",
    },
)
