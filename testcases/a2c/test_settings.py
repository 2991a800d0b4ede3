"""The form of every reply, longer frames, mode 2, the custom timing and the identity."""

import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Mode

from .datasheet import GETS, Get
from .steps import (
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
# By setting: what to send, how to ask for it, and what must come back.
SETS = {
    "mode": ("40 01 01", "C0", "C0 01 01"),
    "bandwidth": ("64 0F 0004", "E4", "E4 0F 0004"),
    "fft_timeout": ("66 00", "E6", "E6 00"),
    "fft_wait": ("65 FF", "E5", "E5 FF"),
    "hold_time": ("51 02 0001", "C4 02", "C4 02 0001"),
    "alarm_delay": ("6D 01 0000", "ED", "ED 00"),
    "routing": ("53 01", "C2", "C2 01"),
    "checks": ("6A 01 40 02", "EA", "EA 02 40 02"),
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


@pytest.mark.requirement("A2C-longer-dlc")
@pytest.mark.parametrize("name", SETS)
def test_longer_set_frame_is_taken(a2c: A2c, check: Checks, name: str) -> None:
    setter, getter, reply = SETS[name]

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
