"""Custom bit rates, the SAFE key, and retransmission."""

import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c
from hil.errors import NoReply

from .datasheet import SAFE
from .steps import (
    OTHER_ADDRESSES,
    accept,
    check_reply,
    other_bitrate,
    require_preset_bitrate,
    send,
    silent_filters,
)
from .unacknowledged import check_retransmission

pytestmark = pytest.mark.needs("alone")

Timing = tuple[int, int, int, int]
"""The jump width and the two segments in time quanta, and the prescaler."""


@pytest.mark.requirement("A2C-bitrate", "A2C-filters", "A2C-can-id")
def test_addresses_hold_at_a_new_rate(a2c: A2c, bench: Bench, check: Checks) -> None:
    _, rate = other_bitrate(a2c, bench)
    a2c.configure(**OTHER_ADDRESSES)

    a2c.set_bitrate(rate)

    check.equal("bit rate at which it answers", a2c.link.bitrate, rate)
    check.equal("ID of its replies", str(a2c.sends_with), "1A2B3C4D")
    check.equal("filters that are not answered", silent_filters(a2c, OTHER_ADDRESSES), [])


def _go_custom(a2c: A2c, check: Checks, timing: Timing, *, is_less_one: bool) -> None:
    """In either reading of how the segments are sent."""
    profile, (jump, first, second, prescaler) = a2c.profile, timing
    a2c.profile = profile.model_copy(update={"timing_is_quanta_less_one": is_less_one})
    segments = bytes([jump - 1, first - is_less_one, second - is_less_one])
    try:
        accept(a2c, check, f"54 01 {segments.hex()} {prescaler:04X}")
        accept(a2c, check, f"67 09 01 00 {SAFE}")
    finally:
        a2c.profile = profile


def _change_to_custom(a2c: A2c, bench: Bench, check: Checks, timing: Timing, rate: int) -> None:
    require_preset_bitrate(a2c)
    if a2c.link.bitrate == rate:
        a2c.set_bitrate(other_bitrate(a2c, bench)[1])
    is_less_one = a2c.profile.timing_is_quanta_less_one

    try:
        _go_custom(a2c, check, timing, is_less_one=is_less_one)
    except NoReply:
        # It has left the old rate, perhaps for the one that the other reading gives.
        bench.power_cycle()
        is_less_one = not is_less_one
        _go_custom(a2c, check, timing, is_less_one=is_less_one)

    check.assumed("timing_is_quanta_less_one", is_less_one)
    check.near("bit rate", a2c.link.bitrate, "bit/s", expected=rate, tolerance=400)
    check_reply(a2c, check, "E7", "E7 09 01")


def _each_timing(timings: dict[int, Timing]) -> pytest.MarkDecorator:
    return pytest.mark.parametrize(
        ("timing", "rate"),
        [
            pytest.param(timing, rate, marks=pytest.mark.needs(f"bitrate:{rate}"), id=str(rate))
            for rate, timing in timings.items()
        ],
    )


@pytest.mark.requirement("A2C-timing", "A2C-bitrate-saved")
@pytest.mark.needs("power")
@_each_timing({83_333: (1, 13, 2, 27), 125_000: (1, 13, 2, 18)})
def test_custom_rate_applies_and_lasts(
    a2c: A2c, bench: Bench, check: Checks, timing: Timing, rate: int
) -> None:
    _change_to_custom(a2c, bench, check, timing, rate)

    a2c.save()
    old = a2c.link.spec.bitrate
    if old != rate:
        check.equal(f"answers at the old rate of {old} bit/s", a2c.answers_at(old), False)
    bench.power_cycle()
    check.near("rate after a restart", a2c.link.bitrate, "bit/s", expected=rate, tolerance=400)


@pytest.mark.requirement("A2C-timing")
@pytest.mark.needs("power")
@_each_timing({250_000: (2, 8, 3, 12), 100_000: (4, 14, 5, 18)})
def test_custom_rate_follows_both_segments(
    a2c: A2c, bench: Bench, check: Checks, timing: Timing, rate: int
) -> None:
    _change_to_custom(a2c, bench, check, timing, rate)


@pytest.mark.requirement("A2C-safe-key")
@pytest.mark.parametrize(
    "key",
    ["sAFE", "SaFE", "SAfE", "SAFe", "EFAS", "\0\0\0\0", "SAF"],
    ids=lambda key: key.replace("\0", "0"),
)
def test_wrong_key_leaves_the_rate(a2c: A2c, bench: Bench, check: Checks, key: str) -> None:
    code, _ = other_bitrate(a2c, bench)
    rate, (old_code, retransmits) = a2c.link.bitrate, a2c.get("bitrate")

    replies = send(a2c, f"67 {code:02X} {int(not retransmits):02X} 00 {key.encode().hex()}")

    check.equal("bit rate at which it answers", a2c.link.bitrate, rate)
    check.equal("answers other than a NAK", [r for r in replies if r[:2] != b"\xfe\x67"], [])
    check.equal("baud code and AUTOTRANS", a2c.get("bitrate"), (old_code, retransmits))


@pytest.mark.requirement("A2C-retransmission", "A2C-bitrate")
def test_autotrans_is_read_back_whatever_the_free_byte(a2c: A2c, check: Checks) -> None:
    code = a2c.get("bitrate")[0]

    for retransmits, free in (("00", "FF"), ("01", "A5")):
        accept(a2c, check, f"67 {code:02X} {retransmits} {free} {SAFE}")
        check_reply(a2c, check, "E7", f"E7 {code:02X} {retransmits}")


@pytest.mark.requirement("A2C-retransmission", "A2C-fft-only")
@pytest.mark.needs("withhold_ack")
@pytest.mark.parametrize("retransmits", [True, False])
def test_unacknowledged_frame_is_sent_again_only_if_asked(
    a2c: A2c, bench: Bench, check: Checks, retransmits: bool
) -> None:
    """The FFT's time-out is far shorter than the wait, and must not apply."""
    a2c.set("bitrate", a2c.get("bitrate")[0], retransmits)

    check_retransmission(a2c, bench, check, retransmits=retransmits)
