"""The form of every reply, and every SET read back at its bounds."""

import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Mode

from .datasheet import GETS, Get, words
from .steps import (
    UNUSUAL,
    accept,
    answer,
    check_reply,
    check_settings,
    identity_of,
    require_preset_bitrate,
    send,
    shown,
    unusual_settings,
)

PADDING = "A5 5A FF 01 C3 3C 81"


def _rows(setter: str, getter: str, reply: str, values: str) -> list[tuple[str, str, str]]:
    return [(f"{setter} {value}", getter, f"{reply} {value}") for value in values.split(", ")]


# By requirement and setting: what to send, how to ask for it, and what must come back.
READ_BACKS = {
    ("A2C-mode", "mode"): _rows(
        "40",
        "C0",
        "C0",
        "01 01, 01 02, 01 03, 01 04, 01 05, 03 01, 03 02, 03 03, 03 00, 04 00, 05 00, 01 00",
    ),
    ("A2C-bandwidth-setting", "bandwidth"): _rows(
        "64", "E4", "E4", "0F 0004, 10 0001, 11 0400, 12 03FF, 0F 0100, 10 00FF, 11 0002"
    ),
    ("A2C-fft-timeout", "fft_timeout"): _rows("66", "E6", "E6", "00, 01, 7F, 80, FE, FF"),
    ("A2C-fft-wait", "fft_wait"): _rows("65", "E5", "E5", "FF, 01, 7F, 80, FE, 00"),
    ("A2C-hold-time", "hold_time"): _rows(
        "51 02", "C4 02", "C4 02", "0001, 00FF, 0100, 01F4, 7FFF, 8000, FFFF, 0000"
    ),
    ("A2C-alarm-delay", "alarm_delay"): _rows("6D 01 00", "ED", "ED", "00, 01, 7F, 80, FE, FF"),
    ("A2C-routing", "routing"): _rows("53", "C2", "C2", "01, 02, 03, 00, 03, 01, 00"),
    ("A2C-checks", "checks"): _rows(
        "6A 01",
        "EA",
        "EA 02",
        "40 02, FF 0F, 55 05, AA 0A, 00 00, "
        + ", ".join(f"{1 << n & 255:02X} {1 << n >> 8:02X}" for n in range(12)),
    ),
}


@pytest.mark.plan("smoke")
@pytest.mark.requirement("A2C-reply-format", "A2C-longer-dlc")
@pytest.mark.parametrize("get", GETS, ids=lambda get: get.request.replace(" ", "-"))
def test_reply_has_its_listed_form(a2c: A2c, check: Checks, get: Get) -> None:
    a2c.sync()
    requests = [bytes.fromhex(get.request)]
    # The datasheet allows a longer DLC for all but the two that read limits.
    if get.request[:2] not in ("EB", "EC"):
        requests.append(bytes.fromhex(f"{get.request} {PADDING}")[:8])

    for request in requests:
        replies, start = answer(a2c, request.hex()), bytes.fromhex(get.reply)
        starts = [reply if reply[:1] == b"\xfe" else reply[: len(start)] for reply in replies]
        check.equal(f"start of the reply at DLC {len(request)}", shown(starts), shown([start]))
        # This one reply is said to be valid at any greater length too.
        longest = 8 if get.request == "C2" else get.length
        check.measure("DLC of the reply", len(replies[0]), low=get.length, high=longest)


@pytest.mark.requirement("A2C-reply-format")
def test_reading_changes_no_setting(a2c: A2c, check: Checks) -> None:
    before = unusual_settings(a2c)
    a2c.sync()

    for get in GETS:
        answer(a2c, get.request)

    check_settings(a2c, check, "after reading everything", before)


@pytest.mark.plan("smoke")
@pytest.mark.parametrize(
    ("name", "rows"),
    [
        pytest.param(name, rows, marks=pytest.mark.requirement(requirement), id=name)
        for (requirement, name), rows in READ_BACKS.items()
    ],
)
def test_setting_is_read_back(
    a2c: A2c, check: Checks, name: str, rows: list[tuple[str, str, str]]
) -> None:
    before = dict(unusual_settings(a2c))
    if name == "checks":
        a2c.configure(angle_max=(899,) * 3, angle_min=(-899,) * 3, routing=(0,))
        before = a2c.get_settings()

    for setter, getter, reply in rows:
        accept(a2c, check, setter)
        check_reply(a2c, check, getter, reply)

    del before[name]
    check_settings(a2c, check, f"after setting {name}", before)


@pytest.mark.requirement("A2C-longer-dlc")
@pytest.mark.parametrize("name", [name for _, name in READ_BACKS])
def test_longer_set_frame_is_taken(a2c: A2c, check: Checks, name: str) -> None:
    setter, getter, reply = next(rows[0] for key, rows in READ_BACKS.items() if key[1] == name)

    accept(a2c, check, bytes.fromhex(f"{setter} {PADDING}")[:8].hex())

    check_reply(a2c, check, getter, reply)


@pytest.mark.requirement("A2C-longer-dlc")
def test_longer_sync_and_reset_frames_are_taken(a2c: A2c, check: Checks) -> None:
    for start in ("10 03", "0F 01", "0F 04", "40 03 00", "0F 05", "0F 07"):
        accept(a2c, check, bytes.fromhex(f"{start} {PADDING}")[:8].hex())


@pytest.mark.requirement("A2C-mode")
@pytest.mark.parametrize("submode", range(6))
def test_mode_2_is_the_same_as_mode_1(a2c: A2c, check: Checks, submode: int) -> None:
    a2c.set_mode(Mode.VELOCITY)

    accept(a2c, check, f"40 02 0{submode}")

    mode, found = a2c.get("mode")
    check.measure("mode", mode, low=1, high=2)
    check.equal("sub-mode", found, submode)
    for request in ("0A 00", "0B 00", "0C 00"):
        check_reply(a2c, check, request, request)


@pytest.mark.requirement("A2C-limits")
@pytest.mark.parametrize(
    ("kind", "code"), [("max", 1), ("min", 2), ("max_release", 3), ("min_release", 4)]
)
@pytest.mark.parametrize(
    ("quantity", "setter", "getter", "top", "example"),
    [
        pytest.param("acceleration", "6B", "EB", 1999, "05DC 0640 076C", id="acceleration"),
        pytest.param("angle", "6C", "EC", 899, "0096 00C8 01C2", id="angle"),
    ],
)
def test_limit_is_read_back(
    a2c: A2c,
    check: Checks,
    quantity: str,
    setter: str,
    getter: str,
    top: int,
    example: str,
    kind: str,
    code: int,
) -> None:
    a2c.configure(**UNUSUAL | {"checks": (0,)})
    # The other levels go out of the way, in case the sensor compares them.
    a2c.configure(**{f"{quantity}_max": (top,) * 3, f"{quantity}_min": (-top,) * 3})
    side, outwards = f"{quantity}_{kind[:3]}", top if "max" in kind else -top
    if kind.endswith("release"):
        a2c.set(side, *(outwards,) * 3)
    else:
        a2c.set(f"{side}_release", *(-outwards,) * 3)
    before = a2c.get_settings()

    for values in (
        example,
        words(top, -top, 0),
        words(-top, 0, top),
        words(0, top, -top),
        words(-1, 1, 256),
    ):
        accept(a2c, check, f"{setter} 0{code} {values}")
        check_reply(a2c, check, f"{getter} 0{code}", f"{getter} 0{code} {values}")

    del before[f"{quantity}_{kind}"]
    check_settings(a2c, check, f"after setting {quantity}_{kind}", before)


@pytest.mark.requirement("A2C-timing")
@pytest.mark.needs("power", "alone")
def test_custom_timing_is_read_back_and_leaves_the_rate(a2c: A2c, check: Checks) -> None:
    require_preset_bitrate(a2c)
    before = dict(unusual_settings(a2c))

    for timing in ("00 0C 01 001B", "03 0F 07 0002", "01 04 02 0050", "00 00 00 00F0"):
        accept(a2c, check, f"54 01 {timing}")
        check_reply(a2c, check, "C3 01", f"C3 01 {timing}")
    # A prescaler that fills its high byte makes less than 50 kbit/s, so it may be refused.
    if not send(a2c, "54 01 00 01 00 0101"):
        check_reply(a2c, check, "C3 01", "C3 01 00 01 00 0101")

    del before["timing"]
    check_settings(a2c, check, "after setting the custom timing", before)


@pytest.mark.plan("smoke", "eol")
@pytest.mark.requirement("A2C-information")
def test_identity_is_the_same_in_every_mode(a2c: A2c, bench: Bench, check: Checks) -> None:
    first, temperature = identity_of(a2c), shown(answer(a2c, "EF 30"))[:5]
    for name, value in zip(("firmware number", "sensor type", "serial number"), first, strict=True):
        check.record(name, str(value))

    for mode in (Mode.VELOCITY, Mode.FFT, Mode.AC_DISTANCE):
        a2c.set_mode(mode)
        check.equal(f"identity in mode {mode.value}", identity_of(a2c), first)
        check.equal("start of the reply to EF 30", shown(answer(a2c, "EF 30"))[:5], temperature)
    # The vendor's tool shows an S before the number.
    engraved = (bench.unit.entry.serial or "").upper().removeprefix("S")
    if engraved.isdecimal():
        check.equal("serial number against the rig file's", first[2], int(engraved))
