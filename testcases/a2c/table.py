"""The datasheet's settings as a table for the generated cases.

It sends the datasheet's own bytes, so that a slip in the driver's tables shows.
"""

import struct
from collections.abc import Callable, Mapping
from typing import Any

from hil.devices.a2c import A2c, Mode
from hil.errors import BadReply, Refused
from hil.kit.device import FactoryReset, Fields, Rate, Setting, SettingsTable, Span

from .datasheet import BANDWIDTHS_HZ, BITRATES, FACTORY_RESET, SAFE
from .steps import UNUSUAL, answer, identity_of, shown

_BYTE = Span(0, 255)
_RATE_CODES = {rate: code for code, rate in BITRATES.items()}


def _reader(request: str, layout: str, reply: str = "") -> Callable[[A2c], Any]:
    sent, start, fields = (
        bytes.fromhex(request),
        bytes.fromhex(reply or request),
        struct.Struct(layout),
    )

    def read(a2c: A2c) -> Any:
        data = a2c.ask(sent, start).data
        if len(data) < len(start) + fields.size:
            raise BadReply(f"the reply to {request} is too short: {shown([data])}")
        values = fields.unpack_from(data, len(start))
        return values if len(values) > 1 else values[0]

    return read


def _setting(
    name: str, command: str, layout: str, read: Callable[[A2c], Any], requirement: str, **more: Any
) -> Setting[A2c, Any]:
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

    ids = {"read-back": requirement}
    return Setting(name, read, write, write_unchecked=write_unchecked, requirement_ids=ids, **more)


def _limits(
    quantity: str, commands: str, top: int, example: tuple[int, ...], errors: tuple[int, ...]
) -> list[Setting[A2c, Any]]:
    setter, getter = commands.split()
    kinds = ("max", "min", "max_release", "min_release")
    return [
        _setting(
            f"{quantity}_{kind}",
            f"{setter} 0{number}",
            ">3h",
            _reader(f"{getter} 0{number}", ">3h"),
            "A2C-limits",
            takes=Fields(*[Span(-top, top)] * 3),
            holds=Fields(*[Span(-32768, 32767)] * 3),
            # The two ends move a level out of the way of the others.
            also_takes=[(top,) * 3, (-top,) * 3, example],
            refusal=error,
        )
        for number, (kind, error) in enumerate(zip(kinds, errors, strict=True), start=1)
    ]


def _not_above(lower: str, upper: str) -> Callable[[Mapping[str, Any]], bool]:
    """A sensor may refuse a level that is on the wrong side of another."""
    return lambda values: all(map(int.__le__, values[lower], values[upper]))


def _leaves_the_bus_free(values: Mapping[str, Any]) -> bool:
    """An alarm may trip at any of the limits that the cases write."""
    return values["routing"] in (0, 2) or values["alarm_delay"] >= 100


_read_autotrans, _read_rate_code = _reader("E7", "xB"), _reader("E7", "B")


def _read_rate(a2c: A2c) -> int:
    return BITRATES.get(_read_rate_code(a2c)) or a2c.get_bitrate()


def _write_rate(a2c: A2c, rate: int) -> None:
    a2c.command(bytes.fromhex(f"67 {_RATE_CODES[rate]:02X} {_read_autotrans(a2c):02X} 00 {SAFE}"))


def _reset_to_factory(a2c: A2c) -> None:
    """What a reset must not wipe is checked each time, since only the first would show it."""
    before = identity_of(a2c)
    a2c.command(bytes.fromhex(FACTORY_RESET))
    if (after := identity_of(a2c)) != before:
        raise BadReply(f"firmware number, type and serial number went from {before} to {after}")


# fmt: off
_SETTINGS = [
    _setting(
        "bandwidth", "64", ">BH", _reader("E4", ">BH"), "A2C-bandwidth-setting",
        takes=Fields([*BANDWIDTHS_HZ], Span(1, 1024)),
        # Codes 0 to 14 must never be sent.
        refuses=[(0x13, 2), (0x8F, 2), (0xFF, 2)], refusal=0x03,
    ),
    _setting("fft_timeout", "66", "B", _reader("E6", "B"), "A2C-fft-timeout", takes=_BYTE),
    _setting("fft_wait", "65", "B", _reader("E5", "B"), "A2C-fft-wait", takes=_BYTE, default=0),
    *_limits("acceleration", "6B EB", 1999, (1500, 1600, 1900), (0x05, 0x06, 0x2C, 0x2B)),
    *_limits("angle", "6C EC", 899, (150, 200, 450), (0x08, 0x09, 0x29, 0x2A)),
    _setting(
        "hold_time", "51 02", ">H", _reader("C4 02", ">H"), "A2C-hold-time", takes=Span(0, 65535)
    ),
    _setting(
        "alarm_delay", "6D 01", ">H", _reader("ED", "B"), "A2C-alarm-delay", takes=_BYTE, default=10
    ),
    _setting(
        "checks", "6A 01", "<H", _reader("EA", "<H", "EA 02"), "A2C-checks", takes=Span(0, 0xFFF)
    ),
    _setting(
        "routing", "53", "B", _reader("C2", "B"), "A2C-routing",
        takes=[0, 1, 2, 3], holds=_BYTE, refusal=0x16,
    ),
    _setting(
        "mode", "40", "BB", _reader("C0", "BB"), "A2C-mode",
        # Mode 2 may read back as 1, so it has a case of its own.
        takes=[*((1, n) for n in range(6)), (4, 0), (5, 0), *((3, n) for n in range(4))],
        refuses=[(0, 0), (6, 0), (0x81, 0), (0xFF, 1)], refusal=0x02,
    ),
    # These are only watched. Any of six filters reaches the sensor, so it has no one node to move.
    Setting("can_id", _reader("E8 00", ">BI", "E8"), None, default=(1, 0x123)),
    Setting("filters_1_2", _reader("E9 01", ">HH"), None, default=(1000, 1001)),
    Setting("filters_3_4", _reader("E9 02", ">HH"), None, default=(1002, 1003)),
    Setting("extended_filter_1", _reader("E9 03", ">I"), None, default=0),
    Setting("extended_filter_2", _reader("E9 04", ">I"), None, default=0),
    Setting("timing", _reader("C3 01", ">BBBH"), None),
    Setting("autotrans", _read_autotrans, None),
]
# fmt: on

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
    factory_reset=FactoryReset(_reset_to_factory, resets_all=True),
    rate=Rate(
        Setting(
            "bitrate", _read_rate, _write_rate, takes=[*_RATE_CODES], also_takes=[*_RATE_CODES]
        ),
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
