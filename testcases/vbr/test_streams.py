"""The burst of 1000 samples, and continuous mode."""

import contextlib

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import FullScale, Vbr
from hil.devices.vbr.stream import Stream
from hil.errors import Disturbed
from hil.instruments.capabilities import AXES

from .datasheet import ECHO, ack, short
from .motion import Rest, at_rest, check_rate, level_axis, poll, scale_assumption
from .steps import UNUSUAL, check_settings, read_settings, write_settings

pytestmark = pytest.mark.needs("alone")

# Longer than this, and the port's buffer of 4 KiB may have overflowed.
LONGEST_HOST_STALL = 0.25


def _require_whole(vbr: Vbr, stream: Stream) -> None:
    if stream.host_stall > LONGEST_HOST_STALL:
        vbr.discard_input()
        raise Disturbed("needs a less busy host: it stalled while the sensor was streaming")


def _layout_assumption(
    check: Checks, stream: Stream, rest: Rest
) -> contextlib.AbstractContextManager[None]:
    """Samples can be counted only in a layout that the bytes themselves bear out."""
    start = stream.samples[:50]
    agrees = len(start) and np.abs(np.median(start, 0) - rest.counts).max() < rest.agreement(0.1)
    is_certain = stream.layout == "header_per_sample" or agrees or len(stream.data) == 6001
    return contextlib.nullcontext() if is_certain else check.assuming("stream_layout")


def _check_samples(check: Checks, stream: Stream, rest: Rest) -> None:
    samples = stream.samples
    check.equal("samples without their 40", stream.missing_headers, 0)
    check.measure("samples", len(samples), low=1)
    for name, found, expected in zip(AXES, np.median(samples, axis=0), rest.counts, strict=True):
        tolerance = rest.agreement(0.02)
        check.near(f"streamed {name}", found, "counts", expected=expected, tolerance=tolerance)
    strays = np.abs(samples - rest.counts).max(axis=1) > rest.agreement(0.4)
    check.equal("samples far from the reading at rest", int(strays.sum()), 0)
    if rest.is_noisy:
        check.measure("different samples", len(np.unique(samples, axis=0)), low=2)
    for name, is_noisy, column in zip(AXES, rest.noisy_axes, samples.T, strict=True):
        if is_noisy:
            # In the last samples too, where a stream that has gone stale would show.
            check.measure(f"different values of {name} at the end", len(set(column[-200:])), low=2)


def _plot_arrival(check: Checks, stream: Stream) -> None:
    times, counts = stream.progress()
    every = max(len(times) // 200, 1)
    series = {"samples received": counts[::every]}
    check.plot("Arrival", (times - times[0])[::every], series, x_label="s", y_label="samples")


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-burst")
def test_burst_has_1000_samples_and_then_commands_work(
    vbr: Vbr, bench: Bench, check: Checks
) -> None:
    write_settings(vbr, UNUSUAL)
    rest = at_rest(vbr, bench, FullScale(UNUSUAL["full_scale"]))

    for turn in ("first", "second"):
        burst = vbr.read_burst()
        _require_whole(vbr, burst)
        with _layout_assumption(check, burst, rest):
            check.equal(f"samples in the {turn} burst", len(burst.samples), 1000)
            check.equal("bytes after the last sample", burst.leftover_bytes, 0)
            _check_samples(check, burst, rest)
        check_settings(vbr, check, "after a burst", UNUSUAL)


@pytest.mark.requirement("VBR-stream-layout", "VBR-burst-rate")
def test_layout_and_rate_of_a_burst(vbr: Vbr, check: Checks) -> None:
    burst = vbr.read_burst()
    _require_whole(vbr, burst)

    _plot_arrival(check, burst)
    check.assumed("stream_layout", burst.layout)
    check.assumed("stream_starts_with_ack", burst.starts_with_ack)
    (rate, uncertainty), expected = burst.rate(), vbr.profile.burst_rate_hz
    with check.assuming("burst_rate_hz", seen=round(rate)):
        check.near(
            "rate of the burst",
            rate,
            "Hz",
            expected=expected,
            tolerance=expected * vbr.profile.time_tolerance,
            uncertainty=uncertainty,
        )


@pytest.mark.requirement("VBR-burst", "VBR-readings")
def test_burst_and_polls_are_both_live(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """With no shaker, the noise in one shows that the other is not a frozen copy."""
    rest = at_rest(vbr, bench, FullScale.G2, 16)
    slow = poll(bench, vbr.read_acceleration, 12, pause=0.1)

    burst = vbr.read_burst()
    _require_whole(vbr, burst)

    with _layout_assumption(check, burst, rest):
        _check_samples(check, burst, rest)
        polled = np.vstack([rest.readings, slow])
        for name, streamed, column in zip(AXES, burst.samples.T, polled.T, strict=True):
            if np.unique(streamed, return_counts=True)[1].max() < len(streamed) / 5:
                check.measure(f"different values of {name} in 28 polls", len(set(column)), low=2)


@pytest.mark.requirement("VBR-burst")
@pytest.mark.needs("shaker")
def test_burst_shows_the_vibration(vbr: Vbr, bench: Bench, check: Checks) -> None:
    rest = at_rest(vbr, bench, FullScale.G4)
    axis, hertz = level_axis(bench, rest), 20.0

    with bench.shake(axis, 2.0, hertz):
        bench.wait(0.5)
        burst = vbr.read_burst()
    _require_whole(vbr, burst)

    swing = (burst.samples - rest.counts) / rest.counts_per_g
    series = dict(zip(AXES, swing[:200].T, strict=True))
    check.plot(
        "The start of the burst", range(len(swing[:200])), series, x_label="sample", y_label="g"
    )
    with _layout_assumption(check, burst, rest), scale_assumption(check, rest):
        check.measure("samples", len(swing), low=100)
        wave = swing[:, AXES.index(axis)]
        check.near("peak of a 2 g sine", wave.std() * 2**0.5, "g", expected=2, tolerance=0.8)
        cycles = int(np.argmax(np.abs(np.fft.rfft(wave - wave.mean(), 16 * len(wave))))) / 16
        expected = hertz * len(wave) / vbr.profile.burst_rate_hz
        with check.assuming("burst_rate_hz"):
            tolerance = expected * vbr.profile.time_tolerance
            check.near("cycles in the burst", cycles, expected=expected, tolerance=tolerance)


@pytest.mark.requirement("VBR-continuous")
@pytest.mark.needs("power")
def test_continuous_mode_streams_at_the_sampling_rate(
    vbr: Vbr, bench: Bench, check: Checks
) -> None:
    rest = at_rest(vbr, bench, FullScale.G2, 16)

    stream = vbr.start_continuous(4.0)
    _require_whole(vbr, stream)

    _plot_arrival(check, stream)
    times, _ = stream.progress()
    check.measure("length of the stream", times[-1] - times[0], "s", low=3.5)
    with _layout_assumption(check, stream, rest):
        _check_samples(check, stream, rest)
        check_rate(vbr, check, "rate of the stream", *stream.rate())
        if rest.noisy_axes.all():
            repeats = np.mean((np.diff(stream.samples, axis=0) == 0).all(axis=1))
            check.assumed("stream_repeats_samples", bool(repeats > 0.2))


@pytest.mark.requirement("VBR-continuous")
@pytest.mark.needs("power")
def test_only_a_loss_of_power_ends_continuous_mode(vbr: Vbr, bench: Bench, check: Checks) -> None:
    vbr.recall()
    saved = read_settings(vbr)
    write_settings(vbr, UNUSUAL)
    before = vbr.start_continuous(1.0).data

    heard = b""
    for command in (*[ECHO] * 5, 0x51, 0x55, 0x50, 0x35, 0xBB):
        vbr.link.write(short(vbr.node, command), "a command into the stream")
        heard += vbr.link.record(0.1).data
    vbr.link.record(0.3)

    check.measure("bytes in 0.5 s after the commands", len(vbr.link.record(0.5).data), low=300)
    # The samples themselves may hold the two bytes of an ACK.
    if ack(ECHO) not in before:
        check.measure("of 5 ECHOs, those acknowledged", heard.count(ack(ECHO)), high=2)
    bench.power_cycle()
    check_settings(vbr, check, "after the power cycle", saved)
    vbr.check_quiet(0.3)
