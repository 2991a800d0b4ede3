"""Every SET, read back at its bounds and refused beyond them."""

import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import Vbr

from .datasheet import CHOICES, GETTERS, HIGHEST, VALUE_SETTERS, ack, extended, in_hex, short
from .motion import configure
from .steps import UNUSUAL, check_ignored, check_settings, write_settings

VALUES = [
    (name, value)
    for name, highest in HIGHEST.items()
    for value in sorted({0, 1, highest - 1, highest})
]
# Just beyond, at the end of the low byte, and with a legal low byte under a high one.
BAD_VALUES = [
    (name, value)
    for name, highest in HIGHEST.items()
    for value in sorted({highest + 1, 0x81, 0xFF, 0x0100, 0x0101, 0x8001, 0xFFFF})
]


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-set-value")
@pytest.mark.parametrize(("name", "value"), VALUES)
def test_value_is_read_back(vbr: Vbr, check: Checks, name: str, value: int) -> None:
    write_settings(vbr, UNUSUAL | {name: (value + 2) % (HIGHEST[name] + 1)})
    command = VALUE_SETTERS[name]

    reply = vbr.send_raw(extended(vbr.node, command, value), f"set {name}", expect_reply=True)

    check.equal(f"reply to {name} {value}", reply, ack(command))
    check_settings(vbr, check, f"after setting {name} {value}", UNUSUAL | {name: value})


@pytest.mark.requirement("VBR-set-value")
@pytest.mark.parametrize("name", ["threshold", "duration"])
def test_every_level_is_read_back(vbr: Vbr, check: Checks, name: str) -> None:
    wrong = {}
    for level in range(128):
        vbr.set(name, level)
        if (found := vbr.get(name)) != level:
            wrong[level] = found

    check.equal(f"levels of {name} that read back as another", wrong, {})


@pytest.mark.requirement("VBR-range")
@pytest.mark.parametrize(("name", "value"), BAD_VALUES, ids=in_hex)
def test_value_out_of_range_is_refused(vbr: Vbr, check: Checks, name: str, value: int) -> None:
    check_ignored(vbr, check, f"{name} {value}", extended(vbr.node, VALUE_SETTERS[name], value))


@pytest.mark.requirement("VBR-set-choice")
@pytest.mark.parametrize(
    ("name", "command"),
    [(name, command) for name, codes in CHOICES.items() for command in codes],
    ids=in_hex,
)
def test_choice_is_read_back(
    vbr: Vbr, bench: Bench, check: Checks, name: str, command: int
) -> None:
    code = CHOICES[name][command]
    configure(vbr, bench, **UNUSUAL)

    for earlier in sorted(set(CHOICES[name].values()) - {code}):
        vbr.set(name, earlier)
        vbr.set(name, code)
        check.equal(f"{name} when set from {earlier} to {code}", int(vbr.get(name)), code)

    vbr.set(name, earlier)
    vbr.send_raw(short(vbr.node, command), f"set {name}", expect_reply=True)
    reply = vbr.send_raw(short(vbr.node, GETTERS[name]), f"get {name}", expect_reply=True)
    check.equal(f"reply to GET {name} after {command:02X}", reply, bytes([0x40, code]))
    check_settings(vbr, check, f"after {command:02X}", UNUSUAL | {name: code})
