"""The FFT: its frames, CRC, peak, spacing and time-out."""

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis, Mode, Task
from hil.errors import NoReply, NotTested, Refused
from hil.kit.cases import AXES

from ..marks import each_shaken_axis
from .datasheet import FRAME_BITS
from .limits import armed
from .motion import enter_fft_mode, fill_the_window, settle
from .steps import (
    check_no_pause,
    check_period,
    check_refused_as_assumed,
    check_settings,
    plot_intervals,
    times_of,
)
from .unacknowledged import check_fft_timeout


@pytest.mark.plan("smoke")
@pytest.mark.requirement("A2C-fft-frames")
def test_spectrum_comes_as_171_frames(a2c: A2c, bench: Bench, check: Checks) -> None:
    enter_fft_mode(a2c, bench)

    for axis in (*Axis, Axis.X):
        # The driver refuses a frame that is out of order or short, and any after the last.
        spectrum = a2c.read_spectrum(axis)
        check.equal(f"frames for {AXES[axis]}", len(spectrum.times), 171)
        a2c.listen(0.05)


@pytest.mark.requirement("A2C-longer-dlc", "A2C-fft-frames")
def test_longer_request_gets_the_spectrum_too(a2c: A2c, bench: Bench, check: Checks) -> None:
    enter_fft_mode(a2c, bench)

    frames = [a2c.ask(bytes.fromhex("1A 01 A5 5A FF 01 02 03"), b"\x1a", 5.0)]
    while len(frames) < 171 and (frame := a2c.next_spectrum_frame()):
        frames.append(frame)

    if len(frames) < 171:
        a2c.raise_if_garbled("a frame of the FFT")
    check.equal("frames", len(frames), 171)


@pytest.mark.requirement("A2C-fft-crc", "A2C-fft-frames")
def test_crc_fits_the_spectrum(a2c: A2c, bench: Bench, check: Checks) -> None:
    a2c.set_mode(Mode.FFT)
    fill_the_window(a2c, bench)

    spectra = [a2c.read_spectrum(axis) for axis in (*Axis, *Axis)]

    if len({spectrum.bins for spectrum in spectra}) >= 3:
        check.measure("different CRCs", len({spectrum.crc for spectrum in spectra}), low=2)
    assumed = a2c.profile.fft_crc
    fits = assumed != "other" and any(spectrum.has_crc(assumed) for spectrum in spectra)
    kinds = [assumed] if fits else spectra[0].fitting_crcs()
    # One match can be chance, among so many kinds. Two show which kind it is.
    counts = {kind: sum(spectrum.has_crc(kind) for spectrum in spectra) for kind in kinds}
    kind = max(counts, key=counts.__getitem__) if max(counts.values(), default=0) >= 2 else "other"
    if (
        kind != "other"
        and len({spectrum.bins for spectrum in spectra if spectrum.has_crc(kind)}) > 1
    ):
        check.equal(f"spectra whose {kind} is right", counts[kind], len(spectra))
    check.assumed("fft_crc", kind)


@pytest.mark.requirement("A2C-fft-peak")
@each_shaken_axis(Axis)
def test_spectrum_peaks_at_the_sine(a2c: A2c, bench: Bench, check: Checks, axis: Axis) -> None:
    a2c.set_mode(Mode.FFT)
    peaks = []
    for hertz in (40.0, 120.0):
        with bench.shake(AXES[axis], 0.6, hertz):
            fill_the_window(a2c, bench)
            # The lowest bins hold gravity.
            bins = np.array([a2c.read_spectrum(each).bins for each in Axis]) * (np.arange(512) > 2)
        check.equal(
            f"axis with the highest peak at {hertz:g} Hz",
            AXES[int(bins.max(axis=1).argmax())],
            AXES[axis],
        )
        peaks.append(int(bins[axis].argmax()))

    check.plot(
        "Spectrum of a 120 Hz sine",
        range(512),
        {AXES[axis]: bins[axis]},
        x_label="bin",
        y_label="counts",
    )
    check.near("bin of 120 Hz", peaks[1], expected=3 * peaks[0], tolerance=3)
    if AXES[axis] == bench.shaker_axes[0]:
        # As near the end of the spectrum as the widest bandwidth lets through.
        times = min(440 / max(peaks[1], 1), 3.0)
        with bench.shake(AXES[axis], 0.6, 120 * times):
            fill_the_window(a2c, bench)
            peak = 3 + int(np.argmax(a2c.read_spectrum(axis).bins[3:]))
        check.near(f"bin of {120 * times:.0f} Hz", peak, expected=times * peaks[1], tolerance=4)
    with check.assuming("fft_rate_hz", seen=round(120 * 1024 / max(peaks[1], 1), -1)):
        expected = 120 * 1024 / a2c.profile.fft_rate_hz
        check.near(
            "bin of 120 Hz",
            peaks[1],
            expected=expected,
            tolerance=expected * a2c.profile.time_tolerance,
        )


@pytest.mark.requirement("A2C-fft-wait")
@pytest.mark.parametrize(
    "wait", [5, 23, *(pytest.param(ms, marks=pytest.mark.needs("power")) for ms in (131, 255))]
)
def test_frames_are_spaced_by_wait(a2c: A2c, bench: Bench, check: Checks, wait: int) -> None:
    frame_ms = 1000 * FRAME_BITS / a2c.link.bitrate
    if frame_ms > wait / 4:
        raise NotTested(f"needs a higher bit rate: a frame takes much of the {wait} ms to measure")
    a2c.set("fft_wait", wait)
    enter_fft_mode(a2c, bench)

    if wait < 100:
        times = list(a2c.read_spectrum(Axis.X).times)
    else:
        # All of it would take 20 s or more, and only a restart cuts it short.
        frames = [a2c.start_spectrum(Axis.X), *(a2c.next_spectrum_frame() for _ in range(11))]
        times = [frame.time for frame in frames if frame]
        bench.power_cycle()

    plot_intervals(check, "Spacing of the frames", times, wait)
    check_period(a2c, check, "spacing", times, wait, is_pause=True)


@pytest.mark.requirement("A2C-fft-wait")
def test_wait_of_0_adds_no_pause(a2c: A2c, bench: Bench, check: Checks) -> None:
    a2c.set("fft_wait", 50)
    a2c.set("fft_wait", 0)
    enter_fft_mode(a2c, bench)

    check_no_pause(a2c, check, a2c.read_spectrum(Axis.X).times)


@pytest.mark.requirement("A2C-fft-timeout")
@pytest.mark.needs("withhold_ack", "alone")
@pytest.mark.parametrize(
    ("timeout", "gives_up", "bitrate"),
    [
        pytest.param(10, True, None, id="10-True"),
        pytest.param(255, False, None, id="255-False"),
        # A time-out that is counted in bits would be longer at one, and shorter at the other.
        pytest.param(15, True, 50_000, marks=pytest.mark.needs("bitrate:50000"), id="15-50k"),
        pytest.param(255, False, 10**6, marks=pytest.mark.needs("bitrate:1000000"), id="255-1000k"),
    ],
)
def test_frame_is_given_up_after_the_timeout(
    a2c: A2c, bench: Bench, check: Checks, timeout: int, gives_up: bool, bitrate: int | None
) -> None:
    if bitrate:
        a2c.set_bitrate(bitrate)
    a2c.configure(fft_timeout=(timeout,), fft_wait=(10,), bitrate=(a2c.get("bitrate")[0], 1))
    enter_fft_mode(a2c, bench)

    check_fft_timeout(a2c, bench, check, gives_up=gives_up)


@pytest.mark.requirement("A2C-fft-only")
def test_wait_slows_no_other_message(a2c: A2c, bench: Bench, check: Checks) -> None:
    with armed(a2c, bench) as limit:
        a2c.configure(fft_wait=(255,), alarm_delay=(70,), routing=(1,))
        a2c.set_task(1, Task(0xC0, 0, 30))
        limit.trip()
        settle(a2c, bench)

        frames = a2c.listen(1.0)

        check_period(a2c, check, "period of a task", times_of(frames, "C0"), 30)
        check_period(a2c, check, "delay of an alarm", times_of(frames, "EE"), 70, is_pause=True)
        a2c.set("routing", 0)


@pytest.mark.requirement("A2C-nak-unnamed")
def test_whether_the_fft_is_refused_in_a_wrong_mode(a2c: A2c, check: Checks) -> None:
    before, taken = a2c.get_settings(), ["1A 00"]
    try:
        a2c.read_spectrum(Axis.X)
    except Refused:
        taken = []
    except NoReply:
        a2c.get("mode")

    check_settings(a2c, check, "after asking for the FFT", before)
    check_refused_as_assumed(a2c, check, "refuses_in_wrong_mode", taken)
