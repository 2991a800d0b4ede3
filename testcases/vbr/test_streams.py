"""The burst of 1000 samples, and continuous mode."""

from collections.abc import Callable

import numpy as np
import pytest

from hil.bench import Bench, Checks, Reading
from hil.devices.vbr import FullScale, Vbr
from hil.devices.vbr.stream import Stream
from hil.kit.cases import AXES, Axis

from ..marks import each_shaken_axis
from .datasheet import ECHO, FULL_SCALES_G, UNUSUAL, ack, short
from .motion import Floats, Rest, at_rest, poll
from .sampling import check_rate, require_whole
from .steps import check_settings, read_settings, write_settings
from .vibration import check_amplitude

pytestmark = pytest.mark.needs("alone")

SINE_HZ = 20.0
# Together with the cases at rest, each stream is seen at every full scale.
SHAKEN_AT = {"x": FullScale.G4, "y": FullScale.G16, "z": FullScale.G8}


def _check_samples(check: Checks, stream: Stream, rest: Rest) -> None:
    samples = stream.samples
    check.equal("samples without their 40", stream.missing_headers, 0)
    check.measure("samples", len(samples), low=1)
    for name, found, expected in zip(AXES, np.median(samples, axis=0), rest.counts, strict=True):
        tolerance = rest.agreement(0.02)
        check.near(f"streamed {name}", found, "counts", expected=expected, tolerance=tolerance)
    strays = np.abs(samples - rest.counts).max(axis=1) > rest.agreement(0.1)
    check.equal("samples far from the reading at rest", int(strays.sum()), 0)
    if rest.is_noisy:
        check.measure("different samples", len(np.unique(samples, axis=0)), low=2)
    for name, is_noisy, column in zip(AXES, rest.noisy_axes, samples.T, strict=True):
        if is_noisy:
            # In the last samples too, where a stream that has gone stale would show.
            check.measure(f"different values of {name} at the end", len(set(column[-200:])), low=2)


def _check_repeats(check: Checks, samples: Floats) -> None:
    """At most, samples taken at 400 Hz are sent at 1250 Hz, so that two in three are repeats."""
    repeats = float(np.mean((np.diff(samples, axis=0) == 0).all(axis=1)))
    check.measure("share of samples that repeat the one before", repeats, high=0.8, noisy=True)
    check.assumed("stream_repeats_samples", repeats > 0.2)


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
        require_whole(vbr, burst)
        check.equal(f"samples in the {turn} burst", len(burst.samples), 1000)
        check.equal("bytes after the last sample", burst.leftover_bytes, 0)
        _check_samples(check, burst, rest)
        check_settings(vbr, check, "after a burst", UNUSUAL)


@pytest.mark.requirement("VBR-stream-layout", "VBR-burst-rate")
def test_layout_and_rate_of_a_burst(vbr: Vbr, check: Checks) -> None:
    burst = vbr.read_burst()
    require_whole(vbr, burst)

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
    require_whole(vbr, burst)

    _check_samples(check, burst, rest)
    polled = np.vstack([rest.readings, slow])
    for name, streamed, column in zip(AXES, burst.samples.T, polled.T, strict=True):
        if np.unique(streamed, return_counts=True)[1].max() < len(streamed) / 5:
            check.measure(f"different values of {name} in 28 polls", len(set(column)), low=2)


def _stream_a_sine(
    vbr: Vbr, bench: Bench, check: Checks, axis: Axis, start: Callable[[], Stream]
) -> Floats:
    """Shake one axis, and check that the stream shows it there. Returns that axis's samples."""
    rest = at_rest(vbr, bench, SHAKEN_AT[axis])
    peak_g = FULL_SCALES_G[rest.full_scale] / 2
    with bench.shake(axis, peak_g, SINE_HZ) as level:
        bench.wait(0.5)
        stream = start()
    require_whole(vbr, stream)

    swing = stream.samples - rest.counts
    check.measure("samples", len(swing), low=100)
    series = dict(zip(AXES, swing[:200].T / rest.counts_per_g, strict=True))
    check.plot("The first samples", range(len(swing[:200])), series, x_label="sample", y_label="g")
    peaks = swing.std(axis=0) * 2**0.5
    check.equal("axis that moves most", AXES[int(np.argmax(peaks))], axis)
    # The samples need not span whole cycles.
    level = Reading(level.value, level.uncertainty + 0.01 * level.value)
    check_amplitude(check, f"peak of a {peak_g:g} g sine", peaks.max(), rest, level)
    return swing[:, AXES.index(axis)]


@pytest.mark.requirement("VBR-burst")
@each_shaken_axis(AXES)
def test_burst_shows_the_vibration(vbr: Vbr, bench: Bench, check: Checks, axis: Axis) -> None:
    wave = _stream_a_sine(vbr, bench, check, axis, vbr.read_burst)

    cycles = int(np.argmax(np.abs(np.fft.rfft(wave - wave.mean(), 16 * len(wave))))) / 16
    check.measure("cycles in the burst, at any rate", cycles, low=1)
    expected = SINE_HZ * len(wave) / vbr.profile.burst_rate_hz
    with check.assuming("burst_rate_hz", seen=round(SINE_HZ * len(wave) / cycles)):
        tolerance = expected * vbr.profile.time_tolerance
        check.near("cycles in the burst", cycles, expected=expected, tolerance=tolerance)


@pytest.mark.requirement("VBR-continuous", "VBR-stream-samples")
@pytest.mark.needs("power")
@each_shaken_axis(AXES)
def test_continuous_mode_shows_the_vibration(
    vbr: Vbr, bench: Bench, check: Checks, axis: Axis
) -> None:
    wave = _stream_a_sine(vbr, bench, check, axis, lambda: vbr.start_continuous(1.0))

    _check_repeats(check, wave[:, np.newaxis])


@pytest.mark.requirement("VBR-continuous")
@pytest.mark.needs("power")
def test_continuous_mode_streams_at_the_sampling_rate(
    vbr: Vbr, bench: Bench, check: Checks
) -> None:
    rest = at_rest(vbr, bench, FullScale.G2, 16)

    stream = vbr.start_continuous(4.0)
    require_whole(vbr, stream)

    _plot_arrival(check, stream)
    times, _ = stream.progress()
    check.measure("length of the stream", times[-1] - times[0], "s", low=3.5)
    _check_samples(check, stream, rest)
    check_rate(vbr, check, "rate of the stream", *stream.rate())
    if rest.noisy_axes.all():
        _check_repeats(check, stream.samples.astype(float))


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
