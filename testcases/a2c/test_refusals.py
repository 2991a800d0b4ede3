"""Every error code that can be provoked safely: the exact NAK, and nothing changed."""

from collections.abc import Mapping, Sequence

import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis, Mode, Task

from .datasheet import FACTORY_RESET, SAFE, words
from .motion import enter_fft_mode
from .steps import (
    answer,
    check_period,
    check_refused_as_assumed,
    check_settings,
    require_preset_bitrate,
    send,
    shown,
    times_of,
    unusual_settings,
)

# One opcode, and never a sweep, which could start the boot loader.
UNUSED_COMMAND = "7E"


def _wrong_factory_keys() -> list[str]:
    key = bytes.fromhex(FACTORY_RESET)
    return [(key[:n] + bytes([key[n] ^ 0x20]) + key[n + 1 :]).hex() for n in range(2, 8)]


# The codes for the settings of the table are tried by its generated cases.
REFUSALS = {
    0x01: [f"67 {start} 00 {SAFE}" for start in ("00 01", "0A 01", "82 00", "FF 00")],
    0x04: ["0C 03", "0C 80", "0C FF"],
    0x07: [f"6B {kind} {words(100, 200, 300)}" for kind in ("00", "05", "FF")],
    0x0A: [f"6C {kind} {words(100, 200, 300)}" for kind in ("00", "05", "FF")],
    0x0D: ["EB 00", "EB 05", "EB FF"],
    0x0E: ["EC 00", "EC 05", "EC FF"],
    0x11: [f"0F {value} 00000000" for value in ("00", "08", "09", "0D", "FF")],
    0x12: [f"52 {number} 01 C0 00 000A" for number in ("05", "81", "FF")],
    0x13: [f"52 0{number} 01 {bad} 00 000A" for number in "1234" for bad in (UNUSED_COMMAND, "E4")],
    0x14: [f"52 0{number} 01 C0 00 000{ms}" for number in "1234" for ms in (0, 1)],
    0x18: [f"68 01 {value}" for value in ("00000800", "0000FFFF", "00010124", "01000124")],
    0x19: [f"69 01 {pair}" for pair in ("0800 0555", "0555 0800", "FFFF FFFF")],
    0x1A: [f"69 02 {pair}" for pair in ("0800 0555", "0555 0800", "FFFF FFFF")],
    0x1C: ["E9 00", "E9 05", "E9 FF"],
    0x1D: ["EF 00", "EF 84", "EF FF"],
    0x1E: ["21 00", "21 FE"],
    0x1F: [f"20 {axis} 0000001A" for axis in ("00", "07", "0F", "11", "FF")],
    0x20: ["22 00", "22 FE"],
    0x21: ["50 00", "50 7F", "50 FE"],
    0x23: ["51 01 02 00", "51 01 FF 00"],
    0x24: [f"{UNUSED_COMMAND} 00", f"{UNUSED_COMMAND} 5A 01 02 03 04 05 06"],
    0x25: _wrong_factory_keys(),
    0x26: ["68 02 20000000", "68 02 80000124", "68 02 FFFFFFFF"],
    0x27: [f"68 {kind} 00000124" for kind in ("00", "03", "FF")],
    0x28: ["51 00 00 01", "51 05 00 01", "51 FF 00 01"],
    0x2F: ["0A 01", "0A 02", "0A 04", "0A FF"],
    0x30: ["0B 06", "0B 80", "0B FF"],
    0x31: ["10 00", "10 04", "10 FF"],
    0x34: ["51 04 02 00", "51 04 FF 00"],
}
# Section 26 states a NAK for a parameter out of range, and 26.2 names no code for these. The
# present rate and filters fill the braces, so that a sensor that takes a frame stays within reach.
OUT_OF_RANGE = {
    "angle-sub-mode": [f"40 {mode} {bad}" for mode in ("01", "02") for bad in ("06", "81", "FF")],
    "velocity-sub-mode": [f"40 03 {bad}" for bad in ("04", "05", "06", "81", "FF")],
    "autotrans": [f"67 {{rate}} {bad} 00 {SAFE}" for bad in ("02", "81", "FF")],
    "filter-number": [f"69 {bad} {{filters}}" for bad in ("00", "05", "81", "FF")],
    "extended-filter": [
        f"69 {number} {bad}"
        for number in ("03", "04")
        for bad in ("20000000", "40000124", "80000124", "FFFFFFFF")
    ],
    "task-state": [f"52 0{n} {bad} C0 00 FFFF" for n in "1234" for bad in ("02", "81", "FF")],
    "jump-width": [f"54 01 {bad} 0C 01 001B" for bad in ("04", "81", "FF")],
    "first-segment": [f"54 01 00 {bad} 01 001B" for bad in ("10", "8C", "FF")],
    "second-segment": [f"54 01 00 0C {bad} 001B" for bad in ("08", "81", "FF")],
}
TIMING_FIELDS = ("jump-width", "first-segment", "second-segment")
WRONG_TIMING_SUB_COMMAND = "54 02 00 0C 01 001B"
# A sensor that took these would disturb the others on its bus.
NEEDS = {0x01: ("alone",), 0x25: ("alone",)}
SMOKE = (0x14, 0x24)


def _check_nak(a2c: A2c, check: Checks, frame: str, code: int) -> None:
    sent = bytes.fromhex(frame)
    expected = b"\xfe" + sent[:2] + code.to_bytes(2)
    check.equal(f"answer to {shown([sent])}", shown(answer(a2c, frame)), shown([expected]))


def _check_any_nak(check: Checks, frame: str, replies: Sequence[bytes]) -> int:
    """Returns its code."""
    sent = bytes.fromhex(frame)
    start = b"\xfe" + sent[:2]
    found = [reply[: len(start)] if len(reply) == 5 else reply for reply in replies]
    check.equal(f"NAK for {shown([sent])}, less its code", shown(found), shown([start]))
    return int.from_bytes(replies[0][3:])


def _refused_codes(a2c: A2c, check: Checks, frames: Mapping[str, str]) -> dict[str, int | None]:
    """Send frames that a sensor may take, and give the code of each NAK, or None.

    Each frame comes with the setting that it would change, if any. It must change no other, and
    none at all if it is refused.
    """
    codes: dict[str, int | None] = {}
    for frame, setting in frames.items():
        before = dict(a2c.get_settings())
        replies = send(a2c, frame)
        if replies and replies[0][:1] == b"\xfe":
            codes[frame] = _check_any_nak(check, frame, replies)
            check_settings(a2c, check, f"after refusing {frame}", before)
        else:
            codes[frame] = None
            check.record(f"answer to {frame}", shown(replies))
            foreign = [reply for reply in replies if reply[:1] != bytes.fromhex(frame)[:1]]
            check.equal(f"answers to {frame} of another command", shown(foreign), "nothing")
            before.pop(setting, None)
            check_settings(a2c, check, f"after taking {frame}", before)
    return codes


def _taken(codes: Mapping[str, int | None]) -> list[str]:
    return [frame for frame, code in codes.items() if code is None]


@pytest.mark.requirement("A2C-nak", "A2C-nak-changes-nothing")
@pytest.mark.parametrize(
    "code",
    [
        pytest.param(
            code,
            marks=[
                pytest.mark.needs(*NEEDS.get(code, ())),
                pytest.mark.plan("smoke") if code in SMOKE else pytest.mark.plan(),
            ],
            id=f"0x{code:04X}",
        )
        for code in REFUSALS
    ],
)
def test_bad_frame_gets_its_error_code(a2c: A2c, check: Checks, code: int) -> None:
    before = unusual_settings(a2c)

    for frame in REFUSALS[code]:
        _check_nak(a2c, check, frame, code)

    check_settings(a2c, check, f"after error {code:#06x}", before)
    check.no_frames("messages that it has begun to send", a2c.listen(0.05))


@pytest.mark.requirement("A2C-nak", "A2C-nak-changes-nothing")
@pytest.mark.needs("power", "alone")
@pytest.mark.parametrize("code", ["07", "08"])
def test_reserved_bit_rate_is_refused(a2c: A2c, check: Checks, code: str) -> None:
    before = a2c.get_settings()

    _check_nak(a2c, check, f"67 {code} 00 00 {SAFE}", 0x01)

    check_settings(a2c, check, "after a reserved bit rate", before)


@pytest.mark.requirement("A2C-nak")
@pytest.mark.parametrize("mode", [Mode.VELOCITY, Mode.FFT, Mode.AC_DISTANCE], ids=lambda m: m.name)
def test_angles_are_refused_in_other_modes(a2c: A2c, check: Checks, mode: Mode) -> None:
    a2c.set_mode(mode)

    for scale in range(6):
        _check_nak(a2c, check, f"0B 0{scale}", 0x0F)


@pytest.mark.requirement("A2C-nak")
def test_unknown_axis_of_motion_is_refused(a2c: A2c, check: Checks) -> None:
    a2c.set_mode(Mode.VELOCITY)

    for axis in ("00", "07", "FF"):
        _check_nak(a2c, check, f"0E {axis}", 0x10)


@pytest.mark.requirement("A2C-nak")
def test_unknown_axis_of_the_fft_is_refused(a2c: A2c, bench: Bench, check: Checks) -> None:
    enter_fft_mode(a2c, bench)

    for axis in ("03", "FF"):
        _check_nak(a2c, check, f"1A {axis}", 0x04)


@pytest.mark.requirement("A2C-nak-range", "A2C-nak-changes-nothing")
@pytest.mark.parametrize(
    "field",
    [
        pytest.param(field, marks=pytest.mark.needs("power", "alone"))
        if field in TIMING_FIELDS
        else field
        for field in OUT_OF_RANGE
    ],
)
def test_value_out_of_range_is_refused(a2c: A2c, check: Checks, field: str) -> None:
    if field in TIMING_FIELDS:
        require_preset_bitrate(a2c)
    before, taken = unusual_settings(a2c), []
    present = {"rate": f"{before['bitrate'][0]:02X}", "filters": words(*before["filters_1_2"])}

    for frame in (each.format(**present) for each in OUT_OF_RANGE[field]):
        if replies := answer(a2c, frame):
            _check_any_nak(check, frame, replies)
        else:
            taken.append(bytes.fromhex(frame))

    check.equal("frames out of range that got no NAK", shown(taken), "nothing")
    check_settings(a2c, check, f"after the refused {field}", before)


@pytest.mark.requirement("A2C-nak-range", "A2C-nak-changes-nothing", "A2C-bandwidth-setting")
def test_averages_out_of_range_are_refused(a2c: A2c, check: Checks) -> None:
    before = unusual_settings(a2c)

    for frame in ("64 11 0000", "64 11 0401", "64 11 8001", "64 11 FFFF"):
        _check_any_nak(check, frame, answer(a2c, frame))

    check_settings(a2c, check, "after averages out of range", before)


@pytest.mark.requirement("A2C-nak-changes-nothing", "A2C-factory-reset")
@pytest.mark.needs("alone")
def test_factory_reset_with_a_wrong_sub_command_is_refused(a2c: A2c, check: Checks) -> None:
    before, frame = unusual_settings(a2c), "55 00" + FACTORY_RESET[5:]

    _check_any_nak(check, frame, answer(a2c, frame))

    check_settings(a2c, check, "after a refused factory reset", before)


@pytest.mark.requirement("A2C-nak-changes-nothing")
def test_refused_sync_and_reset_leave_the_values(a2c: A2c, bench: Bench, check: Checks) -> None:
    def held() -> list[object]:
        return [a2c.read_acceleration(synced=True), a2c.read_angles(synced=True)]

    a2c.sync()
    bench.wait(0.5)
    synced, before = held(), [a2c.read_extremes(axis) for axis in Axis]

    for frame, code in (
        ("10 07", 0x31),
        ("10 00", 0x31),
        ("0F 00 00000000", 0x11),
        ("0F 09 00000000", 0x11),
    ):
        _check_nak(a2c, check, frame, code)

    check.equal("held values are the same", held() == synced, True)
    after = map(a2c.read_extremes, Axis)
    narrowed = [
        new.lowest > old.lowest or new.highest < old.highest
        for old, new in zip(before, after, strict=True)
    ]
    check.equal("extremes are narrowed", any(narrowed), False)


@pytest.mark.requirement("A2C-nak-changes-nothing")
def test_refused_task_leaves_the_running_one(a2c: A2c, check: Checks) -> None:
    a2c.set_task(1, Task(0x0A, 0, 20))

    _check_nak(a2c, check, "52 01 01 C0 00 0001", 0x14)
    _check_nak(a2c, check, f"52 01 01 {UNUSED_COMMAND} 00 0064", 0x13)
    for state in ("02", "03"):
        frame = f"52 01 {state} C0 00 0064"
        _check_any_nak(check, frame, answer(a2c, frame))

    frames = a2c.listen(0.6)
    check.equal("commands that are sent", sorted({frame.data[0] for frame in frames}), [0x0A])
    check_period(a2c, check, "period", times_of(frames, "0A 00"), 20)


@pytest.mark.requirement("A2C-nak", "A2C-nak-changes-nothing")
@pytest.mark.parametrize(
    ("code", "frames"),
    [
        pytest.param(0x1B, ["6A 02 01 00", "6A 00 01 00", "6A 01 01 10"], id="0x001B"),
        pytest.param(
            0x17,
            [WRONG_TIMING_SUB_COMMAND, *(OUT_OF_RANGE[field][0] for field in TIMING_FIELDS)],
            marks=pytest.mark.needs("power", "alone"),
            id="0x0017",
        ),
    ],
)
def test_code_with_an_unclear_cause_is_given(
    a2c: A2c, check: Checks, code: int, frames: list[str]
) -> None:
    """Its name fits a wrong sub-command, and a wrong value too. One of them must bring it."""
    if code == 0x17:
        require_preset_bitrate(a2c)

    setting = "timing" if code == 0x17 else "checks"

    codes = _refused_codes(a2c, check, dict.fromkeys(frames, setting))

    check.equal(f"error {code:#06x} is given", code in codes.values(), True)


@pytest.mark.requirement("A2C-nak-unnamed", "A2C-alarm-delay")
def test_whether_a_long_alarm_delay_is_refused(a2c: A2c, check: Checks) -> None:
    frames = dict.fromkeys(("6D 01 0100", "6D 01 0105", "6D 01 FFFF"), "alarm_delay")

    codes = _refused_codes(a2c, check, frames)

    others = [frame for frame, code in codes.items() if code != 0x0C]
    check_refused_as_assumed(a2c, check, "refuses_long_alarm_delay", others, "error 0x000c")


@pytest.mark.requirement("A2C-nak-unnamed", "A2C-nak-changes-nothing")
def test_whether_unlisted_values_are_refused(a2c: A2c, check: Checks) -> None:
    """These are a reserved bit, and other sub-commands where the datasheet shows only one."""
    unusual_settings(a2c)
    frames = {"6A 02 01 00": "checks", "6A 01 00 10": "checks", "6D 02 00 14": "alarm_delay"}

    codes = _refused_codes(a2c, check, frames | {"C4 01": ""})

    check_refused_as_assumed(a2c, check, "refuses_unlisted_values", _taken(codes))


@pytest.mark.requirement("A2C-nak-unnamed", "A2C-nak-changes-nothing")
@pytest.mark.needs("power", "alone")
def test_whether_unlisted_timings_are_refused(a2c: A2c, check: Checks) -> None:
    """The prescaler has no stated range, though 0 means nothing."""
    require_preset_bitrate(a2c)
    frames = dict.fromkeys((WRONG_TIMING_SUB_COMMAND, "54 01 00 0C 01 0000"), "timing")

    codes = _refused_codes(a2c, check, frames)

    check_refused_as_assumed(a2c, check, "refuses_unlisted_values", _taken(codes))


@pytest.mark.requirement("A2C-nak-unnamed")
def test_whether_short_frames_are_refused(a2c: A2c, check: Checks) -> None:
    unusual_settings(a2c)
    frames = {
        "64 0F 00": "bandwidth",
        "66": "fft_timeout",
        "65": "fft_wait",
        "51 02 01": "hold_time",
        "6D 01 00": "alarm_delay",
        "6A 01 01": "checks",
        "6B 01 0700 0700 07": "acceleration_max",
        "40 01": "mode",
        "0C": "",
        "51 01": "",
        "52 01 00": "",
    }

    codes = _refused_codes(a2c, check, frames)

    check_refused_as_assumed(a2c, check, "refuses_short_frames", _taken(codes))


@pytest.mark.requirement("A2C-nak-unnamed")
def test_whether_commands_are_refused_in_a_wrong_mode(a2c: A2c, check: Checks) -> None:
    codes = _refused_codes(a2c, check, {"0E 01": ""})
    a2c.set_mode(Mode.VELOCITY)
    codes |= _refused_codes(
        a2c, check, dict.fromkeys(("0A 00", "0C 00", "52 01 01 C0 00 FFFF"), "")
    )

    check_refused_as_assumed(a2c, check, "refuses_in_wrong_mode", _taken(codes))


@pytest.mark.requirement("A2C-reply-format")
def test_remote_frame_does_no_harm(a2c: A2c, check: Checks) -> None:
    """RTR is "not used", so what comes back is open."""
    before = unusual_settings(a2c)

    for length in (0, 4, 8):
        check.record(
            f"answer to RTR with DLC {length}", shown(a2c.send_raw(bytes(length), remote=True))
        )

    check_settings(a2c, check, "after remote frames", before)


@pytest.mark.requirement("A2C-reply-format")
def test_empty_frame_does_no_harm(a2c: A2c, check: Checks) -> None:
    """A frame has at least its command, so what comes back is open."""
    before = unusual_settings(a2c)

    check.record("answer to DLC 0", shown(a2c.send_raw(b"")))

    check_settings(a2c, check, "after an empty frame", before)
